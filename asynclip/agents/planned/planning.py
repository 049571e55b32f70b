"""The next batch of pulls: upper confidence bounds, each pull narrowing them for the next."""

import math

import numpy as np
from numpy.typing import NDArray

from asynclip.agents.planned.belief import Belief, belief_of, has_enough
from asynclip.agents.planned.evidence import Rules, digest, has_dropped
from asynclip.agents.planned.state import PlannedState, with_rows
from asynclip.core.arrays import Floats, Ints, spread_points
from asynclip.core.space import Box
from asynclip.regression.process import one_thread
from asynclip.regression.sites import TINY

OPTIMISM, OPTIMISM_GROWTH = 1.4, 0.03  # standard deviations, and more for each factor e of time
DARING, DARING_SHARE = 3.5, 0.5  # that of a share DARING_SHARE / √t of the pulls
LONG_RUN = 20_000  # rounds, from which on DARING grows: a model can be sure and wrong
SCOUTS, MOST_SCOUTS, SCOUTS_FROM = 2, 4, 800  # for each axis and factor e of time; the first round
REVISIT = 6  # plans, between pulls of the last era's favourite: its fall may have been an outage
IMPOSSIBLE = 3.0  # standard deviations above what was expected of a scout
SAFE = 2.0  # scales of the link below its knee: a scout goes nowhere that may be worse
PACE, YOUNG_PACE, YOUNG = 13, 18, 200  # a batch is the time so far over this; the first rounds
RESTART = 80  # rounds: after a change, its batches are as short as they were then
BURST, BURST_SIZE = 1.3, 24  # so much more news than it was made with outdates a plan
PICKS, PIECES = 24, 8  # places in a batch; and turns for the most pulled, so that time cancels
NARROWING = 0.2  # a place is pulled until its variance is narrowed by about this share
MARGIN, MARGIN_PULLS = 0.3, 100  # of the cube, left out at first: its faces are seldom best
TRUST, TRUST_ROUNDS = 0.08, 50  # how far from given history it goes; that grows like √t
WORTH_A_LOOK = (
    0.25  # of the means' range: with no noise, a new arm that near the best beats a repeat
)
CANDIDATES, MOST_CANDIDATES, LEADERS = 40, 160, 6  # for each axis; in all; those searched around
WIDE, CLOSE = (0.02, 1.0), (0.005, 0.4)  # the steps of that search, in length scales


def after_mail(rules: Rules, state: PlannedState) -> PlannedState:
    """What the kernels called for: to read the mail, and perhaps to plan."""
    now = state.vars[0]
    has_news = rules.beta is None and has_dropped(state)
    digest(state, rules.silence)
    if has_news or now["arrived"] > BURST * now["planned_with"] + BURST_SIZE:
        now["playing"] = now["used"]  # the plan is void
    if not now["wants_plan"]:
        return state
    with one_thread():
        return _Planner(state, rules).planned()


