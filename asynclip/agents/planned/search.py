"""Where the next pulls may go: all over the space at first, and then to promising places."""

import math

import numpy as np
from numpy.typing import NDArray

from asynclip.agents.planned.belief import Belief, has_enough
from asynclip.agents.planned.feedback import Rules
from asynclip.agents.planned.state import PlannedState
from asynclip.inputs.arrays import Floats, Ints, spread_points
from asynclip.regression.sites import TINY, sums_at
from asynclip.spaces.space import Box

MARGIN, MARGIN_PULLS = 0.3, 100  # of the cube, left out at first: its faces are seldom best
TRUST, TRUST_ROUNDS = 0.08, 50  # how far from given history it goes; that grows like √t
NEAR_THE_BEST = 0.25  # of the means' range: with no noise, a new arm that near beats a repeat
CANDIDATES, MOST_CANDIDATES = 40, 160  # for each axis, and in all
KEPT, LEADERS, LATEST = 4, 6, 48  # one in so many is kept; those searched around; rows tried again
WIDE, CLOSE = (0.02, 1.0), (0.005, 0.4)  # the steps of that search, in length scales


class Search:
    def __init__(self, state: PlannedState, rules: Rules, t: int, rng: np.random.Generator) -> None:
        self._state, self._rules, self._chart = state, rules, rules.chart
        self._t, self._rng = t, rng
        self._used, is_box = int(state.vars["used"][0]), isinstance(rules.chart.space, Box)
        self._is_finite = rules.chart.box.is_whole.all() or not is_box
        # Points may all be far apart, so that none would ever be within reach.
        is_held = rules.is_auto and state.vars["anchored"][0] and is_box
        self._reach = TRUST * math.sqrt(1 + t / TRUST_ROUNDS) if is_held else math.inf

    def spread(self, first: int, end: int, dim: int) -> Floats:
        """A stretch of an even sequence, which is shifted by the seed."""
        shift = np.random.default_rng(int(self._state.bits[0])).random(dim)
        return (spread_points(end, dim)[first:] + shift) % 1

    def blind(self, count: int) -> Floats:
        """Points that fill the space evenly, while there is nothing to go by."""
        used, box, listing = self._used, self._chart.box, self._chart.space.listing
        if listing and 2 * self._reach >= 1:
            return listing.at(self.spread(used, used + count, 1)[:, 0])
        points = self.spread(used, used + count, box.dim)
        if 2 * self._reach < 1:
            near = np.clip(self._state.best + self._reach * (2 * points - 1), 0, 1)
            points = np.where(box.is_choice, points, near)
        elif not has_enough(self._state, self._rules, self._state.vars["arrived"][0]):
            points += ~box.is_whole * (0.5 - points) * MARGIN / (1 + used / MARGIN_PULLS)
        return self._chart.nearest_arms(points)

    def allowed(self, places: Floats) -> Floats:
        """The nearest that can be played, and are within reach."""
        box, best = self._chart.box, self._chart.places_of(self._state.best)
        one_step = box.is_whole / np.maximum(box.counts, 1) + TINY
        room = np.where(box.is_choice, 1, np.maximum(self._reach, one_step))
        return self._chart.nearest_arms(np.clip(np.clip(places, best - room, best + room), 0, 1))

    def candidates(self, belief: Belief, deviations: list[float]) -> Floats:
        """The best by each of these bounds: from all over the space, then closer around those."""
        if (chart := self._chart).every_place is not None:
            return chart.every_place
        box, rng, best = chart.box, self._rng, chart.places_of(self._state.best)[None]
        count = min(CANDIDATES * box.dim, MOST_CANDIDATES)
        lengths = np.minimum(belief.posterior.lengths, 1) / math.sqrt(box.dim)

        def around(centers: Floats, count: int, steps: tuple[float, float]) -> Floats:
            sizes = lengths * steps[0] * (steps[1] / steps[0]) ** rng.random((count, 1))
            places, others = centers[rng.integers(len(centers), size=(2, count))]
            places = np.where(box.is_choice, others, rng.normal(places, sizes))
            anew = box.is_choice & (rng.random(places.shape) < 1 / box.dim)
            return np.where(anew, rng.random(places.shape), places)

        def best_of(places: Floats) -> Floats:
            places = self.allowed(places)
            places = np.unique(places, axis=0) if self._is_finite else places
            ranks = np.argsort(-belief.bounds(places, np.array(deviations)[:, None]), axis=1)
            return places[ranks if self._is_finite else ranks[:, : count // KEPT]]

        played = chart.places_of(self._state.points[: self._used][-LATEST:])
        anywhere = chart.random_places(2 * count, rng)
        wide = best_of(np.vstack([anywhere, around(best, count, WIDE), played]))
        close = best_of(around(wide[:, :LEADERS].reshape(-1, box.dim), 2 * count, CLOSE))
        return np.unique(np.vstack([self.allowed(best), *wide, *close]), axis=0)

    def worth_a_look(self, belief: Belief, places: Floats, deviations: float) -> NDArray[np.bool_]:
        """Untried arms that go before any repeat: if that can teach nothing, as there is no noise,
        or if there have been more pulls than there are arms."""
        state, chart = self._state, self._chart
        if not self._is_finite:
            return np.zeros(len(places), bool)
        pulled = chart.nearest_arms(chart.places_of(state.points[: self._used]))
        arms = np.unique(np.vstack([pulled, places]), axis=0, return_inverse=True)[1].ravel()
        mail = state.earliest[: state.vars["arrived"][0]]
        is_new = ~np.isin(arms[len(pulled) :], arms[np.flatnonzero(state.played["pulled"])])
        can_afford_all = chart.every_place is not None and self._t > len(places)
        is_new &= can_afford_all or _has_no_noise(arms[mail["row"]], mail["reward"])
        means = belief.surface.sites.means[belief.surface.sites.counts > 0]
        least = means.max() - NEAR_THE_BEST * np.ptp(means)
        return is_new & (belief.bounds(places, deviations) > least)


def exact_best(state: PlannedState, rules: Rules) -> Floats | None:
    """With no noise, no model is needed to tell the best of the arms that were tried."""
    pulls, mail = state.played, state.recent[: state.vars["arrived"][0]]
    if rules.silence is not None or state.vars["era"][0] or pulls["failed"].any():
        return None
    points = rules.chart.space.playable(state.points[: len(pulls)])
    arms = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    if not _has_no_noise(arms[mail["row"]], mail["reward"]):
        return None
    means = sums_at(arms, pulls["total"]) / np.maximum(sums_at(arms, pulls["seen"]), 1)
    return points[np.where(pulls["seen"] > 0, means[arms], -np.inf).argmax()]


def _has_no_noise(arms: Ints, rewards: Floats) -> bool:
    """Whether arms were repeated, and each always gave the same. Coins may do that by chance."""
    is_coin, distinct = len(set(rewards)) <= 2, len(set(arms))
    return not is_coin and len(arms) > distinct == len(set(zip(arms, rewards, strict=True)))
