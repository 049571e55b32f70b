"""A clock that does not depend on the run, followed by the channel's delays, as one schedule."""

import math

import attrs
import numpy as np

from asynclip.clocks.base import Clock
from asynclip.clocks.timetable import timetable
from asynclip.inputs.limits import HORIZON
from asynclip.journal.page import Page
from asynclip.problems.scenario import Scenario
from asynclip.streams import stream


class ClockedDelays:
    """`delays` has one for each pull. It is NaN where the oracle did not finish."""

    def __init__(self, scenario: Scenario, clock: Clock, seed: int) -> None:
        until = scenario.until or math.inf
        plan = timetable(clock.station, seed, scenario.horizon, until)
        count, leaving = len(plan.pulled_at), plan.leaving
        stage = scenario.delay.stage(scenario.horizon or HORIZON, stream(seed, "delays"))
        waits = np.zeros(count)
        waits[leaving] = stage(plan.left_in[leaving], None) if len(leaving) else 0
        due = plan.left_in + waits
        self.delays = np.where(np.isinf(plan.left_at), np.nan, due - np.arange(1, count + 1))

        last_end = plan.left_at.max() if len(leaving) == count == scenario.horizon else until
        round_ends = np.append(plan.pulled_at[1:], [last_end, np.inf])
        due_at = round_ends[np.minimum(due, count + 1).astype(np.int64) - 1]
        self._pulled_at, self.arrives_at = (
            plan.pulled_at,
            np.where(waits == 0, plan.left_at, due_at),
        )
        self.notes = clock.notes(float(plan.service.sum()), float(plan.pulled_at.max(initial=0)))

    def timed(self, page: Page) -> Page:
        """The page, with the times of its pulls and its arrivals."""
        page.arrivals["time"] = self.arrives_at[page.arrivals["pull"] - 1]
        delays = page.pulls["delay"]
        delays[np.isnan(delays) & np.isnan(page.pulls["reward"])] = np.inf  # it is going to fail
        times = self._pulled_at[page.before : page.before + len(page)]
        return attrs.evolve(page, pulls=page.pulls | {"time": times})
