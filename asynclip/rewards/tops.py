"""Each round's best mean, for a user's f(t, x). All rounds are searched side by side."""

from collections.abc import Callable

import numpy as np

from asynclip.core.records import Ints
from asynclip.core.space import Floats, spread_points

SPREAD, HALVINGS = 24, 14  # arms an axis at the start, and steps of the climb


def tops_by_search(means: Callable[[Ints, Floats], Floats], horizon: int, dim: int) -> Floats:
    rounds = np.arange(1, horizon + 1)
    best, tops = np.full((horizon, dim), 0.5), np.full(horizon, -np.inf)

    def attempt(points: Floats) -> None:
        points = np.clip(np.broadcast_to(points, best.shape), 0, 1)
        values = means(rounds, points)
        better = values > tops
        best[better], tops[better] = points[better], values[better]

    for point in spread_points(SPREAD * dim, dim):
        attempt(point)
    diagonals = np.where(spread_points(HALVINGS, dim) < 0.5, -1.0, 1.0)
    for halving, diagonal in enumerate(diagonals):
        step = (SPREAD * dim) ** (-1 / dim) * 0.55**halving
        for direction in np.vstack([np.eye(dim), diagonal][: 1 + (dim > 1)]):
            attempt(best + step * direction)
            attempt(best - step * direction)
        if halving % 4 == 3:  # rounds in a row mostly have their best arms close together
            attempt(np.roll(best, 1, axis=0))
    return tops
