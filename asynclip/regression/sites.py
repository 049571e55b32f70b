"""Observations merged into sites, so that a model's cost does not grow with their number."""

from typing import NamedTuple

import numpy as np

from asynclip.core.arrays import Floats, Ints
from asynclip.core.space import Box


class Sites(NamedTuple):
    points: Floats
    eras: Floats  # rewards of two eras have the correlation exp(−difference)
    counts: Floats  # 0 where nothing was observed
    means: Floats
    scatters: Floats  # the sums of squares about the means

    def rows(self, which: Ints) -> "Sites":
        return Sites(*(column[which] for column in self))


class Embedding:
    """Points as features. A choice is one-hot, so that all its values are equally far apart."""

    def __init__(self, space: Box, *, has_one_length: bool = False) -> None:
        self.space, self._widths = space, np.where(space.is_choice, space.counts, 1)
        self.axes = np.repeat(np.arange(space.dim), self._widths)  # of each feature
        if has_one_length:
            self.axes = np.zeros_like(self.axes)
        self.lengths = int(self.axes[-1]) + 1  # how many length scales a model has
        self._values = np.concatenate([np.arange(width) for width in self._widths])
        self.has_choices = bool(space.is_choice.any())

    def features(self, points: Floats) -> Floats:
        if not self.has_choices:
            return points
        along, widths = points[:, self.axes], self._widths[self.axes]
        is_hot = np.minimum((along * widths).astype(int), widths - 1) == self._values
        return np.where(self.space.is_choice[self.axes], is_hot * 0.5**0.5, along)

    def most_sites(self) -> int:
        return int(min(max(min(50 * self.space.dim, 180), 2 * len(self.axes)), 400))


def sums_at(homes: Ints, values: Floats) -> Floats:
    return np.bincount(homes, values).astype(float)


def pooled(homes: Ints, points: Floats, eras: Floats, moments: Floats, pull: Floats) -> Sites:
    """Rows gathered at their homes. `moments` are counts, sums and sums of squares, a row each.

    A site lies at its rows' center, weighted by `pull`.
    """
    counts, sums, squares = (sums_at(homes, moment) for moment in moments)
    weight = np.bincount(homes, pull)
    centers = np.column_stack([np.bincount(homes, pull * along) / weight for along in points.T])
    means = sums / np.maximum(counts, 1e-12)
    scatters = np.maximum(squares - sums * means, 0)
    return Sites(centers, np.bincount(homes, pull * eras) / weight, counts, means, scatters)


def merged(scaled: Floats, weights: Floats, kinds: Floats, most: int) -> Ints:
    """A home from 0 up for each row: at most so many, and the same for rows that coincide.

    Mutual nearest neighbours are joined, first those whose joining blurs the least evidence. Rows
    of different `kinds` are joined only as a last resort.
    """
    from scipy.spatial.distance import cdist

    homes, scaled, weights = np.arange(len(scaled)), scaled.copy(), weights.copy()
    while len(scaled) > 1:
        costs = cdist(scaled, scaled, "sqeuclidean")
        costs /= np.sqrt(1 / weights[:, None] + 1 / weights)
        if kinds.size:
            costs += 1e9 * (cdist(kinds, kinds, "chebyshev") > 1e-9)
        np.fill_diagonal(costs, np.inf)
        rows, nearest = np.arange(len(scaled)), costs.argmin(axis=1)
        least, excess = costs[rows, nearest], len(scaled) - most
        limit = np.sort(least)[min(2 * excess, len(least)) - 1] if excess > 0 else 0
        keep = rows[(nearest[nearest] == rows) & (rows < nearest) & (least <= max(limit, 1e-20))]
        if not len(keep):
            break
        gone = nearest[keep]
        share = (weights[gone] / (weights[keep] + weights[gone]))[:, None]
        scaled[keep] += share * (scaled[gone] - scaled[keep])
        weights[keep] += weights[gone]
        stays = np.ones(len(scaled), bool)
        stays[gone], rows[gone] = False, keep
        homes = (np.cumsum(stays) - 1)[rows][homes]
        scaled, weights, kinds = scaled[stays], weights[stays], kinds[stays]
    return homes
