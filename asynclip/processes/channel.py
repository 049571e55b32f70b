"""The delay channel: the only part that knows the schedule."""

import sys

import numpy as np
import simpy

from asynclip.core import checks
from asynclip.core.errors import InputError
from asynclip.core.limits import HORIZON
from asynclip.core.streams import CHUNK, stream
from asynclip.core.timing import NEVER
from asynclip.learning.pull import Pull
from asynclip.processes.learner import Learner
from asynclip.processes.periods import Periods
from asynclip.processes.sorting import sorter
from asynclip.processes.stores import FAILURE, Mailbox, Outlet
from asynclip.processes.tape import Tape
from asynclip.processes.ties import Story
from asynclip.runs.order import Order, checked_order
from asynclip.runs.scenario import checked_schedule
from asynclip.schedules.base import Pulled, Schedule, horizon_for


def channel_process(channel: "Carrier", results: Mailbox, tape: Tape) -> Story:
    """Take what leaves the oracle in round t, and schedule its arrival for round t + d_t."""
    while True:
        pull, reward = yield results.next()
        tape.due[pull.round] = channel.carry(pull, reward)


class Carrier:
    """Applies a schedule to feedback.

    With `by_round`, a pull has the delay d_t of its round, whenever it is sent. Otherwise the
    schedule meets the feedback as it comes, in the round that is then going on.
    """

    def __init__(
        self, learner: Learner, delay: Schedule, outlet: Outlet, *, last: float, by_round: bool
    ) -> None:
        self.learner, self.env, self.delay = learner, learner.env, delay
        self._outlet, self._last = outlet, float(last)
        self._horizon = horizon_for(delay, learner.horizon, endless=True) or HORIZON
        self._stage = delay.stage(self._horizon, stream(learner.seed, "delays"))
        self._by_round, self._adaptive = by_round, delay.adaptive
        self._ahead: dict[int, float] = {}
        self._drawn, self._sent = 0, learner.round - len(learner.outstanding)

    def carry(self, pull: Pull, reward: float | None) -> float:
        """Schedule a pull's feedback, and return the round in which it is due."""
        outlet, delay = self._outlet, self._ahead.pop(pull.round, None)
        due = outlet.round + (self._draw(pull, reward) if delay is None else delay)
        if due > self._last or reward is None:
            due = NEVER if reward is None else due
            outlet.put_never(pull, due != NEVER)
        else:
            outlet.put_in(due, (pull, reward))
        return due

    def _draw(self, pull: Pull, reward: float | None) -> float:
        t, seen = pull.round, None
        if t > self._horizon:
            raise InputError(f"{self.delay!r} has no delay for round {t:,}")
        if self._by_round and not self._adaptive:
            while self._drawn < t:
                self._draw_ahead(t)
            return self._ahead.pop(t)
        if self._adaptive:
            reward, waiting = (
                np.nan if reward is None else reward,
                self._sent - self._outlet.delivered,
            )
            seen = Pulled(round=t, arm=pull.arm, reward=reward, outstanding=waiting)
        entered = t if self._by_round else self._outlet.round
        delay = float(self._stage(np.array([entered], float), seen)[0])
        self._sent += 1
        return delay

    def _draw_ahead(self, t: int) -> None:
        rounds = range(self._drawn + 1, min(self._drawn + CHUNK, self._horizon) + 1)
        delays = self._stage(np.arange(rounds.start, rounds.stop, dtype=float), None).tolist()
        self._ahead.update(zip(rounds, delays, strict=True))
        self._drawn = rounds[-1]
        for past in range(rounds.start, min(t, rounds.stop)):  # a restored learner has these
            if past not in self.learner.ledger.open:
                del self._ahead[past]


class Channel(Carrier):
    """Carries feedback to a host's learner, d_t periods late.

    Time from the channel's creation is cut into periods 1, 2, ... Feedback sent in period k
    arrives at the end of period k + d_t, in the given order, before any pull at that instant and
    before any process that waits for it resumes. Feedback due after period `until` stays pending.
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
        if not isinstance(learner, Learner):
            raise InputError(f"learner must be a Learner, got {learner!r}")
        self.order, schedule = checked_order(order), checked_schedule(delay)
        last = sys.float_info.max if until is None else checks.whole(until, "until")
        self._periods = Periods(learner, sorter(self.order, learner), period)
        self.period = self._periods.period
        super().__init__(learner, schedule, self._periods, last=last, by_round=True)

    def send(self, pull: Pull, reward: float) -> float:
        """Schedule a pull's feedback, and return its delay."""
        pull = self.learner.ledger.find(pull)
        if pull.round in self._periods.carried:
            raise InputError(f"{pull!r} was already sent")
        if reward is not FAILURE:
            reward = checks.number(reward, f"round {pull.round}: the reward")
        due = self.carry(pull, reward)
        return due - self._periods.round

    def end_of_period(self) -> simpy.Event:
        """An event for the end of the current period. Its feedback has then been delivered."""
        return self._periods.end(self._periods.round)[0]
