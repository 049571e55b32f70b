"""Compiled code must give what its Python original gives. Where it does not, Python's counts.

The two are compared before a run and at points through it. The commonest cause of a difference,
Numba's whole numbers, is also caught wherever it happens: see `arithmetic.py`.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from asynclip.inputs.errors import MiscompiledError, shown
from asynclip.notes.note import note
from asynclip.usercode.marks import unmarked

T = TypeVar("T")

RELATIVE, ABSOLUTE = 1e-9, 1e-12  # rounding
SURE_POINTS, SECONDS = 8, 1.0  # a slow original is asked at so many points, or for so long
OVERFLOW = "makes a whole number beyond 2**63"
NEGATIVE_POWER = "takes a whole number to a negative power"

GOES_ON = object()  # as the outcome of Python code that does not raise

can_start_again = ContextVar("can_start_again", default=False)  # within `or_in_python`


def outcome_of(function: Callable[..., Any], *arguments: Any) -> Any:
    """Its result, or the exception that it raises."""
    try:
        return function(*arguments)
    except Exception as error:
        return error


def require_agreement(what: str, where: str, compiled: Any, python: Any) -> None:
    """Of two outcomes. Both may be exceptions: a run that meets those explains them itself."""
    raised = [isinstance(outcome, Exception) for outcome in (compiled, python)]
    if not all(raised) and (any(raised) or not is_same(compiled, python)):
        raise disagreement(what, where, compiled, python)


def disagreement(what: str, where: str, compiled: Any, python: Any) -> MiscompiledError:
    advice = "Change that"
    if is_about_whole_numbers(compiled):
        advice = "Numba cannot do that: write 2.0 for 2, and float(t) for t"
    return MiscompiledError(
        f"Compiled, {what} {_described(compiled)} {where}, but in Python it "
        f"{_described(python)}. {advice}, or take off `jit`."
    )


def is_same(one: Any, other: Any) -> bool:
    if one is other:
        return True
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(is_same, one, other))
    if isinstance(one, np.random.Generator):
        return True  # a difference shows in what is drawn
    try:
        one, other = (np.asarray(np.inf if v is None else v, complex).ravel() for v in (one, other))
    except (TypeError, ValueError, OverflowError):
        return False
    if len(one) != len(other):
        return False
    return bool((one == other).all()) or np.allclose(one, other, RELATIVE, ABSOLUTE, equal_nan=True)


def is_about_whole_numbers(outcome: Any) -> bool:
    return isinstance(outcome, ArithmeticError) and str(outcome) in (OVERFLOW, NEGATIVE_POWER)


def _described(outcome: Any) -> str:
    if is_about_whole_numbers(outcome):
        return str(outcome)
    if isinstance(outcome, Exception):
        return f"raises {type(outcome).__name__}"
    if outcome is GOES_ON:
        return "goes on"
    return f"gives {shown(outcome)}"


def affordable(points: Iterable[T]) -> Iterator[T]:
    started = time.perf_counter()
    for count, point in enumerate(points):
        if count >= SURE_POINTS and time.perf_counter() - started > SECONDS:
            return
        yield point


def spread_rows(count: int, most: int) -> list[int]:
    """The last and the first row, then others in no fixed stride."""
    between = np.arange(most - 2) * 0.6180339887 % 1 * count
    return list(dict.fromkeys([count - 1, 0, *between.astype(int).tolist()])) if count else []


def ran_in_python(error: MiscompiledError) -> str:
    return note("ran_in_python", error=str(error))


def or_in_python(work: Callable[[list[str]], T]) -> T:
    """Do the work, and if compiled code turns out wrong, again without any. It is given notes."""
    token = can_start_again.set(True)
    try:
        return work([])
    except MiscompiledError as error:
        said = ran_in_python(error)
    finally:
        can_start_again.reset(token)
    with unmarked():
        return work([said])
