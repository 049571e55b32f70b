"""Where a host keeps the time itself: the end of a channel that tells the learner directly."""

import math
from typing import Any

import simpy

from asynclip.core.ends import End
from asynclip.learning.pull import Pull
from asynclip.processes.learner import Learner
from asynclip.processes.metronome import checked_period
from asynclip.processes.stores import Result, Sort


class Periods:
    """Time cut into periods 1, 2, ... Each one's end is an event, which delivers what is due.

    A host that adds up timeouts drifts from start + k · period by rounding. An instant within such
    rounding of a period's end is taken to be that end, and the periods then count on from it.
    """

    def __init__(self, learner: Learner, sort: Sort, period: float) -> None:
        self._learner, self._env, self._sort = learner, learner.env, sort
        self.period = checked_period(period, learner.env, learner.horizon or 0)
        self.carried: set[int] = set()
        self.delivered = len(learner.ledger.history().ended(End.TOLD))
        self._start = learner.env.now
        self._ends: dict[float, tuple[simpy.Event, list[Result]]] = {}
        self._ended = self._met = 0  # the last end that passed, and that the host was seen at
        learner.before_pull += (self._catch_up,)

    @property
    def round(self) -> int:
        now = self._env.now
        elapsed, ulp = (now - self._start) / self.period, math.ulp(abs(now) + abs(self._start))
        nearest = round(elapsed)
        drift = now - (self._start + nearest * self.period)
        rounding = 4 * ulp * min(nearest - self._met + 1, 256)
        if abs(drift) > min(1e-9 * self.period + rounding, self.period / 4):
            return max(math.floor(elapsed), self._ended) + 1
        self._met = nearest
        if abs(drift) > 2 * ulp:
            self._start += drift
        return max(nearest, self._ended) + 1

    def end(self, k: float) -> tuple[simpy.Event, list[Result]]:
        if k not in self._ends:
            event = self._env.timeout(max(self._start + k * self.period - self._env.now, 0), int(k))
            event.callbacks.append(self._passed)
            self._ends[k] = event, []
        return self._ends[k]

    def put_in(self, due: float, result: Result) -> None:
        self.carried.add(result[0].round)
        self.end(due)[1].append(result)

    def put_never(self, pull: Pull, is_pending: bool) -> None:
        (self._learner.leave_pending if is_pending else self._learner.give_up)(pull)

    def _catch_up(self) -> None:
        """The host may have reached a period's end a rounding error before its event."""
        self._deliver(self.round - 1)

    def _passed(self, event: Any) -> None:
        self._ended = event.value
        self._deliver(event.value)

    def _deliver(self, k: int) -> None:
        _, due = self._ends.pop(k, (None, []))
        if len(due) > 1:
            self._sort(due)
        self.delivered += sum(reward == reward for _, reward in due)
        for pull, reward in due:
            self.carried.remove(pull.round)
            if pull.round in self._learner.ledger.open:  # the host may have given it up
                self._learner.tell(pull, reward) if reward == reward else self._learner.fail(pull)
