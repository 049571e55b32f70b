"""The note on a run whose agent has pruned the best arm.

All points are on the unit cube. The `Landscape` gives their true means. It is made of `pieces`,
one for each stretch of rounds with its own reward. A space's `listing`, if it has one, holds
the only arms that an agent may pull.
"""

from collections.abc import Iterator

import numpy as np

from asynclip.harness.abilities import Abilities
from asynclip.inputs.arrays import Floats, Ints, spread_points
from asynclip.notes.note import note
from asynclip.rewards.landscape import Landscape
from asynclip.rewards.optimum import Objective
from asynclip.spaces.space import Space
from asynclip.usercode.agreement import spread_rows

# The gap to the best arm that is left is set against the run's regret in a mean round.
TIE = 1e-3  # up to this part of it, the two arms are equally good
SERIOUS = 0.25  # from this part on, the note is a warning

COMPARED = 1_024  # the most cells or listed arms at which a user's function is called
CLIMBED = 3  # the cells with the best centers are searched through, besides the nearest
STEPS, SHRINKING, TRIES_AN_AXIS = 20, 0.6, 12
SAMPLED_ROUNDS = 24  # these stand for the run in a search, if the means differ in every round
WITHIN = 1 - 1e-12  # a cell's far side belongs to its neighbour


def notes_on_pruning(agent: object, landscape: Landscape, regret: float) -> Iterator[str]:
    """A note if the best arm is in no cell that is left, and a search finds none as good there."""
    abilities = Abilities(agent)
    if (boxes := abilities.unpruned_boxes()) is None:
        return
    listing = landscape.space.listing
    best, which = landscape.optimum.point, "the best arm"
    if listing is not None and not listing.is_complete:  # the agent plays only this sample
        near = listing.points[_nearest_first(landscape, listing.points)]
        best, which = near[_quick_means(landscape)(near).argmax()], "the best arm on its list"
    lows, widths = boxes[:, 0], boxes[:, 1]
    highs = lows + widths * WITHIN
    if _holds(lows, highs, best):
        return
    left = _candidates(landscape, lows, highs, best)
    means = landscape.average(np.vstack([best, *left]))
    gap, usual_gap = means[0] - means[1:].max(), abs(regret) / landscape.horizon
    if gap <= TIE * usual_gap:
        return
    yield note(
        "pruned_best" if gap > SERIOUS * usual_gap else "pruned_nearly_best",
        agent=type(abilities.innermost.agent).__name__,
        which=which,
        arm=_named(landscape.space, best),
        gap=_rounded(gap, 2),
        cause=note("pruned_by_chance" if landscape.stationary else "pruned_by_change"),
    )


def _nearest_first(landscape: Landscape, points: Floats) -> Ints:
    """The points' positions by distance from the best arm, as many as are cheap to compare."""
    order = np.argsort(np.abs(points - landscape.optimum.point).max(axis=1))
    return order[:COMPARED] if landscape.calls_user else order


def _candidates(landscape: Landscape, lows: Floats, highs: Floats, best: Floats) -> list[Floats]:
    """Good points in these boxes: the nearest to `best`, known peaks, and a short search's find."""
    means, nearest = _quick_means(landscape), np.clip(best, lows, highs)
    order = _nearest_first(landscape, nearest)
    centers, first = (lows + highs) / 2, order[0]
    chosen = order[np.argsort(-means(centers[order]))[:CLIMBED]]
    if landscape.space.listing is not None:  # each box is one arm
        return [nearest[first], *centers[chosen]]
    pieces = [piece for piece in landscape.pieces if piece.stationary]
    peaks = [at for piece in pieces for at in (piece.best, *piece.guesses) if at is not None]
    known = [at for at in peaks if _holds(lows, highs, at)]
    starts, rows = np.vstack([nearest[first], centers[chosen]]), [first, *chosen]
    return [nearest[first], *known, _climbed(means, starts, lows[rows], highs[rows])]


def _holds(lows: Floats, highs: Floats, point: Floats) -> bool:
    return bool(np.all((lows <= point) & (point <= highs), axis=1).any())


def _climbed(means: Objective, starts: Floats, lows: Floats, highs: Floats) -> Floats:
    """In all boxes at once, move to the best of some points nearby, with ever shorter reach."""
    count, dim = starts.shape
    tries = TRIES_AN_AXIS * dim
    moves = (2 * spread_points(STEPS * tries, dim) - 1).reshape(STEPS, tries, dim)
    moves[:, 0] = 0  # to stay is always an option
    points, reach = starts, highs - lows
    for step in moves:
        tried = np.clip(points + step[:, None] * reach, lows, highs)  # (try, box, axis)
        found = means(tried.reshape(-1, dim)).reshape(tries, count)
        points, reach = tried[found.argmax(axis=0), np.arange(count)], reach * SHRINKING
    return points[found.max(axis=0).argmax()]


def _quick_means(landscape: Landscape) -> Objective:
    """Each point's mean over the run; or over some rounds, where all would cost T calls."""
    if all(piece.stationary for piece in landscape.pieces):
        return landscape.average
    rounds = np.array(spread_rows(landscape.horizon, SAMPLED_ROUNDS)) + 1

    def means(points: Floats) -> Floats:
        each = landscape.means(np.tile(rounds, len(points)), np.repeat(points, len(rounds), axis=0))
        return each.reshape(len(points), -1).mean(axis=1)

    return means


def _named(space: Space, point: Floats) -> str:
    return ", ".join(
        f"{axis} = {_rounded(value, 6) if isinstance(value, float) else value}"
        for axis, value in space.parameters(space.from_unit(point)).items()
    )


def _rounded(value: float, digits: int) -> str:
    return np.format_float_positional(value, precision=digits, fractional=False, trim="-")
