"""Delays that depend on the run. They lie outside the paper's theorems."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

import asynclip.schedules.rules as rules
from asynclip.core import checks
from asynclip.core.arrays import Numbers
from asynclip.core.checks import Converted
from asynclip.core.errors import InputError, located, shown
from asynclip.measured.runtimes import Runtimes
from asynclip.schedules.base import Pulled, Schedule, Stage
from asynclip.schedules.rules import Recipe, address_of_rule
from asynclip.schedules.structural import ask_user
from asynclip.usercode.formulas import if_compiled


@checks.frozen()
class _OfPull(Schedule):
    @property
    def adaptive(self) -> bool:
        return True

    def _rule(self, rng: np.random.Generator) -> Callable[[Pulled], float]:
        raise NotImplementedError

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        rule: Callable[[Any], float] = self._rule(rng)
        return lambda times, pull: np.array([rule(pull)], dtype=float)


@checks.frozen()
class Adaptive(_OfPull):
    """Any f(pull) -> delay. A pull has round, arm, reward, outstanding, history and rng."""

    f: Callable[[Pulled], float | None] = checks.field(
        checks.function, kw_only=False, holds="function", eq=id
    )

    def _rule(self, rng: np.random.Generator) -> Callable[[Pulled], float]:
        history: list[Pulled] = []

        def rule(pull: Pulled) -> float:
            delay = ask_user(self.f, attrs.evolve(pull, history=history, rng=rng), pull.round)
            history.append(pull)
            return delay

        return rule

    def write(self, recipe: Recipe, horizon: int, rng: np.random.Generator) -> None:
        found = if_compiled(self.f, lambda made: made.delay_formula(self.f, rng))
        if found is None:
            recipe.needs_python = True
        else:
            recipe.formula(found[0], before=[found[1].address])
            recipe.kept.append(found[1])
            recipe.checks.append(if_compiled(self.f, lambda made: made.delay_check(self.f)))


@checks.frozen()
class Dependent(_OfPull):
    """The delay follows the "reward", the "arm" (its `axis`) or the "outstanding" feedback.

    It is `rounds` at the given `values`, straight between them and level beyond, rounded.
    """

    on: str = checks.field(checks.choice, among=("reward", "arm", "outstanding"))
    values: Converted[Numbers, Sequence[float]] = checks.field(checks.several)
    rounds: Converted[Numbers, Sequence[float]] = checks.field(checks.several, least=0)
    axis: int = checks.field(checks.whole, default=0)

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
            value = self.values[0] if math.isnan(value) else value  # a failure has no reward
            return round(float(np.interp(value, self.values, self.rounds)))

        return rule

    def write(self, recipe: Recipe, horizon: int, rng: np.random.Generator) -> None:
        recipe.needs_python |= self.axis >= recipe.space.dim  # Python then says so
        follows = rules.Follows[self.on.upper()]
        own = [follows, self.axis, len(self.values), *self.values, *self.rounds]
        recipe.formula(address_of_rule(rules.dependent), after=own)


@checks.frozen(slots=False, getstate_setstate=True)
class Runtime(Runtimes, _OfPull):
    """The delay is the arm's measured runtime, interpolated as `rewards.Table` does.

    A pull is made every `period`, in the runtime's unit, and the delay counts the later pulls
    that start before this one ends.
    """

    period: float = checks.field(checks.number, default=1.0, least=1e-100)

    def _rule(self, rng: np.random.Generator) -> Callable[[Pulled], float]:
        def rule(pull: Pulled) -> float:
            with located(f"Runtime, round {pull.round}"):
                return rules.rounds_of(self.at(pull.arm), self.period)

        return rule

    def write(self, recipe: Recipe, horizon: int, rng: np.random.Generator) -> None:
        recipe.needs_python |= self.space.dim != recipe.space.dim  # Python then says so
        recipe.needs_python |= self.scattered is not None
        own = [self.period, *self.space.scales.ravel(), *self.numbers]
        recipe.formula(address_of_rule(rules.measured), after=own)
