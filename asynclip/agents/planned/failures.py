"""How likely a pull is to work, from the nearest places that failed, stayed silent or were dire."""

import numpy as np

from asynclip.agents.planned.feedback import Rules
from asynclip.agents.planned.state import PlannedState
from asynclip.inputs.arrays import Floats
from asynclip.regression.sites import TINY, sums_at

OVERDUE = 2  # times the longest recent delay, after which a pull has stayed silent
FAILURE, MOST_SILENT = 4, 12  # a failure weighs as so many silences. A blackout must bar no arm.
MOST_PULLS = 30  # of one place, so that the best arm does not vouch for all around it
NEIGHBOURS, JUDGES = 12, (0, 2)  # the nearest must work, and so must the three nearest together
PRIOR = 0.5  # pulls that worked, added to each count
FADING = 3  # the power of the squared distance by which a farther neighbour's say fades
TOLERANCE = 3  # a place may answer this many times less often than is usual, as loss is random
SURE = 1000  # odds that a place never works. At these, pulls go a quarter of the way to it.


class Chances:
    """Each tried place has a count of pulls that worked, and one of pulls that should have. A new
    place's chance is the ratio of its neighbours' counts."""

    def __init__(self, state: PlannedState, rules: Rules, is_steady: bool) -> None:
        from scipy.spatial import KDTree

        pulls, recent = state.played, state.recent[: state.vars["arrived"][0]]
        delays = recent["delay"][pulls["pulled"][recent["row"]] > 0]  # history has none
        wait = OVERDUE * delays.max() if len(delays) and rules.silence is None else np.inf
        silent = np.maximum(pulls["pulled"] - pulls["seen"] - pulls["failed"], 0)
        disasters = pulls["lows"] * (is_steady and rules.is_auto)  # else time may be to blame
        failed = pulls["failed"] + disasters
        worked = pulls["seen"] + silent * (rules.silence is not None) - disasters
        silent *= state.vars["now"][0] - pulls["last"] > wait
        self._tree, self._features = None, rules.chart.embedding.features
        if (failed + silent).any() and worked.any():
            tried = np.flatnonzero(worked + failed + silent)
            points, homes = np.unique(state.points[tried], axis=0, return_inverse=True)
            counts = worked, failed, silent, pulls["failed"]
            worked, failed, silent, told = (sums_at(homes.ravel(), n[tried]) for n in counts)
            due = worked + FAILURE * failed + np.minimum(silent, MOST_SILENT)
            usual = np.mean((worked / (worked + silent + PRIOR))[worked > 0])
            self._counts = np.array([worked, usual * due]) * np.minimum(1, MOST_PULLS / due)
            self._counts[1] *= _odds_of_never(worked, told)
            self._tree = KDTree(self._features(rules.chart.places_of(points)))

    def at(self, places: Floats) -> Floats | float:
        if self._tree is None:
            return 1.0
        ranks = np.minimum(np.arange(NEIGHBOURS), self._tree.n - 1) + 1
        apart, nearest = self._tree.query(self._features(places), k=ranks)
        chances, apart = np.ones(len(places)), (apart + TINY) ** 2
        for judge in JUDGES:
            weights = np.minimum(apart[:, [judge]] / apart, 1) ** FADING
            worked, expected = (self._counts[:, nearest] * weights).sum(axis=-1) + PRIOR
            chances = np.minimum(chances, TOLERANCE * worked / expected)
        return chances


def _odds_of_never(worked: Floats, failed: Floats) -> Floats:
    """That a place which has only failed always will, given how often the others do by chance."""
    can_work = worked > 0
    rate = (failed[can_work].sum() + 1) / ((failed + worked - 1)[can_work].sum() + 2)
    return 1 / np.maximum(rate ** (failed * ~can_work), 1 / SURE)
