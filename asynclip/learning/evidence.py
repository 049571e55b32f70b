"""A learner's journal as rows for the model in `regression`, whichever agent made the pulls."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from asynclip.inputs.arrays import Floats, Ints
from asynclip.journal.ends import End, Worth
from asynclip.journal.page import Page
from asynclip.regression import censoring, wild
from asynclip.regression.chart import Chart
from asynclip.regression.process import one_thread
from asynclip.regression.sites import Rows, homes_of
from asynclip.regression.surface import Surface, era_after, tuned
from asynclip.spaces.space import Box

CELLS = 600  # into which rows are gathered, before the slower merging into sites
ROUGH_CELLS = 64  # within which delays and rewards are compared
PERIODS = 50  # of a run, that a stored table tells apart
FINEST = 2**10  # cells along an axis
NEAREST = 1e-4  # rings around a point are no narrower than this
FOCUS = 0.01  # within this distance of that point, all rows weigh alike


def rows_in(
    page: Page, chart: Chart, worth: Worth, now: float, outliers: bool | None
) -> tuple[Rows, float]:
    """One for each prior, at the time 0, and then one for each pull, at its round.

    Their values are offsets from the origin that is returned with them.
    """
    priors = page.priors
    ends = np.append(np.full(len(priors), End.TOLD), page.ends())
    values = worth.values(np.append(priors["amount"], page.rewards()), ends)
    is_out = ends == End.PENDING
    is_in = ~is_out & ~np.isnan(values)
    origin = 0.0
    if is_in.any():
        origin, is_in[is_in] = float(np.median(values[is_in])), ~_errors(values[is_in], outliers)
    values = np.where(is_in, values - origin, 0)
    points = np.vstack([priors["point"], page.points])
    times = np.maximum(np.arange(1.0, len(ends) + 1) - len(priors), 0)
    places, nothing = chart.places_of(chart.space.playable(points)), np.zeros(len(ends))
    rows = Rows(places, times, nothing, is_in * 1.0, values, values**2, nothing)
    has_news = is_in & (times > 0) & (ends != End.LOST)
    if not is_out.any() or not has_news.any():
        return rows, origin

    ages, waits = (
        np.append(np.full(len(priors), math.inf), column)
        for column in _in_small_units(*page.ages_and_waits(now))
    )
    waits = waits[has_news]
    homes = cells_of(chart.box, places[has_news], ROUGH_CELLS)
    if worth.silence is None and not censoring.delays_carry_news(homes, waits, values[has_news]):
        return rows, origin
    silence = None if worth.silence is None else worth.silence - origin
    tally = censoring.tally(waits, values[has_news])
    if silence is not None:  # a pull that was given up is one whose news never comes
        is_out |= ends == End.LOST
        rows = rows._replace(counts=rows.counts * ~is_out, totals=values * ~is_out)
        rows = rows._replace(squares=rows.totals**2)
    rows = censoring.completed(rows, is_out * 1.0, ages, tally, silence)
    return rows._replace(awaited=nothing), origin


def with_higher_better(rows: Rows, minimize: bool) -> Rows:
    return rows._replace(totals=-rows.totals) if minimize else rows


def surface_of(rows: Rows, chart: Chart, focus: Floats | None = None) -> Surface:
    """For now, and finest around the `focus`. With none, it is the average over time."""
    rows, view = rows.observed(), chart.embedding
    is_for_now = focus is not None

    def fitted(rows: Rows) -> Surface:
        homes = _sites_of(rows, chart, focus)
        return Surface(rows, homes, view, tuned(rows, homes, view), is_for_now)

    with one_thread():
        surface = fitted(rows)
        if not is_for_now or not surface.level.moves:
            return surface
        # The level's steepest step may have come with a new shape. The likelihood decides.
        length = era_after(np.ptp(surface.level.values), surface.posterior.amplitude)
        step = surface.level.edges[np.abs(np.diff(surface.level.values)).argmax()]
        parted = fitted(rows._replace(ages=np.where(rows.times > step, 0.0, length)))
        return surface if parted.shape_is_unchanged else parted


def as_table(rows: Rows, origin: float, chart: Chart) -> Floats:
    """A short one, to be stored. Its columns: round, count, mean, scatter, and the place."""
    rows = rows.observed()
    periods = np.ceil(PERIODS * rows.times / max(rows.times.max(), 1)).astype(int)
    groups = cells_of(chart.box, rows.places, CELLS) * (PERIODS + 1) + periods
    rows = rows.pooled(np.unique(groups, return_inverse=True)[1])
    scatters = np.maximum(rows.squares - rows.totals * rows.means, 0)
    return np.column_stack([rows.times, rows.counts, origin + rows.means, scatters, rows.places])


def from_tables(tables: Sequence[Floats]) -> tuple[Rows, float]:
    """Of several runs. They were all given one history, so only the first's counts."""
    table = np.vstack([tables[0], *(own[own[:, 0] > 0] for own in tables[1:])])
    times, counts, means, scatters = table[:, :4].T
    means, nothing = means - (origin := float(np.median(means))), np.zeros(len(table))
    sums = counts, counts * means, counts * means**2 + scatters
    return Rows(table[:, 4:], times, nothing, *sums, nothing), origin


def _in_small_units(ages: Floats, waits: Floats) -> tuple[Floats, Floats]:
    """The bins of delays are made for rounds, and a host's unit of time may be any."""
    unit = ages.max() / len(ages) or 1.0
    return ages / unit, waits / unit


def _errors(values: Floats, outliers: bool | None) -> NDArray[np.bool_]:
    """A mean must not overlook a disaster, so even one is real unless others balance it."""
    beyond = wild.Usual.of(values[: wild.EARLY], values).beyond(values, wild.WILD)
    sides, count = np.sign(beyond), np.count_nonzero(beyond)
    if outliers is None:
        is_a_level = 2 * np.sum(sides[1:] * sides[:-1] > 0) > count  # most follow one like them
        outliers = not is_a_level and wild.are_errors(int(count), beyond, real=1)
    return (beyond != 0) & outliers


def _sites_of(rows: Rows, chart: Chart, focus: Floats | None) -> Ints:
    """Each row's site. They are the finer the nearer they are to the focus."""
    cells, weights = cells_of(chart.box, rows.places, CELLS, focus), rows.counts
    if focus is not None:
        weights = weights / (FOCUS + np.abs(rows.places - focus).max(axis=1)) ** 2
    return homes_of(rows, cells, weights, np.ones(1), chart.embedding)


def cells_of(box: Box, places: Floats, most: int, focus: Floats | None = None) -> Ints:
    """Of the finest grid that has no more, in rings around the focus if there is one."""
    rings = np.zeros((len(places), 1))
    offsets = places - 0.5
    if focus is not None:
        offsets = places - focus
        rings = np.floor(np.log2(np.maximum(np.abs(offsets).max(axis=1, keepdims=True), NEAREST)))
    mixer = np.random.default_rng(0).random(1 + box.dim)  # makes one number of a row
    for fineness in FINEST / 2.0 ** np.arange(math.log2(FINEST) + 3):
        cells = np.floor(offsets * fineness / 2**rings + 0.5)
        cells = np.where(box.is_choice & (fineness > 1 / 4), places, cells)
        homes = np.unique((np.hstack([rings, cells]) * mixer).sum(axis=1), return_inverse=True)[1]
        if homes.max() < most:
            break
    return homes
