"""The maximum of a Lipschitz function on the unit cube, by branch and bound.

The function is −inf where an arm fails. There the tolerance is an estimate: arms that work can hide
between those that were tried.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from asynclip.inputs.arrays import Floats, spread_points
from asynclip.rewards.borders import PROBES, Fails, last_working, nearest
from asynclip.spaces.space import Box

TOLERANCE = 1e-9
LEAST_BUDGET = 100  # for each continuous axis, in each combination of the whole numbers
# The best arm may lie in a box whose centre fails. Each box then answers for its neighbours too, so
# that arms which work are tried ever closer to it.
REACH_AT_BORDERS = 3
SHRINKINGS = 12

Objective = Callable[[Floats], Floats]


class Optimum(NamedTuple):
    point: Floats
    value: float
    tolerance: float  # no point is better by more than this, if the Lipschitz constant holds
    steepest: float  # the steepest slope that the search saw


def steepest_slope(moves: Floats, rises: Floats) -> float:
    lengths = np.abs(moves).max(axis=1)
    apart = lengths > 1e-6  # closer pairs show rounding, not slope
    return float(np.max(np.abs(rises[apart]) / lengths[apart], initial=0.0))


def maximize(
    objective: Objective,
    dim: int,
    lipschitz: float | None,
    budget: int,
    hints: Sequence[Floats],
    fails: Fails | None = None,
) -> Optimum:
    """Trisect the boxes that may hold a better point, until none does or the budget is spent.

    With no finite Lipschitz constant given, twice the steepest slope seen stands in for it.
    """
    centers, radii = np.full((1, dim), 0.5), np.full((1, dim), 0.5)
    values = objective(centers)
    inland = np.empty((0, dim)) if fails is None else _working_probes(fails, dim, budget, hints)
    starts = np.array([centers[0], *hints, *inland])
    start_values = objective(starts)
    starts, start_values = starts[start_values > -np.inf], start_values[start_values > -np.inf]
    if not len(starts):
        return Optimum(centers[0], -np.inf, 0.0, 0.0)
    best, best_value = starts[start_values.argmax()], float(start_values.max())
    steepest = 0.0 if fails is None else steepest_slope(starts - best, start_values - best_value)
    while True:
        slope = np.inf if lipschitz is None else lipschitz
        if slope == np.inf or steepest > slope * (1 + 1e-6):  # none is given, or it does not hold
            slope = max(2 * steepest, 1.0)
            if len(values) < budget // 8:  # a few slopes say little, so the largest boxes go first
                slope = 1e6 * max(slope, abs(best_value))
        if fails is None:
            ceilings = values + slope * radii.max(axis=1)
        else:
            levels = _extended(np.vstack([centers, starts]), np.append(values, start_values), slope)
            ceilings = levels[: len(values)] + REACH_AT_BORDERS * slope * radii.max(axis=1)
        open_boxes = np.flatnonzero(ceilings > best_value + TOLERANCE)
        batch = min(len(open_boxes), 1 + len(values) // 8, (budget - len(values)) // 2)
        if batch <= 0:
            break
        chosen = open_boxes[np.argpartition(-ceilings[open_boxes], batch - 1)[:batch]]
        axes = radii[chosen].argmax(axis=1)
        radii[chosen, axes] /= 3
        moves = np.eye(dim)[axes] * 2 * radii[chosen, axes, None]
        fresh = np.concatenate([centers[chosen] - moves, centers[chosen] + moves])
        fresh_values, parents = objective(fresh), np.tile(values[chosen], 2)
        works = np.minimum(fresh_values, parents) > -np.inf
        rises = fresh_values[works] - parents[works]
        steepest = max(steepest, steepest_slope(np.vstack([moves, moves])[works], rises))
        if fresh_values.max() > best_value:
            best, best_value = fresh[fresh_values.argmax()], float(fresh_values.max())
        centers = np.concatenate([centers, fresh])
        radii = np.concatenate([radii, radii[chosen], radii[chosen]])
        values = np.concatenate([values, fresh_values])
    is_on_a_hint = lipschitz is None and best_value > values.max()  # a peak that no box has seen
    if len(open_boxes) or is_on_a_hint:
        reach = 1e-4 if is_on_a_hint and fails is None else float(radii[values.argmax()].max())
        # A step that is taken back to the border costs dozens of calls.
        steps = min(budget // 2, 400 * dim) if fails is None else min(budget // 10, 200 * dim)
        best, best_value = _polish(objective, _retraction(fails, inland, best), best, reach, steps)
    return Optimum(best, best_value, max(float(ceilings.max()) - best_value, 0.0), steepest)


def _working_probes(fails: Fails, dim: int, budget: int, hints: Sequence[Floats]) -> Floats:
    """Points that work. If they are few, more are looked for ever closer to one that does."""
    probes = spread_points(min(PROBES, 8 * budget), dim)
    tried = np.vstack([probes, probes[: 2 ** min(dim + 2, 10)].round(), *hints])  # and corners
    found = np.unique(tried[~fails(tried)], axis=0)
    for halvings in range(1, SHRINKINGS + 1):
        if not 0 < len(found) < 8 * dim:
            break
        closer = found[0] + (probes[: 64 * dim] - found[0]) / 2**halvings
        found = np.vstack([found, closer[~fails(closer)]])
    return found[:: 1 + 8 * len(found) // budget]


def _extended(points: Floats, values: Floats, slope: float) -> Floats:
    """Where an arm fails, the least that the function could be, going by the nearest that works."""
    works, levels = values > -np.inf, values.copy()
    distances, rows = nearest(points[works], points[~works])
    levels[~works] = values[works][rows] - slope * distances
    return levels


def _retraction(fails: Fails | None, inland: Floats, start: Floats) -> Callable[[Floats], Floats]:
    """Moves a point that fails back to the border, so that a climb can slide along that."""
    if fails is None:
        return lambda point: point
    near = inland[np.argsort(np.abs(inland - start).max(axis=1))[: 4 * len(start)]]
    anchors = np.array([np.vstack([near, start]).mean(axis=0), *near[:1], start])
    anchor = anchors[~fails(anchors)][:1]
    return lambda point: last_working(fails, anchor, point) if fails(point)[0] else point


def best_arm(
    objective: Objective,
    space: Box,
    lipschitz: float | None,
    budget: int,
    hints: Sequence[Floats],
    fails: Fails | None,
) -> Optimum:
    """The best of the arms that can be played. Its value is −inf if all of them fail."""
    if space.is_continuous:
        return maximize(objective, space.dim, lipschitz, budget, hints, fails)
    # Each combination of the whole numbers is tried, if they are few enough.
    free = ~space.is_whole
    least_for_each = max(LEAST_BUDGET * int(free.sum()), 1)
    if (points := space.combinations(4 * budget // least_for_each)) is None:
        return _climb(objective, space, maximize(objective, space.dim, None, budget, hints, fails))
    if not free.any():
        values = objective(points)
        return Optimum(points[values.argmax()], float(values.max()), 0.0, 0.0)

    def within(point: Floats, share: int) -> Optimum:
        def filled(rest: Floats) -> Floats:
            full = np.tile(point, (len(rest), 1))
            full[:, free] = rest
            return full

        own_hints = [hint[free] for hint in hints]
        own_fails = None if fails is None else lambda rest: fails(filled(rest))
        found = maximize(
            lambda rest: objective(filled(rest)), free.sum(), lipschitz, share, own_hints, own_fails
        )
        return found._replace(point=filled(found.point[None])[0])

    rough = [within(p, max(budget // len(points), least_for_each)) for p in points]
    rough.sort(key=lambda one: one.value)
    found = [*rough[:-1], max(rough[-1], within(rough[-1].point, budget), key=lambda o: o.value)]
    ceiling, steepest = max(o.value + o.tolerance for o in found), max(o.steepest for o in found)
    tolerance = ceiling - found[-1].value if ceiling > -np.inf else 0.0
    return found[-1]._replace(tolerance=tolerance, steepest=steepest)


def _climb(objective: Objective, space: Box, start: Optimum) -> Optimum:
    """Try other values on one whole-number axis at a time, for as long as that helps."""
    best, value = space.from_unit(start.point), start.value
    axes = np.flatnonzero(space.is_whole)
    steps = np.array([sign * step for step in (*range(1, 9), 16, 64, 256) for sign in (1, -1)])
    while True:
        moves = np.eye(space.dim)[axes, None] * steps[:, None]
        arms = np.clip(best + moves.reshape(-1, space.dim), space.lower, space.upper)
        values = objective(space.to_unit(arms))
        if values.max() <= value + TOLERANCE:
            tolerance = max(0.0, start.value + start.tolerance - value)
            return Optimum(space.to_unit(best), value, tolerance, 0.0)
        best, value = arms[values.argmax()], float(values.max())


def _polish(
    objective: Objective,
    onto_working: Callable[[Floats], Floats],
    start: Floats,
    reach: float,
    budget: int,
) -> tuple[Floats, float]:
    """Climb from the best point: on a smooth top the bound closes slowly, but a climb is quick."""
    from scipy.optimize import minimize

    inward = np.where(start < 0.5, 1.0, -1.0) * min(2 * reach, 0.5)
    simplex = np.vstack([start, start + np.diag(inward)])
    found = minimize(
        lambda point: -objective(onto_working(np.clip(point, 0, 1)[None]))[0],
        start,
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "maxfev": budget, "xatol": 1e-10, "fatol": 1e-13},
    )
    return onto_working(np.clip(found.x, 0, 1)[None])[0], -float(found.fun)
