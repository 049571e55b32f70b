"""Zooming dimensions, from counts of tree cells over a range of scales.

At depth h the scale is ε = 2^−h, and the count is of the cells of diameter ε/4 whose center is
ε-optimal. The paper's other fractions of ε change the multiplier c, and not the dimension.
"""

import itertools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from asynclip.inputs import checks, limits
from asynclip.inputs.arrays import Floats, Ints
from asynclip.inputs.errors import InputError, shown, warn
from asynclip.inputs.public import public
from asynclip.problems.scenario import Scenario, checked_scenario, gains_of, plain_horizon
from asynclip.rewards.borders import nearest
from asynclip.rewards.landscape import Landscape
from asynclip.schedules.timing import arrival_rounds
from asynclip.spaces.listing import Listing

FINER = 2
FINE = 7  # a depth from which on the built-in rewards show their true dimension
_ADVICE = "Give smaller depths."


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Covering:
    """A measured zooming dimension, with the counts that it was fitted to.

    At each scale ε, the space is cut into cells of width ε/4, and those that come within ε of the
    best mean are counted. The dimension says how fast that count grows as ε shrinks.

    Attributes:
        dimension: The zooming dimension: the least-squares slope of the count against 1/ε on
            log-log axes, but not below 0. It belongs to this range of scales.
        c: The least multiplier for which each count is at most `c / ε^dimension`.
        scales: Each ε, from the largest down.
        counts: The number of cells at each scale.
    """

    dimension: float
    c: float
    scales: Floats
    counts: Ints

    def __repr__(self) -> str:
        return (
            f"<zooming dimension {self.dimension:.2f} with c = {self.c:.3g}, "
            f"for ε from {self.scales.max():.3g} to {self.scales.min():.3g}>"
        )


def _fitted(depths: Sequence[int], counts: Sequence[int]) -> Covering:
    scales, found = 2.0 ** -np.array(depths), np.maximum(counts, 1)  # the optimum's own cell
    dimension = max(float(np.polyfit(depths, np.log2(found), 1)[0]), 0.0)
    c = float(np.max(found * scales**dimension))
    return Covering(dimension=dimension, c=c, scales=scales, counts=found)


def _checked_depths(depths: Sequence[int]) -> list[int]:
    checked = sorted(set(checks.several(depths, "depths", each=checks.whole, most=30)))
    if len(checked) < 2:
        raise InputError(f"a dimension needs two depths or more, got {shown(depths)}")
    return checked


def _children(centers: Floats, depth: int) -> Floats:
    """The centers of the cells at `depth` inside those one level up."""
    dim = centers.shape[1]
    limits.require_at_most(len(centers) * 2**dim, 2 * limits.CELLS, "cells to count", _ADVICE)
    moves = np.array(list(itertools.product([-1, 1], repeat=dim))) * 2.0 ** -(depth + 1)
    return (centers[:, None] + moves).reshape(-1, dim)


def _resolved(listing: Listing, deepest: int = 30) -> range:
    """The four deepest depths whose cells are counted before the listed points run out."""
    last = max(min(listing.tree.resolution - FINER - 1, deepest), 1)
    if last < min(FINE, deepest):
        warn(
            f"These {len(listing.points):,} points resolve ε only down to {2.0**-last:g}. The "
            "dimension belongs to such coarse scales, and may be far from that of a shape which "
            "they sample. At finer ones, any finite set has the dimension 0."
        )
    return range(max(last - 3, min(last - 1, 2)), last + 1)


@public
def zooming_dimension(
    scenario: Scenario, *, depths: Sequence[int] | None = None, seed: int = 0
) -> Covering:
    """Measure the zooming dimension of a scenario whose mean rewards stay the same.

    It says how many arms are nearly best, from 0 for one sharp peak to the number of axes for a
    flat top. The higher, the harder the problem. At each scale `ε = 2^−depth`, it counts the cells
    of width ε/4 whose center has a mean within ε of the best, and it fits how that count grows.

    Args:
        scenario: The problem. Its noise and delays play no part.
        depths: Two or more whole numbers from 0 to 30, which set the scales. Left out, they are 8
            to 14 on one axis, 6 to 9 on two, and 4 to 6 on more; from about six axes on, that is
            over the limit on cells, so give smaller ones. In a finite space they are the
            deepest that its points resolve, with a warning if those are coarse.
        seed: The run's seed. It matters only where each seed has its own reward.

    Returns:
        A `Covering`, with the `dimension` and the counts behind it.

    Raises:
        InputError: If the reward changes over time, or `depths` cannot be used.
        LimitError: If there are too many cells to count. Give smaller depths.

    Example:
        >>> import asynclip as al
        >>> for reward in al.rewards.Cone(), al.rewards.Quadratic(), al.rewards.Plateau():
        ...     covering = al.theory.zooming_dimension(al.Scenario(horizon=100, reward=reward))
        ...     print(round(covering.dimension, 1))
        0.0
        0.5
        1.0
    """
    landscape = gains_of(checked_scenario(scenario), seed, scenario.minimize)
    if not landscape.stationary:
        raise InputError("this reward changes over time: use adversarial_zooming_dimension")
    if (listing := landscape.space.listing) and listing.is_complete:
        depths = _checked_depths(_resolved(listing) if depths is None else depths)
        gaps = landscape.optimum.value - landscape.average(listing.points)
        found = (gaps[listing.tree.centers(depth + FINER)] <= 2.0**-depth for depth in depths)
        return _fitted(depths, [int(is_close.sum()) for is_close in found])
    usual = {1: range(8, 15), 2: range(6, 10)}.get(landscape.dim, range(4, 7))
    depths = _checked_depths(usual if depths is None else depths)
    slope = landscape.declared_slope or 2 * landscape.steepest
    centers, counts = np.full((1, landscape.dim), 0.5), []
    known = np.vstack([landscape.optimum.point, *([listing.points] if listing else ())])
    known_gaps = landscape.optimum.value - landscape.average(known)
    for depth in range(1, depths[-1] + FINER + 1):
        centers = _children(centers, depth)
        gaps, is_allowed = np.full(len(centers), np.inf), landscape.space.allows(centers)
        gaps[is_allowed] = landscape.optimum.value - landscape.average(centers[is_allowed])
        scale = 2.0 ** -max(depth - FINER, depths[0])
        if depth - FINER in depths:
            counts.append(int(np.count_nonzero(gaps <= scale)))
        most = scale + slope * 2.0 ** -(depth + 1)
        is_kept = gaps <= most  # no other holds such arms, unless its center breaks a constraint
        if not is_allowed.all():
            good = np.vstack([centers[is_kept], known[known_gaps <= most]])
            is_kept[~is_allowed] = nearest(good, centers[~is_allowed])[0] <= 2.0**-depth
        centers = centers[is_kept]
    return _fitted(depths, counts)


