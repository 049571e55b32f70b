"""The next batch of pulls: upper confidence bounds, each pull narrowing them for the next."""

import math
from typing import NamedTuple

import numpy as np

from asynclip.agents.planned import evidence
from asynclip.agents.planned.state import PlannedState, with_rows
from asynclip.core.arrays import Floats, spread_points
from asynclip.core.space import Box, Space
from asynclip.regression import process
from asynclip.regression.chart import chart_of
from asynclip.regression.process import Posterior
from asynclip.regression.sites import Sites, merged, pooled, sums_at

OPTIMISM, OPTIMISM_GROWTH = 1.4, 0.03  # standard deviations, and more for each factor e of time
DARING, DARING_SHARE = 3.5, 0.5  # that of a share DARING_SHARE / √t of the pulls
LONG_RUN = 20_000  # rounds, from which on DARING grows
PACE = 14  # a batch is the time so far over this
PICKS = 24  # points in a batch
MARGIN = 0.3  # of the cube, left out of the first pulls: its faces are seldom best
TRUST = 0.08  # how far from given history the first pulls go
WARM = 3, 1  # pulls with feedback before the first belief: so many, and so many an axis


class Belief(NamedTuple):
    posterior: Posterior
    sites: Sites
    works: Floats  # at each site: the pulls that were answered, that failed, and that stayed silent


