"""An arm's mean, from the observations around it. It does not depend on the agent."""

import math
from typing import Any

import attrs
import numpy as np

from asynclip.core.space import Box, Floats

LEAST = 3  # observations, below which there is no interval
SLOPE_MARGIN = 1.5  # on the steepest slope that the observations show


@attrs.frozen(repr=False)
class Estimate:
    """A mean and its 95% interval. Where nothing is known yet, they are NaN, −inf and inf."""

    mean: float = math.nan
    low: float = -math.inf
    high: float = math.inf
    observations: int = 0  # how many of the nearest it rests on

    @property
    def known(self) -> bool:
        return self.observations > 0

    def __repr__(self) -> str:
        if not self.known:
            return "<Estimate: nothing is known of this arm yet>"
        interval = f"{self.low:.4g} to {self.high:.4g}"
        return f"<Estimate: {self.mean:.4g} (95%: {interval}), of {self.observations:,} nearby>"


def estimate_at(space: Box, points: Floats, values: Floats, point: Floats) -> Estimate:
    """The mean of the k nearest, for the k that gives the shortest interval.

    The interval is Student's, widened by their mean distance times the steepest slope seen. Only
    observations of the same choices count. Without a slope, only those of this very arm do.
    """
    from scipy.special import stdtrit

    points = space.playable(points)
    alike = np.all(np.isclose(points, point)[:, space.is_choice], axis=1)
    points, values = points[alike], values[alike]
    distances = np.abs(points - point).max(axis=1, initial=0)
    order = np.argsort(distances, kind="stable")
    distances, near = np.where(distances < 1e-12, 0, distances)[order], values[order]
    # Observations at one distance count together or not at all.
    counts = np.flatnonzero(np.append(np.diff(distances) > 1e-12, True)[: len(near)]) + 1
    counts = counts[counts >= LEAST]
    if not len(counts):
        return Estimate()
    offsets = near - near[0]
    means = np.cumsum(offsets)[counts - 1] / counts
    variances = np.maximum(np.cumsum(offsets**2)[counts - 1] - counts * means**2, 0) / (counts - 1)
    # The least of many intervals would be one whose few values happen to agree.
    wider = np.minimum(np.searchsorted(counts, np.maximum(2 * counts, 30)), len(counts) - 1)
    reach = np.cumsum(distances)[counts - 1] / counts
    variances = np.where(reach > 0, np.maximum(variances, variances[wider]), variances)
    slope = SLOPE_MARGIN * _steepest(points[:, ~space.is_choice], values) if reach[-1] else 0.0
    with np.errstate(invalid="ignore"):
        bias = np.where(reach > 0, slope * reach, 0)
    halves = stdtrit(counts - 1, 0.975) * np.sqrt(variances / counts) + bias
    if not np.isfinite(half := float(halves[best := int(halves.argmin())])):
        return Estimate()
    mean = float(near[0] + means[best])
    return Estimate(mean, mean - half, mean + half, int(counts[best]))


def _steepest(points: Floats, values: Floats) -> float:
    """The largest slope that groups of observations show, at any scale; inf if they show none.

    Noise is taken off each slope, but for the most precise one, to which it is added: a slope that
    the observations cannot rule out must be allowed for.
    """
    if len(points) < 2 * LEAST or not np.ptp(points, axis=0).all():
        return math.inf
    groups, shown, possible = [np.arange(len(points))], 0.0, math.inf
    for _ in range(8):
        halves = []
        for rows in groups:
            along = points[rows, np.ptp(points[rows], axis=0).argmax()]
            is_upper = along > (along.min() + along.max()) / 2
            if min(is_upper.sum(), (~is_upper).sum()) >= 1:
                halves += [half for half in (rows[~is_upper], rows[is_upper]) if len(half) >= 4]
            if len(rows) >= 4 and 0 < is_upper.sum() < len(rows):
                slope, error = _slope(points[rows], values[rows], is_upper)
                shown, possible = max(shown, slope - error), min(possible, slope + 2 * error)
        groups = halves
    return max(shown, possible)


def _slope(points: Floats, values: Floats, is_upper: Any) -> tuple[float, float]:
    upper, lower = values[is_upper], values[~is_upper]
    distance = np.abs(points[is_upper].mean(axis=0) - points[~is_upper].mean(axis=0)).max()
    scatter = (len(upper) * upper.var() + len(lower) * lower.var()) / (len(values) - 2)
    error = math.sqrt(scatter * (1 / len(upper) + 1 / len(lower)))
    return abs(upper.mean() - lower.mean()) / distance, 2 * error / distance