@public
def adversarial_zooming_dimension(
    scenario: Scenario, *, depths: Sequence[int] | None = None, seed: int = 0, slack: float = 1.0
) -> Covering:
    """Measure the zooming dimension of a scenario whose means may change, under its delays.

    It is like `zooming_dimension`, but goes by what a learner could know. An arm's gap in round t
    is how far it trails the best arm, summed over the pulls whose feedback has arrived, and divided
    by t. At the scale `ε = 2^−depth`, an arm is nearly best if its gap is at most `slack · ε` in
    some round from `1/(9ε²)` on. About 64 rounds are checked.

    Args:
        scenario: The problem. It needs a horizon, no clock, and delays that are fixed in advance.
        depths: Two or more whole numbers from 0 to 30, which set the scales. Left out, they are the
            four deepest that the horizon and the space allow.
        seed: The run's seed, for random delays and rewards.
        slack: The factor on ε, above 0. The paper's grows with the logarithm of the horizon, which
            would admit every arm at any scale within reach.

    Returns:
        A `Covering`, with the `dimension` and the counts behind it.

    Raises:
        InputError: If the scenario has a clock or delays that depend on the run, or its horizon is
            too short for a depth.
        LimitError: If there are too many cells to count. Give smaller depths.
    """
    horizon = plain_horizon(scenario, "the adversarial zooming dimension")
    landscape = gains_of(scenario, seed, scenario.minimize)
    slack, dim = checks.number(slack, "slack", above=0), landscape.dim
    deepest = int(math.log2(3 * math.sqrt(horizon)))
    last = max(min(deepest, 18 // dim - FINER), 1)
    listing = landscape.space.listing
    if depths is None:
        depths = _resolved(listing, deepest) if listing else range(max(last - 3, 0), last + 1)
    depths = _checked_depths(depths)
    if depths[-1] > deepest:
        raise InputError(
            f"depth {depths[-1]} needs a horizon of {4 ** depths[-1] // 9 + 1:,} or more"
        )
    centers, starts = _finest_cells(listing, dim, [depth + FINER for depth in depths])

    firsts = np.ceil(4.0 ** np.array(depths) / 9)
    times = np.unique(np.concatenate([firsts, np.geomspace(firsts[0], horizon, 64).round()]))
    arrivals = arrival_rounds(scenario.delay.sample(horizon, seed=seed))
    stretches = np.searchsorted(times, arrivals)
    totals, least = np.zeros(len(centers)), np.full((len(depths), len(centers)), np.inf)
    for index, t in enumerate(times):
        totals += _summed(landscape, np.flatnonzero(stretches == index) + 1, centers)
        least[firsts <= t] = np.minimum(least[firsts <= t], (totals.max() - totals) / t)
    found = (
        np.minimum.reduceat(gaps, own) <= slack * 2.0**-depth
        for depth, gaps, own in zip(depths, least, starts, strict=True)
    )
    return _fitted(depths, [int(is_close.sum()) for is_close in found])


def _finest_cells(
    listing: Listing | None, dim: int, depths: list[int]
) -> tuple[Floats, list[Ints]]:
    """Their centers, and for each depth where its cells start among those."""
    if listing is not None:
        tree = listing.tree
        starts = [np.searchsorted(tree.starts(depths[-1]), tree.starts(depth)) for depth in depths]
        return listing.points[tree.centers(depths[-1])], starts
    centers = np.full((1, dim), 0.5)
    for depth in range(1, depths[-1] + 1):
        centers = _children(centers, depth)
    return centers, [np.arange(0, len(centers), len(centers) >> dim * depth) for depth in depths]


def _summed(landscape: Landscape, rounds: Ints, points: Floats) -> Floats:
    """Σ μ_s over these rounds: exact for pieces that stand still, else from 16 rounds."""
    total = np.zeros(len(points))
    ruling = landscape.ruling(rounds)
    for index, piece in enumerate(landscape.pieces):
        own = rounds[ruling == index]
        count = min(len(own), 1 if piece.stationary else 16)
        for sample in range(count):
            t = own[int((sample + 0.5) * len(own) / count)]
            total += piece.means(np.full(len(points), t), points) * len(own) / count
    return total
