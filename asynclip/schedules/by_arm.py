"""A schedule for each arm of a finite space."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats
from asynclip.inputs.checks import Converted
from asynclip.inputs.errors import InputError
from asynclip.kernels.jit import call_python
from asynclip.schedules.base import DelayLike, Schedule, Stage, as_schedule
from asynclip.schedules.rules import Recipe, address_of_rule
from asynclip.spaces.arms import Head, put_arm
from asynclip.spaces.points import Points
from asynclip.spaces.space import Space

DRAWN_AHEAD = 256  # delays of each arm, in the compiled loop


@checks.frozen()
class ByArm(Schedule):
    """A schedule of its own for each of a few arms.

    The space must be `Points`, as it is with `rewards.Means`. Each schedule has its own random
    draws and meets only its own arm's feedback, so a `Fifo` among them is that arm's own line. It
    depends on the run, so it cannot be sampled, rescaled or reordered, and lies outside the paper's
    theorems.

    Args:
        schedules: A schedule for each point, in the order of the points' rows. A whole number is a
            constant delay.

    Raises:
        InputError: When it is used, if the space is not `Points` with one row for each schedule.

    Example:
        >>> import asynclip as al
        >>> reward, delay = al.rewards.Means([0.1, 0.5]), al.delays.ByArm([0, 7])
        >>> scenario = al.Scenario(horizon=3, reward=reward, delay=delay)
        >>> al.simulate(scenario, al.agents.Fixed([1])).delays.tolist()
        [7.0, 7.0, 7.0]
    """

    schedules: Converted[Sequence[DelayLike], Sequence[Schedule]] = checks.field(
        checks.several, kw_only=False, each=as_schedule, holds="delays"
    )

    @property
    def adaptive(self) -> bool:
        return True

    def require_fitting(self, space: Space) -> None:
        if not isinstance(space, Points) or len(space) != len(self.schedules):
            raise InputError(
                f"ByArm has {len(self.schedules):,} schedules, and so needs as many Points, but "
                f"the space is {space!r}. On a Box, use delays.Dependent or delays.Adaptive."
            )
        super().require_fitting(space)

    def _stages(self, horizon: int, rng: np.random.Generator) -> list[Stage]:
        streams = rng.spawn(len(self.schedules))
        return [one.stage(horizon, own) for one, own in zip(self.schedules, streams, strict=True)]

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        stages = self._stages(horizon, rng)
        return lambda times, pull: stages[cast(Any, pull).index](times, pull)

    def write(self, recipe: Recipe, horizon: int, rng: np.random.Generator) -> None:
        if any(one.adaptive or not one.timeless for one in self.schedules):
            recipe.needs_python = True
            return
        stages = self._stages(horizon, rng)

        def draw_more(arm: int, at: int) -> None:
            recipe.numbers[at : at + DRAWN_AHEAD] = stages[arm](np.ones(DRAWN_AHEAD), None)

        recipe.kept.append(draw_more)
        stacks = np.full(len(stages) * (1 + DRAWN_AHEAD), DRAWN_AHEAD)  # all are used up
        recipe.formula(address_of_rule(next_of_arm), after=np.append(id(draw_more), stacks))


def next_of_arm(
    numbers: Floats, at: int, t: int, point: Floats, reward: float, waiting: float
) -> float:
    """After the space: Python's `draw_more`, then each arm's count of used delays, and those."""
    _, draw_more = put_arm(numbers, at, point)
    arm = int(point[0] * numbers[at + Head.POINTS])
    used = draw_more + 1 + arm * (1 + DRAWN_AHEAD)
    if numbers[used] == DRAWN_AHEAD:
        call_python(int(numbers[draw_more]), arm, used + 1)
        numbers[used] = 0
    numbers[used] += 1
    return numbers[used + int(numbers[used])]
