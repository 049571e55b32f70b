"""The mark itself. Importing it does not import Numba."""

import os
import types
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import update_wrapper
from typing import Any, TypeVar

from asynclip.inputs.errors import InputError, shown
from asynclip.inputs.public import public

T = TypeVar("T")

MARK = "asynclip_jit"
WRONG_ARM = "the agent chose an arm that is outside the unit cube, or has other axes than it"
WRONG_INDEX = "the agent chose an arm that is not the index of one of the Points, as an int"

heeds_marks = ContextVar("heeds_marks", default=True)


@public
def jit(code: T) -> T:
    """Mark your reward, noise or delay function, or your agent class, to be compiled for speed.

    The mark is optional, and the run is the same without it. Numba compiles the code, with the
    functions that it calls, when a run first needs it, so it may use only the Python and NumPy that
    Numba supports. You can still call it from Python as before.

    An agent's `reset` stays Python. The attributes that `act` and `observe` use must be set by
    then, and be arrays, numbers, tuples of those, or the `rng`. A marked agent runs as Python on
    the SimPy engine, in a learner or a model, under a constraint, and inside another agent.

    The compiled code is compared with the Python at points through the run. If they differ, the
    run is made in Python, and a warning says where.

    Args:
        code: A function or a class.

    Returns:
        A marked copy of the function, or a marked subclass. The original is left as it is.

    Raises:
        InputError: If `code` is neither. Code that cannot be compiled raises it later, in the run.

    Example:
        >>> import asynclip as al
        >>> @al.jit
        ... def ridge(x):
        ...     return 1 - abs(x[0] - 0.25)
        >>> scenario = al.Scenario(horizon=100, reward=al.rewards.Function(ridge, dim=1))
        >>> round(al.simulate(scenario, al.agents.Fixed([0.75])).regret, 3)
        50.0
    """
    given: Any = code
    if isinstance(given, type):
        names = {"__module__": given.__module__, "__qualname__": given.__qualname__, MARK: True}
        meta: Any = type(given)
        return meta(given.__name__, (given,), names | {"__doc__": given.__doc__})
    function = getattr(given, "py_func", given)
    if not isinstance(function, types.FunctionType):
        raise InputError(f"jit takes a function or a class, got {shown(code)}")
    marked: Any = twin_of(function, function.__globals__, function.__closure__)
    setattr(marked, MARK, True)
    return marked


def twin_of(function: Any, names: dict[str, Any], closure: Any) -> types.FunctionType:
    twin = types.FunctionType(function.__code__, names, None, function.__defaults__, closure)
    update_wrapper(twin, function)
    twin.__kwdefaults__ = function.__kwdefaults__
    del twin.__wrapped__  # type: ignore[attr-defined]
    return twin


def is_marked(code: Any) -> bool:
    """Whether to compile it. One of Numba's own compiled functions counts as marked."""
    asked = getattr(code, MARK, False) is True or is_numbas(code)
    return asked and heeds_marks.get() and os.environ.get("NUMBA_DISABLE_JIT", "0") == "0"


@contextmanager
def unmarked() -> Iterator[None]:
    """Within this, users' code runs as Python."""
    token = heeds_marks.set(False)
    try:
        yield
    finally:
        heeds_marks.reset(token)


def is_numbas(code: Any) -> bool:
    return type(code).__module__.startswith("numba.") and hasattr(code, "py_func")
