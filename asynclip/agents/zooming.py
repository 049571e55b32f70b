"""The zooming algorithm, and its variant for delays, which differs in its radius and one rule.

The covering oracle works on the zooming tree. A leaf counts as covered by an arm whose ball holds
the leaf's center and whose radius is at least the leaf's diameter. Every point is then within
1.5 radii of an active arm, and a new arm is always outside all balls. An arm with no feedback yet
is taken to cover everything, so arms are activated one at a time. That is our own rule: the
sources' first radius covers everything only while σ is large.
"""

import math
from typing import NamedTuple

import numpy as np

from asynclip.harness import machine
from asynclip.harness import tree as trees
from asynclip.harness.kernel_agent import PRESETS, KernelAgent
from asynclip.harness.records import Event, Setting
from asynclip.harness.tree import Tree, centers_apart, halve, has_room, put_center, width_of
from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats, Records
from asynclip.kernels.jit import enlarged, kernel, record, single

NOBODY = -1
PRACTICAL_SPREAD = 0.05

# The confidence radius is √(spread / (head_start + seen)).
VARS = record(arms=int, spread=float, head_start=int, lipschitz=float, lazy=bool, shrunk=bool)
# `reach` is the radius in space, and `needed` the least reach that still covers the arm's leaves.
ARM = record(
    index=float,
    node=int,
    activated_at=int,
    seen=int,
    total=float,
    reach=float,
    needed=float,
    seen_at_pull=int,
    queued=int,
    queued_total=float,
)
CELL = record(owner=int, needed=float)


class ZoomingState(NamedTuple):
    vars: Records
    tree: Tree
    cells: Records
    arms: Records


@kernel
def credit(state: ZoomingState, slot: int, count: int, total: float) -> None:
    """Add rewards to an arm, and renew its radius and its index, mean + 2 · radius."""
    now, arm = state.vars[0], state.arms[slot]
    arm.seen += count
    arm.total += total
    radius = math.sqrt(now.spread / (now.head_start + arm.seen))
    arm.index = arm.total / arm.seen + 2 * radius if arm.seen else math.inf
    arm.reach = radius / now.lipschitz
    now.shrunk |= arm.reach < arm.needed


def act(state: ZoomingState, t: int, point: Floats) -> int:
    """The selection rule: the active arm with the highest index."""
    arms, chosen = state.arms, 0
    for slot in range(1, state.vars[0].arms):
        if arms[slot].index > arms[chosen].index:
            chosen = slot
    arm = arms[chosen]
    if arm.queued:
        credit(state, chosen, arm.queued, arm.queued_total)
        arm.queued, arm.queued_total = 0, 0.0
    arm.seen_at_pull = arm.seen
    put_center(state.tree, arm.node, point)
    return chosen


def observe(
    state: ZoomingState, t: int, pulled_at: int, slot: int, point: Floats, reward: float
) -> None:
    """The lazy update queues feedback that would more than halve a radius between two pulls."""
    arm = state.arms[slot]
    if state.vars[0].lazy and arm.seen + 2 > 4 * (arm.seen_at_pull + 1):
        arm.queued += 1
        arm.queued_total += reward
    else:
        credit(state, slot, 1, reward)


@kernel
def find_owner(state: ZoomingState, leaf: int) -> bool:
    """Give the leaf to the arm that covers it best, if any. Returns whether a ball holds it."""
    tree, cell = state.tree, state.cells[leaf]
    cell.owner, slack, held = NOBODY, 0.0, False
    size = width_of(tree, leaf)
    for slot in range(state.vars[0].arms):
        arm = state.arms[slot]
        distance = centers_apart(tree, leaf, arm.node)
        held |= distance <= arm.reach
        needed = max(distance, size)
        if arm.reach - needed >= slack:
            cell.owner, cell.needed, slack = slot, needed, arm.reach - needed
    return held


def settle(state: ZoomingState, t: int) -> bool:
    """The activation rule: activate an arm wherever the balls have stopped covering."""
    now, tree, cells, arms = state.vars[0], state.tree, state.cells, state.arms
    if not now.shrunk or arms[now.arms - 1].seen == 0:
        return True
    for slot in range(now.arms):
        arms[slot].needed = 0.0
    leaf = 0
    while leaf < tree.size[0].used:
        cell = cells[leaf]
        if tree.nodes[leaf].child:
            leaf += 1
        elif cell.owner != NOBODY and cell.needed <= arms[cell.owner].reach:
            arms[cell.owner].needed = max(arms[cell.owner].needed, cell.needed)
            leaf += 1
        elif not find_owner(state, leaf):
            arms[now.arms].node, arms[now.arms].activated_at = leaf, t
            now.arms += 1
            credit(state, now.arms - 1, 0, 0.0)
            return True  # the check goes on once this arm has feedback
        elif cell.owner == NOBODY:
            if not has_room(tree, 2):
                return False
            first = halve(tree, leaf, t)
            cells[first].owner = cells[first + 1].owner = NOBODY
    now.shrunk = False
    return True


