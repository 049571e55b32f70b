"""How kernels are declared, compiled and cached.

A kernel is a plain function over arrays that allocates nothing, so it compiles without
reference counting. Numba is imported only when the first one is needed.
"""

import os
import threading
import types
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from asynclip.core.version import source_digest

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_INLINED = {**_OPTIONS, "forceinline": True}

_undeclared: list[tuple[Callable[..., Any], Callable[..., Any]]] = []
_entries: dict[tuple[Callable[..., Any], type], Callable[..., Any]] = {}
_lock = threading.Lock()


def record(**fields: type) -> np.dtype[Any]:
    """The dtype of a row whose fields kernels read and write as attributes."""
    assert not any(hasattr(np.record, name) for name in fields), "it would be hidden uncompiled"
    kinds: dict[type, str] = {int: "<i8", float: "<f8", bool: "?"}
    layout = np.dtype([(name, kinds[kind]) for name, kind in fields.items()], align=True)
    return np.dtype((np.record, layout))


def single(dtype: np.dtype[Any], **values: float) -> Any:
    """An array of one record: a kernel's mutable scalars."""
    row = np.zeros(1, dtype)
    for name, value in values.items():
        row[name] = value
    return row


def enlarged(array: Any, *shape: int) -> Any:
    """A copy with more rows (and columns), the new ones zero."""
    larger = np.zeros(shape + array.shape[len(shape) :], array.dtype)
    larger[tuple(slice(size) for size in array.shape)] = array
    return larger


def kernel(function: F) -> F:
    """Let compiled code call this function. From Python it runs as written."""
    _undeclared.append((function, lambda *_: function))
    return function


def by_state(table: dict[type, Callable[..., Any]]) -> Callable[..., Any]:
    """A kernel that stands for the one which the table lists for its first argument's class."""

    def call(*arguments: Any) -> Any:
        return table[type(arguments[0])](*arguments)

    _undeclared.append((call, lambda *given: table[given[0].instance_class]))
    return call


def compiled(function: F, *examples: Any) -> F:
    """Machine code for a kernel, for arguments of exactly the examples' types.

    The result skips Numba's type check, which costs more than most kernels do. The class of
    the first argument must therefore fix the types of all, and arrays must be contiguous.
    """
    key = (function, type(examples[0]))
    if key not in _entries:
        with _lock:
            if key not in _entries:
                _entries[key] = _compile(function, examples)
    return _entries[key]  # type: ignore[return-value]


def _compile(function: Callable[..., Any], examples: tuple[Any, ...]) -> Callable[..., Any]:
    import numba
    from numba.extending import overload

    if numba.config.DISABLE_JIT:
        return np.errstate(over="ignore")(function)
    while _undeclared:
        declared, choose = _undeclared.pop()
        overload(declared, jit_options=_INLINED, strict=False)(choose)

    twin = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    twin.__qualname__ = _cache_name(function, type(examples[0]))
    signature = tuple(numba.typeof(example) for example in examples)
    try:
        return numba.njit(cache=True, **_OPTIONS)(twin).compile(signature)
    except (RuntimeError, OSError):  # no folder to cache in, or no room in it
        return numba.njit(**_OPTIONS)(twin).compile(signature)


def _cache_name(function: Callable[..., Any], state: type) -> str:
    """The name under which Numba files the machine code.

    Numba notices neither a changed callee in another file nor the bounds-check switch, so both
    are in the name. One name a state also keeps two processes from writing one cache index.
    """
    sources = source_digest("core/*.py") + source_digest("**/*.py", containing=b"core.jit import")
    checked = os.environ.get("NUMBA_BOUNDSCHECK", "0")
    return f"{function.__name__}_{state.__name__}_{sources}_{checked}"
