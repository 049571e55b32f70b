"""Counts the rounds, and says when it is time to pull and when the run ends."""

import math
from collections import defaultdict
from collections.abc import Generator
from typing import Any

import simpy
from simpy.events import ProcessGenerator

from asynclip.processes.ties import Last, Step
from asynclip.processes.timeline import Timeline


class Timekeeper:
    """A round lasts from one pull to the next. A subclass says when those are made."""

    def __init__(self, timeline: Timeline, horizon: float, until: float) -> None:
        self.env, self.timeline, self.horizon = timeline.env, timeline, horizon
        self.round = 0  # the one that is going on
        self.is_last_round_over = False
        self.run_ended = self.env.event()
        self._round_ends: dict[float, simpy.Event] = defaultdict(self.env.event)
        if until < math.inf:
            self.env.process(self._end_at(until))

    @property
    def has_rounds_left(self) -> bool:
        return self.round < self.horizon and not self.is_last_round_over

    def wait_for_turn(self) -> Generator[simpy.Event, Any, bool]:
        """Wait until it is time to pull. Returns False if the run has no more pulls."""
        if self.has_rounds_left:
            yield from self._wait_for_turn()
        return self.has_rounds_left

    def _wait_for_turn(self) -> ProcessGenerator:
        raise NotImplementedError

    def begin_round(self) -> ProcessGenerator:
        """End the current round, let the feedback that waited for that arrive, and count on."""
        if self.round in self._round_ends:
            self._round_ends.pop(self.round).succeed()
            yield self.timeline.later_this_instant(Step.PULL)
        self.round += 1

    def arrival_in(self, due: float) -> simpy.Event:
        """An event for feedback that is due in this round: its end, which is not known yet."""
        return self._round_ends[due]

    def evaluation_ended(self) -> None:
        """A result has left the oracle, which matters only to a clock."""

    def _end_at(self, until: float) -> ProcessGenerator:
        yield self.timeline.timeout_at(until, Step.LAST_ROUND_ENDS)
        self.end_last_round()

    def end_last_round(self) -> None:
        """The run ends in this instant, once the learner has that round's feedback."""
        if not self.is_last_round_over:
            self.is_last_round_over = True
            self._round_ends[self.round].succeed()
            Last(self.env, Step.RUN_ENDS).callbacks.append(self.run_ended.trigger)


class UnitRounds(Timekeeper):
    """With no clock, round t lasts from the time t − 1 to the time t."""

    def _wait_for_turn(self) -> ProcessGenerator:
        yield self.timeline.timeout_at(self.round, Step.PULL)


class PunctualRounds(UnitRounds):
    """The built-in learner is never late for its turn, so the end of each round is known."""

    def __init__(self, timeline: Timeline, horizon: int) -> None:
        super().__init__(timeline, horizon, until=math.inf)
        self._carriers: dict[float, list[Any]] = defaultdict(list)  # processes, by round

    def arrival_in(self, due: float) -> simpy.Event:
        self._carriers[due].append(self.env.active_process)
        return self.timeline.timeout_at(due)

    def begin_round(self) -> ProcessGenerator:
        self._carriers.pop(self.round, None)
        if self.round + 1 == self.horizon:  # no sooner, or an interrupt would leave that timeout
            self.env.process(self._end_at(self.horizon))
        return super().begin_round()

    def end_last_round(self) -> None:
        for carrier in self._carriers.pop(self.round, ()):
            if carrier.is_alive:  # the round is cut short
                carrier.interrupt()
        super().end_last_round()
