"""The event behind `Learner.pull()`."""

from collections.abc import Callable
from typing import Any

import simpy

from asynclip.learning.pull import Pull
from asynclip.processes.ties import LEARNER, Signal


class _Waiters(list[Any]):
    """An event's callbacks, which notice when a process is interrupted out of its wait."""

    left = False
    on_return: Callable[[], None] | None = None

    def remove(self, callback: Any) -> None:
        super().remove(callback)
        self.left = True

    def append(self, callback: Any) -> None:
        super().append(callback)
        if self.on_return is not None:
            resume, self.on_return = self.on_return, None
            resume()


class PullRequest(simpy.Event):
    """Pulls in the learner's rank of this instant. If all who waited have left, it does not."""

    def __init__(self, env: simpy.Environment, ask: Callable[[], Pull]) -> None:
        super().__init__(env)
        self._ask = ask
        self.callbacks = self._waiters = _Waiters()
        self._queue()

    def _queue(self) -> None:
        Signal(self.env).send(LEARNER).callbacks.append(self._pull)

    def _pull(self, _: simpy.Event) -> None:
        if self._waiters.left and not self._waiters:
            self._waiters.on_return = self._queue
            return
        try:
            self.succeed(self._ask())
        except Exception as error:
            self.fail(error)
