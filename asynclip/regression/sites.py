"""Rows of rewards, merged into sites, so that a model's cost does not grow with their number."""

from typing import NamedTuple

import numpy as np

from asynclip.inputs.arrays import Floats, Ints
from asynclip.spaces.space import Box

TINY = 1e-10  # in place of a zero that would be divided by
SITES_AN_AXIS, USUAL_SITES, MOST_SITES = 50, 180, 400  # a fit's time goes with their cube
AWAITED = 0.05  # how far a pull that is out draws a site's place, beside one that is in


def sums_at(homes: Ints, values: Floats, length: int = 0) -> Floats:
    return np.bincount(homes, values, length).astype(float, copy=False)


class Rows(NamedTuple):
    """Each sums up the rewards from one place and time. A site is a row too."""

    places: Floats
    times: Floats
    ages: Floats  # 0 in this era. Two eras' shapes have the correlation exp(−difference).
    counts: Floats
    totals: Floats
    squares: Floats
    awaited: Floats  # pulls whose news is still to come

    @property
    def means(self) -> Floats:
        return self.totals / (self.counts + TINY**2)

    def at(self, which: Ints) -> "Rows":
        return Rows(*(column[which] for column in self))

    def observed(self) -> "Rows":
        return self.at(np.flatnonzero(self.counts > 0))

    def pooled(self, homes: Ints) -> "Rows":
        """The sites, where `homes` gives each row's."""
        weights = self.counts + AWAITED * self.awaited + TINY
        weights /= np.bincount(homes, weights)[homes]
        columns = (*self.places.T, self.times, self.ages)
        *places, times, ages = (sums_at(homes, weights * column) for column in columns)
        sums = (sums_at(homes, column) for column in self[3:])
        return Rows(np.column_stack(places).clip(0, 1), times, ages, *sums)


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
        return np.where(self.space.is_choice[self.axes], is_hot / np.sqrt(2), along)

    def most_sites(self) -> int:
        usual = min(SITES_AN_AXIS * self.space.dim, USUAL_SITES)
        return min(max(usual, 2 * len(self.axes)), MOST_SITES)


def homes_of(rows: Rows, groups: Ints, weights: Floats, lengths: Floats, view: Embedding) -> Ints:
    """Each row's site. Only a change of era parts a group. Weighty rows stay the sharpest."""
    groups = np.unique(2 * groups + (rows.ages > 0), return_inverse=True)[1]
    sites, weights = rows.pooled(groups), sums_at(groups, weights * np.exp(-rows.ages) + TINY)
    kinds = np.column_stack([sites.places[:, view.space.is_choice], sites.ages])
    return merged(sites.places / lengths, weights, kinds, view.most_sites())[groups]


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
        if np.ptp(kinds, axis=0).any():
            costs += (cdist(kinds, kinds, "chebyshev") > TINY) / TINY
        np.fill_diagonal(costs, np.inf)
        rows, nearest = np.arange(len(scaled)), costs.argmin(axis=1)
        least, excess = costs[rows, nearest], len(scaled) - most
        limit = np.sort(least)[min(2 * excess, len(least)) - 1] if excess > 0 else 0
        keep = rows[(nearest[nearest] == rows) & (rows < nearest) & (least <= max(limit, TINY**2))]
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
