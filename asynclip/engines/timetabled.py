"""A clock that does not depend on the run, followed by the channel's delays, as one schedule."""

import math
from typing import NamedTuple

import numpy as np

from asynclip.clocks.base import Clock
from asynclip.clocks.timetable import timetable
from asynclip.core.ends import End, Ends, ends_by_schedule
from asynclip.core.limits import HORIZON
from asynclip.core.space import Floats
from asynclip.core.streams import stream
from asynclip.runs.run import Times
from asynclip.runs.scenario import Scenario


class ClockedDelays(NamedTuple):
    delays: Floats  # inf also where the oracle did not finish
    times: Times
    ends: Ends
    notes: list[str]


def clocked_delays(scenario: Scenario, clock: Clock, seed: int) -> ClockedDelays:
    until = scenario.until or math.inf
    table = timetable(clock.station, seed, scenario.horizon, until)
    count, leaving = len(table.pulled_at), table.leaving
    stage = scenario.delay.stage(scenario.horizon or HORIZON, stream(seed, "delays"))
    waits = np.zeros(count)
    waits[leaving] = stage(table.left_in[leaving], None) if len(leaving) else 0
    due = table.left_in + waits
    is_complete = len(leaving) == count == scenario.horizon
    ends = np.append(table.pulled_at[1:], [table.left_at.max() if is_complete else until, np.inf])
    round_ends = ends[np.minimum(due, count + 1).astype(np.int64) - 1]
    times = Times.of(table.pulled_at, np.where(waits == 0, table.left_at, round_ends))
    notes = clock.notes(float(table.service.sum()), float(table.pulled_at.max(initial=0)))
    delays = due - np.arange(1, count + 1)
    pull_ends = ends_by_schedule(delays, count - 1)
    pull_ends[np.isinf(table.left_at)] = End.PENDING
    return ClockedDelays(delays, times, pull_ends, notes)
