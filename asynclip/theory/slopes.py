"""Slopes on log-log axes, with bootstrap intervals."""

import attrs
import numpy as np

from asynclip.inputs.arrays import ArrayLike
from asynclip.inputs.errors import InputError, shown
from asynclip.inputs.public import public

RESAMPLES = 2_000


@attrs.frozen(kw_only=True, repr=False)
class Slope:
    """A fitted power law, `y ≈ factor · x^slope`, as `fit_slope` gives it.

    Attributes:
        slope: The exponent, which is the slope on log-log axes.
        low: The lower end of the slope's 95% interval. It is NaN with only one run at each x.
        high: The upper end of that interval, or NaN likewise.
        factor: The fitted y at x = 1.
    """

    slope: float
    low: float
    high: float
    factor: float

    def __repr__(self) -> str:
        return f"{self.slope:.3f} (95% interval {self.low:.3f} to {self.high:.3f})"


@public
def fit_slope(x: ArrayLike, y: ArrayLike, *, seeds: ArrayLike | None = None) -> Slope:
    """Fit a power law to the results of runs, such as regret against the horizon.

    It averages y at each x, and fits a straight line on log-log axes. A slope of 0.5 means that y
    grows as √x. The interval comes from redrawing the runs (a bootstrap). It covers their noise,
    and does not say whether a power law is the right shape.

    Args:
        x: For each run, the value that was varied, above 0.
        y: For each run, its result.
        seeds: For each run, its seed. Whole seeds are then redrawn, which is right where runs are
            paired. Runs that repeat a seed at one x are taken as further seeds. Left out,
            the runs at each x are redrawn on their own.

    Returns:
        A `Slope`, with its 95% interval.

    Raises:
        InputError: If `x` and `y` are not finite and equally long, there are fewer than two values
            of x, an x or a mean of y is not above 0, or the seeds differ from one x to another.

    Example:
        >>> import asynclip as al
        >>> fit = al.theory.fit_slope([100, 100, 10_000, 10_000], [29, 31, 290, 310])
        >>> round(fit.slope, 3), round(fit.factor, 3)
        (0.5, 3.0)
        >>> fit.low < 0.5 < fit.high
        True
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
