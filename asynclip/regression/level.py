"""A level that all arms share, as a random walk in time: a season, a trend, a warm-up.

It is fitted to what each site gave at different times, by restricted maximum likelihood. That is
the analysis of an incomplete block design, with the blocks as random effects.
"""

import numpy as np

from asynclip.core.arrays import Floats, Ints
from asynclip.regression.sites import TINY, Rows

BLOCKS = 100  # of time. There is a step of the level between each two.
RATES = np.logspace(-5, 4, 28)[:, None]  # to choose from: a step's variance, over the noise's
HINT = 3.0  # standard errors of the clearest step, below which no walk is even tried
PROOF = 4.0  # the logarithm of the odds for a walk, from which on it is believed
SURE = 3.0  # standard errors of a fall


class Level:
    """Its `steps` are 0 unless it `moves`. Their `covariance` is over the noise's variance."""

    def __init__(self, rows: Rows, homes: Ints) -> None:
        self.sites = sites = rows.pooled(homes)
        self._edges = np.linspace(rows.times.min(), rows.times.max(), BLOCKS + 1)[1:-1]
        blocks = np.searchsorted(self._edges, rows.times)
        table = np.bincount(homes * BLOCKS + blocks, rows.counts, len(sites.counts) * BLOCKS)
        before = np.cumsum(table.reshape(-1, BLOCKS), axis=1)[:, :-1]
        self.after = 1 - before / (sites.counts[:, None] + TINY**2)  # each site's share, by step
        self.scatter = max((sites.squares - sites.totals * sites.means).sum(), 0)
        self.freedom = np.maximum(sites.counts - 1, 0).sum()
        self.steps, self.covariance = np.zeros(BLOCKS - 1), np.zeros((BLOCKS - 1, BLOCKS - 1))
        self.moves, self.log_determinant = False, 0.0
        residuals = np.bincount(blocks, rows.totals - rows.counts * sites.means[homes], BLOCKS)
        scores, noise = -np.cumsum(residuals)[:-1], self.scatter / (self.freedom + TINY)
        is_exact = self.scatter <= TINY * sites.squares.sum()
        if not is_exact and np.any(
            scores**2 > HINT**2 * noise * ((before * self.after).sum(0) + TINY)
        ):
            self._fit(before.T @ self.after, scores.astype(float))

    def _fit(self, information: Floats, scores: Floats) -> None:
        """Along the eigenvectors the steps are independent, so all rates are tried at once."""
        precisions, axes = np.linalg.eigh(information, UPLO="U")
        precisions, scores = np.maximum(precisions, 0), scores @ axes
        variances = RATES / (1 + RATES * precisions)
        left = np.maximum(1 - variances @ scores**2 / self.scatter, TINY)
        penalties = np.log1p(RATES * precisions).sum(axis=1)
        odds = -(penalties + self.freedom * np.log(left)) / 2
        if odds[best := odds.argmax()] > PROOF:
            self.moves, self.log_determinant = True, penalties[best]
            self.steps, self.scatter = axes @ (variances[best] * scores), self.scatter * left[best]
            self.covariance = axes * variances[best] @ axes.T

    @property
    def values(self) -> Floats:
        return np.cumsum(np.append(0, self.steps))

    def steepest(self, since: float = 0.0) -> float:
        """The time of its greatest step."""
        return self._edges[(np.abs(self.steps) * (self._edges >= since)).argmax()]

    def fall(self, since: float) -> float:
        """How far it is below its peak since that time, if that is sure, and else 0."""
        first = int(np.searchsorted(self._edges, since))
        falls = self.values[first:] - self.values[-1]
        peak = first + int(falls.argmax())
        variance = self.covariance[peak:, peak:].sum() * self.scatter / (self.freedom + TINY)
        return falls.max() * (falls.max() ** 2 > SURE**2 * variance)
