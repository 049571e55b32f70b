"""The learner's store, where feedback may arrive at any instant."""

from collections.abc import Callable
from typing import Any

import simpy

from asynclip.core.errors import InputError, shown
from asynclip.learning.pull import Pull
from asynclip.processes.stores import News, Result, Sort
from asynclip.processes.ties import LEARNER, Signal


def checked_result(result: Any) -> tuple[Pull, Any]:
    if type(result) not in (tuple, list) or len(result) != 2 or type(result[0]) is not Pull:
        raise InputError(f"feedback must be a pair (pull, reward), got {shown(result)}")
    return result[0], result[1]


class Arrivals:
    """`get` gives the `News` of an instant, once nothing more can arrive in it.

    Feedback that is due in a later round waits for that round's end: the instant of the next pull.
    What is due in the current round arrives at once, or with `at_ends` waits too.
    """

    def __init__(self, env: simpy.Environment, sort: Sort, *, at_ends: bool) -> None:
        self.env, self._sort, self._at_ends = env, sort, at_ends
        self.round = self.delivered = 0
        self.has_turn = False
        self.on_turn: Callable[[], None] = lambda: None
        self.is_more_due: Callable[[], bool] = lambda: False  # at this instant, from the clock
        self._done = env.event().succeed()
        self._held: dict[float, list[Result]] = {}
        self._feedback: list[Result] = []
        self._never: list[tuple[Pull, bool]] = []
        self._getter: Signal | None = None
        self._sent = self._closed = False

    def put(self, result: tuple[Pull, float | None]) -> simpy.Event:
        """Feedback that arrives now, as (pull, reward). The reward None says that it is lost."""
        pull, reward = checked_result(result)
        if reward is None:
            self._never.append((pull, False))
        else:
            self._feedback.append((pull, reward))
        self.ring()
        return self._done

    def get(self) -> simpy.Event:
        if self._getter is None:
            self._getter = Signal(self.env)
            self._getter.callbacks.append(self._hand_over)
        getter = self._getter
        self.ring()
        return getter

    def put_in(self, due: float, result: Result) -> None:
        if due > self.round or self._at_ends:
            self._held.setdefault(due, []).append(result)
        else:
            self.put(result)

    def put_never(self, pull: Pull, is_pending: bool) -> None:
        self._never.append((pull, is_pending))
        self.ring()

    def put_turn(self) -> None:
        self.has_turn = True
        self.ring()

    def end_last_round(self) -> None:
        self.has_turn = False
        self._feedback += self._held.pop(self.round, ())
        self._at_ends = False
        self.ring()

    def close(self) -> None:
        self._closed = True

    def ring(self) -> None:
        has_news = self.has_turn or self._feedback or self._never
        if self._getter is None or self._sent or self._closed:
            return
        if has_news and not self.is_more_due():
            self._sent = True
            self._getter.send(LEARNER, 0, News())

    def _hand_over(self, getter: Any) -> None:
        news, feedback = getter.value, self._feedback
        news.feedback, news.never, news.turn = feedback, self._never, self.has_turn
        self._feedback, self._never, self._getter, self._sent = [], [], None, False
        if news.turn:
            feedback += self._held.pop(self.round, ())
        if len(feedback) > 1:
            self._sort(feedback)
        self.delivered += sum(reward == reward for _, reward in feedback)
        if news.turn:
            self.round, self.has_turn = self.round + 1, False
            self.on_turn()
