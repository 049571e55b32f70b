"""An arm's mean, from a Gaussian process on all observations. It does not depend on the agent."""

import math
import warnings

import attrs
import numpy as np

from asynclip.core.arrays import Floats, Ints
from asynclip.core.ends import End, Worth
from asynclip.core.errors import AsynclipWarning
from asynclip.core.space import Box, Space
from asynclip.core.stats import interval
from asynclip.learning.ledger import ADDED, History
from asynclip.regression import process
from asynclip.regression.chart import chart_of
from asynclip.regression.sites import merged, pooled
from asynclip.runs.tally import Tally

LEAST = 3  # observations, below which there is no interval
ENOUGH_ALONE = 30  # observations of the arm itself, from which on they alone count
WIDENING = 1.35  # the model takes its fitted parameters for certain, and a kink for a curve
GROUPS = 600


@attrs.frozen(repr=False)
class Estimate:
    """A mean and its 95% interval. Where nothing is known yet, they are NaN, −inf and inf."""

    mean: float = math.nan
    low: float = -math.inf
    high: float = math.inf

    @property
    def known(self) -> bool:
        return not math.isnan(self.mean)

    def __repr__(self) -> str:
        if not self.known:
            return "<Estimate: nothing is known of this arm yet>"
        return f"<Estimate: {self.mean:.4g} (95%: {self.low:.4g} to {self.high:.4g})>"


def observations(history: History, worth: Worth, now: float) -> tuple[Floats, Floats]:
    """The points and values of all that was added, and of the pulls that have a value.

    Of a young pull that is out, one cannot say yet that it stayed silent. Its fellows that were
    told must then be left out too, or they would all be good news. The older half always counts.
    """
    ends, (ages, waits) = history.ends(), history.ages_and_waits(now)
    values = worth.values(history.rewards(), ends)
    counts = np.ones(len(ends), bool)
    if worth.silence is not None and np.isfinite(waits).any():
        is_young = ages < min(np.quantile(waits[np.isfinite(waits)], 0.99), np.median(ages))
        if np.any(is_young & (ends == End.PENDING)):
            counts = ~is_young
    tally = Tally.of(ends[counts], values[counts], worth, ages[counts], waits[counts])
    for doubt in tally.doubts("The estimate"):
        warnings.warn(str(doubt), AsynclipWarning, stacklevel=3)
    known, added = counts & ~np.isnan(values), history.ended(ADDED)
    points = np.vstack([history.added[added["round"]], history.points[known]])
    return points, np.concatenate([added["reward"], values[known]])


def estimate_at(space: Space, points: Floats, values: Floats, point: Floats) -> Estimate:
    """Nothing is known on too few rewards, on rewards that are all alike, or along an axis on
    which the arm differs from all that were tried and they do not differ among themselves."""
    from scipy.special import stdtrit

    chart = chart_of(space)
    box, embedding = chart.box, chart.embedding
    points, point = (chart.places_of(space.playable(some)) for some in (points, point))
    alike = np.abs(points - point) < 1e-12
    if len(values) < LEAST or not np.ptp(values):
        return Estimate()
    is_tried = alike.any(axis=0) | ((np.ptp(points, axis=0) > 1e-12) & ~box.is_choice)
    if not is_tried.all():
        return Estimate()
    own = values[alike.all(axis=1)]
    if len(own) == len(values) or (len(own) >= ENOUGH_ALONE and np.ptp(own)):
        return Estimate(*map(float, interval(own)))

    origin = float(np.median(values))
    moments = np.array([np.ones(len(values)), values - origin, (values - origin) ** 2])
    homes, eras = _groups(box, points, point), np.zeros(len(values))
    groups = pooled(homes, points, eras, moments, moments[0])
    nearness = (0.01 + np.abs(groups.points - point).max(axis=1)) ** -2
    kinds, most = groups.points[:, box.is_choice], embedding.most_sites()
    homes = merged(groups.points, groups.counts * nearness, kinds, most)[homes]
    sites = pooled(homes, points, eras, moments, moments[0])
    with process.one_thread():
        parameters = process.fit(sites, embedding, None, steps=30)
        means, variances, _ = process.Posterior(sites, embedding, parameters).at(point[None])
    mean = origin + float(means[0])
    half = WIDENING * stdtrit(max(len(values) - 2, 1), 0.975) * math.sqrt(variances[0])
    return Estimate(mean, float(mean - half), float(mean + half))


def _groups(space: Box, points: Floats, point: Floats) -> Ints:
    """Cells that are the finer the nearer they are to the point, and no more than GROUPS."""
    distances = np.maximum(np.abs(points - point).max(axis=1, keepdims=True), 1e-4)
    rings = np.floor(np.log2(distances))
    mixer = np.random.default_rng(0).random(1 + space.dim)  # makes one number of a row
    for fineness in 2.0 ** np.arange(8, -3, -1):
        cells = np.floor((points - point) * fineness / 2**rings + 0.5)
        cells = np.where(space.is_choice & (fineness > 0.3), points, cells)
        homes = np.unique((np.hstack([rings, cells]) * mixer).sum(axis=1), return_inverse=True)[1]
        if homes.max() < GROUPS:
            break
    return homes
