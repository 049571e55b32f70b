"""Delays that depend on the run. They lie outside the paper's theorems."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from asynclip.core import checks
from asynclip.core.errors import InputError, located, shown
from asynclip.core.interpolation import interpolate, pack
from asynclip.core.jit import compiled
from asynclip.core.space import Box, Floats
from asynclip.readers.options import GridFormat, column
from asynclip.schedules.base import Pulled, Schedule, Stage
from asynclip.schedules.structural import ask_user


@attrs.frozen(repr=False)
class _OfPull(Schedule):
    @property
    def adaptive(self) -> bool:
        return True

    def _rule(self, rng: np.random.Generator) -> Callable[[Pulled], float]:
        raise NotImplementedError

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        rule: Callable[[Any], float] = self._rule(rng)
        return lambda times, pull: np.array([rule(pull)], dtype=float)


@attrs.frozen(repr=False)
class Adaptive(_OfPull):
    """Any f(pull) -> delay. A pull has round, arm, reward, outstanding, history and rng."""

    f: Callable[[Pulled], Any] = checks.field(
        checks.function, positional=True, holds="function", eq=id
    )

    def _rule(self, rng: np.random.Generator) -> Callable[[Pulled], float]:
        history: list[Pulled] = []

        def rule(pull: Pulled) -> float:
            delay = ask_user(self.f, attrs.evolve(pull, history=history, rng=rng), pull.round)
            history.append(pull)
            return delay

        return rule


@attrs.frozen(repr=False)
class Dependent(_OfPull):
    """The delay follows the "reward", the "arm" (its `axis`) or the "outstanding" feedback.

    It is `rounds` at the given `values`, straight between them and level beyond, rounded.
    """

    on: str = checks.field(checks.choice, among=("reward", "arm", "outstanding"))
    values: Sequence[float] = checks.field(checks.several)
    rounds: Sequence[float] = checks.field(checks.several, least=0)
    axis: int = checks.field(checks.whole, 0)

    def __attrs_post_init__(self) -> None:
        if len(self.values) != len(self.rounds) or any(np.diff(self.values) <= 0):
            raise InputError(
                f"Dependent: values must rise, one for each of the {len(self.rounds)} rounds, "
                f"got {shown(self.values)}"
            )

    def _rule(self, rng: np.random.Generator) -> Callable[[Pulled], float]:
        def rule(pull: Pulled) -> float:
            if self.axis >= len(pull.arm):
                raise InputError(f"Dependent: no axis {self.axis} in the arm {shown(pull.arm)}")
            value = pull.arm[self.axis] if self.on == "arm" else getattr(pull, self.on)
            return round(float(np.interp(value, self.values, self.rounds)))

        return rule


@attrs.frozen(repr=False, slots=False, getstate_setstate=True)
class Runtime(GridFormat, _OfPull):
    """The delay is the arm's measured runtime, interpolated as `rewards.Table` does.

    A pull is made every `period`, in the runtime's unit, and the delay counts the later pulls
    that start before this one ends.
    """

    runtime: str | int | None = checks.field(column, None, eq=False)
    period: float = checks.field(checks.number, 1.0, least=1e-100)

    _space: Box = attrs.field(init=False)
    _numbers: Floats = attrs.field(init=False, eq=np.ndarray.tobytes)

    def __attrs_post_init__(self) -> None:
        from asynclip.readers.grid import read_grid

        with located(self._place):
            space, knots, runtimes = read_grid(self, self.runtime)
            if runtimes.min() < 0:
                raise InputError(f"the runtime {runtimes.min():g} is negative")
        vars(self).update(_space=space, _numbers=pack(knots, runtimes))

    def _rule(self, rng: np.random.Generator) -> Callable[[Pulled], float]:
        runtime_at = compiled(interpolate, self._numbers, 0, np.empty(0))

        def rule(pull: Pulled) -> float:
            with located(f"Runtime, round {pull.round}"):
                runtime = runtime_at(self._numbers, 0, self._space.to_unit(pull.arm))
            return max(0.0, np.ceil(runtime / self.period - 1e-9) - 1)

        return rule
