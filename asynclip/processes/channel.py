"""The delay channel: the only part that knows the schedule."""

import math
from operator import itemgetter
from typing import Any

import numpy as np
import simpy

from asynclip.core import checks
from asynclip.core.errors import InputError
from asynclip.core.records import Feedback
from asynclip.core.streams import CHUNK, stream
from asynclip.core.timing import LOST
from asynclip.learning.asktell import Pull
from asynclip.model.order import Order, Priorities, checked_order
from asynclip.model.scenario import checked_schedule
from asynclip.processes.learner import Learner
from asynclip.schedules.base import Pulled, Schedule

_BY_PRIORITY = itemgetter(0)


class Channel:
    """Carries feedback to the learner, d_t periods late.

    Time from the channel's creation is cut into periods 1, 2, ... Feedback sent in period k
    arrives at the end of period k + d_t. Each period's end is one SimPy event, which delivers all
    that is due, in the given order, before any process that waits for it resumes. Ties therefore
    depend neither on SimPy's queue nor on rounding. Feedback due after period `until` is not sent.
    """

    def __init__(
        self,
        learner: Learner,
        delay: Schedule | None = None,
        *,
        order: Order = "oldest",
        period: float = 1.0,
        until: int | None = None,
    ) -> None:
        self.learner, self.env = learner, learner.env
        self.delay, self.order = checked_schedule(delay), checked_order(order)
        self.period = checks.number(period, "period", above=0)
        self._until = 2**62 if until is None else checks.whole(until, "until")
        self._start = self.env.now
        last_instant = abs(self._start) + self.period * learner.horizon
        if self.period < 16 * math.ulp(last_instant):
            raise InputError(
                f"the period {period!r} is too short to count at time {last_instant:g}"
            )
        self._stage = self.delay.stage(learner.horizon, stream(learner.seed, "delays"))
        self._priorities = Priorities(self.order, learner.seed)
        self._adaptive, self._ranked = self.delay.adaptive, self.order != "oldest"
        self._ahead: list[float] = []  # the next delays, last first
        self._ranks: list[float] = []
        self._sent = self._delivered = self._ended = 0
        self._ends: dict[int, tuple[simpy.Event, list[tuple[float, Pull, float]]]] = {}

    def send(self, pull: Pull, reward: float) -> float:
        """Schedule a pull's feedback, and return its delay. Send every pull, in order."""
        t = self.learner._open_round(pull)
        if t != self._sent + 1:
            raise InputError(f"{pull!r} is out of turn: round {self._sent + 1} must be sent next")
        return self._send(pull, checks.number(reward, f"round {t}: the reward"), self._current())

    def end_of_period(self) -> simpy.Event:
        """An event for the end of the current period. Its feedback has then been delivered."""
        return self._end(self._current())[0]

    def _current(self) -> int:
        elapsed = math.floor((self.env.now - self._start) / self.period + 1e-9)
        return max(elapsed, self._ended) + 1

    def _send(self, pull: Pull, reward: float, current: int) -> float:
        if not self._ahead:
            self._draw(pull, reward)
        delay = self._ahead.pop()
        self._sent += 1
        rank = self._ranks.pop() + self._priorities.reward_weight * reward if self._ranked else 0.0
        if delay == LOST or current + delay > self._until:
            self.learner.give_up(pull)
        else:
            self._end(current + int(delay))[1].append((rank, pull, reward))
        return delay

    def _draw(self, pull: Pull, reward: float) -> None:
        t, seen = pull.round, None
        count = min(CHUNK, self.learner.horizon - t + 1)
        if self._adaptive:
            waiting = self._sent - self._delivered
            count, seen = 1, Pulled(round=t, arm=pull.arm, reward=reward, outstanding=waiting)
        self._ahead = self._stage(np.arange(t, t + count, dtype=float), seen)[::-1].tolist()
        if self._ranked:
            self._ranks = self._priorities.take(count)[::-1].tolist()

    def _end(self, period: int) -> tuple[simpy.Event, list[tuple[float, Pull, float]]]:
        end = self._ends.get(period)
        if end is None:
            # From the start, not from the last tick, so that rounding does not add up.
            wait = self._start + period * self.period - self.env.now
            event = self.env.timeout(wait if wait > 0 else 0, period)
            event.callbacks.append(self._deliver)
            end = self._ends[period] = (event, [])
        return end

    def _deliver(self, event: simpy.Event) -> None:
        period: Any = event.value
        end = self._ends.pop(period, None)
        if end is None:
            return
        self._ended, due = period, end[1]
        if self._ranked and len(due) > 1:
            due.sort(key=self._key if callable(self.order) else _BY_PRIORITY)
        for _, pull, reward in due:
            self.learner.tell(pull, reward)
        self._delivered += len(due)

    def _key(self, entry: tuple[float, Pull, float]) -> Any:
        _, pull, reward = entry
        now, key = self.learner.round, self.order
        assert callable(key)
        try:
            return key(Feedback(pull.round, pull.arm, reward, now - pull.round))
        except Exception as error:
            error.add_note(f"asynclip: raised by the order's key in round {now}")
            raise

    def _stop(self, period: int) -> None:
        """Deliver what is due in this period now, and nothing later."""
        if period in self._ends:
            self._deliver(self._ends[period][0])
        self._ends.clear()
