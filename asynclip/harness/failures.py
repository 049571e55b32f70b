"""What a built-in agent makes of failures, in one array beside its state.

A failure counts as a reward below all that were seen, unless the agent names a value. The latest
arms that worked are kept, so that what it recommends after a failure is known to work.
"""

import math
from enum import IntEnum

import numpy as np

from asynclip.inputs.arrays import Floats
from asynclip.kernels.jit import kernel
from asynclip.spaces.space import Space


class At(IntEnum):
    """The layout of the array, which is part of the checkpoint format."""

    LOWEST = 0  # of the rewards seen
    HIGHEST = 1
    BY_REWARDS = 2  # whether a failure counts as a reward below those
    VALUE = 3  # what it counts as otherwise
    FAILURES = 4  # a count
    WORKED = 5  # a count
    ARMS = 6  # from here on, the latest arms that worked


KEPT = 256


def new_outcomes(dim: int, value: float, *, by_rewards: bool) -> Floats:
    outcomes = np.zeros(At.ARMS + KEPT * dim)
    outcomes[: At.FAILURES] = math.inf, -math.inf, by_rewards, value
    return outcomes


@kernel
def reward_to_learn(outcomes: Floats, point: Floats, reward: float) -> float:
    """Note an outcome, and return the reward to learn from. NaN is a failure."""
    lowest, highest = outcomes[At.LOWEST], outcomes[At.HIGHEST]
    if math.isnan(reward):
        outcomes[At.FAILURES] += 1
        if not outcomes[At.BY_REWARDS] or lowest > highest:
            return outcomes[At.VALUE]
        return lowest - ((highest - lowest) or max(abs(lowest), 1.0)) / 4
    outcomes[At.LOWEST], outcomes[At.HIGHEST] = min(lowest, reward), max(highest, reward)
    if len(outcomes) > At.ARMS:
        start = At.ARMS + (int(outcomes[At.WORKED]) & (KEPT - 1)) * len(point)
        for axis in range(len(point)):
            outcomes[start + axis] = point[axis]
    outcomes[At.WORKED] += 1
    return reward


def known_to_work(outcomes: Floats, point: Floats, space: Space) -> Floats:
    """The point itself if nothing has failed; else the nearest that worked."""
    if not outcomes[At.FAILURES] or not outcomes[At.WORKED]:
        return point
    worked = outcomes[At.ARMS :].reshape(KEPT, -1)[: int(outcomes[At.WORKED])]
    offsets = space.coordinates_at(worked) - space.coordinates_at(point)
    return worked[np.abs(offsets).max(axis=1).argmin()]
