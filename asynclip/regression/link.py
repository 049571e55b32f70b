"""A logarithmic link for low rewards, as costs need: they explode, and their noise with them."""

from typing import NamedTuple

import numpy as np

from asynclip.inputs.arrays import Floats, Ints
from asynclip.regression.sites import Rows

KNEE = 0.8  # the quantile of the sites' means below which the link bends
BENDS = (5, 25, 125, 625)  # to choose from: how many scales the lowest mean is below the knee
MOST_NOISE = 1.5  # its standard deviation, in scales. Exponential costs have 1.
SKEW = 2.0  # none is tried unless the means reach this much further down than up


class Link(NamedTuple):
    """Straight above the knee. Below it, each factor e of loss is one `scale`."""

    knee: float = -np.inf
    scale: float = 1.0

    def _depths(self, values: Floats) -> Floats:
        return np.maximum(self.knee - values, 0) / self.scale

    def slopes(self, values: Floats) -> Floats:
        return 1 / (1 + self._depths(values))

    def forth(self, values: Floats) -> Floats:
        return np.maximum(values, self.knee) - self.scale * np.log1p(self._depths(values))

    def back(self, linked: Floats) -> Floats:
        return np.maximum(linked, self.knee) - self.scale * np.expm1(self._depths(linked))

    def is_fair_for(self, noise: float) -> bool:
        """Under rare disasters most sites have seen none, and the logarithm would mute the rest."""
        return self.knee == -np.inf or noise <= (MOST_NOISE * self.scale) ** 2

    def risks(self, variances: Floats) -> Floats:
        """What doubt costs on average, as the mean of a lognormal loss exceeds its median."""
        return variances / (2 * self.scale) * (self.knee > -np.inf)

    def applied(self, rows: Rows, homes: Ints) -> Rows:
        """By the tangent at each site's mean, as in a generalised linear model. The logarithm of
        each reward would be simpler, but its mean overlooks a rare disaster."""
        if self.knee == -np.inf:
            return rows
        means = rows.pooled(homes).means[homes]
        slopes = self.slopes(means)
        shifts = self.forth(means) - slopes * means
        totals = shifts * rows.counts + slopes * rows.totals
        squares = shifts * (totals + slopes * rows.totals) + slopes**2 * rows.squares
        return rows._replace(totals=totals, squares=squares)


def links_for(means: Floats) -> list[Link]:
    lowest, middle, knee = np.quantile(means, [0, 0.5, KNEE])
    is_skewed = middle - lowest > SKEW * (means.max() - middle)
    return [Link(), *(Link(knee, (knee - lowest) / bend) for bend in BENDS if is_skewed)]
