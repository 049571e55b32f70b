"""Posterior sampling on a zooming tree that halves one axis at a time.

The model is a Gaussian tree: a child's mean reward is its parent's plus a normal step, whose
variance depends on the depth. Those variances and the noise's are estimated from the rewards.
Evidence passes up the tree with each feedback; each round draws all cells' means from the top
down, and pulls in the best leaf. Every quantity scales with the rewards, so their unit is moot.
"""

import math
from enum import IntEnum
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from asynclip.agents.mute_cells import ANSWERS, CELL_WAIT, is_mute, note_answer, note_pull
from asynclip.harness import machine
from asynclip.harness import tree as trees
from asynclip.harness.kernel_agent import KernelAgent
from asynclip.harness.records import Setting
from asynclip.harness.tree import (
    ROOT,
    Tree,
    can_divide,
    half_of,
    halve,
    has_room,
    is_listed,
    middle,
    nearest_position,
    put_sample,
)
from asynclip.inputs import checks, limits
from asynclip.inputs.arrays import Floats, Records
from asynclip.kernels.jit import enlarged, kernel, record, single
from asynclip.streams import Bits, next_bits, seed_bits, uniform

WARM_UP = 24  # rewards an axis from uniform pulls, without which a hidden peak is often missed
TEMPERATURE = 0.75  # the least factor on the posterior's spread
TAIL = 8  # the factor is Pareto of this shape, so that no cell is written off for good
FIRST_SHARE = 0.6  # the prior's part of the rewards' variance that the first d splits explain
DECAY = 0.3  # the prior's fall in step variance as cells halve; 1/4 would be a Lipschitz slope
PRIOR_PAIRS = 1.5  # the prior's weight, in pairs of siblings
FLOOR = 0.1  # no step variance is taken to be below this part of its prior
SPLIT_SIGNAL = 0.5  # split once the leaf's rewards resolve a step this well
SPLIT_REWARDS = 8  # and it has had this many of its own
REVISITS = 0.35  # a share REVISITS / √t of the pulls goes to leaves that could hide a higher peak
WILD = 6.0  # a reward this many ranges outside the usual range is cut to one range outside it
HELD = 8  # the first rewards wait until there is a range to judge them by
REFIT_GROWTH = 50  # refit whenever the rewards have grown by one part in this many

NORMAL_QUANTILES = np.array([NormalDist().inv_cdf((index + 0.5) / 1024) for index in range(1024)])

# Rewards are summed as offsets from the first, `origin`, so that a large shift costs no precision.
VARS = record(
    seen=int, origin=float, total=float, squares=float, noise=float, refit_at=int, ripe=int
)
DEPTH = record(step=float, excess=float, pairs=float)
CELL = record(
    keep=float,  # a draw is keep · parent's draw + offset + spread · normal
    offset=float,
    spread=float,
    draw=float,
    estimate=float,  # what the rewards inside the cell say of its mean, and how precisely
    precision=float,
    in_flight=int,
)


class Sum(IntEnum):
    SEEN = 0
    TOTAL = 1
    SQUARES = 2


class Part(IntEnum):
    """Of a cell. The halves are along the axis of its next split."""

    WHOLE = 0
    LOWER_HALF = 1
    UPPER_HALF = 2


class ThompsonState(NamedTuple):
    vars: Records
    bits: Bits
    tree: Tree
    cells: Records
    sums: Floats  # (node, Part, Sum)
    depths: Records
    hearing: Records
    silences: Records  # one for each node
    extremes: Floats  # the three lowest rewards and, negated, the three highest, outermost first
    held: Floats  # the first rewards with their points


