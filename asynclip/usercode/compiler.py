"""Users' functions as Numba's, with bounds checks and with messages that name the user's line."""

import linecache
import re
import threading
import types
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.errors import NumbaWarning
from numba.extending import is_jitted, overload, overload_method

from asynclip.inputs.errors import InputError
from asynclip.kernels.jit import announcing, declare_kernels
from asynclip.usercode.arithmetic import CheckingCompiler, power
from asynclip.usercode.fingerprint import Fingerprint, names_in
from asynclip.usercode.marks import twin_of

T = TypeVar("T")

OPTIONS = {"boundscheck": True, "error_model": "numpy", "no_cfunc_wrapper": True}
INTEGERS = "integers_"  # our rng.integers, in place of Numba's, which needs both bounds
_NOTHING = numba.types.Omitted | numba.types.NoneType | None
_made: dict[Any, Any] = {}  # never emptied: addresses of this code are about
_lock = threading.RLock()


def once(code: Any, use: Any, make: Callable[[], T]) -> T:
    """Compile once a process. Numba freezes the globals that code reads, so they are in the key."""
    key, name = (Fingerprint(code).key, use), getattr(code, "__qualname__", "it")
    with _lock:
        if key not in _made:
            declare_kernels()
            with _explained(name), announcing(name, key=name), warnings.catch_warnings():
                warnings.simplefilter("ignore", NumbaWarning)
                _made[key] = make()
        return _made[key]


def compilable(function: Any, done: dict[int, Any] | None = None) -> Any:
    """A compiled twin that sees the globals as they are now, and compiles its helpers too."""
    done = {} if done is None else done
    if id(function) not in done:
        plain = function.py_func if is_jitted(function) else function
        names, cells = dict(plain.__globals__), [types.CellType() for _ in plain.__closure__ or ()]
        fast = getattr(function, "targetoptions", {}).get("fastmath", False)
        twin = twin_of(plain, names, tuple(cells) or None)
        if "integers" not in names:
            twin.__code__ = _with_our_integers(twin.__code__)
        # One of Numba's own functions means what Numba makes of it.
        checks: Any = {} if is_jitted(function) else {"pipeline_class": CheckingCompiler}
        done[id(function)] = numba.njit(fastmath=fast, **checks, **OPTIONS)(twin)
        if "pow" in names_in(plain.__code__):
            names.setdefault("pow", power)
        for name in names_in(plain.__code__) & names.keys():
            names[name] = _helper(names[name], done)
        for cell, own in zip(cells, plain.__closure__ or (), strict=True):
            cell.cell_contents = _helper(own.cell_contents, done)
    return done[id(function)]


def _with_our_integers(code: types.CodeType) -> types.CodeType:
    inner = (_with_our_integers(c) if isinstance(c, types.CodeType) else c for c in code.co_consts)
    names = (INTEGERS if name == "integers" else name for name in code.co_names)
    return code.replace(co_names=tuple(names), co_consts=tuple(inner))


def _helper(value: Any, done: dict[int, Any]) -> Any:
    package = (getattr(value, "__module__", None) or "").split(".")[0]
    is_plain = isinstance(value, types.FunctionType) and package not in ("numpy", "numba", "random")
    return compilable(value, done) if is_plain or is_jitted(value) else value


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"Numba cannot compile {name}{_summary(error)}") from error


_LIBRARIES = re.compile(r"(^|[/\\])(numba|asynclip[/\\]usercode)[/\\]")
_HINTS = {
    "Untyped global name": "Compiled code may read numbers, arrays, tuples and plain functions.",
    "Unknown attribute": "Set it in reset(), as an array or a number, or use what Numba supports.",
    "Cannot resolve setattr": "Set each attribute in reset() first, as an array or a number.",
    "Cannot cast": "Keep each attribute of the kind that reset() gave it.",
    "in globals": "Make it a tuple or a NumPy array.",
    "<class 'float'>": "Return one number.",
    "unify": "Give a variable, and what is returned, one kind of value on every path.",
}


def _summary(error: Exception) -> str:
    """Numba's report runs to pages. Take the first line in the user's code, and its cause."""
    report = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    mentions = re.finditer(r'File "([^"]+)", line (\d+)|at (\S+) \((\d+)\)', report)
    own = next((p for p in mentions if not _LIBRARIES.search(p[1] or p[3])), None)
    where = ": "
    if own is not None:
        file, line = own[1] or own[3], int(own[2] or own[4])
        source = linecache.getline(file, line).strip()
        where = f" at {file}, line {line}:\n" + (f"    {source}\n" if source else "")
        report = report[: own.start()]
    report = re.split(r"Failed in nopython mode pipeline \(.*\)", report)[-1]
    lines = [text for text in (line.strip(" >") for line in report.splitlines()) if text] or [""]
    cause = " ".join(lines[: 2 if lines[0].endswith(":") else 1])
    cause = re.sub(r"(type )?Attributes\d+", "the agent", cause)[:240]
    hint = next(
        (hint for sign, hint in _HINTS.items() if sign in cause),
        "Keep to loops, math and the NumPy functions that Numba supports.",
    )
    return f"{where}{cause}\n{hint} Or take off `jit`."


def number(value: Any) -> float:
    """What a user's function returned, as a float. None is inf: feedback that is lost."""
    raise NotImplementedError


@overload(number, jit_options=OPTIONS, strict=False)
def _number(value: Any) -> Any:
    if isinstance(value, numba.types.Array):
        return lambda value: float(value.item())
    if isinstance(value, numba.types.NoneType):
        return lambda value: np.inf
    if isinstance(value, numba.types.Boolean):
        return lambda value: 1.0 if value else 0.0
    if isinstance(value, numba.types.Optional):
        return lambda value: np.inf if value is None else float(value + 0)
    return lambda value: float(value)


# Two of the generator's commonest calls, which Numba lacks. They draw what NumPy's draw.
@overload_method(numba.types.NumPyRandomGeneratorType, INTEGERS, strict=False)
def _integers(rng: Any, low: Any, high: Any = None, size: Any = None, endpoint: Any = False) -> Any:
    def from_zero(
        rng: Any, low: Any, high: Any = None, size: Any = None, endpoint: Any = False
    ) -> Any:
        return rng.integers(0, low, size, np.int64, endpoint)

    def between(
        rng: Any, low: Any, high: Any = None, size: Any = None, endpoint: Any = False
    ) -> Any:
        return rng.integers(low, high, size, np.int64, endpoint)

    return from_zero if isinstance(high, _NOTHING) else between


@overload_method(numba.types.NumPyRandomGeneratorType, "choice", strict=False)
def _choice(rng: Any, a: Any, p: Any = None) -> Any:
    if isinstance(a, numba.types.Array):
        return lambda rng, a, p=None: a[rng.choice(len(a), p=p)]
    if isinstance(p, _NOTHING):
        return lambda rng, a, p=None: rng.integers(0, a)

    def weighted(rng: Any, a: Any, p: Any = None) -> Any:
        bounds = np.cumsum(p)
        if len(p) != a or not abs(bounds[-1] - 1) < 1e-7:
            raise ValueError("p must have a probability for each choice, and add up to 1")
        return np.searchsorted(bounds / bounds[-1], rng.random(), side="right")

    return weighted
