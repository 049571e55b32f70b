"""What an agent believes: the regression on its rewards, refitted now and then.

It also watches for a change in the rewards' shape. The rounds between two changes are an era. An
era is a number that grows with each change, and rewards count for less the lower their era is.
"""

import numpy as np

from asynclip.agents.planned.failures import Chances
from asynclip.agents.planned.feedback import Rules, rows_of
from asynclip.agents.planned.state import NO_SITE, PlannedState
from asynclip.inputs.arrays import Floats, Ints
from asynclip.regression.link import Link
from asynclip.regression.sites import TINY, Rows
from asynclip.regression.surface import Surface, Tuning, era_after, tuned

ENOUGH = 3  # rewards that the first belief needs, with one more for each axis
WARY = 2  # GpUcb needs so many times as many, as it makes no daring pulls to correct that belief
# The model is refitted when the count of rewards has grown by the factor EARLY_REFIT, or once there
# are MANY by the factor REFIT.
MANY, EARLY_REFIT, REFIT = 200, 1.25, 1.6
CAUTION = 0.5  # standard deviations taken off each mean, so that a lucky arm is not recommended
WITNESSES = 60, 8  # rewards needed before and after a fall: a few low ones may be bad luck
NO_ERA = -1.0  # the era of pulls so near a change that they may be from either side
SURPRISE = 1.0  # how much the era grows when a scout's reward is more than the model allows
HARMLESS = 2.0  # after a false alarm, only a fall so many times as deep raises the next


class Belief:
    """Making one also refits the model if that is due, and updates the state's best point."""

    def __init__(self, state: PlannedState, rules: Rules, rows: Rows, homes: Ints) -> None:
        now, view = state.vars[0], rules.chart.embedding
        refit = REFIT if now["arrived"] > MANY else EARLY_REFIT
        if now["arrived"] >= refit * now["fitted_with"]:
            tuning = tuned(rows, homes, view, _tuning(state) if now["fitted_with"] else None)
            (now["knee"], now["scale"]), now["growth"], state.parameters[:] = tuning
            now["fitted_with"] = now["arrived"] + 1
        self.surface = Surface(rows, homes, view, _tuning(state))
        self.posterior, sites = self.surface.posterior, self.surface.sites
        self.chances = Chances(state, rules, self.surface.is_steady)
        seen = sites.means[sites.counts > 0]
        self._failure = seen.min() - np.ptp(seen)  # what a failure counts as: far below all seen
        places = rules.chart.nearest_arms(sites.places[sites.counts > 0])
        state.best[:] = rules.chart.points_near(places[[self.bounds(places, -CAUTION).argmax()]])

    def bounds(self, places: Floats, deviations: Floats | float) -> Floats:
        means, variances, _ = self.posterior.at(places)
        return self.worth(means, variances, deviations, self.chances.at(places))

    def worth(
        self, means: Floats, variances: Floats, deviations: Floats | float, chances: Floats | float
    ) -> Floats:
        """The reward so many standard deviations up, weighed by the chances that pulls work."""
        rewards = means + deviations * np.sqrt(variances) - self.surface.link.risks(variances)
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
    if rules.is_auto and _revise(state, belief.surface):
        return belief_of(state, rules)
    return belief


def has_enough(state: PlannedState, rules: Rules, count: float) -> bool:
    """Whether so many rewards allow a belief. With history, a few do in any dimension."""
    axes = 0 if state.vars["anchored"][0] else rules.chart.embedding.lengths
    return count >= (ENOUGH + axes) * (1 if rules.is_auto else WARY)


def _revise(state: PlannedState, surface: Surface) -> bool:
    """Begin a new era, or undo the last change of era. Returns whether it did either.

    While all pulls go to one arm, a fall in its rewards may be a new shape, or a lower level for
    all arms. The agent assumes a new shape, and so explores. It undoes that if it then
    finds the old shape.
    """
    now, pulls, level = state.vars[0], state.played, surface.level
    (fall, step), is_current = level.fall(now["era_began"]), pulls["era"] == now["era"]
    surprising = is_current & (pulls["seen"] > 0) & (pulls["tame"] > pulls["bound"])
    block = level.edges[1] - level.edges[0]
    is_backed = np.all(np.bincount(pulls["last"] > step, pulls["seen"], 2) >= WITNESSES)
    length = era_after(fall, surface.posterior.amplitude)
    if length and fall > now["harmless"] and is_backed:  # the level has fallen
        pulls["era"][pulls["last"] > step - block] = NO_ERA
        later, era = pulls["first"] > step + block, now["era"] + length
        now["fall"], now["era_began"] = fall, now["now"]
        if surface.sites.ages.any():  # the change before was not undone, so heed any fall again
            now["harmless"] = 0
    elif surprising.any():  # a scout found a new peak
        later, era = np.cumsum(surprising) > 0, now["era"] + SURPRISE
        now["fall"], now["era_began"], pulls["bound"] = 0, now["now"], np.inf
    elif surface.shape_is_unchanged:  # the last change was a false alarm
        later, era = is_current, state.last_era
        now["harmless"] = max(now["harmless"], HARMLESS * now["fall"])
    else:
        return False
    pulls["era"][later] = now["era"] = era
    kept = np.flatnonzero(pulls["era"] >= state.last_era)
    pulls["site"][kept[-1]] = NO_SITE  # so that the sites are formed anew
    return True


def _tuning(state: PlannedState) -> Tuning:
    now = state.vars[0]
    return Tuning(Link(now["knee"], now["scale"]), now["growth"], state.parameters.copy())
