"""An arm's mean as it is now, from the model in `regression`. It does not depend on the agent."""

import math

import attrs
import numpy as np

from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import warn
from asynclip.journal.ends import End, Worth
from asynclip.journal.page import Page
from asynclip.learning.evidence import surface_of, with_higher_better
from asynclip.regression.chart import Chart
from asynclip.regression.link import Link
from asynclip.regression.sites import TINY, Rows
from asynclip.regression.surface import Surface
from asynclip.runs.tally import Tally

LEAST = 3  # observations, below which there is no interval
WIDENING = 1.25  # the model takes its fitted parameters for certain
KINK, CLIFF = 0.3, 0.8  # slopes, in amplitudes a length scale. Costs that explode have the latter.
WIDEST = 5  # times the range of all rewards: a wider interval says nothing
LAG = 3  # blocks of time. A random walk trails a level that moves steadily.
LATEST = 2 ** np.arange(2, 9)  # counts of the last rewards, among which a jump is looked for
JUMP = 4.5  # standard errors of their mean, which chance does not reach in so few looks
LATELY = 0.1  # the last share of the time, whose pulls tell the level now


@attrs.frozen(repr=False)
class Estimate:
    """An arm's mean reward or cost with its 95% interval, as `AskTell.estimate` returns it.

    Attributes:
        mean: The estimate, or NaN if nothing is known.
        low: The lower end of the interval, or −inf if nothing is known.
        high: The upper end, or inf if nothing is known.
        known: Whether there is an estimate. It is False on fewer than three rewards, on rewards
            that are all alike, for a choice that was never tried or a new value on an axis that
            never varied, and where the fit would only be a guess.
    """

    mean: float = math.nan
    low: float = -math.inf
    high: float = math.inf

    @property
    def known(self) -> bool:
        return not math.isnan(self.mean)

    def __repr__(self) -> str:
        if not self.known:
            return "<Estimate: nothing is known of this arm yet>"
        size = abs(self.mean) / ((self.high - self.low) or math.inf)
        style = f".{max(4, 2 + int(math.log10(size + 1)))}g"  # enough to tell the ends apart
        return f"<Estimate: {self.mean:{style}} (95%: {self.low:{style}} to {self.high:{style}})>"


def warn_of_doubts(page: Page, worth: Worth, now: float) -> None:
    """Young pulls that are out are allowed for, so only the others can raise one."""
    ends, (ages, waits) = page.ends(), page.ages_and_waits(now)
    values, old = worth.values(page.rewards(), ends), np.ones(len(ends), bool)
    if worth.silence is not None and np.isfinite(waits).any():
        is_young = ages < min(np.quantile(waits[np.isfinite(waits)], 0.99), np.median(ages))
        if np.any(is_young & (ends == End.PENDING)):
            old = ~is_young
    tally = Tally.of(ends[old], values[old], worth, ages[old], waits[old])
    for doubt in tally.doubts("The estimate"):
        warn(doubt)


def estimate_at(chart: Chart, rows: Rows, origin: float, point: Floats, minimize: bool) -> Estimate:
    """Nothing is known on too few rewards, on rewards that are all alike, or along an axis on
    which the arm differs from all that were tried and they do not differ among themselves."""
    rows = with_higher_better(rows.observed(), minimize)
    place = chart.places_of(chart.space.playable(point))
    if rows.counts.sum() < LEAST or not np.ptp(rows.means):
        return Estimate()
    alike = np.abs(rows.places - place) < TINY
    is_varied = (np.ptp(rows.places, axis=0) > TINY) & ~chart.box.is_choice
    if not (alike.any(axis=0) | is_varied).all():
        return Estimate()
    surface = surface_of(rows, chart, place)
    if surface.is_steady and alike.all():
        found = _of_its_own(rows)
    else:
        found = _of_the_model(surface, rows, place)
        if _is_wild_guess(found, rows.means):
            return Estimate()
    if abs(jump := _latest_jump(surface, rows)) > np.ptp(found) / 2:
        found = found + np.array([min(jump, 0), 0, max(jump, 0)])
    low, mean, high = sorted(origin + (-1 if minimize else 1) * found)
    return Estimate(float(mean), float(low), float(high))


def _latest_jump(surface: Surface, rows: Rows) -> float:
    """How far the very last rewards surely are from the model, whose blocks of time blur them."""
    rows = rows.at(np.argsort(-rows.times, kind="stable")[: LATEST[-1]])
    counts = LATEST[np.sum(rows.times > surface.level.edges[-LAG]) >= LATEST]
    if not len(counts):
        return 0.0
    residuals = rows.means - surface.bounds(rows.places, 0)
    jumps, noise = np.cumsum(residuals)[counts - 1] / counts, np.std(np.diff(residuals)) / 2**0.5
    return float(max(jumps * (np.abs(jumps) * np.sqrt(counts) > JUMP * noise), key=abs))


def _is_wild_guess(interval: Floats, seen: Floats) -> bool:
    """Whether it is wholly outside what was seen, or far wider than that."""
    is_outside = interval[0] > seen.max() or interval[-1] < seen.min()
    return bool(is_outside or not np.ptp(interval) < WIDEST * np.ptp(seen))


def _of_its_own(own: Rows) -> Floats:
    count, total = own.counts.sum(), own.totals.sum()
    variance = (own.squares.sum() - total**2 / count) / (count - 1)
    return total / count + _sides(count - 1) * math.sqrt(max(variance, 0) / count)


def _of_the_model(surface: Surface, rows: Rows, place: Floats) -> Floats:
    """The process's interval, and room for what the model takes for granted."""
    posterior, levels = surface.posterior, surface.level.values
    (mean,), (variance,), _ = posterior.at(place[None])
    apart = np.linalg.norm(posterior.scaled(rows.places) - posterior.scaled(place[None]), axis=1)
    apart = np.minimum(apart, 1)
    # The level is known where the pulls have lately been. Elsewhere it may have moved otherwise.
    is_late = rows.times >= (1 - LATELY) * rows.times.max()
    moves = np.ptp(levels) * apart[is_late].min() + np.ptp(levels[-LAG:])
    # The mean rests on about so many of the nearest pulls, and a kink among them is smoothed over.
    nearest = np.sort(apart)[: 1 + int(min(posterior.noise / (variance or TINY), len(apart)))]
    kink = (KINK if surface.link == Link() else CLIFF) * posterior.amplitude * nearest.mean()
    halves = WIDENING * _sides(rows.counts.sum() - 2) * math.sqrt(variance)
    return surface.link.back(mean + np.array([-1, 0, 1]) * (np.hypot(halves, moves) + kink))


def _sides(freedom: float) -> Floats:
    """Student's 95%, in standard errors: the lower end, the middle and the upper end."""
    from scipy.special import stdtrit

    return stdtrit(max(freedom, 1), 0.975) * np.array([-1, 0, 1])
