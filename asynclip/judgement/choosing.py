"""One arm from what all seeds of a learner have learned, and the picture behind that choice.

An arm is in the user's units. A place is where the model's chart has it.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from asynclip.inputs.arrays import Floats
from asynclip.learning.evidence import from_tables, surface_of, with_higher_better
from asynclip.regression.chart import Chart, chart_of
from asynclip.regression.surface import Surface
from asynclip.spaces.space import Box, Space
from asynclip.spaces.views import axes_of, in_view, view_of
from asynclip.store.rows import Lesson

CAUTION = 1.0  # standard deviations, so that a lucky arm with few pulls is not chosen
BAND = 1.96  # standard deviations, for 95%
NEAR = 0.1  # of each axis: a seed whose own choice is this near agrees
FEW_STEPS = 4  # among more whole numbers than this, so does one that is a step away
# The chosen arm is rounded by less than this share of an axis's range, and this of its own value.
OF_RANGE, OF_VALUE = 1e-3, 1e-2
STEPS = 81  # along an axis of the picture
MOST_AXES = 8  # that get a picture
MOST_HEIGHT = 4  # of a picture, in distances from the recommended mean to today's or the median one


class Choice(NamedTuple):
    """It is stored as JSON, under these names."""

    arm: dict[str, Any]
    own_arms: list[dict[str, Any]]  # those of the seeds that recommended one
    agreeing: int  # of those
    profiles: list[dict[str, Any]]  # one an axis


class _Pooled(NamedTuple):
    """One model of all their pulls. Higher is better in its surface."""

    chart: Chart
    surface: Surface
    origin: float
    sign: int

    def bound(self, arms: Floats, deviations: float) -> Floats:
        """In the user's units: the mean, and so many standard deviations better."""
        return self.origin + self.sign * self.surface.bounds(_places(self.chart, arms), deviations)


def choose(space: Space, lessons: Sequence[Lesson], minimize: bool, today: Floats | None) -> Choice:
    """The best, by one model of all their pulls, of the arms that were pulled or recommended."""
    chart, (rows, origin) = chart_of(space), from_tables([one.evidence for one in lessons])
    surface = surface_of(with_higher_better(rows, minimize), chart)
    pooled = _Pooled(chart, surface, origin, -1 if minimize else 1)
    own_arms = np.reshape([one.arm for one in lessons if one.arm is not None], (-1, space.dim))
    own_places = _places(chart, own_arms)
    places = chart.nearest_arms(np.vstack([own_places, surface.sites.places]))
    best = places[[surface.bounds(places, -CAUTION).argmax()]]
    arm = _rounded(space, _arms(chart, best)[0])
    agreeing = (np.abs(own_places - _places(chart, arm[None])) <= _nearness(chart.box)).all(axis=1)
    profiles = [_profile(pooled, axis, arm, today) for axis in range(min(space.dim, MOST_AXES))]
    return Choice(
        space.parameters(arm), [*map(space.parameters, own_arms)], int(agreeing.sum()), profiles
    )


def _nearness(box: Box) -> Floats:
    step = np.where(box.is_whole & (box.counts > FEW_STEPS), 1 / np.maximum(box.counts, 1), 0)
    return np.where(box.is_choice, 0, np.maximum(NEAR, step)) + 1e-9


def _places(chart: Chart, arms: Floats) -> Floats:
    if not len(arms):
        return np.empty((0, chart.box.dim))
    return chart.places_of(chart.space.to_unit(arms))


def _arms(chart: Chart, places: Floats) -> Floats:
    return chart.space.from_unit(chart.points_near(places))


def _rounded(space: Space, arm: Floats) -> Floats:
    """A setting that can be written down. It is the one that is then confirmed."""
    if not isinstance(space, Box):
        return arm
    coarsest = OF_RANGE * np.subtract(space.upper, space.lower)
    finest = np.where(space.is_log, 0, OF_VALUE * coarsest)  # for a value that is nearly 0
    steps = np.clip(OF_VALUE * np.abs(arm), finest, coarsest)
    digits = [-math.floor(math.log10(step or 1)) for step in steps]
    short = np.where(space.is_whole, arm, [*map(round, arm.tolist(), digits)])
    short = np.clip(short, space.lower, space.upper)
    return short if space.listing is None or space.allows_arm(short) else arm


def _profile(pooled: _Pooled, axis: int, arm: Floats, today: Floats | None) -> dict[str, Any]:
    """The mean along one axis, with the others as chosen. Of `Points`, at each that was pulled."""
    space, sites = pooled.chart.space, pooled.surface.sites
    pulled = _arms(pooled.chart, sites.places)
    dots = pooled.origin + pooled.sign * pooled.surface.link.back(sites.means)
    arms = _along(space, axis, arm) if isinstance(space, Box) else np.unique(pulled, axis=0)
    mean, low, high = (pooled.bound(arms, deviations) for deviations in (0, -BAND, BAND))
    marked = pooled.bound(np.array([arm] if today is None else [arm, today]), 0)
    view = view_of(space)

    def position(some: Floats) -> Any:
        return in_view(space, some)[..., axis].tolist()

    return {
        "axis": axes_of(view)[axis],
        "is_line": isinstance(space, Box) and not view.is_whole[axis],
        "x": position(arms),
        "mean": mean.tolist(),
        "low": np.minimum(low, high).tolist(),
        "high": np.maximum(low, high).tolist(),
        "pulls": [position(pulled), dots.tolist(), sites.counts.tolist()],
        "shown": _heights_to_show(mean, low, high, dots, marked),
        "chosen": position(arm),
        "today": None if today is None else position(today),
    }


def _heights_to_show(
    mean: Floats, low: Floats, high: Floats, dots: Floats, marked: Floats
) -> list[float]:
    """The estimate, and most of its band and of the dots. A disaster would flatten the rest."""
    usual = np.quantile([low, high], [0.1, 0.9]), np.quantile(dots, [0.1, 0.9])
    room = MOST_HEIGHT * np.abs(np.append(marked, np.median(mean)) - marked[0]).max() or math.inf
    heights = np.clip(np.concatenate([mean, *usual]), marked[0] - room, marked[0] + room)
    margin = 0.08 * (np.ptp(heights) or 1.0)
    return [float(heights.min() - margin), float(heights.max() + margin)]


def _along(space: Box, axis: int, arm: Floats) -> Floats:
    arms = np.tile(arm, (STEPS + 1, 1))
    arms[1:, axis] = space.from_unit(np.linspace(np.zeros(space.dim), 1, STEPS))[:, axis]
    arms = np.unique(arms, axis=0)
    return arms if space.listing is None else arms[[*map(space.allows_arm, arms)]]
