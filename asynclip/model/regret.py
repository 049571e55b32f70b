"""Regret as the rounds come in, and the checks that decide whether it can be trusted."""

from collections.abc import Iterator

import numpy as np

from asynclip.core.errors import Caution, Doubt, shown
from asynclip.core.records import Ints
from asynclip.core.space import Box, Floats
from asynclip.rewards.landscape import Landscape, steepest_slope

RECHECKED = 64  # rounds whose means are asked for a second time
PROBED = 512  # rounds of each block, between whose pulls the slope is taken
ROUNDING, NOTABLE = 1e-9, 1e-6  # parts of a mean


class Regret:
    """`curve` is the regret at the given rounds. After `audit`, no landscape means no regret."""

    def __init__(self, landscape: Landscape, space: Box, rounds: Ints) -> None:
        self.landscape: Landscape | None = landscape
        self.curve, self.total = np.empty(len(rounds)), 0.0
        self._first, self._space, self._rounds = landscape, space, rounds
        self._steepest = 0.0
        moves = not landscape.stationary and landscape.knows_tops
        self._dynamic, self._dynamic_total = np.empty(len(rounds) if moves else 0), 0.0
        self._extremes: list[tuple[float, int, Floats]] = []  # the lowest and the highest mean

    def add(
        self, before: int, points: Floats, means: Floats, kept: slice, rows: Ints | slice
    ) -> None:
        """The rounds after `before`. Those at `rows` are the `kept` part of the curve."""
        landscape = self._first
        gaps = landscape.best_means(range(before + 1, before + len(means) + 1)) - means
        gaps[0] += self.total
        curve = np.cumsum(gaps, out=gaps)
        self.curve[kept], self.total = curve[rows], float(curve[-1])
        if len(self._dynamic):
            tops = landscape.tops(np.arange(before + 1, before + len(means) + 1))
            curve = self._dynamic_total + np.cumsum(np.maximum(tops - means, 0))
            self._dynamic[kept], self._dynamic_total = curve[rows], float(curve[-1])
        if landscape.calls_user or landscape.optimum.tolerance > ROUNDING:
            ends = (int(means.argmin()), int(means.argmax()))
            found = self._extremes + [(means[i], before + 1 + i, points[i].copy()) for i in ends]
            found.sort(key=lambda extreme: extreme[0])
            self._extremes = [found[0], found[-1]]
        if landscape.calls_user and landscape.stationary and not landscape.failing:
            seen = steepest_slope(
                np.diff(self._space.playable(points[:PROBED]), axis=0), np.diff(means[:PROBED])
            )
            self._steepest = max(self._steepest, seen)

    @property
    def dynamic_curve(self) -> Floats | None:
        """None where it is the same as `curve`; NaN where it is not known."""
        if self._first.stationary:
            return None
        return self._dynamic if len(self._dynamic) else np.full(len(self.curve), np.nan)

    def of_arms(self, rounds: Ints, arms: Floats) -> Floats | None:
        """How far each arm is below the best one of its round."""
        landscape, given = self.landscape, ~np.isnan(arms[:, 0])
        if landscape is None or not landscape.knows_tops or not given.any():
            return None
        gaps, rounds = np.full(len(arms), np.nan), rounds[given]
        means = landscape.means(rounds, self._space.to_unit(arms[given]))
        gaps[given] = np.maximum(landscape.tops(rounds) - means, 0)
        return gaps

    def audit(self, agent: object, points: Floats, means: Floats) -> Iterator[str]:
        """Check the kept rounds against the reward, and correct the regret or withdraw it."""
        if self._first.calls_user and (doubt := self._unrepeatable(points, means)):
            self.landscape = None
            yield doubt
            return
        yield from self._too_steep(agent)
        if self._extremes:
            yield from self._beaten(points)

    def _unrepeatable(self, points: Floats, means: Floats) -> Doubt | None:
        landscape = self._first
        rows = np.unique(np.linspace(0, len(means) - 1, RECHECKED).astype(int))[::-1]
        seen = [*zip(means[rows], self._rounds[rows].tolist(), points[rows], strict=True)]
        if landscape.stationary:
            seen += [(landscape.optimum.value, 1, landscape.optimum.point)]
        for mean, t, point in seen + self._extremes:
            again = landscape.mean(t, point)
            if abs(again - mean) > ROUNDING * (1 + abs(mean)):
                when = "" if landscape.stationary else f"t = {t}, "
                return Doubt(
                    f"The run has no regret, because its mean reward is not repeatable: at {when}"
                    f"x = {shown(self._space.from_unit(point))} the function gave {mean:.6g} and "
                    f"then {again:.6g}. Let it return the mean alone, from its arguments alone, "
                    "and put what is random in the scenario's noise."
                )
        return None

    def _too_steep(self, agent: object) -> Iterator[Caution]:
        assumed = getattr(agent, "lipschitz", None)
        if isinstance(assumed, int | float):
            steepest = max(self._first.steepest, self._steepest)
            if steepest > assumed * (1 + 1e-6):
                yield Caution(
                    f"The reward has a slope of {steepest:.3g} on the unit cube, which breaks the "
                    f"Lipschitz constant of {assumed:g} that {type(agent).__name__} assumes. "
                    "The agent may miss the optimum."
                )

    def _beaten(self, points: Floats) -> Iterator[Doubt]:
        """An arm that was played and beats the best arm proves that the search missed."""
        old = self._first
        arms = self._extremes[-1][2][None]
        if not old.stationary:  # the last arms, as many as are cheap to add up over the horizon
            cheap = all(piece.stationary for piece in old.pieces)
            arms = np.vstack([arms, points[-RECHECKED if cheap else -1 :]])
        averages, scale = old.average(arms), 1 + abs(old.optimum.value)
        if averages.max() <= old.optimum.value + ROUNDING * scale:
            return
        new = self.landscape = old.searched_from(arms[averages.argmax()])
        self._shift_to(new)
        if new.optimum.value > old.optimum.value + NOTABLE * scale:
            found, best = (self._space.from_unit(one.optimum.point) for one in (old, new))
            yield Doubt(
                f"A pulled arm beat the best arm known, {shown(found)} with the mean "
                f"{old.optimum.value:.6g}. This run's regret is against {shown(best)}, with "
                f"{new.optimum.value:.6g}. In runs that never came near it the regret is too low: "
                f"give the reward best={shown(best)}, or its lipschitz."
            )

    def _shift_to(self, new: Landscape) -> None:
        gained = 0.0
        for before in range(0, new.horizon, 2**16):
            rounds = range(before + 1, min(before + 2**16, new.horizon) + 1)
            gains = new.best_means(rounds) - self._first.best_means(rounds)
            totals = gained + np.cumsum(np.broadcast_to(gains, len(rounds)))
            kept = slice(*np.searchsorted(self._rounds, [before, rounds[-1]], side="right"))
            self.curve[kept] += totals[self._rounds[kept] - before - 1]
            gained = float(totals[-1])
        self.total += gained
