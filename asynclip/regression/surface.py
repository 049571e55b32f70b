"""The whole model, fitted to rows of rewards: a link, a level in time and a Gaussian process."""

from typing import NamedTuple

import numpy as np

from asynclip.core.arrays import Floats, Ints
from asynclip.regression import process
from asynclip.regression.level import Level
from asynclip.regression.link import Link, links_for
from asynclip.regression.process import Posterior, Sites
from asynclip.regression.sites import TINY, Embedding, Rows

STEPS, FIRST_STEPS = 12, 30  # of a fit that starts from the last one, and of one that does not
PROOF = 3.0  # the logarithm of the odds, from which on a link or an unchanged shape is believed
SMALL_FALL = 0.2  # of the shape's amplitude: the level may fall this far with no alarm
FORGETTING, WHOLE_CHANGE = 12.0, 5.0  # an era's length for a fall of one amplitude; its limit


class Tuning(NamedTuple):
    link: Link
    parameters: Floats  # of the process


class Surface:
    """Its rewards are those at the latest time if `is_for_now`, and else on average over time.

    A planner wants the latter: that the level is unsure makes no arm worth a try.
    """

    def __init__(
        self, rows: Rows, homes: Ints, view: Embedding, tuning: Tuning, is_for_now: bool = False
    ) -> None:
        self.link, self._parameters, self._view = *tuning, view
        self.level = Level(self.link.applied(rows, homes), homes)
        self.sites = _without_time(self.level, is_for_now)
        self.posterior = Posterior(self.sites, view, self._parameters, self.level.sites.awaited)

    def bounds(self, places: Floats, deviations: float) -> Floats:
        """In the rewards' own scale: the mean, and so many standard deviations more."""
        means, variances, _ = self.posterior.at(places)
        return self.link.back(means + deviations * np.sqrt(variances))

    @property
    def shape_is_unchanged(self) -> bool:
        """Whether the latest change of era has turned out to be a mere step of the level."""
        sites, posterior = self.sites, self.posterior
        if not (is_old := sites.eras < sites.eras.max() - TINY).any():
            return False
        step = np.outer(is_old, is_old) * sites.spread**2 / posterior.noise
        stepped = sites._replace(eras=0 * sites.eras, shared=sites.shared + step)
        return (
            Posterior(stepped, self._view, self._parameters).evidence > posterior.evidence + PROOF
        )


def era_after(fall: float, amplitude: float) -> float:
    """The level fell where the pulls were. How much of the shape may have gone with it?"""
    size = fall / amplitude
    return min(FORGETTING * size**2, WHOLE_CHANGE) if size > SMALL_FALL else 0.0


def tuned(rows: Rows, homes: Ints, view: Embedding, last: Tuning | None = None) -> Tuning:
    """The link and the parameters under which the rewards are most probable."""
    rows, homes = rows.at(seen := np.flatnonzero(rows.counts > 0)), homes[seen]
    homes = np.unique(homes, return_inverse=True)[1]
    raw = rows.pooled(homes)

    def fitted(link: Link, start: Floats | None) -> Tuning:
        sites = _without_time(Level(link.applied(rows, homes), homes), is_for_now=False)
        return Tuning(
            link, process.fit(sites, view, start, FIRST_STEPS if start is None else STEPS)
        )

    def evidence(link: Link) -> float:
        surface = Surface(rows, homes, view, Tuning(link, parameters))
        stretching = np.maximum(raw.counts, 1) @ np.log(link.slopes(raw.means))
        doubt = surface.level.log_determinant / 2 + PROOF * (link != Link())
        return surface.posterior.evidence + stretching - doubt

    parameters, links = (last or fitted(Link(), None)).parameters, links_for(raw.means)
    return fitted(max(links, key=evidence) if links[1:] else Link(), parameters)


def _without_time(level: Level, is_for_now: bool) -> Sites:
    rows = level.sites
    means, shared = rows.means, np.zeros((len(rows.counts),) * 2)
    if level.moves:
        offsets = level.after - (1 if is_for_now else rows.counts @ level.after / rows.counts.sum())
        means, shared = means - offsets @ level.steps, offsets @ level.covariance @ offsets.T
    return Sites(rows.places, rows.eras, rows.counts, means, shared, level.scatter, level.freedom)
