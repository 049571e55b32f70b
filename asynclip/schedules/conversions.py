"""Feedback that comes only when there is something to report."""

import numpy as np

from asynclip.core import checks
from asynclip.core.arrays import Floats
from asynclip.core.checks import Converted
from asynclip.core.streams import Draws
from asynclip.core.timing import NEVER
from asynclip.schedules.base import DelayLike, Pulled, Schedule, Stage, as_schedule
from asynclip.schedules.rules import Recipe, StepKind
from asynclip.schedules.trace import Trace


@checks.frozen()
class Conversions(Schedule):
    """A reward of 0 is never reported, and any other follows `schedule`.

    One that would take longer than the attribution `window` is lost too. Of a log, only the rows
    that arrived give delays: the others are its pulls that did not convert.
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
