"""A reward laid out on the unit cube for one horizon: what the engines evaluate."""

import bisect
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from asynclip.inputs.arrays import Floats, Ints
from asynclip.rewards.borders import Fails
from asynclip.rewards.pieces import Mean, Piece, Shape, assemble, program_mean, program_means
from asynclip.rewards.program import Program
from asynclip.spaces.space import Box, Space
from asynclip.usercode.agreement import affordable

SAMPLED = 64  # arms and rounds that show the means' scale


class MeanRewards:
    """Piece i rules until round `untils[i]`, and after the last one they repeat.

    Where `failing` is not 0, an arm fails, and its mean is `floor`.
    """

    def __init__(
        self,
        pieces: Sequence[Piece],
        untils: Sequence[int],
        space: Space,
        horizon: int,
        failing: "MeanRewards | None",
    ) -> None:
        self.pieces, self.untils, self.horizon = list(pieces), list(untils), horizon
        self.space, self.dim, self.failing = space, space.cube_dim, failing
        self.stationary = len(pieces) == 1 and pieces[0].stationary
        self.is_built_in = all(isinstance(piece, Shape) for piece in pieces)
        self.calls_user: bool = not self.is_built_in or (failing is not None and failing.calls_user)

    @cached_property
    def floor(self) -> float:
        """It takes a search, which `Landscape` makes."""
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if name != "program"}

    @property
    def compiles(self) -> bool:
        return self.is_built_in or all(piece.compiled() is not None for piece in self.pieces)

    @cached_property
    def program(self) -> Program:
        return assemble(self.pieces, self.untils)

    def fail(self, points: Floats) -> Any:
        if self.failing is None:
            return np.zeros(len(points), bool)
        return self.failing.means(np.ones(len(points), np.int64), points) != 0

    @property
    def ruled_out(self) -> Fails | None:
        """For a search, which must keep to the arms that meet the constraint, and work."""
        if not (isinstance(self.space, Box) and self.space.constraint):
            return None if self.failing is None else self.fail

        def ruled_out(points: Floats) -> Any:
            is_out = ~self.space.allows(points)
            is_out[~is_out] = self.fail(points[~is_out])
            return is_out

        return ruled_out

    @property
    def mean(self) -> Mean:
        """μ_t(x) as a function of t and a point. It is that of the arm which the point plays."""
        working = self.working_mean
        if self.failing is None:
            return working
        fails = self.failing.mean
        return lambda t, point: self.floor if fails(1, point) else working(t, point)

    @property
    def working_mean(self) -> Mean:
        """The same for a pull that did not fail. A user's `fails` is so asked once a pull."""
        mean, playable = self._mean_between_arms(), self.space.playable
        return mean if self.space.is_continuous else lambda t, point: mean(t, playable(point))

    def _mean_between_arms(self) -> Mean:
        if self.is_built_in:
            return program_mean(self.program)
        if len(self.pieces) == 1:
            return self.pieces[0].mean
        means, untils = [piece.mean for piece in self.pieces], self.untils
        return lambda t, point: means[bisect.bisect(untils, (t - 1) % untils[-1])](t, point)

    def _unless(
        self, is_out: Fails | None, points: Floats, values: Callable[[Any, Floats], Floats]
    ) -> Floats:
        """−inf where an arm is out. The user's function is never called there."""
        points = self.space.playable(points)
        if is_out is None:
            return values(slice(None), points)
        found, is_in = np.full(len(points), -np.inf), ~is_out(points)
        found[is_in] = values(is_in, points[is_in])
        return found

    def _floored(self, values: Floats) -> Floats:
        return values if self.failing is None else np.where(values == -np.inf, self.floor, values)

    def means(self, rounds: Ints, points: Floats) -> Floats:
        """Of arms that can be played."""
        fails = self.fail if self.failing else None
        return self._floored(self._unless(fails, points, lambda at, x: self._means(rounds[at], x)))

    def _working_means(self, rounds: Ints, points: Floats) -> Floats:
        return self._unless(self.ruled_out, points, lambda rows, at: self._means(rounds[rows], at))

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

    def average(self, points: Floats) -> Floats:
        """Each point's mean reward, averaged over the horizon."""
        fails = self.fail if self.failing else None
        return self._floored(self._unless(fails, points, lambda _, at: self._average(at)))

    def _working_average(self, points: Floats) -> Floats:
        return self._unless(self.ruled_out, points, lambda _, at: self._average(at))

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
    def spread(self) -> float:
        """How much the means differ, over the arms and the rounds: their scale."""
        rounds = np.linspace(1, self.horizon, SAMPLED).astype(np.int64)
        return float(np.ptp(self.means(rounds, self.space.spread(SAMPLED))))

    def require_as_in_python(self, pulls: list[tuple[int, Floats]]) -> None:
        for t, point in affordable(pulls):
            point = self.space.playable(point)
            if self.failing is not None:
                self.failing.pieces[0].require_as_in_python(1, point)
            if not self.fail(point[None])[0]:
                self.pieces[self.ruling(np.array([t]))[0]].require_as_in_python(t, point)
