"""Runs an agent's kernels from Python, and names them for the compiled loop.

An agent is four kernels over one state:

- `act(state, t, point)` writes the arm into `point` and returns a ticket, an int from 0 up.
  Or it returns NOT_YET, and is called again once Python has made `settle` content;
- `observe(state, t, pulled_at, ticket, point, reward)` takes feedback that arrives in round t;
- `settle(state, t)` follows each of those two. It zooms, and makes sure that the next `act` has
  room. Kernels cannot allocate, so it returns False to be called again on larger arrays;
- `release(state, ticket)` frees what was kept for feedback that will never come. It must not
  change what the agent does: the agent may not know that feedback is lost.
"""

import math
import threading
from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum
from typing import Any

import numpy as np

from asynclip.harness.failures import reward_to_learn
from asynclip.harness.layout import Arrays, exactly, flatten, mapped, refill
from asynclip.harness.records import Setting
from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError, LimitError
from asynclip.kernels.jit import by_state, compiled, kernel

Kernel = Callable[..., Any]

_TABLES: tuple[dict[type, Kernel], ...] = ({}, {}, {}, {})
act, observe, settle, release = (by_state(table) for table in _TABLES)


def always_settled(state: Any, t: int) -> bool:
    return True


def keeps_nothing(state: Any, ticket: int) -> None:
    pass


def register(
    state: type,
    act: Kernel,
    observe: Kernel,
    settle: Kernel = always_settled,
    release: Kernel = keeps_nothing,
) -> None:
    """Name the kernels of a class of state."""
    for table, step in zip(_TABLES, (act, observe, settle, release), strict=True):
        table[state] = step


class Call(IntEnum):
    ACT = 0
    OBSERVE = 1
    SETTLE = 2
    RELEASE = 3


NOT_YET = -(2**62)


@kernel
def step(
    state: Any,
    outcomes: Floats,
    what: int,
    t: int,
    pulled_at: int,
    ticket: int,
    point: Floats,
    reward: float,
) -> int:
    """One entry for Python, so one compilation. Returns the ticket, or ~ticket if unsettled."""
    if what == Call.ACT:
        ticket = act(state, t, point)
        if ticket == NOT_YET:
            return NOT_YET
    elif what == Call.OBSERVE:
        observe(state, t, pulled_at, ticket, point, reward_to_learn(outcomes, point, reward))
    elif what == Call.RELEASE:
        release(state, ticket)
    return ticket if settle(state, t) else ~ticket


class Machine:
    """One agent's state, and the tickets of its pulls in flight.

    Only `act` needs room. Where the state may not grow, feedback is still taken, and `act` is
    refused with the `LimitError` for as long as there is none.
    """

    # For callers with no lock of their own: no kernel may run between a step and its growth.
    lock = threading.RLock()

    def __init__(
        self, state: Any, grow: Callable[[Any], Any], setting: Setting, outcomes: Floats
    ) -> None:
        self.state, self.outcomes = state, outcomes
        self.setting = setting
        self.round = 0
        self.in_flight: dict[int, tuple[int, Floats]] = {}
        self._grow = grow
        self._step: Kernel = self._first_step
        self._has_room = False  # not known

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_step"}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved, _step=self._first_step, _has_room=False)
        # Unpickled arrays may lie in memory that is read-only, or shared with another machine.
        self.state = mapped(
            "", self.state, lambda _, array: np.require(array, None, ["C", "W", "O"])
        )
        self.outcomes = self.outcomes.copy()

    def _first_step(self, *arguments: Any) -> int:
        # Deferred: a run on the compiled engine never needs this entry.
        self._step = compiled(step, self.state, self.outcomes, 0, 0, 0, 0, np.empty(0), 0.0)
        return self._step(*arguments)

    def sync(self, t: int) -> None:
        """The compiled loop has played up to this round."""
        self.round = t

    def grow(self) -> None:
        self.state = self._grow(self.state)

    def _make_room(self, t: int) -> None:
        while self._step(self.state, self.outcomes, Call.SETTLE, t, 0, 0, np.empty(0), 0.0) < 0:
            self.grow()
        self._has_room = True

    def _try_for_room(self, t: int) -> None:
        with suppress(LimitError):
            self._make_room(t)

    def act(self, t: int) -> Floats:
        if not self._has_room:
            self._make_room(self.round)
        point = np.empty(self.setting.dim)
        self._has_room = False
        ticket = self._step(self.state, self.outcomes, Call.ACT, t, 0, 0, point, 0.0)
        while ticket == NOT_YET:
            self._make_room(t)
            self._has_room = False
            ticket = self._step(self.state, self.outcomes, Call.ACT, t, 0, 0, point, 0.0)
        self.round = t
        if ticket >= 0:
            self._has_room = True
        else:
            ticket = ~ticket
            self._try_for_room(t)
        self.in_flight[t] = ticket, point
        return point

    def observe(self, pulled_at: int, point: Floats, reward: float, delay: int) -> None:
        try:
            ticket = self.in_flight.pop(pulled_at)[0]
        except KeyError:
            raise InputError(f"no pull of round {pulled_at} is waiting for feedback") from None
        t, self._has_room = pulled_at + delay, False
        state, outcomes = self.state, self.outcomes
        if self._step(state, outcomes, Call.OBSERVE, t, pulled_at, ticket, point, reward) >= 0:
            self._has_room = True
        else:
            self._try_for_room(t)

    def add(self, ticket: int, point: Floats, reward: float) -> None:
        """Feedback with no pull. Like all events of an agent's, it is dated from round 1 on."""
        t, self._has_room = max(self.round, 1), False
        self._step(self.state, self.outcomes, Call.OBSERVE, t, t, ticket, point, reward)
        self._try_for_room(t)

    def fail(self, pulled_at: int, point: Floats, delay: int) -> None:
        self.observe(pulled_at, point, math.nan, delay)

    def release(self, pulled_at: int) -> None:
        ticket, point = self.in_flight.pop(pulled_at)
        self._step(self.state, self.outcomes, Call.RELEASE, self.round, 0, ticket, point, 0.0)

    def export(self, prefix: str) -> Arrays:
        """All that changes in a run, as named arrays. Their layout is a stored format."""
        tickets = [(t, ticket) for t, (ticket, _) in self.in_flight.items()]
        points = [point for _, point in self.in_flight.values()]
        return {
            f"{prefix}.round": np.array(self.round, np.int64),
            f"{prefix}.tickets": np.array(tickets, np.int64).reshape(-1, 2),
            f"{prefix}.points": np.array(points).reshape(-1, self.setting.dim),
            f"{prefix}.outcomes": self.outcomes,
            **flatten(f"{prefix}.state", self.state),
        }

    def restore(self, prefix: str, arrays: Arrays) -> None:
        state = refill(f"{prefix}.state", self.state, arrays)
        tickets = exactly(arrays, f"{prefix}.tickets", np.int64, (None, 2))
        points = exactly(arrays, f"{prefix}.points", float, (len(tickets), self.setting.dim))
        rows = len(getattr(state, "pulls", state.tree.nodes))
        if np.any((tickets[:, 1] < 0) | (tickets[:, 1] >= rows)):
            raise ValueError(f"{prefix}.tickets lead outside the agent's state")
        if (name := f"{prefix}.outcomes") in arrays:  # version 1 has none
            self.outcomes = exactly(arrays, name, float, self.outcomes.shape)
        self.state, self._has_room = state, False
        self.round = int(exactly(arrays, f"{prefix}.round", np.int64, ()))
        pulls = zip(tickets.tolist(), points, strict=True)
        self.in_flight = {t: (ticket, point) for (t, ticket), point in pulls}
