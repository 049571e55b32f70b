"""A reward laid out on the unit cube for one horizon: what the engines evaluate."""

import bisect
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from asynclip.core.records import Ints
from asynclip.core.space import Box, Floats, spread_points
from asynclip.rewards.optimum import Optimum, maximize, maximize_among
from asynclip.rewards.pieces import (
    Mean,
    Piece,
    Shape,
    assemble,
    negated,
    program_mean,
    program_means,
)
from asynclip.rewards.program import Program
from asynclip.rewards.tops import tops_by_search

# Evaluations that the search for the best fixed arm may spend.
COMPILED_BUDGET = 100_000
PYTHON_BUDGET = 4_000  # for each axis
TIME_VARYING_CALLS = 2_000_000


class Landscape:
    """Piece i rules until round `untils[i]`, and after the last one they repeat.

    Where `failing` is not 0, an arm fails, and its mean is `floor`.
    """

    def __init__(
        self,
        pieces: Sequence[Piece],
        untils: Sequence[int],
        space: Box,
        horizon: int,
        failing: "Landscape | None" = None,
        leads: Sequence[Floats] = (),
    ) -> None:
        self.pieces, self.untils, self.horizon = list(pieces), list(untils), horizon
        self.space, self.dim, self.failing, self._leads = space, space.dim, failing, list(leads)
        self.stationary = len(pieces) == 1 and pieces[0].stationary
        self.is_built_in = all(isinstance(piece, Shape) for piece in pieces)
        self.calls_user: bool = not self.is_built_in or (failing is not None and failing.calls_user)

    def __getstate__(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if name != "program"}

    def _with(self, **changes: Any) -> "Landscape":
        given: Any = {
            name: getattr(self, name) for name in ("pieces", "untils", "space", "horizon")
        }
        return Landscape(**given | {"failing": self.failing} | changes)

    def cut_at(self, horizon: int) -> "Landscape":
        """The same rewards for a run that ended early, and so has its own best fixed arm."""
        if horizon == self.horizon:
            return self
        if self.stationary:
            cut = self._with(horizon=horizon)
            vars(cut)["optimum"] = self.optimum
            return cut
        known = [piece.best for piece in self.pieces if piece.best is not None]
        return self._with(horizon=horizon, leads=known)

    @cached_property
    def negated(self) -> "Landscape":
        """For a reward that is a cost."""
        return self._with(pieces=[negated(piece) for piece in self.pieces])

    def searched_from(self, point: Floats) -> "Landscape":
        """The same rewards, whose best arm is searched for again with this lead."""
        return self._with(leads=[point])

    @property
    def compiles(self) -> bool:
        return self.is_built_in or all(piece.compiled() is not None for piece in self.pieces)

    @cached_property
    def program(self) -> Program:
        return assemble(self.pieces, self.untils)

    @cached_property
    def floor(self) -> float:
        """0, or the lowest mean seen in 256 probes if that is less."""
        points = self.space.playable(spread_points(256, self.dim))
        rounds = np.linspace(1, self.horizon, len(points)).astype(np.int64)
        works = ~self.fail(points)
        return float(self._means(rounds[works], points[works]).min(initial=0))

    def fail(self, points: Floats) -> Any:
        if self.failing is None:
            return np.zeros(len(points), bool)
        return self.failing.means(np.ones(len(points), np.int64), points) != 0

    @property
    def mean(self) -> Mean:
        """μ_t(x) as a function of t and a point. It is that of the arm which the point plays."""
        mean, playable = self._mean_between_arms(), self.space.playable
        played = mean if self.space.is_continuous else lambda t, point: mean(t, playable(point))
        if self.failing is None:
            return played
        fails = self.failing.mean
        return lambda t, point: self.floor if fails(1, point) else played(t, point)

    def _mean_between_arms(self) -> Mean:
        if self.is_built_in:
            return program_mean(self.program)
        if len(self.pieces) == 1:
            return self.pieces[0].mean
        means, untils = [piece.mean for piece in self.pieces], self.untils
        return lambda t, point: means[bisect.bisect(untils, (t - 1) % untils[-1])](t, point)

    def _where_working(self, points: Floats, values: Callable[[Any, Floats], Floats]) -> Floats:
        """The user's function is never called where it fails."""
        points = self.space.playable(points)
        if self.failing is None:
            return values(slice(None), points)
        found, works = np.full(len(points), self.floor), ~self.fail(points)
        found[works] = values(works, points[works])
        return found

    def means(self, rounds: Ints, points: Floats) -> Floats:
        return self._where_working(points, lambda rows, at: self._means(rounds[rows], at))

    def _means(self, rounds: Ints, points: Floats) -> Floats:
        if self.is_built_in:
            return program_means(self.program, rounds, points)
        if len(self.pieces) == 1:
            return self.pieces[0].means(rounds, points)
        means, ruling = np.empty(len(rounds)), self.ruling(rounds)
        for index, piece in enumerate(self.pieces):
            means[ruling == index] = piece.means(rounds[ruling == index], points[ruling == index])
        return means

    def ruling(self, rounds: Ints) -> Ints:
        return np.searchsorted(self.untils, (rounds - 1) % self.untils[-1], "right")

    def best_means(self, rounds: Ints | range) -> Floats | float:
        """μ_t(x*) in the given rounds."""
        if self.stationary:
            return self.optimum.value
        if isinstance(rounds, range):
            rounds = np.arange(rounds.start, rounds.stop)
        return self.means(rounds, np.broadcast_to(self.optimum.point, (len(rounds), self.dim)))

    @property
    def knows_tops(self) -> bool:
        """Whether each round's best mean is to be had: `best=` asks for no search."""
        piece = self.pieces[0]
        return piece.stationary or piece.peaks is not None or piece.best is None

    def tops(self, rounds: Ints) -> Floats:
        """max_x μ_t(x) in the given rounds."""
        piece = self.pieces[0]
        if self.stationary:
            return np.full(len(rounds), self.optimum.value)
        if piece.peaks is not None and self.failing is None:
            return self.means(rounds, piece.peaks(rounds))
        if not piece.stationary:
            return self._tops[rounds - 1]
        return self._tops[self.ruling(rounds)]

    @cached_property
    def _tops(self) -> Floats:
        """For each piece, or for each round of a user's f(t, x)."""
        if not self.pieces[0].stationary:
            return tops_by_search(self.means, self.horizon, self.dim)
        alone = (self._with(pieces=[piece], untils=[1], leads=self._leads) for piece in self.pieces)
        return np.array([landscape.optimum.value for landscape in alone])

    def average(self, points: Floats) -> Floats:
        """Each point's mean reward, averaged over the horizon."""
        return self._where_working(points, lambda _, at: self._average(at))

    def _average(self, points: Floats) -> Floats:
        if len(self.pieces) == 1:
            return self.pieces[0].average(points, self.horizon)
        cycles, rest = divmod(self.horizon, self.untils[-1])
        total = np.zeros(len(points))
        for piece, start, until in zip(self.pieces, [0, *self.untils], self.untils, strict=False):
            rounds = cycles * (until - start) + min(max(rest - start, 0), until - start)
            total += rounds / self.horizon * piece.average(points, self.horizon)
        return total

    @property
    def declared_slope(self) -> float | None:
        slopes = [piece.lipschitz for piece in self.pieces if piece.lipschitz is not None]
        return max(slopes) if len(slopes) == len(self.pieces) else None

    @cached_property
    def optimum(self) -> Optimum:
        """The best fixed arm."""
        try:
            return self._search()
        except Exception as error:
            error.add_note("asynclip: in the search for the best fixed arm")
            raise

    def _search(self) -> Optimum:
        known = [piece.best for piece in self.pieces if piece.best is not None]
        is_playable = self.space.is_continuous or not self.is_built_in  # the user's word is taken
        is_playable = is_playable and not (known and self.fail(known[0][None])[0])
        if len(self.pieces) == len(known) == 1 and is_playable and not self._leads:
            return Optimum(known[0], float(self.average(known[0][None])[0]), 0.0, 0.0)
        if not self.calls_user:
            budget = COMPILED_BUDGET // max(self.dim // 4, *(piece.cost for piece in self.pieces))
        elif self.pieces[0].stationary:
            budget = PYTHON_BUDGET * min(self.dim, 10)
        else:
            budget = min(max(TIME_VARYING_CALLS // self.horizon, 100), PYTHON_BUDGET) * self.dim
        hints = (
            known + self._leads + [piece.guess for piece in self.pieces if piece.guess is not None]
        )
        slope = None if self.failing else self.declared_slope  # a region's border is a cliff
        if not self.space.is_continuous:
            return maximize_among(self.average, self.space, slope, budget, hints)
        return maximize(self.average, self.dim, slope, budget, hints)

    @cached_property
    def steepest(self) -> float:
        """The Lipschitz constant of a built-in reward; for a user's, the steepest slope seen."""
        if self.is_built_in or self.failing:
            return self.declared_slope or 0.0
        count = 256
        points = spread_points(count, self.dim)
        directions = np.where(spread_points(count, self.dim + 1)[:, 1:] < 0.5, -1.0, 1.0)
        steps = 2.0 ** -(2 + np.arange(count) % 8)[:, None]
        neighbours = np.clip(points + steps * directions, 0, 1)
        rounds = np.linspace(1, self.horizon, count).astype(np.int64)
        rises = self.means(rounds, neighbours) - self.means(rounds, points)
        moves = self.space.playable(neighbours) - self.space.playable(points)
        return max(steepest_slope(moves, rises), self.optimum.steepest)


def steepest_slope(moves: Floats, rises: Floats) -> float:
    lengths = np.abs(moves).max(axis=1)
    apart = lengths > 1e-6  # closer pairs show rounding, not slope
    return float(np.max(np.abs(rises[apart]) / lengths[apart], initial=0.0))
