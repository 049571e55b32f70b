"""How kernels are declared, compiled and cached.

A kernel is a plain function over arrays that allocates nothing, so it compiles without
reference counting. Numba is imported only when the first one is needed.
"""

import ctypes
import logging
import os
import threading
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar

import numpy as np

from asynclip.version import source_digest

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INLINED = {**_OPTIONS, "forceinline": True}

_undeclared: list[tuple[Callable[..., Any], Callable[..., Any]]] = []
_entries: dict[tuple[Callable[..., Any], type], tuple[Any, int, Any]] = {}
_addressed: list[Callable[..., Any]] = []  # where nothing is compiled, an address is an index
_announced: set[str] = set()
_lock = threading.RLock()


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

    def chosen(*arguments: Any) -> Any:
        return table[type(arguments[0])](*arguments)

    _undeclared.append((chosen, lambda *given: table[given[0].instance_class]))
    return chosen


def call(address: int, *arguments: Any) -> float:
    """From a kernel: call the code at this address, which returns a float and may raise.

    The arguments must have exactly the types that it was compiled for.
    """
    return _addressed[address](*arguments)


def call_python(address: int, *numbers: float) -> float:
    """From a kernel: call the Python function with this `id`, which something must keep alive.

    It returns a float or nothing, and may raise.
    """
    return ctypes.cast(int(address), ctypes.py_object).value(*numbers)


def compiled(function: F, *examples: Any) -> F:
    """Machine code for a kernel, for arguments of exactly the examples' types.

    The result skips Numba's type check, which costs more than most kernels do. The class of
    the first argument must therefore fix the types of all, and arrays must be contiguous.
    """
    return _entry(function, examples)[0]


def address_of(function: Callable[..., float], *examples: Any) -> int:
    """For `call`. The function is compiled on its own, so only runs that need it wait for it."""
    return _entry(function, examples)[1]


def address_in(dispatcher: Any, signature: tuple[Any, ...]) -> int:
    result = dispatcher.overloads[signature]
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


def _entry(function: Callable[..., Any], examples: tuple[Any, ...]) -> tuple[Any, int, Any]:
    key = (function, type(examples[0]))
    if key not in _entries:
        with _lock:
            if key not in _entries:
                _entries[key] = _compile(function, examples)
    return _entries[key]


@contextmanager
def announcing(what: str, key: str) -> Iterator[None]:
    """Log what the user is waiting for, once for each key, if the cache does not have it."""
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            if key not in _announced:
                _announced.add(key)
                logging.getLogger("asynclip").warning("asynclip: compiling %s for first use", what)

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def declare_kernels() -> None:
    """Make the kernels that have been imported known to Numba."""
    from numba.extending import overload

    from asynclip.kernels import calls

    with _lock:
        if not _addressed:
            _addressed.append(call)  # no code has the address 0
            overload(call, jit_options=_INLINED)(calls.overload_of(calls.to_machine_code))
            overload(call_python, jit_options=_INLINED)(calls.overload_of(calls.to_python))
        while _undeclared:
            declared, choose = _undeclared.pop()
            overload(declared, jit_options=_INLINED, strict=False)(choose)


def _compile(function: Callable[..., Any], examples: tuple[Any, ...]) -> tuple[Any, int, Any]:
    """The entry for Python, the address, and what keeps both alive."""
    import numba

    declare_kernels()
    if numba.config.DISABLE_JIT:
        _addressed.append(plain := np.errstate(over="ignore")(function))
        return plain, len(_addressed) - 1, None

    twin = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    twin.__qualname__ = _cache_name(function, state := type(examples[0]))
    signature = tuple(numba.typeof(example) for example in examples)
    is_agent = state.__name__.endswith("State")
    with announcing("an agent", key=state.__name__) if is_agent else nullcontext():
        try:
            entry = (dispatcher := numba.njit(cache=True, **_OPTIONS)(twin)).compile(signature)
        except (RuntimeError, OSError):  # no folder to cache in, or no room in it
            entry = (dispatcher := numba.njit(**_OPTIONS)(twin)).compile(signature)
    return entry, address_in(dispatcher, signature), dispatcher


def _cache_name(function: Callable[..., Any], state: type) -> str:
    """The name under which Numba files the machine code.

    Numba notices neither a changed callee in another file nor the bounds-check switch, so both
    are in the name. One name a state also keeps two processes from writing one cache index.
    """
    sources = source_digest("kernels/*.py", "inputs/limits.py", "spaces/*.py", "journal/*.py")
    sources += source_digest("**/*.py", containing=b"kernels.jit import")
    checked = os.environ.get("NUMBA_BOUNDSCHECK", "0")
    return f"{function.__name__}_{state.__name__}_{sources}_{checked}"
