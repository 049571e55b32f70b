"""Regret as the rounds come in, and the checks that decide whether it can be trusted."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from asynclip.harness.abilities import Abilities
from asynclip.inputs.arrays import Floats, Ints
from asynclip.inputs.errors import shown
from asynclip.notes.note import Note, note
from asynclip.rewards.landscape import Landscape
from asynclip.rewards.optimum import steepest_slope
from asynclip.spaces.space import Box, Space

RECHECKED = 64  # rounds whose means are asked for a second time
PROBED = 512  # rounds of each block, between whose pulls the slope is taken
ROUNDING, NOTABLE = 1e-9, 1e-6  # parts of a mean
DYNAMIC_ERROR, TOP_ERROR = 0.02, 1e-3  # allowed: parts of the dynamic regret, and of the spread
STRETCH = 2**16  # rounds that are added up at once


class Witness(NamedTuple):
    """An arm that was pulled or recommended in a round, and its mean then."""

    t: int
    point: Floats
    mean: float


def running_total(gaps: Floats, total: float) -> float:
    """In place. Returns its last value."""
    gaps[0] += total
    return float(np.cumsum(gaps, out=gaps)[-1])


class Regret:
    """`curve` is the regret at the given rounds. After `audit`, no landscape means no regret."""

    def __init__(self, landscape: Landscape, space: Space, rounds: Ints, sign: int) -> None:
        self._sign = sign  # turns the landscape's gains into the user's rewards or costs
        self.landscape: Landscape | None = landscape
        self.curve, self.total = np.empty(len(rounds)), 0.0
        self.add_up: Callable[[Floats, float], float] = running_total
        self._first, self._space, self._rounds = landscape, space, rounds
        self._steepest = 0.0
        self._knows_tops = landscape.knows_tops
        self._moves = self._knows_tops and not landscape.stationary
        # How far each round's best arm has led the best fixed arm, as a running total.
        self._lead, self._lead_total = np.zeros(len(rounds) if self._moves else 0), 0.0
        # Of the pulls: the lowest mean, the highest, and the highest beside its round's best.
        self._extremes: dict[str, tuple[float, Witness]] = {}

    def add(
        self, before: int, points: Floats, means: Floats, kept: slice, rows: Ints | slice
    ) -> None:
        """The rounds after `before`. Those at `rows` are the `kept` part of the curve."""
        landscape, rounds = self._first, range(before + 1, before + len(means) + 1)
        fixed = landscape.best_means(rounds)
        curve = fixed - means
        self.total = self.add_up(curve, self.total)
        self.curve[kept] = curve[rows]
        scores = {"highest": means}
        if landscape.calls_user:
            scores["lowest"] = -means
        if self._moves:
            tops = landscape.tops(np.arange(rounds.start, rounds.stop))
            lead = self._lead_total + np.cumsum(tops - fixed)
            self._lead[kept], self._lead_total = lead[rows], float(lead[-1])
            scores["beside its round's best"] = means - tops
        for name, score in scores.items():
            at = int(score.argmax())
            if name not in self._extremes or score[at] > self._extremes[name][0]:
                self._extremes[name] = score[at], Witness(rounds[at], points[at].copy(), means[at])
        is_cheap = isinstance(self._space, Box) and landscape.stationary
        if is_cheap and landscape.calls_user and not landscape.failing:
            seen = steepest_slope(
                np.diff(self._space.playable(points[:PROBED]), axis=0), np.diff(means[:PROBED])
            )
            self._steepest = max(self._steepest, seen)

    @property
    def dynamic_curve(self) -> Floats | None:
        """None where it is the same as `curve`; NaN where it is not known."""
        if self._first.stationary:
            return None
        if not self._knows_tops:
            return np.full(len(self.curve), np.nan)
        # The audit has found that all which this rounds up is negligible.
        return np.maximum.accumulate(np.maximum(self.curve + np.maximum(self._lead, 0), 0))

    def of_arms(self, rounds: Ints, arms: Floats) -> Floats | None:
        """How far each arm is below the best one of its round."""
        landscape, given = self.landscape, ~np.isnan(arms[:, 0])
        if landscape is None or not self._knows_tops or not given.any():
            return None
        gaps, rounds = np.full(len(arms), np.nan), rounds[given]
        means = landscape.means(rounds, self._space.to_unit(arms[given]))
        gaps[given] = np.maximum(landscape.tops(rounds) - means, 0)
        return gaps

    def audit(
        self, agent: object, points: Floats, means: Floats, advice_rounds: Ints, advice: Floats
    ) -> Iterator[str]:
        """Check the kept rounds and the recommendations, and correct the regret or withdraw it."""
        yield from self._first.notes
        extremes = [witness for _, witness in self._extremes.values()]
        if self._first.calls_user and (doubt := self._unrepeatable(points, means, extremes)):
            self.landscape = None
            yield doubt
            return
        yield from self._too_steep(agent)
        given = ~np.isnan(advice[:, 0])
        rounds, advised = advice_rounds[given], self._space.to_unit(advice[given])
        witnesses = [*extremes, *map(Witness, rounds, advised, self._first.means(rounds, advised))]
        yield from self._beaten(witnesses, points)
        if (self.landscape or self._first).optimum.tolerance == np.inf:
            self.landscape = None
            yield note("all_arms_fail")
        elif self._moves and (doubt := self._tops_beaten(witnesses, points, means)):
            self._knows_tops = False
            yield doubt

    def _unrepeatable(self, points: Floats, means: Floats, extremes: list[Witness]) -> Note | None:
        landscape = self._first
        rows = np.unique(np.linspace(0, len(means) - 1, RECHECKED).astype(int))[::-1]
        seen = [*map(Witness, self._rounds[rows].tolist(), points[rows], means[rows]), *extremes]
        best = Witness(1, landscape.optimum.point, landscape.optimum.value)
        landscape.require_as_in_python([(t, point) for t, point, _ in [*seen, best]])
        for t, point, mean in [*seen, best] if landscape.stationary else seen:
            again = landscape.mean(t, point)
            if abs(again - mean) > ROUNDING * (1 + abs(mean)):
                when = "" if landscape.stationary else f"t = {t}, "
                arm = f"{when}x = {self._arm(point)}"
                return note("unrepeatable", arm=arm, **self._as_given(mean=mean, again=again))
        return None

    def _too_steep(self, agent: object) -> Iterator[Note]:
        if (assumed := Abilities(agent).lipschitz) is not None:
            steepest = max(self._first.steepest, self._steepest)
            if steepest > assumed * (1 + 1e-6):
                where = "on the unit cube" if isinstance(self._space, Box) else "between the points"
                name = type(agent).__name__
                yield note("too_steep", slope=steepest, where=where, assumed=assumed, agent=name)

    def _beaten(self, witnesses: list[Witness], points: Floats) -> Iterator[Note]:
        """An arm that beats the best fixed arm proves that the search missed."""
        old, arms = self._first, np.array([witness.point for witness in witnesses])
        if old.stationary:
            averages = np.array([witness.mean for witness in witnesses])
        else:  # also the last arms, as many as are cheap to add up over the horizon
            is_cheap = all(piece.stationary for piece in old.pieces)
            arms = np.vstack([arms, points[-RECHECKED:]] if is_cheap else [arms[:3], points[-1:]])
            averages = old.average(arms)
        scale = 1 + abs(old.optimum.value)
        if averages.max() <= old.optimum.value + ROUNDING * scale:
            return
        new = self._change_to(old.searched_from(arms[averages.argmax()]))
        if new.optimum.value > old.optimum.value + NOTABLE * scale:
            found, best = (self._arm(one.optimum.point) for one in (old, new))
            means = self._as_given(mean=old.optimum.value, best_mean=new.optimum.value)
            yield note("best_beaten", arm=found, best=best, **means)

    def _tops_beaten(self, witnesses: list[Witness], points: Floats, means: Floats) -> Note | None:
        """No arm beats its round's best, and so the dynamic regret is at least the fixed one."""
        landscape = self.landscape or self._first
        tops, horizon = landscape.tops(self._rounds), landscape.horizon
        gap = max(self.total + self._lead_total, 0) / horizon
        allowed = DYNAMIC_ERROR * gap + TOP_ERROR * landscape.spread + ROUNDING * np.abs(tops).max()
        pulled = (means - tops).argmax()
        fixed = (landscape.best_means(self._rounds) - tops).argmax()
        best, t = landscape.optimum.point, int(self._rounds[fixed])
        witnesses = [
            *witnesses,
            Witness(self._rounds[pulled], points[pulled], means[pulled]),
            Witness(t, best, landscape.mean(t, best)),
        ]
        own_tops = landscape.tops(np.array([witness.t for witness in witnesses]))
        excess = np.array([witness.mean for witness in witnesses]) - own_tops
        if excess.max() > allowed:
            (t, point, mean), top = witnesses[excess.argmax()], own_tops[excess.argmax()]
            both = self._as_given(mean=mean, top=top)
            return note("top_beaten", round=t, arm=self._arm(point), **both)
        if landscape.shortfall > allowed:
            return note("tops_fall_short", shortfall=landscape.shortfall)
        return None

    def _change_to(self, new: Landscape) -> Landscape:
        """Count the regret against another best arm."""
        old, gained, lead = self._first, 0.0, 0.0
        for before in range(0, new.horizon, STRETCH):
            rounds = np.arange(before + 1, min(before + STRETCH, new.horizon) + 1)
            kept = slice(*np.searchsorted(self._rounds, [before, rounds[-1]], side="right"))
            rows = self._rounds[kept] - before - 1
            fixed = np.broadcast_to(new.best_means(rounds), len(rounds))
            gains = gained + np.cumsum(fixed - old.best_means(rounds))
            self.curve[kept] += gains[rows]
            gained = float(gains[-1])
            if self._moves:
                leads = lead + np.cumsum(new.tops(rounds) - fixed)
                self._lead[kept], lead = leads[rows], float(leads[-1])
        self.landscape, self.total, self._lead_total = new, self.total + gained, lead
        return new

    def _as_given(self, **gains: float) -> dict[str, float]:
        return {name: self._sign * gain for name, gain in gains.items()}

    def _arm(self, point: Floats) -> str:
        return shown(self._space.from_unit(point))