machine.register(ZoomingState, act, observe, settle)


@checks.frozen(slots=False)
class _ZoomingAgent(KernelAgent):
    sigma: float | None = checks.field(checks.number, default=None, least=1e-50, most=1e50)
    lipschitz: float = checks.field(checks.number, default=1.0, least=1e-50, most=1e50)
    preset: str = checks.field(checks.choice, default="paper", among=PRESETS)

    def _start(self, setting: Setting, spread: float, head_start: int, lazy: bool) -> ZoomingState:
        practical = self.preset == "practical"
        sigma = self.sigma or (0.1 if practical else 1.0)
        spread *= sigma**2 * (PRACTICAL_SPREAD if practical else 1.0)
        variables = single(
            VARS, arms=1, spread=spread, head_start=head_start, lipschitz=self.lipschitz, lazy=lazy
        )
        state = ZoomingState(
            variables, trees.plant(setting.space), single(CELL, needed=1.0), single(ARM, needed=1.0)
        )
        credit(state, 0, 0, 0.0)
        return state

    @staticmethod
    def grown(state: ZoomingState) -> ZoomingState:
        state = KernelAgent.grown(state)
        return state._replace(arms=enlarged(state.arms, len(state.cells)))

    @property
    def _arms(self) -> Records:
        return self._state.arms[: self._state.vars[0].arms]

    def _best(self) -> int:
        return self._arms["node"][self._arms["seen"].argmax()]

    def _own_events(self) -> list[Event]:
        later = self._arms[1:]
        return [
            Event(round=t, kind="activate", cell=cell)
            for t, cell in zip(
                later["activated_at"].tolist(), self._cells(later["node"]), strict=True
            )
        ]


@checks.frozen(slots=False)
class Zooming(_ZoomingAgent):
    """A baseline for mean rewards that stay the same, made for feedback with no delay.

    This is the zooming algorithm (Kleinberg, Slivkins and Upfal, 2008). It keeps a set of arms,
    each with a radius that says how unsure its mean is, and pulls the one whose average reward plus
    twice its radius is highest. It adds an arm wherever the radii stop covering the space. After v
    rewards, a radius is `sigma · √(8 ⌈log₂ T⌉ / (2 + v))`, so it needs the horizon T.

    Args:
        sigma: The standard deviation of the noise, above 0. Left out, it is 1 under the preset
            "paper" and 0.1 under "practical".
        lipschitz: The steepest slope of the mean reward on the unit cube, above 0. A run warns if
            the reward is steeper.
        preset: "paper" keeps the constants of the proof. "practical" takes a twentieth of the
            squared radius, so it learns sooner but gives up the bound on regret.

    Raises:
        InputError: If a parameter is out of its range.
    """

    def _initial(self, setting: Setting, rng: np.random.Generator) -> ZoomingState:
        return self._start(setting, 8 * max(math.ceil(math.log2(setting.horizon)), 1), 2, False)


@checks.frozen(slots=False)
class DelayedZooming(_ZoomingAgent):
    """A baseline for mean rewards that stay the same, made for delays with an upper limit.

    This is `Zooming` with a lazy update (Liu, Kang and Lee, 2025): it holds back feedback that
    would more than halve an arm's radius, until it next pulls that arm. After v rewards, a radius
    is `sigma · √((4 ln T + 2 ln(2/delta)) / (1 + v))`, so it needs the horizon T.

    Args:
        sigma: The standard deviation of the noise, above 0. Left out, it is 1 under the preset
            "paper" and 0.1 under "practical".
        lipschitz: The steepest slope of the mean reward on the unit cube, above 0. A run warns if
            the reward is steeper.
        preset: "paper" keeps the constants of the proof. "practical" takes a twentieth of the
            squared radius, so it learns sooner but gives up the bound on regret.
        delta: The chance that the bound on regret may fail, between 0 and 1.

    Raises:
        InputError: If a parameter is out of its range.
    """

    delta: float = checks.field(checks.number, default=0.05, above=0, below=1)

    def _initial(self, setting: Setting, rng: np.random.Generator) -> ZoomingState:
        spread = 4 * math.log(setting.horizon) + 2 * math.log(2 / self.delta)
        return self._start(setting, spread, 1, True)
