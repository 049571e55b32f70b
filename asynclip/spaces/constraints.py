"""Finds the points of a cube that meet a constraint, and covers them with a tree."""

from collections.abc import Callable
from typing import Any

import numpy as np

from asynclip.inputs import limits
from asynclip.inputs.arrays import Floats, Ints, spread_points
from asynclip.inputs.errors import InputError
from asynclip.spaces.covering import CoveringTree, covering_tree

TRIED = 2**19  # arms at most. Where there are no more than these, all are listed that are allowed.
LISTED = 2**15  # of the others
FEWEST = 256  # that must be found among those that are tried
BLOCK = 2**13
WITNESSES = 32

Allows = Callable[[Floats], Any]  # for rows of points, whether each meets the constraint


def all_allowed(points: Floats, allows: Allows) -> Floats:
    found = points[allows(points)]
    if len(found) < 2:
        how_many = "only one" if len(found) else "none"
        raise InputError(f"the constraint is true for {how_many} of the {len(points):,} arms")
    return found


def some_allowed(dim: int, playable: Callable[[Floats], Floats], allows: Allows) -> Floats:
    """An even sample."""
    found = np.empty((0, dim))
    for first in range(0, TRIED, BLOCK):
        points = playable(spread_points(BLOCK, dim, first))
        if len(found := np.vstack([found, points[allows(points)]])) >= LISTED:
            break
    if len(found) < FEWEST:
        raise InputError(
            f"the constraint is true for {len(found) or 'none'} of the {TRIED:,} arms that were "
            f"tried, and {FEWEST} are needed. Make the box smaller. For an equality, leave out one "
            "axis and work it out from the others, or list the arms as Points."
        )
    return np.unique(found[:LISTED], axis=0)


def witnesses(allowed: Floats, playable: Callable[[Floats], Floats], allows: Allows) -> Floats:
    """Points that show a change in the constraint: some all over, and pairs at its border."""
    probes = playable(spread_points(WITNESSES, allowed.shape[1]))
    outside = probes[~allows(probes)]
    inside = allowed[np.linspace(0, len(allowed) - 1, len(outside)).astype(int)]
    for _ in range(30):
        middles = playable((inside + outside) / 2)
        is_inside = allows(middles)[:, None]
        inside, outside = (
            np.where(is_inside, middles, inside),
            np.where(is_inside, outside, middles),
        )
    extremes = allowed[np.append(allowed.argmin(axis=0), allowed.argmax(axis=0))[:WITNESSES]]
    return np.vstack([probes, inside, outside, extremes])


def tree_of(points: Floats, choices: Ints) -> CoveringTree:
    """By the cube's own distance, the largest along any axis. `choices` counts each axis's."""
    from scipy.spatial.distance import cdist

    stretched = points * np.maximum(choices, 1)  # two choices are then at least 1 apart

    def within(members: Ints) -> Callable[[int], Floats]:
        rows = stretched[members]
        return lambda at: np.minimum(cdist(rows[at : at + 1], rows, "chebyshev")[0], 1.0)

    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    center = int(np.abs(points - middle).max(axis=1).argmin())
    return covering_tree(len(points), center, within, limits.DISTANCES)
