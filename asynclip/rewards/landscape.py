"""A reward laid out on the unit cube for one horizon: what the engines evaluate."""

import bisect
import copy
from collections.abc import Sequence
from functools import cached_property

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
    python_means,
)
from asynclip.rewards.tops import tops_by_search

# Evaluations that the search for the best fixed arm may spend.
COMPILED_BUDGET = 100_000
PYTHON_BUDGET = 4_000  # for each axis
TIME_VARYING_CALLS = 2_000_000


class Landscape:
    """Piece i rules until round `untils[i]`, and after the last one they repeat."""

    def __init__(
        self,
        pieces: Sequence[Piece],
        untils: Sequence[int],
        space: Box,
        horizon: int,
        leads: Sequence[Floats] = (),
    ) -> None:
        self.pieces, self.untils, self.dim, self.horizon = (
            list(pieces),
            list(untils),
            space.dim,
            horizon,
        )
        self.space = space
        shapes = [piece for piece in pieces if isinstance(piece, Shape)]
        self.program = assemble(shapes, untils) if len(shapes) == len(pieces) else None
        self.stationary = len(pieces) == 1 and pieces[0].stationary
        self.calls_user = self.program is None
        self._leads = list(leads)

    def cut_at(self, horizon: int) -> "Landscape":
        """The same rewards for a run that ended early, and so has its own best fixed arm."""
        if horizon == self.horizon:
            return self
        if self.stationary:
            cut = copy.copy(self)
            vars(cut).pop("negated", None)
            vars(cut).update(horizon=horizon, optimum=self.optimum)
            return cut
        known = [piece.best for piece in self.pieces if piece.best is not None]
        return Landscape(self.pieces, self.untils, self.space, horizon, known)

    @cached_property
    def negated(self) -> "Landscape":
        """For a reward that is a cost."""
        return Landscape(
            [negated(piece) for piece in self.pieces], self.untils, self.space, self.horizon
        )

    def searched_from(self, point: Floats) -> "Landscape":
        """The same rewards, whose best arm is searched for again with this lead."""
        return Landscape(self.pieces, self.untils, self.space, self.horizon, [point])

    @property
    def mean(self) -> Mean:
        """μ_t(x) as a function of t and a point. It is that of the arm which the point plays."""
        mean, playable = self._mean_between_arms(), self.space.playable
        return mean if self.space.is_continuous else lambda t, point: mean(t, playable(point))

    def _mean_between_arms(self) -> Mean:
        if self.program is not None:
            return program_mean(self.program)
        if len(self.pieces) == 1:
            return self.pieces[0].mean
        means, untils = [piece.mean for piece in self.pieces], self.untils
        return lambda t, point: means[bisect.bisect(untils, (t - 1) % untils[-1])](t, point)

    def means(self, rounds: Ints, points: Floats) -> Floats:
        if self.program is not None:
            return program_means(self.program, rounds, self.space.playable(points))
        return python_means(self.mean, rounds, points)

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
        if piece.peaks is not None:
            return self.means(rounds, piece.peaks(rounds))
        if not piece.stationary:
            return self._tops[rounds - 1]
        return self._tops[np.searchsorted(self.untils, (rounds - 1) % self.untils[-1], "right")]

    @cached_property
    def _tops(self) -> Floats:
        """For each piece, or for each round of a user's f(t, x)."""
        if not self.pieces[0].stationary:
            return tops_by_search(self.means, self.horizon, self.dim)
        alone = (Landscape([piece], [1], self.space, 1, self._leads) for piece in self.pieces)
        return np.array([landscape.optimum.value for landscape in alone])

    def average(self, points: Floats) -> Floats:
        """Each point's mean reward, averaged over the horizon."""
        points = self.space.playable(points)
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
        is_playable = self.space.is_continuous or self.calls_user  # the user's word is taken
        if len(self.pieces) == len(known) == 1 and is_playable and not self._leads:
            return Optimum(known[0], float(self.average(known[0][None])[0]), 0.0, 0.0)
        if self.program is not None:
            budget = COMPILED_BUDGET // max(self.dim // 4, *(piece.cost for piece in self.pieces))
        elif self.pieces[0].stationary:
            budget = PYTHON_BUDGET * min(self.dim, 10)
        else:
            budget = min(max(TIME_VARYING_CALLS // self.horizon, 100), PYTHON_BUDGET) * self.dim
        hints = (
            known + self._leads + [piece.guess for piece in self.pieces if piece.guess is not None]
        )
        if not self.space.is_continuous:
            return maximize_among(self.average, self.space, self.declared_slope, budget, hints)
        return maximize(self.average, self.dim, self.declared_slope, budget, hints)

    @cached_property
    def steepest(self) -> float:
        """The Lipschitz constant of a built-in reward; for a user's, the steepest slope seen."""
        if self.program is not None:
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
