"""A user's reward, noise or delay function as a formula: code that the round loop can call.

Each formula's `numbers` hold, from `at` on, the space as `spaces.arms.packed` lays it out. A result
that cannot be used raises, and Python then calls the plain function again to say why.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from asynclip.inputs.arrays import Floats
from asynclip.kernels.jit import address_in
from asynclip.spaces.arms import put_arm
from asynclip.usercode import attributes
from asynclip.usercode.agreement import outcome_of, require_agreement
from asynclip.usercode.compiler import OPTIONS, compilable, number, once

_ARRAY, _INT, _FLOAT = numba.float64[::1], numba.int64, numba.float64

_GENERATOR = attributes.new_layout({"rng": numba.typeof(np.random.default_rng(0))})


class Pulled(NamedTuple):
    round: int
    arm: Floats
    reward: float
    outstanding: int
    rng: np.random.Generator


def _address(formula: Callable[..., float], *more: Any) -> tuple[int, Any]:
    compiled = numba.njit(no_cpython_wrapper=True, **OPTIONS)(formula)
    compiled.compile(signature := (_ARRAY, _INT, _INT, _ARRAY, *more))
    return address_in(compiled, signature), compiled


@numba.njit(inline="always")
def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError("the result is not a finite number")
    return value


def reward_formula(function: Any, stationary: bool) -> int:
    def make() -> tuple[int, Any]:
        f = compilable(function)

        def of_arm(numbers: Floats, at: int, t: int, point: Floats) -> float:
            start, end = put_arm(numbers, at, point)
            return _finite(number(f(numbers[start:end])))

        def of_round(numbers: Floats, at: int, t: int, point: Floats) -> float:
            start, end = put_arm(numbers, at, point)
            return _finite(number(f(t, numbers[start:end])))

        return _address(of_arm if stationary else of_round)

    return once(function, ("reward", stationary), make)[0]


def noise_formula(function: Any) -> int:
    def make() -> tuple[int, Any]:
        f = compilable(function)

        def formula(
            numbers: Floats, at: int, t: int, point: Floats, mean: float, u: float
        ) -> float:
            start, end = put_arm(numbers, at, point)
            return _finite(number(f(mean, numbers[start:end], u)))

        return _address(formula, _FLOAT, _FLOAT)

    return once(function, "noise", make)[0]


def delay_formula(function: Any, rng: np.random.Generator) -> tuple[int, Any]:
    """Also gives what holds the rng. Its address goes before the space, at `at` − 1."""
    holder = attributes.Holder(_GENERATOR, {"rng": rng})

    def make() -> tuple[int, Any]:
        f, held = compiled_twin(function), attributes.from_address(holder.layout)

        def formula(
            numbers: Floats, at: int, t: int, point: Floats, reward: float, waiting: float
        ) -> float:
            (start, end), rng = put_arm(numbers, at, point), held(int(numbers[at - 1])).rng
            arm = numbers[start:end]
            delay = number(f(Pulled(t, arm, reward, int(waiting), rng)))
            if not (delay >= 0 and delay == np.floor(delay)):
                raise ValueError("a delay is a whole number of rounds from 0, or None for lost")
            return delay

        return _address(formula, _FLOAT, _FLOAT)

    return once(function, "delay", make)[0], holder


def compiled_twin(function: Any) -> Any:
    """The compiled function, which Python can call too."""
    return once(function, "twin", lambda: compilable(function))


def delay_check(function: Any) -> Callable[[int, Floats, float, int], None]:
    """Compares the two for a pull, on generators of their own that draw the same."""
    twin = compiled_twin(function)

    def require_as_in_python(t: int, arm: Floats, reward: float, outstanding: int) -> None:
        fast, plain = (
            outcome_of(f, Pulled(t, arm.copy(), reward, outstanding, np.random.default_rng(t)))
            for f in (twin, function)
        )
        require_agreement(function.__qualname__, f"in round {t:,}", fast, plain)

    return require_as_in_python


def over_rounds(function: Any) -> Callable[[Any], Floats]:
    """f(t) for an array of rounds."""

    def make() -> Any:
        f = compilable(function)

        def each(rounds: Any) -> Floats:
            return np.array([number(f(t)) for t in rounds])

        return numba.njit([(numba.int64[::1],)], **OPTIONS)(each)

    return once(function, "rounds", make)
