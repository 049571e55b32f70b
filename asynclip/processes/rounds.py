"""The rounds of a scenario: which one is going on, when the next begins, and when the run ends."""

import math
from collections.abc import Callable

import simpy
from simpy.events import ProcessGenerator

from asynclip.clocks.base import Station
from asynclip.clocks.durations import one_by_one
from asynclip.clocks.timetable import STANDSTILL, later, standstill, streams
from asynclip.problems.scenario import Scenario
from asynclip.processes.scenario_time import ScenarioTime
from asynclip.processes.ties import Last, Step


class Rounds:
    """A round lasts from one pull to the next. With no clock, round t ends at the time t.

    `even` rounds are sure to keep those times. Those of a host's own learner may end late.
    """

    def __init__(self, time: ScenarioTime, horizon: float, until: float, *, even: bool) -> None:
        self.env, self.time, self.horizon, self._is_even = time.env, time, horizon, even
        self.current = 0
        self.is_last_over = False
        self.is_prompt = False  # whether feedback with no delay need not wait for its round to end
        self.run_ended = self.env.event()
        self.on_end: Callable[[int], None] = lambda t: None  # for feedback that has no timeout
        if until < math.inf and not even:
            self._end_at(until)

    @property
    def are_left(self) -> bool:
        return self.current < self.horizon and not self.is_last_over

    @property
    def is_turn_now(self) -> bool:
        """Whether the next pull is sure to be made in this instant."""
        return self._is_even and self.are_left and self.time.until(self.current) == 0

    def next_turn(self) -> simpy.Event:
        """An event for when it is time to pull. It comes after all arrivals of its instant."""
        return self.time.at(self.current, Step.PULL)

    def begin_next(self) -> None:
        self.on_end(self.current)
        self.current += 1
        if self._is_even and self.current == self.horizon:
            self._end_at(self.horizon)  # no sooner, or an interrupt would leave that timeout

    def until_end_of(self, t: float) -> float | None:
        """In the environment's time, or None if no timeout can be set for it."""
        return self.time.until(t) if self._is_even else None

    def evaluation_ended(self) -> None:
        """A result has left the oracle, which matters only to a clock."""

    def _end_at(self, until: float) -> None:
        self.time.at(until, Step.LAST_ROUND_ENDS).callbacks.append(self.end_last)

    def end_last(self, _: object = None) -> None:
        """Make the current round the last. The run ends once the learner has its feedback."""
        if not self.is_last_over:
            self.is_last_over = self.is_prompt = True
            self.on_end(self.current)
            Last(self.env, Step.RUN_ENDS).callbacks.append(self.run_ended.trigger)


class ClockedRounds(Rounds):
    """A pull is made whenever a worker is free, or in a queue a gap after the one before.

    The last round lasts until the oracle is idle, or until the time `until`.
    """

    def __init__(self, time: ScenarioTime, scenario: Scenario, station: Station, seed: int) -> None:
        super().__init__(time, scenario.horizon or math.inf, scenario.until or math.inf, even=False)
        self.last_pull, self._pulls_in_this_instant = 0.0, 0
        self._station, self._evaluated, self.is_prompt = station, 0, True
        self._free_workers = simpy.Container(self.env, init=station.servers)
        self._next_gap = one_by_one(station.gaps or 0.0, "gap", streams(seed).gaps)
        self._next_pull = 0.0

    def next_turn(self) -> simpy.Event:
        if self._station.gaps is None:
            return self.env.process(self._wait_for_a_worker())
        self._next_pull = later(self._next_pull, self._next_gap(lambda: None))
        return self.time.at(self._next_pull, Step.PULL)

    def _wait_for_a_worker(self) -> ProcessGenerator:
        yield self._free_workers.get(1)
        yield self.time.later_this_instant(Step.PULL)

    def begin_next(self) -> None:
        super().begin_next()
        if self.time.now != self.last_pull:
            self.last_pull, self._pulls_in_this_instant = self.time.now, 0
        self._pulls_in_this_instant += 1
        is_stuck = self._pulls_in_this_instant > self._station.servers + STANDSTILL
        if is_stuck and self.horizon == math.inf:
            raise standstill(self.last_pull)

    def evaluation_ended(self) -> None:
        self._evaluated += 1
        if self._evaluated == self.horizon:
            self.time.later_this_instant(Step.LAST_ROUND_ENDS).callbacks.append(self.end_last)
        if self._station.gaps is None and self._evaluated % self._station.batch == 0:
            self._free_workers.put(self._station.batch)
