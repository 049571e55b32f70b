"""Finds the points of a cube that meet a constraint, and covers them with a tree."""

from collections.abc import Callable
from typing import Any

import numpy as np

from asynclip.core import limits
from asynclip.core.arrays import Floats, Ints, spread_points
from asynclip.core.covering import CoveringTree, covering_tree
from asynclip.core.errors import InputError

TRIED = 2**19  # arms at most. Where there are no more than these, all are listed that are allowed.
LISTED = 2**15  # of the others
FEWEST = 256  # that must be found among those that are tried
BLOCK = 2**13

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


def tree_of(points: Floats, is_choice: Any) -> CoveringTree:
    """By the cube's own distance, the largest along any axis. Any two choices are 1 apart."""
    from scipy.spatial.distance import cdist

    stretched = points * np.where(is_choice, TRIED, 1)

    def within(members: Ints) -> Callable[[int], Floats]:
        rows = stretched[members]
        return lambda at: np.minimum(cdist(rows[at : at + 1], rows, "chebyshev")[0], 1.0)

    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    center = int(np.abs(points - middle).max(axis=1).argmin())
    return covering_tree(len(points), center, within, limits.DISTANCES)
