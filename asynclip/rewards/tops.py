"""Each round's best mean, for a reward that changes in every round.

A few rounds get the whole search for a best arm. With their best arms as leads, all rounds are then
searched side by side. A few more whole searches show how far that falls short.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from asynclip.inputs.arrays import Floats, Ints, spread_points
from asynclip.rewards.borders import nearest
from asynclip.rewards.optimum import Optimum
from asynclip.spaces.space import Box

LEADING, CHECKED = 6, 6  # rounds that get a whole search, before and after
SPREAD, HALVINGS = 24, 16  # arms an axis at the start, and steps of the climb
SHRINK = 0.55  # a little over a half, so that the steps do not stay on one grid
CLOSE = 1e-3  # of the Lipschitz constant: a bound this near is left to the climb
MOST_NUMBERS = 2**21  # in the boxes of the rounds that are bounded together

Means = Callable[[Ints, Floats], Floats]  # −inf where an arm fails


class Tops(NamedTuple):
    values: Floats
    shortfall: float = 0.0  # by how much they are too low, on average


class _Best:
    """The best point so far in each round."""

    def __init__(self, means: Means, horizon: int, dim: int, border: Floats) -> None:
        self.means, self.dim, self._border = means, dim, border
        self.rounds = np.arange(1, horizon + 1)
        self.points, self.values = np.full((horizon, dim), 0.5), np.full(horizon, -np.inf)

    def attempt(self, points: Floats) -> None:
        """One point for all rounds, or one for each. In place of one that fails, the border's."""
        points = np.clip(np.broadcast_to(points, self.points.shape), 0, 1)
        values = self.means(self.rounds, points)
        if len(self._border) and (has_failed := np.isinf(values)).any():
            points[has_failed] = self._border[nearest(self._border, points[has_failed])[1]]
            values[has_failed] = self.means(self.rounds[has_failed], points[has_failed])
        self.offer(self.rounds - 1, points, values)

    def offer(self, rows: Ints, points: Floats, values: Floats) -> None:
        is_better = values > self.values[rows]
        self.points[rows[is_better]] = points[is_better]
        self.values[rows[is_better]] = values[is_better]


def tops_by_search(
    means: Means,
    search: Callable[[int, list[Floats]], Optimum],
    horizon: int,
    space: Box,
    *,
    lipschitz: float | None,
    budget: int,
    hints: Sequence[Floats],
    border: Floats,
) -> Tops:
    """`search` is the whole search of one round, from hints. `budget` counts arms a round."""
    dim, best = space.dim, _Best(means, horizon, space.dim, border)
    # Each combination of the whole numbers is a box of its own, if they are few enough.
    centers, is_free = space.combinations(budget), ~space.is_whole
    if centers is None:
        centers, is_free = np.full((1, dim), 0.5), np.ones(dim, bool)
    spread = spread_points(-(-SPREAD * dim // len(centers)) if is_free.any() else 1, dim)
    for points in hints:
        best.attempt(points)
    # One that starts out behind may have the higher top, so each climbs, as far as can be afforded.
    halvings = min(budget // (2 * dim * len(centers)), HALVINGS) if len(centers) > 1 else 0
    for center in centers:
        own = _Best(means, horizon, dim, border)
        for at in spread:
            own.attempt(np.where(is_free, at, center))
        _climb(own, is_free, halvings)
        best.offer(own.rounds - 1, own.points, own.values)
    if not is_free.any():
        return Tops(best.values)

    def search_whole(rows: Ints) -> None:
        found = [search(row + 1, [best.points[row]]) for row in rows.tolist()]
        best.offer(rows, np.array([f.point for f in found]), np.array([f.value for f in found]))

    leading = np.unique(np.linspace(0, horizon - 1, LEADING).astype(np.int64))
    search_whole(leading)
    leads = best.points[leading]
    best.attempt(np.column_stack([np.interp(best.rounds - 1, leading, axis) for axis in leads.T]))
    for point in np.unique(leads.round(9), axis=0):
        best.attempt(point)
    if lipschitz is not None and lipschitz < np.inf:
        together = max(MOST_NUMBERS // (budget * dim), 1)
        for first in range(0, horizon, together):
            rows = np.arange(first, min(first + together, horizon))
            _branch_and_bound(best, rows, centers, np.where(is_free, 0.5, 0.0), lipschitz, budget)
    _climb(best, np.ones(dim, bool), HALVINGS)

    checked = np.unique((spread_points(CHECKED, 1)[:, 0] * horizon).astype(np.int64))
    before = best.values[checked]
    search_whole(checked)
    was_known = before > -np.inf
    gained = (best.values[checked][was_known] - before[was_known]).sum()
    return Tops(best.values, float(gained) / CHECKED)


def _branch_and_bound(
    best: _Best,
    rows: Ints,
    first_centers: Floats,
    first_radii: Floats,
    lipschitz: float,
    budget: int,
) -> None:
    """As `optimum.maximize` does, with a row of boxes for each round."""
    centers = np.tile(first_centers, (len(rows), 1, 1))
    radii = np.zeros_like(centers) + first_radii
    values = _levels(best, rows, centers, np.ones(centers.shape[:2], bool))
    while (count := min(1 + values.shape[1] // 4, (budget - values.shape[1]) // 2)) > 0:
        room = values + lipschitz * (radii.max(axis=2) - CLOSE) - best.values[rows, None]
        if not (is_open := room.max(axis=1) > 0).any():
            return
        rows, room, centers, radii, values = (
            a[is_open] for a in (rows, room, centers, radii, values)
        )
        chosen = np.arange(len(rows))[:, None], np.argpartition(-room, count - 1)[:, :count]
        along = np.eye(best.dim)[radii[chosen].argmax(axis=2)]
        radii[chosen] /= np.where(along, 3, 1)
        moves = 2 * radii[chosen] * along
        fresh = np.hstack([centers[chosen] - moves, centers[chosen] + moves])
        values = np.hstack([values, _levels(best, rows, fresh, np.tile(room[chosen] > 0, 2))])
        centers = np.hstack([centers, fresh])
        radii = np.hstack([radii, radii[chosen], radii[chosen]])


def _levels(best: _Best, rows: Ints, centers: Floats, is_wanted: np.ndarray) -> Floats:
    """The means at the wanted centres. A box whose centre fails may still hold the best arm."""
    values = np.full(is_wanted.shape, -np.inf)
    values[is_wanted] = best.means(rows[is_wanted.nonzero()[0]] + 1, centers[is_wanted])
    highest = np.arange(len(rows)), values.argmax(axis=1)
    best.offer(rows, centers[highest], values[highest])
    return np.where(is_wanted & np.isinf(values), best.values[rows, None], values)


def _climb(best: _Best, is_free: np.ndarray, halvings: int) -> None:
    dim, axes = best.dim, np.eye(best.dim)[is_free]
    diagonals = np.where(spread_points(HALVINGS, dim) < 0.5, -1.0, 1.0) * is_free
    for halving, diagonal in enumerate(diagonals[: halvings if len(axes) else 0]):
        step = (SPREAD * dim) ** (-1 / dim) * SHRINK**halving
        for direction in axes if len(axes) == 1 else [*axes, diagonal]:
            best.attempt(best.points + step * direction)
            best.attempt(best.points - step * direction)
        if halving % 4 == 3:  # rounds in a row mostly have their best arms close together
            best.attempt(np.roll(best.points, 1, axis=0))
