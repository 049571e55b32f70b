"""A surface through scattered measurements, which never leaves their range."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asynclip.inputs.arrays import Floats
from asynclip.regression.process import one_thread
from asynclip.regression.sites import Embedding
from asynclip.spaces.space import Box


class Condition(NamedTuple):
    """An axis that does not apply at some levels of another. All is on the unit cube."""

    axis: int
    stand_in: float  # its value where it does not apply
    other: int
    levels: tuple[float, ...]  # of the other axis
    applies: tuple[bool, ...]  # at each of those

    def applied(self, point: Floats) -> Floats:
        if self.applies[np.abs(np.subtract(self.levels, point[self.other])).argmin()]:
            return point
        return np.where(np.arange(len(point)) == self.axis, self.stand_in, point)


class Scattered:
    """SciPy's radial basis functions with the linear kernel, which overshoots least."""

    def __init__(
        self, space: Box, points: Floats, values: Floats, conditions: Sequence[Condition] = ()
    ) -> None:
        from scipy.interpolate import RBFInterpolator

        self._embedding, self._range = Embedding(space), (values.min(), values.max())
        self._conditions = conditions
        with one_thread():
            features = self._embedding.features(points)
            self._surface = RBFInterpolator(features, values, kernel="linear", degree=0)

    def at(self, point: Floats) -> float:
        for condition in self._conditions:
            point = condition.applied(point)
        value = self._surface(self._embedding.features(point[None]))[0]
        return float(min(max(value, self._range[0]), self._range[1]))


def left_out_error(space: Box, points: Floats, values: Floats) -> float:
    """The root mean square error of each value as the others predict it, by Rippa's formula."""
    from scipy.spatial.distance import cdist

    features = Embedding(space).features(points)
    system = np.pad(-cdist(features, features), (0, 1), constant_values=1)
    system[-1, -1] = 0
    with one_thread():
        inverse = np.linalg.inv(system)[:-1, :-1]
        predicted = values - inverse @ values / inverse.diagonal()
    ranked = np.sort(values)
    lows, highs = (
        np.where(values == ranked[a], ranked[b], ranked[a]) for a, b in ((0, 1), (-1, -2))
    )
    return float(np.sqrt(np.mean((np.clip(predicted, lows, highs) - values) ** 2)))
