"""The next batch of pulls: upper confidence bounds, each pull narrowing them for the next."""

import math

import numpy as np

from asynclip.agents.planned.belief import Belief, belief_of
from asynclip.agents.planned.feedback import Rules, digest, has_dropped
from asynclip.agents.planned.search import Search
from asynclip.agents.planned.state import PlannedState, with_rows
from asynclip.inputs.arrays import Floats, Ints
from asynclip.regression.process import one_thread
from asynclip.regression.sites import TINY

# A bound lies OPTIMISM + OPTIMISM_GROWTH · ln t standard deviations above the mean.
OPTIMISM, OPTIMISM_GROWTH = 1.4, 0.03
DARING, DARING_SHARE = 3.5, 0.5  # a share DARING_SHARE / √t of pulls uses DARING deviations instead
LONG_RUN = 20_000  # rounds, from which on DARING grows: a model can be sure and wrong
# A scout is a pull anywhere in the space, to notice a new peak. From the round SCOUTS_FROM on, each
# growth of t by the factor e brings SCOUTS of them for each axis, and MOST_SCOUTS at most.
SCOUTS, MOST_SCOUTS, SCOUTS_FROM = 2, 4, 800
REVISIT = 6  # every so many plans pull the last era's favourite: its fall may have been an outage
IMPOSSIBLE = 3.0  # a scout's reward so many standard deviations above its mean shows a change
SAFE = 2.0  # no scout goes where the reward may be so many of the link's scales below its knee
PACE, YOUNG_PACE, YOUNG = 13, 18, 200  # a batch has t / PACE pulls, or t / YOUNG_PACE until YOUNG
RESTART = 80  # after a change, batches are again as short as they were in this round
BURST, BURST_SIZE = 1.3, 24  # a plan made with n rewards is dropped at BURST · n + BURST_SIZE
PICKS, DARING_PICKS, BLIND_PICKS = 24, 8, 48  # places in a batch: more would take longer to plan
PIECES = 8  # a place's pulls are spread over up to so many turns, so that a trend favours none
NARROWING = 0.2  # a place is pulled until its variance is narrowed by about this share


def after_mail(rules: Rules, state: PlannedState) -> PlannedState:
    """What the kernels called for: to read the mail, and perhaps to plan."""
    now = state.vars[0]
    has_news = rules.is_auto and has_dropped(state)
    digest(state, rules.silence)
    to_come = state.played[now["playing"] :]
    is_in_vain = np.any((to_come["failed"] > 1) & (to_come["seen"] == 0))
    if has_news or is_in_vain or now["arrived"] > BURST * now["planned_with"] + BURST_SIZE:
        now["playing"] = now["used"]  # the plan is void
    if not now["wants_plan"]:
        return state
    with one_thread():
        return _Planner(state, rules).planned()


