"""The border between arms that work and arms that fail, where the best arm often lies."""

from collections.abc import Callable
from typing import Any

import numpy as np

from asynclip.inputs.arrays import Floats, spread_points

Fails = Callable[[Floats], Any]  # for rows of points, whether each fails

PROBES = 4096
PARTS, NARROWINGS = 4, 16  # a stretch is cut into so many parts, so many times


def nearest(among: Floats, points: Floats) -> tuple[Floats, Any]:
    """For each point, the ℓ∞ distance to the nearest of the others, and its row."""
    from scipy.spatial import KDTree

    return KDTree(among).query(points, p=np.inf)


def last_working(fails: Fails, working: Floats, failing: Floats) -> Floats:
    """Row by row, a point that works at the border between the two."""
    rows, shares = np.arange(len(working)), np.linspace(0, 1, PARTS + 1)[:, None, None]
    for _ in range(NARROWINGS):
        along = working + shares * (failing - working)
        has_failed = np.ones((PARTS + 1, len(rows)), bool)
        has_failed[0] = False
        has_failed[1:-1] = fails(along[1:-1].reshape(-1, working.shape[1])).reshape(PARTS - 1, -1)
        first = has_failed.argmax(axis=0)
        working, failing = along[first - 1, rows], along[first, rows]
    return working


def border_points(fails: Fails, dim: int) -> Floats:
    """Points that work, all along the border. A region between the probes goes unseen."""
    probes = np.clip(1.02 * spread_points(PROBES, dim) - 0.01, 0, 1)  # some on the cube's faces
    has_failed = fails(probes)
    working, failing = probes[~has_failed], probes[has_failed]
    if not len(working) or not len(failing):
        return probes[:0]
    distances, rows = nearest(working, failing)
    is_close = distances <= max(3 * PROBES ** (-1 / dim), distances.min())
    found = last_working(fails, working[rows[is_close]], failing[is_close])
    return found[np.unique(found.round(9), axis=0, return_index=True)[1]]
