"""How likely a pull is to work, from the nearest places that failed, stayed silent or were dire."""

import numpy as np

from asynclip.agents.planned.feedback import Rules
from asynclip.agents.planned.state import PlannedState
from asynclip.core.arrays import Floats
from asynclip.regression.sites import TINY

OVERDUE = 2  # times the longest recent delay, after which a pull has stayed silent
FAILURE, MOST_SILENT = 4, 12  # a failure weighs as so many silences. A blackout must bar no arm.
MOST_PULLS = 30  # of one place, so that the best arm does not vouch for all around it
NEIGHBOURS, JUDGES = 12, (0, 2)  # the nearest must work, and so must the three nearest together
PRIOR = 0.5  # pulls that worked, added to each count
TOLERANCE = 3  # a place may answer this many times less often than is usual


class Chances:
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
            worked, failed, silent = (
                np.bincount(homes.ravel(), n[tried]) for n in (worked, failed, silent)
            )
            due = worked + FAILURE * failed + np.minimum(silent, MOST_SILENT)
            usual = np.mean((worked / (worked + silent + PRIOR))[worked > 0])
            self._counts = np.array([worked, usual * due]) * np.minimum(1, MOST_PULLS / due)
            self._tree = KDTree(self._features(rules.chart.places_of(points)))

    def at(self, places: Floats) -> Floats | float:
        if self._tree is None:
            return 1.0
        ranks = np.minimum(np.arange(NEIGHBOURS), self._tree.n - 1) + 1
        apart, nearest = self._tree.query(self._features(places), k=ranks)
        chances, apart = np.ones(len(places)), (apart + TINY) ** 2
        for judge in JUDGES:
            weights = np.minimum(apart[:, [judge]] / apart, 1) ** 3
            worked, expected = (self._counts[:, nearest] * weights).sum(axis=-1) + PRIOR
            chances = np.minimum(chances, TOLERANCE * worked / expected)
        return chances
