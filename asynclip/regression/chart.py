"""The box in which a model of the rewards sees the arms, whichever space they are from."""

from functools import cached_property
from typing import Any

import numpy as np

from asynclip.inputs.arrays import Floats, Ints
from asynclip.regression.sites import Embedding
from asynclip.spaces.points import Points
from asynclip.spaces.space import Box, Space

FEW = 512  # points that can all be looked at in each plan
SLACK = 0.5  # a point that is this share farther than the nearest will do


class Chart:
    """Of a box. A `place` in the chart is then just a point of the agents' cube."""

    def __init__(self, space: Space) -> None:
        self.space, self.box = space, space.box
        self.embedding = Embedding(self.box)
        self.every_place: Floats | None = None  # if there are few

    def places_of(self, points: Floats) -> Floats:
        return self.space.coordinates_at(points)

    def nearest_arms(self, places: Floats) -> Floats:
        """The places of the nearest arms that can be played."""
        return self.space.nearest_allowed(self.space.playable(places))

    def points_near(self, places: Floats) -> Floats:
        return self.space.nearest_allowed(places)

    def random_places(self, count: int, rng: np.random.Generator) -> Floats:
        if self.space.listing is None:
            return rng.random((count, self.box.dim))
        return self.places_of(self.space.listing.at(rng.random(count)))


class _OfPoints(Chart):
    """Its axes are made from the distances. They mean nothing, so they share one length scale."""

    def __init__(self, points: Points) -> None:
        self.space = self._points = points
        self.box = Box.unit(points.coordinates.shape[1])
        self.embedding = Embedding(self.box, has_one_length=True)
        self.every_place = points.coordinates if len(points) <= FEW else None

    @cached_property
    def _finder(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._points.coordinates)

    def _indices_near(self, places: Floats) -> Ints:
        # Far from the points, an exact search would look at nearly all of them.
        return self._finder.query(places, eps=SLACK)[1]

    def nearest_arms(self, places: Floats) -> Floats:
        return self._points.coordinates[self._indices_near(places)]

    def points_near(self, places: Floats) -> Floats:
        return self._points.points_at(self._indices_near(places))


def chart_of(space: Space) -> Chart:
    return _OfPoints(space) if isinstance(space, Points) else Chart(space)
