"""Schedules that rework another over the whole horizon at once."""

from typing import ClassVar

import numpy as np

from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats, Ints
from asynclip.inputs.checks import Converted
from asynclip.inputs.errors import InputError
from asynclip.kernels.jit import compiled, kernel
from asynclip.schedules.base import DelayLike, Schedule, Stage, as_schedule, lookup, whole_horizon
from asynclip.schedules.timing import NEVER, total_delay

SLOT_RULES = ("fifo", "lifo", "random")


@checks.frozen()
class Rescaled(Schedule):
    """Another schedule, stretched or shrunk to an exact total delay.

    Use it to compare shapes of delay fairly. All delays are scaled by one factor, and rounded so
    that the total is exact. A delay of 0 stays 0, lost feedback stays lost, and windows and periods
    keep their length. The run needs a horizon. `schedule.rescaled(total)` is short for it.

    Args:
        schedule: The delays to start from: a schedule, a whole number, a list, a function of the
            round, or a frozen SciPy distribution.
        total: The sum of the delays, each counted only up to the end of the run, from 0.

    Raises:
        InputError: If `total` is not a whole number from 0. When the schedule is used, if no factor
            reaches it, or the delays depend on the run.

    Example:
        >>> import asynclip as al
        >>> al.delays.Rescaled([2, 1, 0, 0, 0, 0], total=6).sample().tolist()
        [4.0, 2.0, 0.0, 0.0, 0.0, 0.0]
    """

    needs_horizon: ClassVar[bool] = True

    schedule: Converted[DelayLike, Schedule] = checks.field(
        as_schedule, kw_only=False, holds="delays"
    )
    total: int = checks.field(checks.whole)

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        delays = whole_horizon(self.schedule, horizon, rng)
        room = np.arange(horizon - 1.0, -1, -1)
        least, most = int(room[delays == NEVER].sum()), int(room[delays > 0].sum())
        if not least <= self.total <= most:
            raise InputError(
                f"{self.schedule!r} cannot be rescaled to a total delay of {self.total:,}: over "
                f"{horizon:,} rounds it can reach from {least:,} to {most:,}"
            )
        if total_delay(delays) != self.total:
            free = (delays > 0) & (delays < NEVER)
            delays[free] = _stretch(delays[free], room[free], self.total - least)
        return lookup(delays, horizon)


def _stretch(delays: Floats, room: Floats, total: int) -> Floats:
    """Bisect for the factor, then share the last rounds evenly among the delays tied there."""

    def counted(factor: float) -> Floats:
        return np.minimum(np.floor(factor * delays), room)

    if total == 0:
        return np.zeros(len(delays))
    low, high = 0.5 / delays.max(), room.max() + 1.0
    while high > low * (1 + 1e-12):
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (middle, high) if counted(middle).sum() < total else (low, middle)
    stretched, below = np.floor(low * delays), counted(low)
    tied, missing = np.flatnonzero(counted(high) > below), total - int(below.sum())
    stretched[tied[np.arange(missing) * len(tied) // missing]] += 1
    return stretched


@checks.frozen()
class Reordered(Schedule):
    """Another schedule, whose feedback arrives in the same rounds but in another order.

    The total delay and the backlog in every round stay the same, and no feedback comes before its
    pull. The run needs a horizon. `schedule.reordered(rule)` is short for it.

    Args:
        schedule: The delays to start from: a schedule, a whole number, a list, a function of the
            round, or a frozen SciPy distribution.
        rule: Which of the waiting pulls gets each arrival: the oldest ("fifo"), the newest ("lifo")
            or any ("random").

    Raises:
        InputError: If the rule is unknown. When the schedule is used, if the delays depend on the
            run.

    Example:
        >>> import asynclip as al
        >>> al.delays.Reordered([3, 0, 0, 0], rule="fifo").sample().tolist()
        [1.0, 1.0, 1.0, 0.0]
    """

    needs_horizon: ClassVar[bool] = True

    schedule: Converted[DelayLike, Schedule] = checks.field(
        as_schedule, kw_only=False, holds="delays"
    )
    rule: str = checks.field(checks.choice, among=SLOT_RULES)

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        rounds = np.arange(1.0, horizon + 1)
        arrivals = np.sort(rounds + whole_horizon(self.schedule, horizon, rng))
        if self.rule != "fifo":
            slots, arrivals = arrivals, np.empty(horizon)
            picks = rng.spawn(1)[0].random(horizon) if self.rule == "random" else np.ones(horizon)
            arguments = slots, picks, np.empty(horizon, np.int64), arrivals
            compiled(fill_slots, *arguments)(*arguments)
        return lookup(arrivals - rounds, horizon)


@kernel
def fill_slots(slots: Floats, picks: Floats, waiting: Ints, arrivals: Floats) -> None:
    """Give each slot, in order of time, to a waiting pull. A pick of 1 takes the newest."""
    pulled = count = 0
    for index in range(len(slots)):
        while pulled < len(slots) and pulled < slots[index]:
            waiting[count] = pulled
            pulled += 1
            count += 1
        chosen = min(int(picks[index] * count), count - 1)
        arrivals[waiting[chosen]] = slots[index]
        count -= 1
        waiting[chosen] = waiting[count]