class _Planner:
    def __init__(self, state: PlannedState, rules: Rules) -> None:
        self.state, self.rules, self.chart, self.now = state, rules, rules.chart, state.vars[0]
        self.rng = np.random.default_rng([int(state.bits[0]), int(self.now["plans"])])
        self.t, self.is_auto = max(int(self.now["now"]), 1), rules.beta is None
        self.beta = (
            OPTIMISM + OPTIMISM_GROWTH * math.log(self.t) if rules.beta is None else rules.beta
        )
        self.daring = DARING * math.sqrt(max(self.t / LONG_RUN, 1))
        self.is_finite = self.chart.box.is_whole.all() or not isinstance(self.chart.space, Box)
        # Points may all be far apart, so that none would ever be within reach.
        is_held = self.is_auto and self.now["anchored"] and isinstance(self.chart.space, Box)
        self.reach = TRUST * math.sqrt(1 + self.t / TRUST_ROUNDS) if is_held else math.inf

    def planned(self) -> PlannedState:
        belief, bounds = belief_of(self.state, self.rules), np.empty(0)
        age = self.t - self.now["era_began"] + min(self.now["era_began"], RESTART)
        size = max(1, age // (PACE if age > YOUNG else YOUNG_PACE))
        if belief is None:
            counts = np.diff(np.linspace(0, size, min(size, 2 * PICKS) + 1).astype(int))
            points = self._blind(len(counts))
        else:
            scouts, bounds = self._scouts(belief, size)
            places, counts = _interleaved(*self._batch(belief, size))
            points = self.chart.points_near(np.vstack([scouts, places]))
            counts = np.append(np.ones(len(scouts), int), counts)
        state, rows = with_rows(self.state, points)
        rows["planned"], rows["bound"][: len(bounds)], now = counts, bounds, state.vars[0]
        now["wants_plan"], now["planned_with"], now["plans"] = (
            False,
            now["arrived"],
            now["plans"] + 1,
        )
        return state

    def _spread(self, first: int, end: int, dim: int) -> Floats:
        """A stretch of an even sequence, which is shifted by the seed."""
        shift = np.random.default_rng(int(self.state.bits[0])).random(dim)
        return (spread_points(end, dim)[first:] + shift) % 1

    def _blind(self, count: int) -> Floats:
        """Points that fill the space evenly, while there is nothing to go by."""
        used, box, listing = int(self.now["used"]), self.chart.box, self.chart.space.listing
        if listing and 2 * self.reach >= 1:
            return listing.at(self._spread(used, used + count, 1)[:, 0])
        points = self._spread(used, used + count, box.dim)
        if 2 * self.reach < 1:
            near = np.clip(self.state.best + self.reach * (2 * points - 1), 0, 1)
            points = np.where(box.is_choice, points, near)
        elif not has_enough(self.state, self.rules, self.now["arrived"]):
            points += ~box.is_whole * (0.5 - points) * MARGIN / (1 + used / MARGIN_PULLS)
        return self.chart.nearest_arms(points)

    def _allowed(self, places: Floats) -> Floats:
        box, best = self.chart.box, self.chart.places_of(self.state.best)
        one_step = box.is_whole / np.maximum(box.counts, 1) + TINY
        room = np.where(box.is_choice, 1, np.maximum(self.reach, one_step))
        return self.chart.nearest_arms(np.clip(np.clip(places, best - room, best + room), 0, 1))

    def _candidates(self, belief: Belief) -> Floats:
        """Promising places: from all over the space, then closer around the best of those."""
        if (chart := self.chart).every_place is not None:
            return chart.every_place
        box, rng, best = chart.box, self.rng, chart.places_of(self.state.best)[None]
        count = min(CANDIDATES * box.dim, MOST_CANDIDATES)
        lengths = np.minimum(belief.posterior.lengths, 1) / math.sqrt(box.dim)

        def around(centers: Floats, count: int, steps: tuple[float, float]) -> Floats:
            sizes = lengths * steps[0] * (steps[1] / steps[0]) ** rng.random((count, 1))
            places, others = centers[rng.integers(len(centers), size=(2, count))]
            places = np.where(box.is_choice, others, rng.normal(places, sizes))
            anew = box.is_choice & (rng.random(places.shape) < 1 / box.dim)
            return np.where(anew, rng.random(places.shape), places)

        def best_of(places: Floats) -> Floats:
            """By the mean, by the usual bound and by the daring one."""
            places = self._allowed(places)
            places = np.unique(places, axis=0) if self.is_finite else places
            values = belief.bounds(places, np.array([[0], [self.beta], [self.daring]]))
            return places[np.argsort(-values, axis=1)[:, : None if self.is_finite else count // 4]]

        played = chart.places_of(self.state.points[: self.now["used"]][-2 * PICKS :])
        wide = best_of(
            np.vstack([chart.random_places(2 * count, rng), around(best, count, WIDE), played])
        )
        close = best_of(around(wide[:, :LEADERS].reshape(-1, box.dim), 2 * count, CLOSE))
        return np.unique(np.vstack([self._allowed(best), *wide, *close]), axis=0)

    def _scouts(self, belief: Belief, size: int) -> tuple[Floats, Floats]:
        """No model foresees that a poor place turns good, so a few pulls go all over the space.
        Each has a bound, above which its reward shows that something has changed."""
        pace = min(SCOUTS * self.chart.box.dim, MOST_SCOUTS) * self.is_auto
        sent, due = (int(pace * math.log(max(t / SCOUTS_FROM, 1))) for t in (self.t, self.t + size))
        places, sites = self._spread(sent, due, self.chart.box.dim), belief.surface.sites
        if sites.ages.any() and self.now["plans"] % REVISIT == 0:
            places = np.vstack([places, sites.places[(sites.counts * (sites.ages > 0)).argmax()]])
        if not len(places):
            return places, np.empty(0)
        places, link = self._allowed(places), belief.surface.link
        is_safe = belief.bounds(places, -self.beta) > link.knee - SAFE * link.scale
        is_safe[due - sent :] = True  # the old favourite looks bad, which is what is in doubt
        places = places[is_safe & (belief.chances.at(places) >= 1)]
        recent = self.state.recent["reward"][: self.now["arrived"]]
        luck = recent.max() - recent.mean()  # as much as a coin or a jackpot gives
        means, variances, _ = belief.posterior.at(places)
        bounds = link.back(
            means + np.hypot(IMPOSSIBLE * np.sqrt(variances + belief.posterior.noise), luck)
        )
        return places, bounds + np.ptp(belief.surface.level.values)

    def _worth_a_look(self, belief: Belief, places: Floats) -> NDArray[np.bool_]:
        """Untried arms that go before any repeat: if that can teach nothing, as there is no noise,
        or if there have been more pulls than there are arms."""
        state, chart = self.state, self.chart
        if not self.is_finite:
            return np.zeros(len(places), bool)
        pulled = chart.nearest_arms(chart.places_of(state.points[: self.now["used"]]))
        arms = np.unique(np.vstack([pulled, places]), axis=0, return_inverse=True)[1].ravel()
        mail = state.earliest[: self.now["arrived"]]
        is_new = ~np.isin(arms[len(pulled) :], arms[np.flatnonzero(state.played["pulled"])])
        can_afford_all = chart.every_place is not None and self.t > len(places)
        is_new &= can_afford_all or _has_no_noise(arms[mail["row"]], mail["reward"])
        means = belief.surface.sites.means[belief.surface.sites.counts > 0]
        return is_new & (
            belief.bounds(places, self.daring) > means.max() - WORTH_A_LOOK * np.ptp(means)
        )

    def _batch(self, belief: Belief, size: int) -> tuple[Floats, Ints]:
        posterior, places = belief.posterior, self._candidates(belief)
        means, variances, explained = posterior.at(places)
        chances, counts = belief.chances.at(places), np.zeros(len(places), int)
        daring = int(size * DARING_SHARE / math.sqrt(self.t) + self.rng.random()) * self.is_auto
        learned, is_new = np.empty((0, len(places))), self._worth_a_look(belief, places)
        while (left := size - counts.sum()) > 0:
            dares = daring > 0 and len(learned) < PICKS // 3
            bounds = belief.worth(means, variances, self.daring if dares else self.beta, chances)
            looks = is_new.any() and len(learned) < PICKS
            at = int(np.where(is_new | (not looks), bounds, -np.inf).argmax())
            narrowing = NARROWING * posterior.noise / max(variances[at], TINY * posterior.noise)
            is_late = not dares and len(learned) > PICKS // 2  # the picks must last for the rest
            even = left / max(PICKS - len(learned), 1) if is_late else 0
            repeats = int(
                min(max(narrowing, even, 1), 1 if looks else daring if dares else left, left)
            )
            is_new[at] = False
            counts[at] += repeats
            daring -= repeats
            column = posterior.prior(places, places[[at]])[:, 0]
            column -= explained[:, at] @ explained + learned[:, at] @ learned
            column /= math.sqrt(max(column[at], 0) + posterior.noise / repeats)
            variances, learned = np.maximum(variances - column**2, 0), np.vstack([learned, column])
        return places[counts > 0], counts[counts > 0]


def _has_no_noise(arms: Ints, rewards: Floats) -> bool:
    """Whether arms were repeated, and each always gave the same. Coins may do that by chance."""
    is_coin, distinct = len(set(rewards)) <= 2, len(set(arms))
    return not is_coin and len(arms) > distinct == len(set(zip(arms, rewards, strict=True)))


def _interleaved(places: Floats, counts: Ints) -> tuple[Floats, Ints]:
    """Long runs of pulls in pieces that take turns. The rare ones lead: their news matters most."""
    longest, pieces = max(counts.sum() // PIECES, PIECES), []
    for at, count in enumerate(counts):
        turns = math.ceil(count / longest)
        pieces += [(turn / turns, (count + turn) // turns, at) for turn in range(turns)]
    _, sizes, rows = np.array(sorted(pieces)).T.astype(int)
    return places[rows], sizes