@kernel
def update(state: ThompsonState, node: int) -> None:
    """Renew a node's evidence from its rewards or its children, and its rule for draws."""
    cells, cell, noise = state.cells, state.cells[node], state.vars[0].noise
    first, awaited = state.tree.nodes[node].child, 0.0
    if first:
        lower, upper = cells[first], cells[first + 1]
        weights = lower.precision * lower.keep, upper.precision * upper.keep
        cell.precision = weights[0] + weights[1]
        cell.estimate = (weights[0] * lower.estimate + weights[1] * upper.estimate) / cell.precision
    else:
        seen = state.sums[node, Part.WHOLE, Sum.SEEN]
        cell.precision = seen / noise
        cell.estimate = state.sums[node, Part.WHOLE, Sum.TOTAL] / max(seen, 1.0)
        # Pulls in flight narrow the draw. They may be lost, so they count only up to a point.
        awaited = min(cell.in_flight, seen + SPLIT_REWARDS)
    step = state.depths[state.tree.nodes[node].depth].step
    cell.keep = 1 / (1 + cell.precision * step)
    cell.offset = (1 - cell.keep) * cell.estimate
    cell.spread = math.sqrt(step / (1 + (cell.precision + awaited / noise) * step))


@kernel
def fit_noise(state: ThompsonState, variance: float) -> None:
    """The variance within leaves, with the variance of all rewards as one prior observation."""
    scatter, freedom = variance, 1.0
    for node in range(state.tree.size[0].used):
        sums = state.sums[node, Part.WHOLE]
        if state.tree.nodes[node].child == 0 and sums[Sum.SEEN] > 1:
            scatter += max(sums[Sum.SQUARES] - sums[Sum.TOTAL] ** 2 / sums[Sum.SEEN], 0.0)
            freedom += sums[Sum.SEEN] - 1
    state.vars[0].noise = scatter / freedom


@kernel
def fit_steps(state: ThompsonState, variance: float) -> None:
    """Each depth's step variance from its siblings' differences, drawn toward the depth above."""
    tree, depths, dim = state.tree, state.depths, state.tree.cover.axes
    for depth in range(len(depths)):
        depths[depth].excess = depths[depth].pairs = 0.0
    for first in range(1, tree.size[0].used, 2):
        lower, upper = state.cells[first], state.cells[first + 1]
        if lower.precision > 0 and upper.precision > 0:
            level = depths[tree.nodes[first].depth]
            blur = (1 / lower.precision + 1 / upper.precision) / 2
            weight = (level.step / (level.step + blur)) ** 2
            level.excess += weight * ((lower.estimate - upper.estimate) ** 2 / 2 - blur)
            level.pairs += weight
    decay = DECAY ** (1 / dim)
    expected = prior = FIRST_SHARE * variance / dim
    for depth in range(1, len(depths)):
        level = depths[depth]
        fitted = (PRIOR_PAIRS * expected + level.excess) / (PRIOR_PAIRS + level.pairs)
        level.step = max(fitted, FLOOR * max(expected, prior))
        expected, prior = level.step * decay, prior * decay


@kernel
def refit(state: ThompsonState) -> None:
    now = state.vars[0]
    now.refit_at = now.seen + 1 + now.seen // REFIT_GROWTH
    variance = (now.squares - now.total**2 / now.seen) / max(now.seen - 1, 1)
    if variance > 0:
        fit_noise(state, variance)
        fit_steps(state, variance)
        for node in range(state.tree.size[0].used - 1, -1, -1):
            update(state, node)


@kernel
def best_draw(state: ThompsonState, t: int) -> int:
    """The leaf that is best in one draw from the posterior. Children follow their parents."""
    cells, nodes = state.cells, state.tree.nodes
    heat = TEMPERATURE * (1 - uniform(state.bits)) ** (-1 / TAIL)
    cells[ROOT].draw = cells[ROOT].estimate
    chosen, highest = ROOT, -math.inf
    for first in range(1, state.tree.size[0].used, 2):
        above, bits = cells[nodes[first].parent].draw, next_bits(state.bits)
        for node in range(first, first + 2):
            cell, normal = cells[node], NORMAL_QUANTILES[bits & np.uint64(1023)]
            bits >>= np.uint64(10)
            cell.draw = cell.keep * above + cell.offset + heat * cell.spread * normal
            is_best = nodes[node].child == 0 and cell.draw > highest
            if is_best and not is_mute(state.hearing[0], state.silences[node], t):
                chosen, highest = node, cell.draw
    return chosen