class Planner:
    """`careful` adds all that sets Auto apart from a plain GP-UCB."""

    def __init__(self, space: Space, beta: float | None, silence: float | None) -> None:
        self._chart = chart_of(space)
        self._space, self._embedding = self._chart.box, self._chart.embedding
        self._beta, self._careful, self._silence = beta, beta is None, silence

    def __call__(self, state: PlannedState) -> PlannedState:
        """What the kernels called for: to digest the mail, and perhaps to plan."""
        evidence.digest(state, self._careful, self._silence)
        now = state.vars[0]
        if now["arrived"] > 1.3 * now["planned_with"] + 24:
            now["playing"] = now["used"]  # a burst of news outdates the plan
        if now["wants_plan"]:
            with process.one_thread():
                state = self._plan(state)
        return state

    def best(self, state: PlannedState) -> Floats:
        """From a copy of the state, if much has come in since the last plan."""
        now = state.vars[0]
        if now["arrived"] + now["mail"] > 1.1 * now["planned_with"]:
            evidence.digest(state, self._careful, self._silence)
            with process.one_thread():
                self._belief(state)
        return self._chart.space.nearest_allowed(state.best[None])[0]

    def _plan(self, state: PlannedState) -> PlannedState:
        now = state.vars[0]
        rng = np.random.default_rng([int(state.bits[0]), int(now["plans"])])
        age = now["now"] - now["era_began"] + min(now["era_began"], 200)
        size = max(1, int(age // (PACE if age > 200 else 2 * PACE)))
        belief = self._belief(state)
        if belief is None:
            counts = np.diff(np.linspace(0, size, min(size, 2 * PICKS) + 1).astype(int))
            points = self._blind(state, len(counts))
            expected = doubts = np.full(len(counts), np.nan)
        else:
            places, counts, expected, doubts = self._batch(state, belief, size, rng)
            points = self._chart.points_near(places)
        state, rows = with_rows(state, points)
        rows["planned"], rows["expected"], rows["doubt"] = counts, expected, doubts
        now = state.vars[0]
        now["wants_plan"], now["planned_with"] = False, now["arrived"]
        now["plans"] += 1
        return state

    def _reach(self, state: PlannedState) -> float:
        """How far from the best arm so far an agent that was given history may go."""
        now = state.vars[0]
        # Points may all be far apart, so that none would ever be within reach.
        is_held = self._careful and now["anchored"] and isinstance(self._chart.space, Box)
        return TRUST * math.sqrt(1 + now["now"] / 50) if is_held else math.inf

    def _blind(self, state: PlannedState, count: int) -> Floats:
        """Points that fill the space evenly, while there is nothing to go by."""
        used, dim = int(state.vars["used"][0]), self._space.dim
        shift = np.random.default_rng(int(state.bits[0])).random(dim)
        if (listing := self._chart.space.listing) and self._reach(state) >= 0.5:
            return listing.at((spread_points(used + count, 1)[used:, 0] + shift[0]) % 1)
        points = (spread_points(used + count, dim)[used:] + shift) % 1
        points = np.where(
            self._space.is_whole, points, 0.5 + (points - 0.5) * (1 - MARGIN / (1 + used / 100))
        )
        if (reach := self._reach(state)) < 0.5:
            near = np.clip(state.best + reach * (2 * points - 1), 0, 1)
            points = np.where(self._space.is_choice, points, near)
        return self._chart.nearest_arms(points)

    def _sites(self, state: PlannedState) -> tuple[Sites, Floats, Floats]:
        """Gives each row a site. Also returns what is awaited at each, and how well it answers."""
        used, space = int(state.vars["used"][0]), self._space
        pulls, points = state.pulls[:used], self._chart.places_of(state.points[:used])
        moments, awaited = evidence.evidence_of(state, self._silence)
        silent = self._silent(state)
        is_dead = (pulls["seen"] == 0) & (4 * pulls["failed"] + silent >= 4)
        pull = moments[0] + np.where(is_dead, 1, 0.05) * (pulls["pulled"] + 1e-3)
        homes = pulls["site"].copy()
        # A row that turned out dead must not hide among a site's live ones.
        new = (homes < 0) | (is_dead & np.isin(homes, homes[pulls["seen"] > 0]))
        homes[new] = homes.max() + 1 + np.arange(np.count_nonzero(new))
        sites = pooled(homes, points, pulls["era"], moments, pull)
        lengths = np.exp(np.nan_to_num(state.parameters[: self._embedding.lengths], nan=-1.0))
        scaled = np.column_stack(
            [sites.points / lengths, np.sqrt(state.vars["era"][0] - sites.eras + 1e-12)]
        )
        fails = sums_at(homes, pulls["failed"] + silent * is_dead) > sites.counts
        kinds = np.column_stack([sites.points[:, space.is_choice], fails][: 1 + fails.any()])
        homes = merged(scaled, sums_at(homes, pull), kinds, self._embedding.most_sites())[homes]
        pulls["site"] = homes
        sites = pooled(homes, points, pulls["era"], moments, pull)
        return sites, sums_at(homes, awaited), self._answers(state, sites)

    def _silent(self, state: PlannedState) -> Floats:
        """Each row's pulls whose feedback is long overdue."""
        now, delays = state.vars[0], evidence.recent(state)["delay"]
        pulls = state.pulls[: now["used"]]
        wait = 2 * delays.max() if len(delays) and self._silence is None else math.inf
        is_due = now["now"] - pulls["last"] > wait
        return (pulls["pulled"] - pulls["seen"] - pulls["failed"]).clip(0) * is_due

    def _answers(self, state: PlannedState, sites: Sites) -> Floats:
        now = state.vars[0]
        pulls = state.pulls[: now["used"]]
        answered, failed = (sums_at(pulls["site"], pulls[name]) for name in ("seen", "failed"))
        if self._silence is not None:
            answered = sites.counts
        return np.array([answered, failed, sums_at(pulls["site"], self._silent(state))])

    def _belief(self, state: PlannedState) -> Belief | None:
        now, dim = state.vars[0], self._embedding.lengths
        if not now["used"]:
            return None
        if self._careful and self._silence is None:
            now["ripe_age"] = evidence.ripe_age(state)
        sites, awaited, works = self._sites(state)
        seen = sites.rows(np.flatnonzero(sites.counts > 1e-3))
        if len(seen.counts):
            state.best[:] = self._chart.points_near(seen.points[[seen.means.argmax()]])
        enough = 3 if now["anchored"] else WARM[0] + WARM[1] * dim if self._careful else 5 + 2 * dim
        differ = len(seen.counts) > 1 and (np.ptp(seen.means) > 0 or seen.scatters.any())
        if not differ or seen.counts.sum() < enough:
            return None
        if now["arrived"] >= now["fitted_with"] * (1.6 if now["arrived"] > 200 else 1.25):
            start = None if np.isnan(state.parameters[0]) else state.parameters
            state.parameters[:] = process.fit(seen, self._embedding, start)
            now["fitted_with"] = now["arrived"] + 1
        posterior = Posterior(sites, self._embedding, state.parameters, now["era"], awaited)
        belief = Belief(posterior, sites, works)
        points = self._chart.nearest_arms(seen.points)
        means, variances, _ = posterior.at(points)
        cautious = self._valued(belief, points, means - np.sqrt(variances) / 2)
        state.best[:] = self._chart.points_near(points[[cautious.argmax()]])
        return belief

    def _valued(self, belief: Belief, points: Floats, values: Floats) -> Floats:
        return self._discounted(belief, self._chances(belief, points), values)

    def _discounted(self, belief: Belief, chances: Floats | None, values: Floats) -> Floats:
        if chances is None:
            return values
        means = belief.sites.means[belief.sites.counts > 0]
        return chances * values + (1 - chances) * (means.min() - np.ptp(means))

    def _chances(self, belief: Belief, points: Floats) -> Floats | None:
        """Less than 1 where the nearest sites fail or stay silent far more often than is usual."""
        from scipy.spatial.distance import cdist

        answered, failed, silent = belief.works
        due = answered + 4 * failed + np.minimum(silent, 12)  # a blackout must not bar an arm
        if np.all(due <= answered):
            return None
        tried, live = due > 0, answered > 0
        usual = np.mean(answered[live] / (answered + silent + 0.5)[live])
        features = self._embedding.features
        apart = cdist(features(points), features(belief.sites.points[tried]), "sqeuclidean") + 1e-12
        capped, chances = np.minimum(1, 30 / due[tried]), np.ones(len(points))
        # The nearest site must work, and so must the three nearest: it may have had too few pulls.
        for reach in np.sort(apart)[:, :3:2].T:
            near = np.minimum(reach[:, None] / apart, 1) ** 3
            expected = usual * near @ (due[tried] * capped)
            shares = (near @ (answered[tried] * capped) + 0.5) / (expected + 0.5)
            chances = np.minimum(chances, 3 * shares)
        return chances

    def _optimism(self, state: PlannedState) -> float:
        if self._beta is not None:
            return self._beta
        return OPTIMISM + OPTIMISM_GROWTH * math.log(state.vars["now"][0])

    def _daring(self, state: PlannedState) -> float:
        """A model can be sure and wrong of a narrow peak. A long run can afford to doubt it."""
        return DARING * math.sqrt(max(state.vars["now"][0] / LONG_RUN, 1))

    def _candidates(
        self, state: PlannedState, belief: Belief, beta: float, rng: np.random.Generator
    ) -> Floats:
        """Promising points: from all over the space, then ever closer around the best of them."""
        if (chart := self._chart).every_place is not None:
            return chart.every_place
        best = chart.places_of(state.best)
        posterior, space, reach = belief.posterior, self._space, self._reach(state)
        count, steps = min(40 * space.dim, 160), np.minimum(posterior.lengths, 1) / space.dim**0.5

        def allowed(points: Floats) -> Floats:
            room = np.where(
                space.is_choice,
                1,
                np.maximum(reach, 1.01 / np.maximum(space.counts, 1) * space.is_whole),
            )
            return chart.nearest_arms(np.clip(np.clip(points, best - room, best + room), 0, 1))

        def around(centers: Floats, count: int, least: float, most: float) -> Floats:
            sizes = least * (most / least) ** rng.random((count, 1))
            points = centers[rng.integers(len(centers), size=count)]
            points = points + steps * sizes * rng.standard_normal(points.shape)
            anew = space.is_choice & (rng.random(points.shape) < 1 / space.dim)
            points = np.where(
                space.is_choice, centers[rng.integers(len(centers), size=count)], points
            )
            return np.where(anew, rng.random(points.shape), points)

        def best_of(points: Floats, count: int) -> Floats:
            means, variances, _ = posterior.at(points := allowed(points))
            values = self._valued(
                belief, points, means + np.outer([0, beta, self._daring(state)], np.sqrt(variances))
            )
            return points[np.argsort(-values, axis=1)[:, :count]]

        played = state.points[max(state.vars["used"][0] - 2 * PICKS, 0) : state.vars["used"][0]]
        wide = [
            chart.random_places(2 * count, rng),
            around(best[None], count, 0.02, 1),
            chart.places_of(played),
        ]
        safe, hopeful, daring = best_of(np.vstack(wide), count // 3)
        close = [around(safe[:3], count // 2, 0.005, 0.3), around(hopeful[:8], count, 0.02, 0.4)]
        closer = best_of(np.vstack([*close, around(daring[:8], count // 2, 0.05, 0.4)]), count // 4)
        chosen = [best[None], safe[:4], hopeful, daring[: count // 6], *closer]
        return np.unique(allowed(np.vstack(chosen)), axis=0)

    def _batch(
        self, state: PlannedState, belief: Belief, size: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Floats, Floats]:
        posterior, beta, t = belief.posterior, self._optimism(state), state.vars["now"][0]
        points = self._candidates(state, belief, beta, rng)
        means, variances, explained = posterior.at(points)
        chances, doubts = self._chances(belief, points), np.sqrt(variances)
        daring = int(size * DARING_SHARE / math.sqrt(t) + rng.random()) if self._careful else 0
        counts, learned = np.zeros(len(points), int), np.empty((0, len(points)))
        while (left := size - counts.sum()) > 0:
            dares = daring > 0 and len(learned) < PICKS // 3
            bounds = means + (self._daring(state) if dares else beta) * np.sqrt(
                np.maximum(variances, 0)
            )
            at = int(self._discounted(belief, chances, bounds).argmax())
            # So many pulls narrow its variance by about a sixth.
            narrowing = 0.2 * posterior.noise / max(variances[at], 1e-12 * posterior.noise)
            spreads_the_rest = not dares and len(learned) > PICKS // 2
            even = left / max(PICKS - len(learned), 1) if spreads_the_rest else 0
            repeats = int(min(max(narrowing, even, 1), daring if dares else left, left))
            counts[at] += repeats
            daring -= repeats
            column = posterior.prior(points, points[at : at + 1])[:, 0]
            column -= explained[:, at] @ explained + learned[:, at] @ learned
            column /= math.sqrt(max(column[at], 0) + posterior.noise / repeats)
            variances, learned = variances - column**2, np.vstack([learned, column])
        rows = np.flatnonzero(counts)
        rows = rows[np.argsort(counts[rows], kind="stable")]  # news of the rare ones is needed most
        return points[rows], counts[rows], means[rows], doubts[rows]
