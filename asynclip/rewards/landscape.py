"""A reward laid out on the unit cube for one horizon: what the engines evaluate."""

import bisect
import copy
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from asynclip.core.records import Ints
from asynclip.core.space import Floats, spread_points
from asynclip.rewards.optimum import Optimum, maximize
from asynclip.rewards.pieces import (
    Mean,
    Piece,
    Shape,
    assemble,
    program_mean,
    program_means,
    python_means,
)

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
        dim: int,
        horizon: int,
        leads: Sequence[Floats] = (),
    ) -> None:
        self.pieces, self.untils, self.dim, self.horizon = list(pieces), list(untils), dim, horizon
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
            vars(cut).update(horizon=horizon, optimum=self.optimum)
            return cut
        known = [piece.best for piece in self.pieces if piece.best is not None]
        return Landscape(self.pieces, self.untils, self.dim, horizon, known)

    def searched_from(self, point: Floats) -> "Landscape":
        """The same rewards, whose best arm is searched for again with this lead."""
        return Landscape(self.pieces, self.untils, self.dim, self.horizon, [point])

    @property
    def mean(self) -> Mean:
        """μ_t(x) as a function of t and a point."""
        if self.program is not None:
            return program_mean(self.program)
        if len(self.pieces) == 1:
            return self.pieces[0].mean
        means, untils = [piece.mean for piece in self.pieces], self.untils
        return lambda t, point: means[bisect.bisect(untils, (t - 1) % untils[-1])](t, point)

    def means(self, rounds: Ints, points: Floats) -> Floats:
        if self.program is not None:
            return program_means(self.program, rounds, points)
        return python_means(self.mean, rounds, points)

    def best_means(self, rounds: Ints | range) -> Floats | float:
        """μ_t(x*) in the given rounds."""
        if self.stationary:
            return self.optimum.value
        if isinstance(rounds, range):
            rounds = np.arange(rounds.start, rounds.stop)
        return self.means(rounds, np.broadcast_to(self.optimum.point, (len(rounds), self.dim)))

    def average(self, points: Floats) -> Floats:
        """Each point's mean reward, averaged over the horizon."""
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
        if len(self.pieces) == len(known) == 1 and not self._leads:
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
        return max(steepest_slope(neighbours - points, rises), self.optimum.steepest)


def steepest_slope(moves: Floats, rises: Floats) -> float:
    lengths = np.abs(moves).max(axis=1)
    apart = lengths > 1e-6  # closer pairs show rounding, not slope
    return float(np.max(np.abs(rises[apart]) / lengths[apart], initial=0.0))
