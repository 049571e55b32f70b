"""An arm's mean as it is now, from the model in `regression`. It does not depend on the agent."""

import math
import warnings

import attrs
import numpy as np

from asynclip.core.arrays import Floats
from asynclip.core.ends import End, Worth
from asynclip.core.errors import AsynclipWarning
from asynclip.learning.evidence import surface_of, with_higher_better
from asynclip.learning.ledger import History
from asynclip.regression.chart import Chart
from asynclip.regression.sites import TINY, Rows
from asynclip.regression.surface import Surface
from asynclip.runs.tally import Tally

LEAST = 3  # observations, below which there is no interval
ENOUGH_ALONE = 30  # observations of the arm itself, from which on they alone count if all is steady
WIDENING = 1.35  # the model takes its fitted parameters for certain, and a kink for a curve
LATELY = 0.1  # the last share of the time, whose pulls tell the level now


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


def warn_of_doubts(history: History, worth: Worth, now: float) -> None:
    """Young pulls that are out are allowed for, so only the others can raise one."""
    ends, (ages, waits) = history.ends(), history.ages_and_waits(now)
    values, old = worth.values(history.rewards(), ends), np.ones(len(ends), bool)
    if worth.silence is not None and np.isfinite(waits).any():
        is_young = ages < min(np.quantile(waits[np.isfinite(waits)], 0.99), np.median(ages))
        if np.any(is_young & (ends == End.PENDING)):
            old = ~is_young
    tally = Tally.of(ends[old], values[old], worth, ages[old], waits[old])
    for doubt in tally.doubts("The estimate"):
        warnings.warn(str(doubt), AsynclipWarning, stacklevel=3)


def estimate_at(chart: Chart, rows: Rows, origin: float, point: Floats, minimize: bool) -> Estimate:
    """Nothing is known on too few rewards, on rewards that are all alike, or along an axis on
    which the arm differs from all that were tried and they do not differ among themselves."""
    rows = with_higher_better(rows.at(np.flatnonzero(rows.counts > 0)), minimize)
    place = chart.places_of(chart.space.playable(point))
    if rows.counts.sum() < LEAST or not np.ptp(rows.means):
        return Estimate()
    alike = np.abs(rows.places - place) < TINY
    is_varied = (np.ptp(rows.places, axis=0) > TINY) & ~chart.box.is_choice
    if not (alike.any(axis=0) | is_varied).all():
        return Estimate()
    surface, own = surface_of(rows, chart, place), rows.at(np.flatnonzero(alike.all(axis=1)))
    is_steady = not surface.level.moves and not surface.sites.ages.any()
    if is_steady and (alike.all() or (own.counts.sum() >= ENOUGH_ALONE and np.ptp(own.means))):
        found = _of_its_own(own)
    else:
        found = _of_the_model(surface, rows, place)
    low, mean, high = sorted(origin + (-1 if minimize else 1) * found)
    return Estimate(float(mean), float(low), float(high))


def _of_its_own(own: Rows) -> Floats:
    count, total = own.counts.sum(), own.totals.sum()
    variance = (own.squares.sum() - total**2 / count) / (count - 1)
    return total / count + _sides(count - 1) * math.sqrt(max(variance, 0) / count)


def _of_the_model(surface: Surface, rows: Rows, place: Floats) -> Floats:
    """The level is known where the pulls have lately been. Elsewhere it is only taken to be alike,
    so the interval there also spans how far it has moved."""
    posterior = surface.posterior
    (mean,), (variance,), _ = posterior.at(place[None])
    lately = rows.places[rows.times >= (1 - LATELY) * rows.times.max()]
    apart = posterior.scaled(lately) - posterior.scaled(place[None])
    unseen = np.ptp(surface.level.values) * min(np.linalg.norm(apart, axis=1).min(), 1)
    halves = WIDENING * _sides(rows.counts.sum() - 2) * math.sqrt(variance)
    return surface.link.back(mean + np.sign(halves) * np.hypot(halves, unseen))


def _sides(freedom: float) -> Floats:
    """Student's 95%, in standard errors: the lower end, the middle and the upper end."""
    from scipy.special import stdtrit

    return stdtrit(max(freedom, 1), 0.975) * np.array([-1, 0, 1])
