"""The points from which built-in agents choose, in a space that is not a whole cube."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from asynclip.inputs.arrays import Floats, spread_points
from asynclip.spaces.covering import CoveringTree


class Listing:
    """`points` are on the agents' cube, and sorted. They are all the arms if it `is_complete`."""

    def __init__(
        self, points: Floats, make_tree: Callable[[], CoveringTree], *, is_complete: bool
    ) -> None:
        self.points, self.is_complete, self._make_tree = points, is_complete, make_tree

    @cached_property
    def tree(self) -> CoveringTree:
        return self._make_tree()

    @property
    def has_tree(self) -> bool:
        """Whether it has been built already."""
        return "tree" in vars(self)

    def with_tree(self, tree: CoveringTree) -> "Listing":
        """The same points with a tree that was built before."""
        listing = Listing(self.points, self._make_tree, is_complete=self.is_complete)
        listing.tree = tree
        return listing

    @cached_property
    def _finder(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.points)

    def nearest(self, points: Floats) -> Floats:
        return self.points[self._finder.query(points)[1]].copy()

    def at(self, shares: Floats) -> Floats:
        """The points that lie these shares of the way through the list."""
        return self.points[(shares * len(self.points)).astype(np.int64)]

    def spread(self, count: int) -> Floats:
        """So many points from all over the list."""
        return self.at(spread_points(count, 1)[:, 0])
