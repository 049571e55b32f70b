"""Where the three processes meet."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, Self

import simpy
from simpy.events import NORMAL

from asynclip.learning.pull import Pull
from asynclip.processes.ties import Signal

FAILURE = float("nan")  # the reward that the oracle gives where an evaluation fails

Result = tuple[Pull, float]
Sort = Callable[[list[Result]], None]


class _Get(Signal):
    """As SimPy's own requests, it can be cancelled, also by leaving a `with` block."""

    def __init__(self, env: simpy.Environment, queue: list[Signal]) -> None:
        super().__init__(env)
        self._queue = queue

    def cancel(self) -> None:
        if self in self._queue:
            self._queue.remove(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.cancel()


class Mailbox(simpy.Store):
    """A `simpy.Store` with no bound. Its `put` never waits, and so costs no event."""

    def __init__(self, env: simpy.Environment) -> None:
        super().__init__(env)
        self.env, self._done, self._next = env, env.event().succeed(), Signal(env)
        self._getters: list[Signal] = []
        self.on_put: tuple[Callable[[Any], object], ...] = ()

    def put(self, item: Any) -> simpy.Event:  # type: ignore[override]
        for notice in self.on_put:
            notice(item)
        if self._getters:
            self._getters.pop(0).send(NORMAL, 0, item)
        else:
            self.items.append(item)
        return self._done

    def get(self) -> simpy.Event:  # type: ignore[override]
        return self.next(_Get(self.env, self._getters))

    def next(self, event: Signal | None = None) -> simpy.Event:
        """`get` for a lone process that yields the event at once: it is the same one each time."""
        event = event or self._next
        event.callbacks = []
        if self.items:
            return event.send(NORMAL, 0, self.items.pop(0))
        self._getters.append(event)
        return event


class News:
    """All that reaches the learner at one instant."""

    __slots__ = ("feedback", "never", "turn")

    def __init__(self) -> None:
        self.feedback: Sequence[Result] = ()  # in the scenario's order
        # Feedback that will not come, and whether it is only due after the last round.
        self.never: Sequence[tuple[Pull, bool]] = ()
        self.turn = False  # whether it is time to pull


class Inbox(Protocol):
    def get(self) -> simpy.Event:
        """An event whose value is the next `News`."""


class Outlet(Protocol):
    """The far end of a channel."""

    delivered: int

    @property
    def round(self) -> int:
        """The round that is going on."""

    def put_in(self, due: float, result: Result) -> None:
        """Feedback that arrives in this round."""

    def put_never(self, pull: Pull, is_pending: bool) -> None:
        """Feedback that is lost, or due after the last round."""
