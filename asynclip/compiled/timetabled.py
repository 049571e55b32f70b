"""A clock that does not depend on the run, followed by the channel's delays, as one schedule."""

import math

import numpy as np

from asynclip.clocks.base import Clock
from asynclip.clocks.timetable import timetable
from asynclip.inputs.limits import HORIZON
from asynclip.journal.ends import End
from asynclip.problems.scenario import Scenario
from asynclip.runs.recorder import Rounds
from asynclip.runs.run import Times
from asynclip.streams import stream


class ClockedDelays:
    """`delays` has one for each pull. It is inf also where the oracle did not finish."""

    def __init__(self, scenario: Scenario, clock: Clock, seed: int) -> None:
        until = scenario.until or math.inf
        plan = timetable(clock.station, seed, scenario.horizon, until)
        count, leaving = len(plan.pulled_at), plan.leaving
        stage = scenario.delay.stage(scenario.horizon or HORIZON, stream(seed, "delays"))
        waits = np.zeros(count)
        waits[leaving] = stage(plan.left_in[leaving], None) if len(leaving) else 0
        due = plan.left_in + waits
        self.delays = due - np.arange(1, count + 1)

        last_end = plan.left_at.max() if len(leaving) == count == scenario.horizon else until
        round_ends = np.append(plan.pulled_at[1:], [last_end, np.inf])
        due_at = round_ends[np.minimum(due, count + 1).astype(np.int64) - 1]
        self._pulled_at, self.arrives_at = (
            plan.pulled_at,
            np.where(waits == 0, plan.left_at, due_at),
        )
        self._is_unfinished, self._has_failed = np.isinf(plan.left_at), np.zeros(count, bool)
        self.notes = clock.notes(float(plan.service.sum()), float(plan.pulled_at.max(initial=0)))

    def correct_ends(self, block: Rounds, before: int) -> None:
        """A pull that the oracle did not finish is pending, unless it is going to fail."""
        rows = slice(before, before + len(block.ends))
        self._has_failed[rows] = np.isnan(block.rewards)
        block.ends[self._is_unfinished[rows] & ~self._has_failed[rows]] = End.PENDING

    def times(self) -> Times:
        return Times.of(self._pulled_at, np.where(self._has_failed, np.inf, self.arrives_at))
