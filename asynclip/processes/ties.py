"""What comes last in an instant. This is the only file that reaches into SimPy.

SimPy takes the events of one instant in the order in which they were scheduled. A pull must see
all feedback of its instant, whichever was scheduled first, and so needs a later place.
"""

from collections.abc import Callable
from typing import Any

import simpy
from simpy.events import NORMAL, EventPriority, ProcessGenerator

from asynclip.learning.pull import Pull

# The steps of an attached scenario come first, so that a host's pull sees what they bring.
SCENARIO_STEP, HOST_PULL = EventPriority(NORMAL + 1), EventPriority(NORMAL + 2)


class Last(simpy.Event):
    """A timeout that comes after all ordinary events of its instant."""

    def __init__(self, env: simpy.Environment, priority: EventPriority, delay: float = 0) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, priority, delay)


class PullRequest(simpy.Event):
    """The event of `Learner.pull()`. Its value is a pull that is made last in this instant.

    If interrupts have taken away all who waited for it, it uses no round until one comes back.
    """

    def __init__(self, env: simpy.Environment, ask: Callable[[], Pull]) -> None:
        self._was_awaited = False
        self._awaited_again: simpy.Event | None = None
        super().__init__(env)
        env.process(self._pull(Last(env, HOST_PULL), ask))

    def _pull(self, last: Last, ask: Callable[[], Pull]) -> ProcessGenerator:
        yield last
        while self._was_awaited and not self._waiters:
            self._awaited_again = self.env.event()
            yield self._awaited_again
            yield Last(self.env, HOST_PULL)
        try:
            self.succeed(ask())
        except Exception as error:
            self.fail(error)

    @property
    def callbacks(self) -> Any:
        """SimPy reads this when a process starts to wait, and when an interrupt ends its wait."""
        self._was_awaited |= bool(self._waiters)
        if self._awaited_again is not None and not self._awaited_again.triggered:
            self._awaited_again.succeed()
        return self._waiters

    @callbacks.setter
    def callbacks(self, waiters: Any) -> None:
        self._waiters = waiters
