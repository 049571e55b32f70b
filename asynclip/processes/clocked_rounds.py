"""When pulls are made under a clock: whenever a worker is free, or a gap apart."""

import math

import simpy
from simpy.events import ProcessGenerator

from asynclip.clocks.base import Station
from asynclip.clocks.durations import one_by_one
from asynclip.clocks.timetable import STANDSTILL, later, standstill, streams
from asynclip.problems.scenario import Scenario
from asynclip.processes.ties import Step
from asynclip.processes.timekeeper import Timekeeper
from asynclip.processes.timeline import Timeline


class ClockedRounds(Timekeeper):
    """Under a clock, the last round lasts until the oracle is idle, or until the time `until`."""

    def __init__(self, timeline: Timeline, scenario: Scenario, station: Station) -> None:
        super().__init__(timeline, scenario.horizon or math.inf, scenario.until or math.inf)
        self.last_pull, self._pulls_in_this_instant = 0.0, 0
        self._servers, self._evaluated = station.servers, 0

    def begin_round(self) -> ProcessGenerator:
        yield from super().begin_round()
        if self.timeline.now != self.last_pull:
            self.last_pull, self._pulls_in_this_instant = self.timeline.now, 0
        self._pulls_in_this_instant += 1
        if self.horizon == math.inf and self._pulls_in_this_instant > self._servers + STANDSTILL:
            raise standstill(self.last_pull)

    def arrival_in(self, due: float) -> simpy.Event:
        """Feedback with no delay does not wait for its round to end."""
        return self.env.timeout(0) if due == self.round else super().arrival_in(due)

    def evaluation_ended(self) -> None:
        self._evaluated += 1
        if self._evaluated == self.horizon:
            self.env.process(self._end_now())

    def _end_now(self) -> ProcessGenerator:
        yield self.timeline.later_this_instant(Step.LAST_ROUND_ENDS)
        self.end_last_round()


class WorkerRounds(ClockedRounds):
    """A pull is made whenever a worker is free."""

    def __init__(self, timeline: Timeline, scenario: Scenario, station: Station) -> None:
        super().__init__(timeline, scenario, station)
        self._free_workers = simpy.Container(self.env, init=station.servers)
        self._batch = station.batch

    def _wait_for_turn(self) -> ProcessGenerator:
        yield self._free_workers.get(1)
        yield self.timeline.later_this_instant(Step.PULL)

    def evaluation_ended(self) -> None:
        super().evaluation_ended()
        if self._evaluated % self._batch == 0:
            self._free_workers.put(self._batch)


class QueueRounds(ClockedRounds):
    """Pulls come by themselves, a gap apart."""

    def __init__(self, timeline: Timeline, scenario: Scenario, station: Station, seed: int) -> None:
        super().__init__(timeline, scenario, station)
        self._next_gap = one_by_one(station.gaps or 0.0, "gap", streams(seed).gaps)
        self._next_pull = 0.0

    def _wait_for_turn(self) -> ProcessGenerator:
        self._next_pull = later(self._next_pull, self._next_gap(lambda: None))
        yield self.timeline.timeout_at(self._next_pull, Step.PULL)
