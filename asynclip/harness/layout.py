"""An agent's state as named arrays, and back. Kernels take their arrays on trust."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from asynclip.harness.tree import Cover

Arrays = dict[str, Any]

# A checkpoint of version 1 lacks these, and they start as they do in round 1.
SINCE_VERSION_2 = ("hearing", "silences", "extremes", "held", "room")


def exactly(arrays: Arrays, name: str, dtype: DTypeLike, shape: tuple[int | None, ...]) -> Any:
    """An own copy of a stored array that has this type and shape. None is any length."""
    saved, wanted = arrays[name], np.dtype(dtype)
    fits = saved.ndim == len(shape) and all(
        size in (None, found) for size, found in zip(shape, saved.shape, strict=True)
    )
    if not fits or _kinds(saved.dtype) != _kinds(wanted):
        raise ValueError(f"{name} has another layout: {saved.dtype} in the shape {saved.shape}")
    own = np.zeros(saved.shape, wanted)
    own[...] = saved
    return own


def _kinds(dtype: np.dtype[Any]) -> list[tuple[str, str, int]]:
    """All that matters of a type: not its byte order or its padding."""
    fields = [(name, dtype[name]) for name in dtype.names] if dtype.names else [("", dtype)]
    return [(name, part.kind, part.itemsize) for name, part in fields]


def flatten(name: str, part: Any) -> Arrays:
    if isinstance(part, np.ndarray):
        return {name: part}
    if isinstance(part, Cover):
        return {}
    nested = (flatten(f"{name}.{field}", value) for field, value in part._asdict().items())
    return {key: array for arrays in nested for key, array in arrays.items()}


def mapped(name: str, part: Any, change: Callable[[str, Any], Any]) -> Any:
    """A state like `part`, with each of its arrays changed."""
    if isinstance(part, np.ndarray):
        return change(name, part)
    if isinstance(part, Cover):
        return part
    fields = part._asdict().items()
    return type(part)(*(mapped(f"{name}.{field}", value, change) for field, value in fields))


def refill(prefix: str, initial: Any, arrays: Arrays) -> Any:
    """A stored state. Since round 1 its arrays can only have grown, and only where they may."""

    def stored(name: str, first: Any) -> Any:
        if name not in arrays and name.rpartition(".")[2] in SINCE_VERSION_2:
            rows = (
                len(arrays[f"{prefix}.cells"])
                if name.endswith(("silences", "room"))
                else len(first)
            )
            return np.resize(first, (rows, *first.shape[1:]))
        free = 2 if name.endswith(".snapshots") else 1
        array = exactly(arrays, name, first.dtype, (None,) * free + first.shape[free:])
        if np.any(np.less(array.shape, first.shape)):
            raise ValueError(f"{name} has another layout: the shape {array.shape}")
        return array

    state = mapped(prefix, initial, stored)
    _require_consistent(state, initial)
    return state


def _require_consistent(state: Any, initial: Any) -> None:
    """Arrays that start with a row for each node keep one, and the tree's links stay inside it."""
    tree = state.tree
    size, used = len(tree.nodes), tree.size["used"][0]
    for name in {"cells", "sums", "arms", "silences", "room"} & set(state._fields):
        if len(getattr(state, name)) != size:
            raise ValueError(f"{name} has another layout than the tree")
    links = np.concatenate([tree.nodes["parent"], tree.nodes["child"]])
    whole = len(initial.tree.nodes) <= used <= size == len(tree.boxes)
    if not whole or np.any((links < -1) | (links >= used)):
        raise ValueError("the tree has links that lead outside it")
