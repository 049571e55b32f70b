"""Slopes on log-log axes, with bootstrap intervals."""

import attrs
import numpy as np

from asynclip.core.arrays import ArrayLike
from asynclip.core.errors import InputError, shown

RESAMPLES = 2_000


@attrs.frozen(kw_only=True, repr=False)
class Slope:
    """y ≈ factor · x^slope. `low` and `high` bound the slope at 95%; NaN from one run a point."""

    slope: float
    low: float
    high: float
    factor: float

    def __repr__(self) -> str:
        return f"{self.slope:.3f} (95% interval {self.low:.3f} to {self.high:.3f})"


def fit_slope(x: ArrayLike, y: ArrayLike, *, seeds: ArrayLike | None = None) -> Slope:
    """Fit log(mean of y at each x) against log x. Give one entry a run.

    The bootstrap redraws the runs at each x; with each run's seed given, it redraws whole seeds,
    which is right where runs are paired. It covers the noise of runs, not a wrong model.
    """
    xs, ys = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if xs.ndim != 1 or xs.shape != ys.shape or not np.isfinite([xs, ys]).all():
        raise InputError(f"x and y must be finite and as long, got {shown(x)} and {shown(y)}")
    points = np.unique(xs)
    if len(points) < 2 or points[0] <= 0:
        raise InputError(f"a slope needs two or more positive values of x, got {shown(points)}")
    rng = np.random.default_rng(0)
    if seeds is None:
        groups = [ys[xs == point] for point in points]
        redrawn = [rng.choice(group, (RESAMPLES, len(group))).mean(axis=1) for group in groups]
    else:
        labels = np.asarray(seeds)
        if labels.shape != xs.shape or len({tuple(np.sort(labels[xs == p])) for p in points}) > 1:
            raise InputError("with seeds given, every x needs the same seeds")
        groups = [ys[xs == point][np.argsort(labels[xs == point])] for point in points]
        picks = rng.integers(len(groups[0]), size=(RESAMPLES, len(groups[0])))
        redrawn = [group[picks].mean(axis=1) for group in groups]

    means = np.array([group.mean() for group in groups])
    if means.min() <= 0:
        at = points[means.argmin()]
        raise InputError(f"the mean of y at x = {at:g} is {means.min():g}, which has no logarithm")
    slope, intercept = np.polyfit(np.log(points), np.log(means), 1)
    # A redrawn mean may fall to 0 or below. It then widens the interval instead of being dropped.
    logs = np.log(np.maximum(redrawn, means[:, None] * 1e-6))
    low, high = np.quantile(np.polyfit(np.log(points), logs, 1)[0], [0.025, 0.975])
    if max(map(len, groups)) < 2:
        low = high = np.nan
    return Slope(
        slope=float(slope), low=float(low), high=float(high), factor=float(np.exp(intercept))
    )
