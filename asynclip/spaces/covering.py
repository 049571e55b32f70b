"""The covering tree of a finite metric space: the paper's covering oracle, worked out once."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from asynclip.inputs import checks, limits
from asynclip.inputs.arrays import Floats, Ints
from asynclip.inputs.errors import LimitError

NEVER = limits.DEPTH + 1  # the depth at which points that coincide would part

# For the indices of some points: a function from a position among those to its distances to all.
Within = Callable[[Ints], Callable[[int], Floats]]


class CoveringTree:
    """Cells within cells. The root holds every point, and a cell at depth h is at most 2^−h wide.

    `order` lists the points' indices so that each cell is a stretch of it, with its center first.
    `splits` has, for each position in that order, the least depth at which a cell starts there.
    """

    def __init__(self, order: Ints, splits: Ints) -> None:
        self.order, self.splits = order, splits

    def starts(self, depth: int) -> Ints:
        """The positions in `order` at which the cells of this depth start."""
        return np.flatnonzero(self.splits <= min(checks.whole(depth, "depth"), limits.DEPTH))

    def centers(self, depth: int) -> Ints:
        """One point of each cell of this depth. Below the root, its cell is within 2^−(h+1)."""
        return self.order[self.starts(depth)]

    def cells(self, depth: int) -> list[Ints]:
        """The indices of the points in each cell of this depth."""
        return np.split(self.order.copy(), self.starts(depth)[1:])

    @cached_property
    def depth(self) -> int:
        """That of the last cell to have several children."""
        return int(self.splits[self.splits < NEVER].max())

    @cached_property
    def most_children(self) -> int:
        """The largest count of children of any cell. On the cube it would be 2^d."""
        most = 1
        for depth in range(1, self.depth + 1):
            parents = np.searchsorted(self.starts(depth - 1), self.starts(depth), side="right")
            most = max(most, int(np.bincount(parents).max()))
        return most

    @cached_property
    def resolution(self) -> int:
        """The first depth with half as many cells as the deepest. There the points run out."""
        splits = np.sort(self.splits[self.splits < NEVER])
        return max(int(splits[len(splits) // 2]), 1)

    def __repr__(self) -> str:
        return (
            f"<CoveringTree of {len(self.order):,} points: depth {self.depth}, "
            f"at most {self.most_children:,} children>"
        )


def covering_tree(count: int, center: int, within: Within, most_distances: int) -> CoveringTree:
    """Of points that are at most 1 apart. Dividing one cell may take `most_distances`."""
    order = np.roll(np.arange(count), -center)
    splits = np.full(count, NEVER)
    splits[0] = 0
    # Each cell: where it starts, its depth, and the distance of each of its points to its center.
    undivided = [(0, 0, within(order)(0))]
    while undivided:
        start, depth, gaps = undivided.pop()
        if (reach := gaps.max()) <= _radius(limits.DEPTH):
            continue
        depth = max(depth + 1, math.floor(-math.log2(reach)))  # until then it has a single child
        stretch = slice(start, start + len(gaps))
        homes = _farthest_first(within(order[stretch]), gaps, _radius(depth), most_distances)
        by_child = np.lexsort((gaps, homes))
        order[stretch], gaps = order[stretch][by_child], gaps[by_child]
        first = 0
        for size in np.bincount(homes).tolist():
            if first:
                splits[start + first] = depth
            if size > 1:
                undivided.append((start + first, depth, gaps[first : first + size]))
            first += size
    return CoveringTree(order, splits)


def _radius(depth: int) -> float:
    return 0.5 ** (depth + 1)


def _farthest_first(
    distances_from: Callable[[int], Floats], gaps: Floats, radius: float, most_distances: int
) -> Ints:
    """Make the farthest point a center until all are within the radius of one. Returns their homes.

    `gaps` then holds each point's distance to its center, and −1 for the centers themselves.
    """
    homes, centers = np.zeros(len(gaps), np.int64), 1
    gaps[0] = -1
    while gaps[farthest := int(gaps.argmax())] > radius:
        if centers * len(gaps) > most_distances:
            raise LimitError(
                f"the covering tree: a cell of {len(gaps):,} points has over {centers:,} children, "
                f"and points × children is over the limit of {most_distances:,}. These points "
                "spread in too many directions to zoom in on. Use fewer, or an agent that needs no "
                "tree, such as Auto."
            )
        distances = distances_from(farthest)
        distances[farthest] = -1
        homes[distances < gaps] = centers
        np.minimum(gaps, distances, out=gaps)
        centers += 1
    return homes