@kernel
def least_ruled_out(state: ThompsonState, best: int) -> int:
    """The leaf with the fewest rewards for its size, and for its gap beside the steps within it.

    A narrow peak barely lifts the mean of a large leaf, so the posterior alone writes it off.
    """
    chosen, least, top = best, math.inf, state.cells[best].estimate
    depths, dim = state.depths, state.tree.cover.axes
    for node in range(1, state.tree.size[0].used):
        cell, depth = state.cells[node], state.tree.nodes[node].depth
        if state.tree.nodes[node].child == 0 and depth + 1 < len(depths):
            within = 0.0
            for deeper in range(depth + 1, min(depth + 1 + 4 * dim, len(depths))):
                within += depths[deeper].step
            pulls = (1 + state.sums[node, Part.WHOLE, Sum.SEEN] + cell.in_flight) * 2 ** (
                depth / dim
            )
            certainty = pulls * (1 + max(top - cell.estimate, 0.0) ** 2 / within)
            if certainty < least:
                chosen, least = node, certainty
    return chosen


@kernel
def stray(tree: Tree, node: int, point: Floats) -> None:
    """Double the point's distance from the leaf's center, so that it may fall next door.

    Otherwise the agent can climb to the border of a large cell that hides the peak, and stay.
    """
    for axis in range(len(point)):
        farther = 2 * point[axis] - middle(tree, node, axis)
        if 0 <= farther <= 1:
            point[axis] = farther


def act(state: ThompsonState, t: int, point: Floats) -> int:
    is_warm = state.vars[0].seen >= WARM_UP * state.tree.cover.axes
    node = best_draw(state, t) if is_warm else ROOT
    if node != ROOT and uniform(state.bits) < REVISITS / math.sqrt(t):
        node = least_ruled_out(state, node)
    put_sample(state.tree, node, state.bits, point)
    if node != ROOT:
        if not is_listed(state.tree) and uniform(state.bits) < 1 / math.sqrt(t):
            stray(state.tree, node, point)
        state.cells[node].in_flight += 1
        note_pull(state.hearing[0], state.silences[node], t)
        update(state, node)
    return node


@kernel
def is_ripe(state: ThompsonState, leaf: int) -> bool:
    now, sums, depth = state.vars[0], state.sums[leaf], state.tree.nodes[leaf].depth
    return (
        sums[Part.LOWER_HALF, Sum.SEEN] + sums[Part.UPPER_HALF, Sum.SEEN] >= SPLIT_REWARDS
        and depth + 1 < len(state.depths)
        and can_divide(state.tree, leaf)
        and sums[Part.WHOLE, Sum.SEEN] * state.depths[depth + 1].step >= SPLIT_SIGNAL * now.noise
        and state.tree.size[0].used < 16 + 8 * math.sqrt(now.seen)  # bounds the cost of a round
    )


@kernel
def note_extremes(extremes: Floats, reward: float) -> None:
    for side in range(2):
        value = -reward if side else reward
        for position in range(3):
            if value < extremes[side, position]:
                extremes[side, position], value = value, extremes[side, position]


@kernel
def tamed(extremes: Floats, reward: float) -> float:
    """One wild reward would pass for noise everywhere. From the third on, such rewards count."""
    low, high = extremes[0, 2], -extremes[1, 2]
    if low < high and reward > high + WILD * (high - low):
        return 2 * high - low
    if low < high and reward < low - WILD * (high - low):
        return 2 * low - high
    return reward


def observe(
    state: ThompsonState, t: int, pulled_at: int, node: int, point: Floats, reward: float
) -> None:
    hearing, held = state.hearing[0], state.held
    if node != ROOT:
        state.cells[node].in_flight -= 1
        state.silences[node].unanswered = state.silences[node].since = 0
    note_answer(hearing, t, pulled_at)
    note_extremes(state.extremes, reward)
    row = min(hearing.answers, HELD) - 1
    held[row, 0] = reward
    for axis in range(len(point)):
        held[row, 1 + axis] = point[axis]
    if hearing.answers >= HELD:
        for row in range(0 if hearing.answers == HELD else HELD - 1, HELD):
            credit(state, held[row, 1:], tamed(state.extremes, held[row, 0]))


