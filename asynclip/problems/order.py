"""The order in which feedback that is due in the same round is delivered."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from typing_extensions import TypeAliasType

from asynclip.harness.records import Feedback
from asynclip.inputs.arrays import Floats, Ints
from asynclip.inputs.errors import InputError, shown, unknown
from asynclip.streams import CHUNK, stream

ORDERS = ("oldest", "newest", "shuffled", "best", "worst")
_NEAREST_TO_RULE = {"fifo": "oldest", "lifo": "newest", "random": "shuffled"}

Order = TypeAliasType("Order", str | Callable[[Feedback], Any] | Sequence[int] | Ints)


def checked_order(value: Any, name: str = "order") -> Order:
    """A name, a key function of the feedback, or rounds in their order of delivery."""
    if isinstance(value, str):
        if value in _NEAREST_TO_RULE:
            raise _rule_for_order(value, name)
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


def _rule_for_order(rule: str, name: str) -> InputError:
    return InputError(
        f"{name} ranks only feedback that arrives in the same round, so it cannot be {rule!r}; "
        f"for that use {_NEAREST_TO_RULE[rule]!r}. To change the order across rounds, use "
        f'delay.reordered("{rule}"), or in a file a delay with kind = "reordered", rule = "{rule}" '
        f'and its schedule. Under a Queue clock, set discipline = "{rule}".'
    )


def key_of(key: Callable[[Feedback], Any], feedback: Feedback) -> Any:
    try:
        return key(feedback)
    except Exception as error:
        now = feedback.round + feedback.delay
        error.add_note(f"asynclip: raised by the order's key in round {now}")
        raise


class Priorities:
    """Pull t has the priority of(t) + reward_weight · r_t. Lowest first; ties oldest first."""

    def __init__(self, order: Order, seed: int, minimize: bool) -> None:
        self._order, self._seed = order, seed
        weight = -1.0 if order == "best" else 1.0 if order == "worst" else 0.0
        self.reward_weight = -weight if minimize else weight
        self._ranks = {t: rank for rank, t in enumerate(order)} if isinstance(order, tuple) else {}
        self._chunk = lru_cache(maxsize=16)(lambda at: self.block(at * CHUNK + 1, CHUNK))

    def block(self, first: int, count: int) -> Floats:
        if self._order == "shuffled":
            rng: Any = stream(self._seed, "order")
            rng.bit_generator.advance(first - 1)  # a uniform draw takes one step
            return rng.random(count)
        if self._order == "newest":
            return -np.arange(first, first + count, dtype=float)
        if isinstance(self._order, tuple):
            rounds = range(first, first + count)
            return np.array([self._ranks.get(t, np.inf) for t in rounds], float)
        return np.zeros(count)

    def of(self, t: int) -> float:
        if isinstance(self._order, tuple):
            return self._ranks.get(t, np.inf)
        return self._chunk((t - 1) // CHUNK)[(t - 1) % CHUNK]
