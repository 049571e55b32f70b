"""Schedules made of other schedules, feedback by feedback."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from asynclip.core import checks
from asynclip.core.arrays import Floats, Ints, Numbers
from asynclip.core.checks import Converted
from asynclip.core.errors import InputError, shown
from asynclip.core.streams import CHUNK, Draws
from asynclip.core.timing import NEVER
from asynclip.schedules.base import DelayLike, Pulled, Schedule, Stage, as_schedule
from asynclip.schedules.rules import Recipe, StepKind
from asynclip.schedules.structural import Constant


def _start_all(parts: Sequence[Schedule], horizon: int, rng: np.random.Generator) -> list[Stage]:
    """The first part keeps the stream, and so draws what it would draw alone."""
    first = parts[0].stage(horizon, rng)
    return [first] + [part.stage(horizon, rng.spawn(1)[0]) for part in parts[1:]]


def _choose(stages: list[Stage], which: Ints, times: Floats, pull: Pulled | None) -> Floats:
    """Every stage draws for every pull, so that a draw belongs to its round."""
    return np.array([stage(times, pull) for stage in stages])[which, np.arange(len(times))]


@checks.frozen()
class Series(Schedule):
    """Stages one after another: each sees the round in which feedback leaves the one before."""

    stages: Converted[Sequence[DelayLike], Sequence[Schedule]] = checks.field(
        checks.several, kw_only=False, each=as_schedule, holds="delays"
    )

    def __attrs_post_init__(self) -> None:
        flat = [part.stages if isinstance(part, Series) else [part] for part in self.stages]
        object.__setattr__(self, "stages", tuple(stage for group in flat for stage in group))

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        stages = _start_all(self.stages, horizon, rng)

        def series(times: Floats, pull: Pulled | None) -> Floats:
            waited = np.zeros(len(times))
            for stage in stages:
                # Lost feedback still passes through, to use up its draws.
                waited += stage(np.where(waited == NEVER, times, times + waited), pull)
            return waited

        return series

    def write(self, recipe: Recipe, horizon: int, rng: np.random.Generator) -> None:
        if not self.adaptive:
            super().write(recipe, horizon, rng)
        for index, stage in enumerate(self.stages if self.adaptive else ()):
            stage.write(recipe, horizon, rng.spawn(1)[0] if index else rng)


@checks.frozen()
class Piecewise(Schedule):
    """The schedules in turn: the next takes over after each round in `after`."""

    schedules: Converted[Sequence[DelayLike], Sequence[Schedule]] = checks.field(
        checks.several, kw_only=False, each=as_schedule, holds="delays"
    )
    after: Converted[int | Sequence[int], Sequence[int]] = checks.field(
        checks.several, each=checks.whole, least=1
    )

    def __attrs_post_init__(self) -> None:
        if len(self.after) != len(self.schedules) - 1 or any(np.diff(self.after) <= 0):
            raise InputError(
                f"Piecewise: after must be {len(self.schedules) - 1} rising rounds, one between "
                f"each two schedules, got {shown(self.after)}"
            )

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        stages = _start_all(self.schedules, horizon, rng)
        return lambda times, pull: _choose(stages, np.searchsorted(self.after, times), times, pull)


@checks.frozen()
class Mixture(Schedule):
    """Each feedback follows one of the schedules, chosen at random by weight (left out: equal)."""

    schedules: Converted[Sequence[DelayLike], Sequence[Schedule]] = checks.field(
        checks.several, kw_only=False, each=as_schedule, holds="delays"
    )
    weights: Converted[Numbers | None, Sequence[float] | None] = checks.field(
        checks.several, default=None, least=0
    )

    def __attrs_post_init__(self) -> None:
        if self.weights and (len(self.weights) != len(self.schedules) or not any(self.weights)):
            raise InputError(
                f"Mixture: weights must be {len(self.schedules)} numbers, not all 0, "
                f"got {shown(self.weights)}"
            )

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        stages = _start_all(self.schedules, horizon, rng)
        edges = np.cumsum(self.weights or [1.0] * len(stages))
        coins = Draws(rng.spawn(1)[0].random)

        def mixture(times: Floats, pull: Pulled | None) -> Floats:
            which = np.searchsorted(edges[:-1] / edges[-1], coins.take(len(times)), side="right")
            return _choose(stages, which, times, pull)

        return mixture


@checks.frozen()
class Bursts(Schedule):
    """A Markov chain over the rounds, which starts calm. Its spells have these mean lengths."""

    burst: Converted[DelayLike, Schedule] = checks.field(as_schedule, holds="delays")
    calm: Converted[DelayLike, Schedule] = checks.field(
        as_schedule, default=Constant(0), holds="delays"
    )
    burst_length: float = checks.field(checks.number, least=1, most=1e12)
    calm_length: float = checks.field(checks.number, least=1, most=1e12)

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        stages = _start_all([self.calm, self.burst], horizon, rng)
        chain = rng.spawn(1)[0]
        leaving = np.tile([1 / self.calm_length, 1 / self.burst_length], CHUNK // 2)
        ends = np.zeros(0)  # of the spells, calm and burst in turn
        pulls = 0

        def bursts(times: Floats, pull: Pulled | None) -> Floats:
            nonlocal ends, pulls
            within = np.minimum(times, horizon)
            while not len(ends) or ends[-1] < within.max():
                ends = np.append(ends, ends[-1:].sum() + np.cumsum(chain.geometric(leaving)))
            which = np.searchsorted(ends, within) % 2
            pulls += len(times)
            ends = ends[np.searchsorted(ends[:-1], pulls) // 2 * 2 :]  # none enters earlier
            return _choose(stages, which, times, pull)

        return bursts


@checks.frozen()
class _Limited(Schedule):
    schedule: Converted[DelayLike, Schedule] = checks.field(
        as_schedule, kw_only=False, holds="delays"
    )
    rounds: int = checks.field(checks.whole)

    def _limit(self, delays: Floats) -> Floats:
        raise NotImplementedError

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        stage = self.schedule.stage(horizon, rng)
        return lambda times, pull: self._limit(stage(times, pull))

    @property
    def timeless(self) -> bool:
        return self.schedule.timeless

    def write(self, recipe: Recipe, horizon: int, rng: np.random.Generator) -> None:
        if self.adaptive and recipe.is_empty:  # a step limits all that was waited before it
            self.schedule.write(recipe, horizon, rng)
            kind = StepKind.DEADLINE if isinstance(self, Deadline) else StepKind.CAP
            recipe.limit(kind, self.rounds)
        else:
            super().write(recipe, horizon, rng)


@checks.frozen()
class Capped(_Limited):
    """No delay is longer than `rounds`. Lost feedback stays lost."""

    def _limit(self, delays: Floats) -> Floats:
        return np.where(delays == NEVER, NEVER, np.minimum(delays, self.rounds))


@checks.frozen()
class Deadline(_Limited):
    """Feedback that would take longer than `rounds` is lost."""

    def _limit(self, delays: Floats) -> Floats:
        return np.where(delays > self.rounds, NEVER, delays)


@checks.frozen()
class Fifo(Schedule):
    """Feedback waits for that of all earlier pulls, unless it is lost: none overtakes."""

    remembers: ClassVar[bool] = True

    schedule: Converted[DelayLike, Schedule] = checks.field(
        as_schedule, kw_only=False, holds="delays"
    )

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        stage = self.schedule.stage(horizon, rng)
        latest = 0.0

        def fifo(times: Floats, pull: Pulled | None) -> Floats:
            nonlocal latest
            arrivals = times + stage(times, pull)
            lost = arrivals == NEVER
            queue = np.maximum.accumulate(np.where(lost, latest, np.maximum(arrivals, latest)))
            latest = queue[-1]
            return np.where(lost, NEVER, queue - times)

        return fifo
