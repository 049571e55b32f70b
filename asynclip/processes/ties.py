"""What comes last in an instant. Only this file uses what is private to SimPy.

SimPy takes the events of one instant in the order in which they were scheduled. A pull must see
all feedback of its instant, whichever was scheduled first, and so needs a later place.
"""

import math
from collections.abc import Callable
from enum import IntEnum, auto
from typing import Any, NoReturn

import simpy

from asynclip.inputs.errors import InputError
from asynclip.journal.pull import FORGOTTEN_YIELD, Pull
from asynclip.notes.wording import ONE_ENVIRONMENT


class Step(IntEnum):
    """What may happen at one instant after all its ordinary events, in this order."""

    WORK_ENDS = auto()
    LAST_ROUND_ENDS = auto()
    PULL = auto()  # the learner takes in what has arrived, and pulls
    LEARN = auto()  # it takes in what has arrived with no pull to follow
    RUN_ENDS = auto()
    HOST_PULLS = auto()  # with `Learner.pull()`, which so sees what an attached scenario brings


class _LatePriority(tuple[Any, ...]):
    """It comes after SimPy's own priorities, which are numbers."""

    def __lt__(self, other: Any) -> bool:
        return isinstance(other, tuple) and tuple.__lt__(self, other)

    def __gt__(self, other: Any) -> bool:
        return not isinstance(other, tuple) or tuple.__gt__(self, other)


class Last(simpy.Event):
    """A timeout that comes after all ordinary events of its instant.

    Several of them go by `time`, which is a scenario's own, then by `step`, then by `rank`.
    """

    def __init__(
        self,
        env: simpy.Environment,
        step: Step,
        delay: float = 0,
        time: float = math.inf,
        rank: tuple[int, ...] = (),
    ) -> None:
        super().__init__(env)
        self._ok, self._value = True, time
        env.schedule(self, _LatePriority((time, step, rank)), delay)  # type: ignore[arg-type]


class PullRequest(simpy.Event):
    """The event of `Learner.pull()`. Its value is a pull that is made last in this instant.

    If interrupts have taken away all who waited for it, it uses no round until one comes back.
    """

    def __init__(self, env: simpy.Environment, ask: Callable[[], Pull]) -> None:
        self._ask, self._was_awaited, self._is_abandoned = ask, False, False
        super().__init__(env)
        Last(env, Step.HOST_PULLS).callbacks.append(self._pull)

    def _pull(self, _: simpy.Event) -> None:
        for resume in self._waiters:
            waiter = getattr(resume, "__self__", None)
            if isinstance(waiter, simpy.Event) and waiter.env is not self.env:
                raise InputError(
                    f"a process of a second Environment waits for a pull. {ONE_ENVIRONMENT}"
                )
        self._is_abandoned = self._was_awaited and not self._waiters
        if not self._is_abandoned:
            try:
                self.succeed(self._ask())
            except Exception as error:
                self.fail(error)

    def _is_no_pull(self) -> NoReturn:
        raise InputError(FORGOTTEN_YIELD)

    arm = parameters = index = round = property(_is_no_pull)

    @property
    def callbacks(self) -> Any:
        """SimPy reads this when a process starts to wait, and when an interrupt ends its wait."""
        self._was_awaited |= bool(self._waiters)
        if self._is_abandoned:
            self._is_abandoned = False
            Last(self.env, Step.HOST_PULLS).callbacks.append(self._pull)
        return self._waiters

    @callbacks.setter
    def callbacks(self, waiters: Any) -> None:
        self._waiters = waiters