class _Planner:
    def __init__(self, state: PlannedState, rules: Rules) -> None:
        self.state, self.rules, self.chart, self.now = state, rules, rules.chart, state.vars[0]
        self.rng = np.random.default_rng([int(state.bits[0]), int(self.now["plans"])])
        self.t = max(int(self.now["now"]), 1)
        optimism = OPTIMISM + OPTIMISM_GROWTH * math.log(self.t)
        self.beta = optimism if rules.beta is None else rules.beta
        self.daring = DARING * math.sqrt(max(self.t / LONG_RUN, 1))
        self.search = Search(state, rules, self.t, self.rng)

    def planned(self) -> PlannedState:
        belief, bounds = belief_of(self.state, self.rules), np.empty(0)
        age = self.t - self.now["era_began"] + min(self.now["era_began"], RESTART)
        size = max(1, age // (PACE if age > YOUNG else YOUNG_PACE))
        if belief is None:
            counts = np.diff(np.linspace(0, size, min(size, BLIND_PICKS) + 1).astype(int))
            points = self.search.blind(len(counts))
        else:
            scouts, bounds = self._scouts(belief, size)
            places, counts = _interleaved(*self._batch(belief, size))
            points = self.chart.points_near(np.vstack([scouts, places]))
            counts = np.append(np.ones(len(scouts), int), counts)
        state, rows = with_rows(self.state, points)
        rows["planned"], rows["bound"][: len(bounds)], now = counts, bounds, state.vars[0]
        now["wants_plan"], now["planned_with"] = False, now["arrived"]
        now["plans"] += 1
        return state

    def _scouts(self, belief: Belief, size: int) -> tuple[Floats, Floats]:
        """No model foresees that a poor place turns good, so a few pulls go all over the space.
        Each has a bound, above which its reward shows that something has changed."""
        dim, link, sites = self.chart.box.dim, belief.surface.link, belief.surface.sites
        pace = min(SCOUTS * dim, MOST_SCOUTS) * self.rules.is_auto
        sent, due = (int(pace * math.log(max(t / SCOUTS_FROM, 1))) for t in (self.t, self.t + size))
        revisits = sites.ages.any() and self.now["plans"] % REVISIT == 0
        if sent == due and not revisits:
            return np.empty((0, dim)), np.empty(0)
        favourite = sites.places[(sites.counts * (sites.ages > 0)).argmax()]
        places = self.search.spread(sent, due, dim)
        places = self.search.allowed(np.vstack([places, favourite]) if revisits else places)
        is_safe = belief.bounds(places, -self.beta) > link.knee - SAFE * link.scale
        is_safe[due - sent :] = True  # the old favourite looks bad, which is what is in doubt
        places = places[is_safe & (belief.chances.at(places) >= 1)]
        recent = self.state.recent["reward"][: self.now["arrived"]]
        luck = recent.max() - recent.mean()  # as much as a coin or a jackpot gives
        means, variances, _ = belief.posterior.at(places)
        room = np.hypot(IMPOSSIBLE * np.sqrt(variances + belief.posterior.noise), luck)
        return places, link.back(means + room) + np.ptp(belief.surface.level.values)

    def _batch(self, belief: Belief, size: int) -> tuple[Floats, Ints]:
        """Places, and how often to pull each. Daring picks come first, and then untried arms."""
        posterior = belief.posterior
        places = self.search.candidates(belief, [0, self.beta, self.daring])
        means, variances, explained = posterior.at(places)
        chances, counts = belief.chances.at(places), np.zeros(len(places), int)
        daring = int(size * DARING_SHARE / math.sqrt(self.t) + self.rng.random())
        daring *= self.rules.is_auto
        is_new = self.search.worth_a_look(belief, places, self.daring)
        learned = np.empty((0, len(places)))  # a row a pick: how it narrows the variances
        while (left := size - counts.sum()) > 0:
            dares = daring > 0 and len(learned) < DARING_PICKS
            looks = is_new.any() and len(learned) < PICKS
            bounds = belief.worth(means, variances, self.daring if dares else self.beta, chances)
            at = int(np.where(is_new | (not looks), bounds, -np.inf).argmax())
            wanted = NARROWING * posterior.noise / max(variances[at], TINY * posterior.noise)
            if not dares and len(learned) > PICKS // 2:  # the picks must last for the rest
                wanted = max(wanted, left / max(PICKS - len(learned), 1))
            repeats = 1 if looks else int(min(max(wanted, 1), daring if dares else left, left))
            is_new[at] = False
            counts[at] += repeats
            daring -= repeats
            column = posterior.prior(places, places[[at]])[:, 0]
            column -= explained[:, at] @ explained + learned[:, at] @ learned
            column /= math.sqrt(max(column[at], 0) + posterior.noise / repeats)
            variances, learned = np.maximum(variances - column**2, 0), np.vstack([learned, column])
        return places[counts > 0], counts[counts > 0]


def _interleaved(places: Floats, counts: Ints) -> tuple[Floats, Ints]:
    """Long runs of pulls in pieces that take turns. The rare ones lead: their news matters most."""
    longest, pieces = max(counts.sum() // PIECES, PIECES), []
    for at, count in enumerate(counts):
        turns = math.ceil(count / longest)
        pieces += [(turn / turns, (count + turn) // turns, at) for turn in range(turns)]
    _, sizes, rows = np.array(sorted(pieces)).T.astype(int)
    return places[rows], sizes
