"""The schedules that the search adversary tries: a few moves that share a budget."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asynclip import schedules
from asynclip.adversaries.greedy import staircase
from asynclip.inputs.arrays import Floats
from asynclip.schedules.base import Schedule
from asynclip.schedules.timing import NEVER, total_delay

# Built-in shapes of about a given mean delay, which rescaling then makes exact.
SHAPES: dict[str, Callable[[float], Schedule]] = {
    "constant": lambda mean: schedules.Constant(math.ceil(mean)),
    "geometric": lambda mean: schedules.Geometric(max(mean, 1.0)),
    "pareto": lambda mean: schedules.Pareto(shape=1.5, scale=max(mean / 3, 1.0)),
    "batches": lambda mean: schedules.Batches(math.ceil(2 * mean) + 1),
    "reversal": lambda mean: schedules.Reversal(math.ceil(mean) + 1),
    "ramp up": lambda mean: schedules.Ramp(last=2 * mean + 1),
    "ramp down": lambda mean: schedules.Ramp(first=2 * mean + 1, last=0),
}


class Move(NamedTuple):
    """A shape over `size` rounds from round `at`; an "outage" or a "loss" from there; or a
    "staircase" that prolongs a round robin over `size` cells that would end there."""

    kind: str
    at: int
    size: int
    weight: float = 1.0


Plan = tuple[Move, ...]


def delays_of(plan: Plan, horizon: int, budget: int) -> Floats:
    """Never more than the budget: the moves' shares add up to it, and overlaps only save."""
    weights = sum(move.weight for move in plan)
    shares = [min(int(budget * (move.weight / weights)), budget) for move in plan]
    return np.maximum.reduce([_one(m, horizon, s) for m, s in zip(plan, shares, strict=True)])


def _one(move: Move, horizon: int, budget: int) -> Floats:
    if move.kind == "staircase":
        return staircase(horizon, move.at, move.size, budget)
    delays, left = np.zeros(horizon), horizon - move.at + 1
    later = delays[move.at - 1 :]
    if move.kind == "loss":
        later[np.cumsum(np.arange(left - 1, -1, -1)) <= budget] = NEVER
    elif move.kind == "outage":
        held = min((math.isqrt(8 * budget + 1) - 1) // 2, left - 1)
        later[:held] = np.arange(held, 0, -1)
    elif budget:
        size = min(move.size, left)
        later[:size] = SHAPES[move.kind](budget / size).sample(size)
        reachable = total_delay(np.where(delays > 0, NEVER, 0))
        return schedules.Explicit(delays).rescaled(min(budget, reachable)).sample()
    return delays


def varied(plan: Plan, partner: Plan, horizon: int, rng: np.random.Generator) -> Plan:
    """The plan with one move shifted, resized, reweighted or changed, or with a partner's move."""
    index, change = int(rng.integers(len(plan))), rng.random()
    move = plan[index]
    if change < 0.2 and len(plan) < 4:
        extra = partner[rng.integers(len(partner))]
        return (*plan, extra._replace(weight=float(rng.uniform(0.1, 1))))
    if change < 0.55:
        step = round(rng.choice([-1, 1]) * (horizon / 4 + 1) ** rng.random())
        move = move._replace(at=min(max(move.at + step, 1), horizon))
    elif change < 0.8:
        size = round(move.size * 2 ** rng.normal(0, 0.7)) + int(rng.integers(-1, 2))
        move = move._replace(size=min(max(size, 1), horizon))
    elif change < 0.9 and len(plan) > 1:
        move = move._replace(weight=move.weight * 2 ** float(rng.normal()))
    else:
        move = move._replace(kind=str(rng.choice([*SHAPES, "outage", "loss", "staircase"])))
    return (*plan[:index], move, *plan[index + 1 :])
