"""The order in which feedback that is due in the same round is delivered."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from asynclip.core.errors import InputError, shown, unknown
from asynclip.core.records import Feedback
from asynclip.core.space import Floats
from asynclip.core.streams import Draws, stream

ORDERS = ("oldest", "newest", "shuffled", "best", "worst")

Order = str | Callable[[Feedback], Any] | Sequence[int]


def checked_order(value: Any, name: str = "order") -> Order:
    """A name, a key function of the feedback, or rounds in their order of delivery."""
    if isinstance(value, str):
        if value not in ORDERS:
            raise unknown(name, value, ORDERS)
        return value
    if callable(value):
        return value
    rounds = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(rounds, list | tuple) or not all(type(t) is int and t > 0 for t in rounds):
        raise InputError(
            f"{name} must be one of {', '.join(ORDERS)}, a key function or a list of rounds, "
            f"got {shown(value)}"
        )
    return tuple(rounds)


class Priorities:
    """Pull t has the priority take()[t] + reward_weight · r_t. Lowest first; ties oldest first."""

    def __init__(self, order: Order, seed: int) -> None:
        self._order = order
        self._taken = 0
        self.reward_weight = -1.0 if order == "best" else 1.0 if order == "worst" else 0.0
        if order == "shuffled":
            self._draws = Draws(stream(seed, "order").random)
        elif isinstance(order, tuple):
            self._ranks = {t: rank for rank, t in enumerate(order)}

    def take(self, count: int) -> Floats:
        first = self._taken + 1
        self._taken += count
        if self._order == "shuffled":
            return self._draws.take(count)
        if self._order == "newest":
            return -np.arange(first, first + count, dtype=float)
        if isinstance(self._order, tuple):
            return np.array(
                [self._ranks.get(t, np.inf) for t in range(first, first + count)], float
            )
        return np.zeros(count)
