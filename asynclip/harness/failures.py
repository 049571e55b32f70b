"""What a built-in agent makes of failures, in one array beside its state.

A failure counts as a reward below all that were seen, unless the agent names a value. The latest
arms that worked are kept, so that what it recommends after a failure is known to work.
"""

import math

import numpy as np

from asynclip.core.jit import kernel
from asynclip.core.space import Floats

LOWEST, HIGHEST, BY_REWARDS, VALUE, FAILURES, WORKED, ARMS = range(7)
KEPT = 256


def new_outcomes(dim: int, value: float, *, by_rewards: bool) -> Floats:
    outcomes = np.zeros(ARMS + KEPT * dim)
    outcomes[:FAILURES] = math.inf, -math.inf, by_rewards, value
    return outcomes


@kernel
def reward_to_learn(outcomes: Floats, point: Floats, reward: float) -> float:
    """Note an outcome, and return the reward to learn from. NaN is a failure."""
    lowest, highest = outcomes[LOWEST], outcomes[HIGHEST]
    if reward != reward:
        outcomes[FAILURES] += 1
        if not outcomes[BY_REWARDS] or lowest > highest:
            return outcomes[VALUE]
        return lowest - ((highest - lowest) or max(abs(lowest), 1.0)) / 4
    outcomes[LOWEST], outcomes[HIGHEST] = min(lowest, reward), max(highest, reward)
    if len(outcomes) > ARMS:
        start = ARMS + (int(outcomes[WORKED]) & (KEPT - 1)) * len(point)
        for axis in range(len(point)):
            outcomes[start + axis] = point[axis]
    outcomes[WORKED] += 1
    return reward


def known_to_work(outcomes: Floats, point: Floats) -> Floats:
    """The point itself if nothing has failed; else the nearest that worked."""
    if not outcomes[FAILURES] or not outcomes[WORKED]:
        return point
    worked = outcomes[ARMS:].reshape(KEPT, -1)[: int(outcomes[WORKED])]
    return worked[np.abs(worked - point).max(axis=1).argmin()]
