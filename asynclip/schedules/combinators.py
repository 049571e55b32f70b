"""Schedules made of other schedules, feedback by feedback."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats, Ints, Numbers
from asynclip.inputs.checks import Converted
from asynclip.inputs.errors import InputError, shown
from asynclip.schedules.base import DelayLike, Pulled, Schedule, Stage, as_schedule
from asynclip.schedules.rules import Recipe, StepKind
from asynclip.schedules.structural import Constant
from asynclip.schedules.timing import NEVER
from asynclip.streams import CHUNK, Draws


def _start_all(parts: Sequence[Schedule], horizon: int, rng: np.random.Generator) -> list[Stage]:
    """The first part keeps the stream, and so draws what it would draw alone."""
    first = parts[0].stage(horizon, rng)
    return [first] + [part.stage(horizon, rng.spawn(1)[0]) for part in parts[1:]]


def _choose(stages: list[Stage], which: Ints, times: Floats, pull: Pulled | None) -> Floats:
    """Every stage draws for every pull, so that a draw belongs to its round."""
    return np.array([stage(times, pull) for stage in stages])[which, np.arange(len(times))]


@checks.frozen()
class Series(Schedule):
    """Feedback passes through several schedules, one after another, and the waits add up.

    Each sees the round in which the feedback leaves the one before. `a.then(b)` is short for it.

    Args:
        stages: The schedules in their order, where a whole number is a constant delay. The first
            keeps the random draws that it has alone.

    Raises:
        InputError: If the list is empty, or an item does not stand for a schedule.

    Example:
        >>> import asynclip as al
        >>> al.delays.Series([1, al.delays.Batches(3)]).sample(6).tolist()
        [2.0, 1.0, 3.0, 2.0, 1.0, 3.0]
    """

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
    """Several schedules that take turns, each for one stretch of the run.

    Args:
        schedules: The schedules in their order, where a whole number is a constant delay. Each sees
            the run's own round numbers, and does not start again from 1.
        after: The last round of each schedule but the final one, as rising numbers.

    Raises:
        InputError: If `after` does not rise, or has not one round between each two schedules.

    Example:
        >>> import asynclip as al
        >>> al.delays.Piecewise([0, 5], after=[3]).sample(6).tolist()
        [0.0, 0.0, 0.0, 5.0, 5.0, 5.0]
    """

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
    """Each feedback follows one of several schedules, chosen at random.

    Args:
        schedules: The schedules, where a whole number is a constant delay.
        weights: How likely each is, as numbers from 0 that need not add up to 1. Left out, all are
            equally likely.

    Raises:
        InputError: If there is not one weight for each schedule, one is negative, or all are 0.

    Example:
        >>> import asynclip as al
        >>> delays = al.delays.Mixture([0, 50], weights=[9, 1]).sample(10_000)
        >>> round(float((delays == 50).mean()), 1)
        0.1
    """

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
    """Calm spells and bursts take turns at random, each with its own delays.

    The run starts calm. A spell has the same chance to end in every round (a Markov chain).

    Args:
        burst: The delays during a burst: a schedule, or a whole number for a constant delay.
        calm: The delays at other times. Left out, there is no delay.
        burst_length: The average length of a burst in rounds, from 1.
        calm_length: The average length of a calm spell in rounds, from 1.

    Raises:
        InputError: If a parameter is out of its range.

    Example:
        >>> import asynclip as al
        >>> bursts = al.delays.Bursts(burst=50, burst_length=10, calm_length=40)
        >>> round(float((bursts.sample(50_000) == 50).mean()), 1)  # the share of rounds in a burst
        0.2
    """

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
    """Another schedule, with every delay that is over a limit shortened to that limit.

    `schedule.capped(rounds)` is short for it.

    Args:
        schedule: The delays to start from: a schedule, a whole number, a list, a function of the
            round, or a frozen SciPy distribution.
        rounds: The longest delay, a whole number from 0. Lost feedback stays lost.

    Raises:
        InputError: If a parameter is out of its range.

    Example:
        >>> import asynclip as al
        >>> al.delays.Capped([1, 5, al.delays.LOST], rounds=3).sample().tolist()
        [1.0, 3.0, inf]
    """

    def _limit(self, delays: Floats) -> Floats:
        return np.where(delays == NEVER, NEVER, np.minimum(delays, self.rounds))


@checks.frozen()
class Deadline(_Limited):
    """Another schedule, in which feedback is lost if its delay is over a limit.

    `schedule.deadline(rounds)` is short for it.

    Args:
        schedule: The delays to start from: a schedule, a whole number, a list, a function of the
            round, or a frozen SciPy distribution.
        rounds: The longest delay that still arrives, a whole number from 0.

    Raises:
        InputError: If a parameter is out of its range.

    Example:
        >>> import asynclip as al
        >>> al.delays.Deadline([1, 3, 5], rounds=3).sample().tolist()
        [1.0, 3.0, inf]
    """

    def _limit(self, delays: Floats) -> Floats:
        return np.where(delays > self.rounds, NEVER, delays)


@checks.frozen()
class Fifo(Schedule):
    """Another schedule, in which each feedback waits for all earlier ones, so none overtakes.

    Lost feedback holds up no other. The waiting adds to the total delay. To keep that total, use
    `Reordered`. `schedule.fifo()` is short for it.

    Args:
        schedule: The delays to start from: a schedule, a whole number, a list, a function of the
            round, or a frozen SciPy distribution.

    Raises:
        InputError: If `schedule` does not stand for a schedule.

    Example:
        >>> import asynclip as al
        >>> al.delays.Fifo([3, 0, 0, 0, 0]).sample().tolist()
        [3.0, 2.0, 1.0, 0.0, 0.0]
    """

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
