"""What an agent believes: the model on its rows, refitted now and then, and watched for change."""

import numpy as np

from asynclip.agents.planned.evidence import Rules, rows_of
from asynclip.agents.planned.failures import Chances
from asynclip.agents.planned.state import PlannedState
from asynclip.core.arrays import Floats, Ints
from asynclip.regression.level import Level
from asynclip.regression.link import Link
from asynclip.regression.sites import TINY, Rows
from asynclip.regression.surface import Surface, Tuning, era_after, tuned

ENOUGH = 3  # pulls with feedback before the first belief, and one more for each axis
EARLY, EARLY_GROWTH, GROWTH = 200, 1.25, 1.6  # of the count of rewards, from one fit to the next
CAUTION = 0.5  # standard deviations, so that a lucky arm is not recommended
HARMLESS = 2.0  # times a fall that left the shape alone: the next may be that deep with no alarm


class Belief:
    def __init__(self, state: PlannedState, rules: Rules, rows: Rows, homes: Ints) -> None:
        now, view = state.vars[0], rules.chart.embedding
        if now["arrived"] >= now["fitted_with"] * (
            GROWTH if now["arrived"] > EARLY else EARLY_GROWTH
        ):
            last = _tuning(state) if now["fitted_with"] else None
            (now["knee"], now["scale"]), state.parameters[:] = tuned(rows, homes, view, last)
            now["fitted_with"] = now["arrived"] + 1
        self.surface = Surface(rows, homes, view, _tuning(state))
        self.posterior, self.chances = self.surface.posterior, Chances(state, rules)
        now["amplitude"], sites = self.posterior.amplitude, self.surface.sites
        seen = sites.means[sites.counts > 0]
        self._failure = seen.min() - np.ptp(seen)
        places = rules.chart.nearest_arms(sites.places[sites.counts > 0])
        state.best[:] = rules.chart.points_near(places[[self.bounds(places, -CAUTION).argmax()]])

    def bounds(self, places: Floats, deviations: Floats | float) -> Floats:
        means, variances, _ = self.posterior.at(places)
        return self.worth(means + deviations * np.sqrt(variances), self.chances.at(places))

    def worth(self, rewards: Floats, chances: Floats | float) -> Floats:
        return chances * rewards + (1 - chances) * self._failure


def belief_of(state: PlannedState, rules: Rules) -> Belief | None:
    """None while there are too few rewards, or all are alike. It updates the state's best point."""
    now = state.vars[0]
    if not now["arrived"]:
        return None
    rows, homes = rows_of(state, rules)
    if not len(seen := np.flatnonzero(rows.counts > 0)):
        return None
    state.best[:] = rules.chart.points_near(rows.places[seen[[rows.means[seen].argmax()]]])
    scatter = rows.squares.sum() - rows.totals.sum() ** 2 / rows.counts.sum()
    if not has_enough(state, rules, rows.counts.sum()) or scatter <= TINY * rows.squares.sum():
        return None
    belief = Belief(state, rules, rows, homes)
    if belief.surface.shape_is_unchanged:
        now["harmless"] = max(now["harmless"], HARMLESS * now["fall"])
        _move_era(state, np.flatnonzero(state.played["era"] == now["era"]), state.last_era)
        return belief_of(state, rules)
    return belief


def has_enough(state: PlannedState, rules: Rules, count: float) -> bool:
    axes = 0 if state.vars["anchored"][0] else rules.chart.embedding.lengths
    return count >= (ENOUGH + axes) * (1 if rules.beta is None else 2)


def watch(state: PlannedState, rules: Rules) -> None:
    """Where all pulls go to one arm, a new shape looks like a fall of the level. It is taken for
    one, until the pulls that this sends elsewhere show otherwise."""
    now = state.vars[0]
    rows, homes = rows_of(state, rules)
    level = Level(_tuning(state).link.applied(rows, homes), homes)
    fall = level.fall(now["era_began"])
    if fall > now["harmless"] and (length := era_after(fall, now["amplitude"])):
        later = np.flatnonzero(state.played["last"] > level.steepest(now["era_began"]))
        _move_era(state, later, now["era"] + length)
        now["fall"], now["era_began"], now["playing"] = fall, now["now"], now["used"]


def _move_era(state: PlannedState, rows: Ints, era: float) -> None:
    state.pulls["era"][rows] = state.vars["era"] = era
    state.pulls["site"][rows[-1]] = -1  # so the sites are formed anew


def _tuning(state: PlannedState) -> Tuning:
    return Tuning(Link(state.vars["knee"][0], state.vars["scale"][0]), state.parameters.copy())
