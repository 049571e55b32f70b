"""The whole model, fitted to rows of rewards: a link, a level in time and a Gaussian process."""

from typing import NamedTuple

import numpy as np

from asynclip.inputs.arrays import Floats, Ints
from asynclip.regression import process
from asynclip.regression.level import Level
from asynclip.regression.link import Link, links_for
from asynclip.regression.process import Posterior, Sites
from asynclip.regression.sites import Embedding, Rows, sums_at

STEPS, FIRST_STEPS = 12, 30  # of a fit that starts from the last one, and of one that does not
PROOF = 3.0  # the logarithm of the odds, from which on a link or an unchanged shape is believed
SEARCH, FINE = 400, 0.5  # rewards an axis for which flat may hide a basin; its width, in spacings
FEW_SITES = 20  # sites, among which no shape could have been proved yet
GROWTHS = (0.5, 1.5, 4.0)  # to choose from: what the gaps gain over the level's whole range
RISE = 0.5  # of the shape's amplitude: over a smaller rise of the level, no growth could show
SMALL_FALL = 0.15  # of the shape's amplitude: the level may fall this far with no alarm
FORGETTING, WHOLE_CHANGE = 12.0, 5.0  # an era's length for a fall of one amplitude; its limit


class Tuning(NamedTuple):
    link: Link
    growth: float  # of the gaps between arms, with the level
    parameters: Floats  # of the process


class Surface:
    """Its rewards are those at the latest time if `is_for_now`, and else on average over time.

    A planner wants the latter: that the level is unsure makes no arm worth a try.
    """

    def __init__(
        self, rows: Rows, homes: Ints, view: Embedding, tuning: Tuning, is_for_now: bool = False
    ) -> None:
        self.tuning, self.link, self._view = tuning, tuning.link, view
        parameters = tuning.parameters
        self.level = Level(self.link.applied(rows, homes), homes, view, parameters, is_for_now)
        self.is_steady = not self.level.moves and not rows.ages.any()
        self.sites, self.factors = self.level.grown(tuning.growth)
        self.posterior = Posterior(self.sites, view, parameters, sums_at(homes, rows.awaited))

    def bounds(self, places: Floats, deviations: float) -> Floats:
        """In the rewards' own scale: the mean, and so many standard deviations more."""
        means, variances, _ = self.posterior.at(places)
        return self.link.back(means + deviations * np.sqrt(variances))

    @property
    def shape_is_unchanged(self) -> bool:
        """Whether the latest change of era has turned out to be a mere step of the level."""
        sites, posterior = self.sites, self.posterior
        if not (is_old := sites.ages > 0).any():
            return False
        step = np.outer(is_old, is_old) * sites.spread**2 / posterior.noise
        stepped = sites._replace(ages=0 * sites.ages, shared=sites.shared + step)
        unchanged = Posterior(stepped, self._view, self.tuning.parameters)
        return unchanged.evidence > posterior.evidence + PROOF


def era_after(fall: float, amplitude: float) -> float:
    """The level fell where the pulls were. How much of the shape may have gone with it?"""
    size = fall / amplitude
    return min(FORGETTING * size**2, WHOLE_CHANGE) if size > SMALL_FALL else 0.0


def tuned(rows: Rows, homes: Ints, view: Embedding, last: Tuning | None = None) -> Tuning:
    """The link and the parameters under which the rewards are most probable."""
    rows, homes = rows.at(seen := np.flatnonzero(rows.counts > 0)), homes[seen]
    rows, homes = rows._replace(awaited=0 * rows.awaited), np.unique(homes, return_inverse=True)[1]
    raw, (usual, _, least, _) = rows.pooled(homes), process.prior_of(view)
    start = last.parameters if last else process.fit(Sites.of(raw), view, usual, FIRST_STEPS)
    surfaces = [Surface(rows, homes, view, Tuning(link, 0, start)) for link in links_for(raw.means)]
    if (rise := np.ptp(surfaces[0].level.values)) > RISE * surfaces[0].posterior.amplitude:
        surfaces += [Surface(rows, homes, view, Tuning(Link(), g / rise, start)) for g in GROWTHS]

    def evidence(surface: Surface) -> float:
        stretching = np.maximum(raw.counts, 1) @ np.log(surface.link.slopes(raw.means))
        stretching += np.log(surface.factors).sum()
        doubt = surface.level.penalty + PROOF * (surface is not surfaces[0])
        is_fair = surface.link.is_fair_for(surface.posterior.noise)
        return surface.posterior.evidence + stretching - doubt if is_fair else -np.inf

    sites = (best := max(surfaces, key=evidence)).sites
    parameters = process.fit(sites, view, start, STEPS if last else FIRST_STEPS)
    # The parameters are the lengths, then the sizes of the smooth part, the rough one and noise.
    flat = np.r_[usual[:-3], least[-3:-1], 0.0]  # no shape, and all of the spread is noise
    odds = Posterior(sites, view, parameters).evidence - Posterior(sites, view, flat).evidence
    if odds < PROOF and len(raw.counts) > FEW_SITES and raw.counts.sum() < SEARCH * view.lengths:
        parameters[:-3] = np.log(FINE * len(raw.counts) ** (-1 / view.lengths))
        parameters[-3:-1] = usual[-3:-1]
    return best.tuning._replace(parameters=parameters)