@kernel
def credit(state: ThompsonState, point: Floats, reward: float) -> None:
    """Credit the leaf that now holds the arm, and pass the news up."""
    now, tree = state.vars[0], state.tree
    node, position = ROOT, nearest_position(tree, point)
    while tree.nodes[node].child:
        node = tree.nodes[node].child + half_of(tree, node, point, position)
    if now.seen == 0:
        now.origin = reward
    reward -= now.origin
    now.seen += 1
    now.total += reward
    now.squares += reward**2
    for part in (Part.WHOLE.value, Part.LOWER_HALF + half_of(tree, node, point, position)):
        state.sums[node, part, Sum.SEEN] += 1
        state.sums[node, part, Sum.TOTAL] += reward
        state.sums[node, part, Sum.SQUARES] += reward**2
    if now.seen >= now.refit_at or now.noise == 0:
        refit(state)
    if now.noise > 0:  # until two rewards differ, there is no scale
        now.ripe = node if is_ripe(state, node) else -1
        update_path(state, node)


@kernel
def update_path(state: ThompsonState, node: int) -> None:
    while node >= ROOT:
        update(state, node)
        node = state.tree.nodes[node].parent


def settle(state: ThompsonState, t: int) -> bool:
    """Split a ripe leaf. Each child starts with the rewards that fell in its half."""
    now, tree = state.vars[0], state.tree
    if now.ripe >= 0:
        if not has_room(tree, 2):
            return False
        first = halve(tree, now.ripe, t)
        for half in range(2):
            for column in range(3):
                inherited = state.sums[now.ripe, Part.LOWER_HALF + half, column]
                state.sums[first + half, Part.WHOLE, column] = inherited
            update(state, first + half)
        update_path(state, now.ripe)
        now.ripe = -1
    return True


machine.register(ThompsonState, act, observe, settle)


@checks.frozen(slots=False)
class ThompsonZooming(KernelAgent):
    """A fast agent for mean rewards that stay the same, with nothing to tune.

    It divides the space into cells, and halves a cell along one axis once it has enough rewards
    there. In each round it draws a plausible mean for every cell, and pulls in the cell whose draw
    is highest (Thompson sampling). It needs no horizon, noise level, Lipschitz constant, scale of
    rewards or knowledge of the delays. No theorem bounds its regret.

    It assumes that all arms are equally noisy, and that a delay says nothing about its reward.
    Where bad news comes late, `Auto` is safer.

    Example:
        >>> import asynclip as al
        >>> scenario = al.Scenario(horizon=2_000, reward=al.rewards.Cone(peak=[0.7]), delay=20)
        >>> run = al.simulate(scenario, al.agents.ThompsonZooming())
        >>> round(float(run.recommendation[0]), 1)
        0.7
    """

    takes_any_arm = True

    def _initial(self, setting: Setting, rng: np.random.Generator) -> ThompsonState:
        tree = trees.plant(setting.space)
        depths = np.zeros(limits.DEPTH * tree.cover.axes + 1, DEPTH)
        root = tree, np.zeros(1, CELL), np.zeros((1, 3, 3))
        guards = single(ANSWERS), single(CELL_WAIT), np.full((2, 3), np.inf)
        held = np.zeros((HELD, 1 + setting.dim))
        return ThompsonState(single(VARS, ripe=-1), seed_bits(rng), *root, depths, *guards, held)

    @staticmethod
    def grown(state: ThompsonState) -> ThompsonState:
        state = KernelAgent.grown(state)
        size = len(state.cells)
        return state._replace(
            sums=enlarged(state.sums, size), silences=enlarged(state.silences, size)
        )

    def _best(self) -> int:
        """The leaf whose posterior mean, less one standard deviation, is highest."""
        state, leaves = self._state, trees.leaves(self._state.tree)
        nodes = trees.used(state.tree)
        cells, parents, depths = state.cells[: len(nodes)], nodes["parent"], nodes["depth"]
        keep, means, variances = cells["keep"], cells["offset"].copy(), cells["spread"] ** 2
        means[ROOT], variances[ROOT] = cells["estimate"][ROOT], 0.0
        for depth in range(1, depths.max() + 1):
            level = np.flatnonzero(depths == depth)
            means[level] += keep[level] * means[parents[level]]
            variances[level] += keep[level] ** 2 * variances[parents[level]]
        has_feedback = state.sums[leaves, Part.WHOLE, Sum.SEEN] > 0
        return leaves[
            np.argmax(np.where(has_feedback, (means - np.sqrt(variances))[leaves], -np.inf))
        ]
