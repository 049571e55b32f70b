"""The time of a scenario with no clock: round t lasts from t − 1 to t, in periods."""

import math
from typing import Any

import simpy

from asynclip.core import checks
from asynclip.core.errors import InputError
from asynclip.learning.pull import Pull
from asynclip.processes.stores import Mailbox, News, Result, Sort
from asynclip.processes.ties import CLOCK, LEARNER, Signal, Story


def checked_period(value: Any, env: simpy.Environment, periods: float) -> float:
    period = checks.number(value, "period", above=0)
    last_instant = abs(env.now) + period * periods
    if period < 16 * math.ulp(last_instant):
        raise InputError(f"the period {value!r} is too short to count at time {last_instant:g}")
    return period


class Metronome:
    """Keeps the rounds, and is the learner's store of arrivals.

    Everything arrives at the end of a round, so one event brings that round's feedback and the
    turn to pull. The oracle takes no time.
    """

    def __init__(self, results: Mailbox, sort: Sort, period: float, horizon: int) -> None:
        self.env, self.work_on, self.done = results.env, results.put, results.env.event()
        self.round = self.delivered = 0
        self.counts_failures = False  # a failure stays outstanding, as all that is lost does
        self._start, self._period = self.env.now, checked_period(period, self.env, horizon)
        self._sort, self._horizon = sort, horizon
        self._due: dict[float, list[Result]] = {}
        self._never: tuple[tuple[Pull, bool], ...] = ()
        self._news, self._end = News(), Signal(self.env)
        self.now, self._over = self._start, False  # the time of the learner's next step

    def get(self) -> simpy.Event:
        if self._over:
            return self.env.event()
        # From the start, not from the last round, so that rounding does not add up.
        now, self.now = self.env.now, self._start + self.round * self._period
        self._end.callbacks = [self._end_round]
        return self._end.send(LEARNER, self.now - now, self._news)

    def put_in(self, due: float, result: Result) -> None:
        if due in self._due:
            self._due[due].append(result)
        else:
            self._due[due] = [result]

    def put_never(self, pull: Pull, is_pending: bool) -> None:
        self._never += ((pull, is_pending),)

    def stop(self) -> Story:
        """End the current round now, as the last."""
        if not self._over:
            self._horizon, waiting = self.round, self._end.callbacks
            self._end.callbacks = []
            yield Signal(self.env).send(CLOCK)  # the round's pull reaches the channel
            self.now = self.env.now
            Signal(self.env).send(LEARNER, 0, self._news).callbacks.extend(waiting)
            yield self.done

    def notes(self) -> list[str]:
        return []

    def _end_round(self, _: simpy.Event) -> None:
        news, due = self._news, self._due.pop(self.round, None)
        if due is not None:
            self.delivered += sum(r == r for _, r in due) if self.counts_failures else len(due)
            if len(due) > 1:
                self._sort(due)
        news.feedback, news.never, self._never = due or (), self._never, ()
        news.turn = self.round < self._horizon
        if news.turn:
            self.round += 1
        else:
            self._over = True
            self.done.succeed()
