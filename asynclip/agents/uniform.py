"""Random play: the baseline."""

from typing import NamedTuple

import numpy as np

from asynclip.harness import machine
from asynclip.harness.kernel_agent import KernelAgent
from asynclip.harness.records import Setting
from asynclip.harness.tree import ROOT, Tree, center_of, plant_stump, put_sample
from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats, Records
from asynclip.kernels.jit import record, single
from asynclip.streams import Bits, seed_bits

VARS = record(best_reward=float)


class UniformState(NamedTuple):
    vars: Records
    bits: Bits
    tree: Tree
    best_point: Floats


def act(state: UniformState, t: int, point: Floats) -> int:
    put_sample(state.tree, ROOT, state.bits, point)
    return 0


def observe(
    state: UniformState, t: int, pulled_at: int, ticket: int, point: Floats, reward: float
) -> None:
    if reward > state.vars[0].best_reward:
        state.vars[0].best_reward = reward
        for axis in range(len(point)):
            state.best_point[axis] = point[axis]


machine.register(UniformState, act, observe)


@checks.frozen(slots=False)
class Uniform(KernelAgent):
    """A baseline that pulls arms at random, all equally likely.

    It recommends the arm that gave the highest single reward.
    """

    takes_any_arm = True

    def _initial(self, setting: Setting, rng: np.random.Generator) -> UniformState:
        tree = plant_stump(setting.space)
        variables = single(VARS, best_reward=-np.inf)
        return UniformState(variables, seed_bits(rng), tree, center_of(tree, ROOT))

    def _failure_value(self) -> float:
        return -np.inf

    def _best_point(self) -> Floats:
        """The arm with the highest single reward so far."""
        return self._state.best_point
