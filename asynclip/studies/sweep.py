"""Parameters named by dotted paths, such as noise.sigma or agents.pruning.delta."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from asynclip.inputs import checks, kinds
from asynclip.inputs.errors import InputError, shown, unknown

NAMED = ("agents", "delays")
OF_SCENARIOS = ("horizon", "reward", "noise", "order", "space", "clock", "until", "fails")
OF_MODELS = ("model", "parameters", "first", "history", "means", "warm_up", "cool_down")
SHARED = (*OF_SCENARIOS, *OF_MODELS, "silence", "failure")

Changes = dict[str, Any]


def checked_sweep(value: Any, name: str) -> dict[str, tuple[Any, ...]]:
    sweep = {}
    for path, values in checks.mapping(value, name).items():
        if path.split(".")[0] not in NAMED + SHARED or path in NAMED:
            raise unknown("start of the swept path", path.split(".")[0], NAMED + SHARED)
        if not isinstance(values, list | tuple | range | np.ndarray):
            raise InputError(f"{name}: {path} needs a list of values, got {shown(values)}")
        sweep[path] = checks.several(values, f"{name}: {path}", each=lambda item, _: item)
        if len({label(item) for item in sweep[path]}) < len(sweep[path]):
            raise InputError(f"{name}: {path} repeats a value in {shown(values)}")
    return sweep


def label(value: Any) -> Any:
    """A swept value as it stands in its column."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, Path):
        return "/".join(value.parts[-2:])
    return getattr(value, "__qualname__", None) or repr(value)


def path_within(path: str, group: str, name: str, member: Any) -> str | None:
    """The rest of the path, if it leads into this agent or delay. `*` is all that it fits."""
    for prefix in (f"{group}.{name}.", f"{group}.*."):
        if path.startswith(prefix):
            rest = path.removeprefix(prefix)
            fits = rest.split(".")[0] in kinds.signature(type(member)) or hasattr(member, "model")
            return rest if fits or prefix != f"{group}.*." else None
    return None


def changed(thing: Any, changes: Changes) -> Any:
    """A copy with the values at these paths, all set at once."""
    if not changes:
        return thing
    grouped: dict[str, Changes] = defaultdict(dict)
    for path, value in changes.items():
        head, _, rest = path.partition(".")
        grouped[head][rest] = value
    if isinstance(thing, tuple | list):
        parts = {str(index): item for index, item in enumerate(thing)}
    elif isinstance(thing, Mapping):
        parts = dict.fromkeys(grouped) | dict(thing)
    elif thing is None or isinstance(thing, str | int | float):
        raise InputError(f"{shown(thing)} has no parameter {next(iter(grouped))!r}")
    else:
        parts = kinds.parameters(thing)
        if list(parts) == ["model"] and "model" not in grouped:  # the user's own delay class
            return type(thing)(changed(parts["model"], changes))
    for head, inner in grouped.items():
        if head not in parts and ("" not in inner or isinstance(thing, tuple | list)):
            raise unknown("parameter", head, parts)
        parts[head] = changed(inner.pop("", parts.get(head)), inner)
    if isinstance(thing, tuple | list):
        return list(parts.values())
    return parts if isinstance(thing, Mapping) else kinds.construct(type(thing), parts)
