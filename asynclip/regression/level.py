"""A level that all arms share, as a random walk in time: a season, a trend, a warm-up.

Time is cut into blocks, and a site is a group of nearby pulls. For a pull at site i in block b,

    reward = shape[i] + (steps[0] + ... + steps[b − 1]) + noise,

where each step is normal, with `rate` times the noise's variance. With the shape integrated out,
the rewards give the steps a vector of `scores` and a matrix of `information`, and then

    steps = (information + I / rate)⁻¹ scores.

The rate is the one with the greatest marginal likelihood, or 0 unless that is clearly better.
"""

from typing import NamedTuple

import numpy as np

from asynclip.inputs.arrays import Floats, Ints
from asynclip.regression import process
from asynclip.regression.process import Sites
from asynclip.regression.sites import TINY, Embedding, Rows, sums_at

BLOCKS = 100  # of time. The level takes a step between each two.
RATES = np.logspace(-5, 4, 28)[:, None]  # those to choose from
REPEATS = 10  # with fewer repeated pulls of a site, a walk cannot be told from noise
LEFT = 0.3  # a fall is dated to when only this share of it was still to come
SURE = 3.0  # a fall counts if it is so many standard errors deep


class Proof(NamedTuple):
    """What it takes to believe that the level moves."""

    hint: float  # standard errors of the clearest step, below which no walk is even fitted
    odds: float  # the least log odds of the walk against a still level
    slack: float  # the highest rate is taken whose log odds are this near the best


TO_PLAN = Proof(hint=3.0, odds=4.0, slack=0.0)
FOR_NOW = Proof(hint=1.5, odds=0.0, slack=1.5)  # an interval must allow even for a doubtful walk


class Level:
    """`values` is the level in each block. `sites` have the level taken out of their means, which
    are then as at its average, or with `is_for_now` as in the last block."""

    def __init__(
        self, rows: Rows, homes: Ints, view: Embedding, parameters: Floats, is_for_now: bool
    ) -> None:
        self.sites = sites = Sites.of(rows.pooled(homes))
        self.edges = np.linspace(rows.times.min(), rows.times.max(), BLOCKS + 1)[1:-1]
        self.values, self.moves, self.penalty = np.zeros(BLOCKS), False, 0.0
        self._after = np.zeros((len(sites.counts), BLOCKS - 1))
        if sites.freedom < REPEATS:
            return
        blocks = np.searchsorted(self.edges, rows.times)
        table = sums_at(homes * BLOCKS + blocks, rows.counts, len(sites.counts) * BLOCKS)
        before = np.cumsum(table.reshape(-1, BLOCKS), axis=1)[:, :-1]  # pulls, by site and step
        self._after = after = 1 - before / (sites.counts[:, None] + TINY**2)  # a share of pulls
        offsets = after - sites.counts @ after / sites.counts.sum()
        # A step shows within a site, as a difference between its earlier and later rewards. It also
        # shows between sites that the shape says are alike, but that were pulled at other times.
        residuals = sums_at(blocks, rows.totals - rows.counts * sites.means[homes], BLOCKS)
        within = -np.cumsum(residuals)[:-1]
        design, values = process.whitened(sites, view, parameters, offsets)
        scores, misfit = within + values @ design, sites.scatter + float(values @ values)
        freedom = sites.freedom + np.count_nonzero(sites.counts)
        noises = np.maximum(misfit / freedom, _scatter_beside(blocks, rows, sites.means[homes]))
        # The variance of each step's score, if the level stood still.
        variances = noises * (before * after + design**2).sum(axis=0)
        self._proof = FOR_NOW if is_for_now else TO_PLAN
        if not np.any(scores**2 > self._proof.hint**2 * variances + TINY * misfit):
            return
        information = np.triu(before.T @ after)
        information += np.triu(information, 1).T
        if rate := self._fit(information + design.T @ design, scores, misfit, freedom):
            self._take_out(rate, information, within, after - 1 if is_for_now else offsets)

    def _take_out(self, rate: float, information: Floats, within: Floats, offsets: Floats) -> None:
        """Subtract the level from the sites' means. Only the evidence `within` sites is used, since
        the Gaussian process will use that between them."""
        covariance = np.linalg.inv(information + np.eye(BLOCKS - 1) / rate)
        # The log likelihood that the walk's extra parameters cost.
        self.penalty = np.linalg.slogdet(rate * information + np.eye(BLOCKS - 1))[1] / 2
        self.sites = self.sites._replace(
            means=self.sites.means - offsets @ covariance @ within,
            shared=offsets @ covariance @ offsets.T,
            scatter=max(self.sites.scatter - float(within @ covariance @ within), 0),
        )

    def _fit(self, information: Floats, scores: Floats, misfit: float, freedom: float) -> float:
        """Set `values`, and return the rate, or 0 if the level stands still.

        Along the eigenvectors the steps are independent, so all rates are tried at once.
        """
        precisions, axes = np.linalg.eigh(information)
        ratios, scores = 1 + RATES * np.maximum(precisions, 0), scores @ axes
        left = np.maximum(1 - RATES / ratios @ scores**2 / misfit, TINY)
        odds = -(np.log(ratios).sum(axis=1) + freedom * np.log(left)) / 2
        if odds.max() < self._proof.odds:
            return 0.0
        best = np.flatnonzero(odds >= odds.max() - self._proof.slack)[-1]
        variances, self.moves = RATES[best] / ratios[best], True
        self.values = np.cumsum(np.append(0, axes @ (variances * scores)))
        self._covariance = axes * variances @ axes.T * misfit * left[best] / freedom
        return RATES[best, 0]

    def grown(self, growth: float) -> tuple[Sites, Floats]:
        """Where demand grows, the gaps between arms grow with it: by this share for each unit of
        the level. Returns the sites with their gaps as they are now, and each one's factor."""
        sites, lowest = self.sites, self.values.min()
        then = self._after @ np.diff(self.values)
        factors = (1 + growth * (self.values[-1] - lowest)) / (1 + growth * (then - lowest))
        center = sites.counts @ sites.means / sites.counts.sum()
        return sites._replace(
            means=center + factors * (sites.means - center),
            counts=sites.counts / factors**2,
            shared=sites.shared * np.outer(factors, factors),
        ), factors

    def fall(self, since: float) -> tuple[float, float]:
        """How far it is below its peak since that round, or 0 if unsure, and when it fell."""
        first = int(np.searchsorted(self.edges, since))
        heights = self.values - self.values[-1]
        peak = first + heights[first:].argmax()
        if (
            not heights[peak]
            or heights[peak] ** 2 <= SURE**2 * self._covariance[peak:, peak:].sum()
        ):
            return 0.0, since
        return heights[peak], self.edges[np.flatnonzero(heights > LEFT * heights[peak])[-1]]


def _scatter_beside(blocks: Ints, rows: Rows, means: Floats) -> Floats:
    """The mean squared residual on the side of each step that has fewer pulls. A lucky streak of
    rare successes makes it large, which keeps the streak from passing for a step."""
    squares = rows.squares - means * (2 * rows.totals - rows.counts * means)
    early = np.cumsum([sums_at(blocks, one, BLOCKS) for one in (rows.counts, squares)], axis=1)
    late = early[:, -1:] - early
    counts, squares = np.where(early[0] < late[0], early, late)[:, :-1]
    return squares / (counts + TINY)
