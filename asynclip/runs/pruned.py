"""The note on a run whose agent has pruned the best arm."""

from collections.abc import Iterator

import numpy as np

from asynclip.core.arrays import Floats
from asynclip.core.errors import Caution
from asynclip.harness.abilities import Abilities
from asynclip.rewards.landscape import Landscape
from asynclip.rewards.optimum import LEAST_BUDGET, maximize

TIE, SERIOUS = 1e-4, 0.25  # what the loss of the best arm costs a round, as parts of the regret
TRIED, SEARCHED = 4_096, 3  # of the cells that are left
WITHIN = 1 - 1e-12  # a cell's far side belongs to its neighbour


def notes_on_pruning(agent: object, landscape: Landscape, regret: float) -> Iterator[str]:
    """There is none if an arm that is left is as good, as on a flat top or a second peak."""
    abilities = Abilities(agent)
    if (boxes := abilities.unpruned_boxes()) is None:
        return
    space, best = landscape.space, landscape.optimum.point
    if space.listing is not None:  # the agent plays only these
        best = space.listing.nearest(space.playable(best[None]))[0]
    corners, sides = boxes[:, 0], boxes[:, 1] * WITHIN
    nearest = np.clip(best, corners, corners + sides)
    distances = np.abs(nearest - best).max(axis=1)
    if distances.min() == 0:
        return
    order = np.argsort(distances)
    left = _best_mean_in(landscape, corners[order], sides[order], nearest[order])
    gap = float(landscape.average(best[None])[0]) - left
    usual_gap = abs(regret) / landscape.horizon
    if gap <= TIE * usual_gap:
        return
    advice = "It is made for mean rewards that stay the same; agents.Auto() follows change."
    if landscape.stationary:
        advice = (
            'That can happen under preset="practical", or if sigma or lipschitz is too low. Set '
            "sigma to the noise's standard deviation and lipschitz to the reward's steepest slope, "
            "or raise prune_width."
        )
    arm = ", ".join(f"{value:.6g}" for value in space.from_unit(best))
    note = (
        f"{type(abilities.innermost.agent).__name__} pruned the best arm, [{arm}], and can never "
        f"return to it. The mean of the best arm that is left is worse by about {gap:.2g}. {advice}"
    )
    yield Caution(note) if gap > SERIOUS * usual_gap else note


def _best_mean_in(landscape: Landscape, corners: Floats, sides: Floats, nearest: Floats) -> float:
    """The boxes come nearest first, and `nearest` has each one's point closest to the best arm."""
    if not all(piece.stationary for piece in landscape.pieces):  # each arm then costs T means
        return float(landscape.average(nearest[:SEARCHED]).max())
    if not sides.any():
        return float(landscape.average(corners).max())
    at_centers = landscape.average((corners + sides / 2)[:TRIED])

    def top_of(box: int) -> float:
        def means(within: Floats) -> Floats:
            return landscape.average(corners[box] + within * sides[box])

        return maximize(means, landscape.dim, None, LEAST_BUDGET * landscape.dim, []).value

    promising = {0, *np.argsort(-at_centers)[:SEARCHED].tolist()}
    return max(float(landscape.average(nearest[:SEARCHED]).max()), *map(top_of, promising))
