"""What a report needs of a reward, as plain arrays: random play's regret, and a picture."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from asynclip.inputs.arrays import Floats, Ints, spread_points
from asynclip.inputs.errors import InputError
from asynclip.rewards.landscape import Landscape
from asynclip.spaces.points import Points
from asynclip.spaces.views import picture_of

STEPS = 64


class Survey(NamedTuple):
    random_gaps: Floats  # random play's regret per round, in each of STEPS equal stretches
    picture: Floats  # the time-averaged reward on an even grid over the cube; empty above 2-D

    def random_regret(self, rounds: Floats, horizon: int) -> Floats:
        totals = np.concatenate([[0.0], np.cumsum(self.random_gaps)]) * horizon / STEPS
        return np.interp(rounds, np.linspace(0, horizon, STEPS + 1), totals)


_made: WeakKeyDictionary[Landscape, Survey] = WeakKeyDictionary()


def survey(landscape: Landscape, rounds: Ints, points: Floats, means: Floats) -> Survey:
    """Of the rewards under which a run's points had these means."""
    if landscape not in _made:
        if landscape.calls_user and not np.allclose(landscape.means(rounds, points), means, 1e-6):
            raise InputError(
                "the reward function has changed since this run, so the regret of random play "
                "in it is no longer known. Simulate again."
            )
        _made[landscape] = Survey(_random_gaps(landscape), _picture(landscape))
    return _made[landscape]


def _random_gaps(landscape: Landscape) -> Floats:
    """By quasi-Monte Carlo over rounds and arms, unless they can all be tried."""
    listing = landscape.space.listing
    if listing and listing.is_complete and landscape.stationary:
        return np.full(STEPS, landscape.optimum.value - landscape.average(listing.points).mean())
    count = STEPS * (64 if landscape.calls_user else 1024)
    count = min(count, max(STEPS, 2**22 // landscape.dim // STEPS * STEPS))
    spread = spread_points(count, landscape.dim + 1)
    stretches = np.arange(count) * STEPS // count
    rounds = ((stretches + spread[:, -1]) * landscape.horizon / STEPS).astype(np.int64) + 1
    points = listing.at(spread[:, 0]) if listing else np.ascontiguousarray(spread[:, :-1])
    gaps = landscape.best_means(rounds) - landscape.means(rounds, points)
    if landscape.stationary:
        return np.full(STEPS, gaps.mean())
    return gaps.reshape(STEPS, -1).mean(axis=1)


def _picture(landscape: Landscape) -> Floats:
    """It is NaN where there is no arm."""
    if (space := landscape.space).dim > 2:
        return np.empty(0)
    side = 401 if space.dim == 1 else 49
    if isinstance(space, Points):
        values = _averages(landscape, space.listing.points)
        return picture_of(space, values, list(range(space.dim)), side)
    axes = np.meshgrid(*[np.linspace(0, 1, side)] * space.dim, indexing="ij")
    points = np.stack(axes, axis=-1).reshape(-1, space.dim)
    values, is_allowed = np.full(len(points), np.nan), space.allows(points)
    values[is_allowed] = _averages(landscape, points[is_allowed])
    return values.reshape(axes[0].shape)


def _averages(landscape: Landscape, points: Floats) -> Floats:
    if landscape.is_built_in or landscape.pieces[0].stationary:
        return landscape.average(points)
    # Of a user's f(t, x), every round would cost too much for a picture.
    rounds = (spread_points(32, 1)[:, 0] * landscape.horizon).astype(np.int64) + 1
    return np.mean([landscape.means(np.full(len(points), t), points) for t in rounds], axis=0)
