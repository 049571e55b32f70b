"""Feedback that comes only when there is something to report."""

import numpy as np

from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats
from asynclip.inputs.checks import Converted
from asynclip.schedules.base import DelayLike, Pulled, Schedule, Stage, as_schedule
from asynclip.schedules.rules import Recipe, StepKind
from asynclip.schedules.timing import NEVER
from asynclip.schedules.trace import Trace
from asynclip.streams import Draws


@checks.frozen()
class Conversions(Schedule):
    """Only rewards other than 0 are reported, as with sales that are heard of late or never.

    An agent that waits for feedback then hears only of successes, so use `agents.Auto` with
    `silence=0`, or `agents.Timeout`. It depends on the run, so it cannot be sampled, rescaled or
    reordered, and lies outside the paper's theorems.

    Args:
        schedule: The delays of the rewards that are reported: a schedule, or a whole number for a
            constant delay. Of a `Trace`, only the rows that arrived give delays, since the others
            are its pulls that did not convert.
        window: The attribution window: feedback with a longer delay, in rounds, is lost too. Left
            out, there is no limit.

    Raises:
        InputError: If a parameter is out of its range.

    Example:
        >>> import asynclip as al
        >>> reward, delay = al.rewards.Means([0, 1]), al.delays.Conversions(2)
        >>> scenario = al.Scenario(horizon=2, reward=reward, delay=delay)
        >>> [al.simulate(scenario, al.agents.Fixed([arm])).delays.tolist() for arm in (0, 1)]
        [[inf, inf], [2.0, 2.0]]
    """

    schedule: Converted[DelayLike, Schedule] = checks.field(
        as_schedule, kw_only=False, holds="delays"
    )
    window: int | None = checks.field(checks.whole, default=None)

    @property
    def adaptive(self) -> bool:
        return True

    @property
    def _reported(self) -> Schedule:
        inner = self.schedule
        inner = _Arrived(inner) if isinstance(inner, Trace) else inner
        return inner if self.window is None else inner.deadline(self.window)

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        stage = self._reported.stage(horizon, rng)

        def conversions(times: Floats, pull: Pulled | None) -> Floats:
            delays = stage(times, pull)  # drawn in any case, so that a draw belongs to its round
            return np.full(1, NEVER) if pull is not None and pull.reward == 0 else delays

        return conversions

    def write(self, recipe: Recipe, horizon: int, rng: np.random.Generator) -> None:
        self._reported.write(recipe, horizon, rng)
        recipe.limit(StepKind.GATE)


@checks.frozen()
class _Arrived(Schedule):
    """A log in which each row that never arrived has the delay of one that did, drawn at random."""

    log: Trace = checks.field(as_schedule, kw_only=False, holds="delays")

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        stage, own = self.log.stage(horizon, rng), self.log.arrived_delays()
        chooser = rng.spawn(1)[0]
        stand_ins = Draws(lambda count: chooser.choice(own, count))

        def arrived(times: Floats, pull: Pulled | None) -> Floats:
            delays = stage(times, pull)
            return np.where(delays == NEVER, stand_ins.take(len(times)), delays)

        return arrived
