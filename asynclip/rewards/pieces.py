"""The pieces of a reward: each one function on the unit cube that rules for some rounds."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np

from asynclip.core.checks import scalar
from asynclip.core.errors import InputError, shown
from asynclip.core.jit import compiled
from asynclip.core.records import Ints
from asynclip.core.space import Box, Floats
from asynclip.rewards.program import PIECE, Program, fill_means, mean_at

Mean = Callable[[int, Floats], float]


@attrs.frozen(eq=False, kw_only=True)
class Piece:
    lipschitz: float | None  # None: not known
    best: Floats | None  # None: to be searched for
    stationary: bool = True
    guess: Floats | None = None  # where the search should look first
    cost: int = 1  # of `average`, beside that of one evaluation
    peaks: Callable[[Ints], Floats] | None = None  # each round's best point, if it moves

    @property
    def mean(self) -> Mean:
        raise NotImplementedError

    def means(self, rounds: Ints, points: Floats) -> Floats:
        return python_means(self.mean, rounds, points)

    def average(self, points: Floats, horizon: int) -> Floats:
        """Each point's mean reward, averaged over rounds 1..horizon."""
        if self.stationary:
            return self.means(np.ones(len(points), dtype=np.int64), points)
        mean, rounds = self.mean, range(1, horizon + 1)
        return np.array([math.fsum(mean(t, point) for t in rounds) / horizon for point in points])


def _joined(parts: Any) -> Floats:
    return np.hstack(parts).astype(float)


@attrs.frozen(eq=False, kw_only=True)
class Shape(Piece):
    """A piece that the kernel evaluates."""

    shape: int
    numbers: Floats = attrs.field(converter=_joined)

    @cached_property
    def _program(self) -> Program:
        return assemble([self], [1])

    @property
    def mean(self) -> Mean:
        return program_mean(self._program)

    def means(self, rounds: Ints, points: Floats) -> Floats:
        return program_means(self._program, rounds, points)


def assemble(shapes: Sequence[Shape], untils: Sequence[int]) -> Program:
    pieces = np.zeros(len(shapes), PIECE)
    pieces["until"] = untils
    pieces["kind"] = [shape.shape for shape in shapes]
    pieces["offset"][1:] = np.cumsum([len(shape.numbers) for shape in shapes[:-1]])
    return Program(pieces, np.concatenate([shape.numbers for shape in shapes]))


def python_means(mean: Mean, rounds: Ints, points: Floats) -> Floats:
    return np.array([mean(t, point) for t, point in zip(rounds.tolist(), points, strict=True)])


def program_mean(program: Program) -> Mean:
    return partial(compiled(mean_at, program, 1, np.empty(0)), program)


def program_means(program: Program, rounds: Ints, points: Floats) -> Floats:
    means = np.empty(len(points))
    arguments = program, np.array(rounds, np.int64), np.array(points, float, order="C"), means
    compiled(fill_means, *arguments)(*arguments)
    return means


@attrs.frozen(eq=False, kw_only=True)
class UserPiece(Piece):
    """A piece that calls the user's function, in the user's units, and checks each result."""

    function: Callable[..., Any]
    space: Box

    _on_cube: bool = attrs.field(
        init=False, default=attrs.Factory(lambda self: self.space.is_unit, takes_self=True)
    )

    @property
    def mean(self) -> Mean:
        return self._call

    def _call(self, t: int, point: Floats) -> float:
        arm = point.copy() if self._on_cube else self.space.from_unit(point)
        try:
            result = self.function(arm) if self.stationary else self.function(t, arm)
        except Exception as error:
            error.add_note(f"asynclip: raised by the reward function at {self._where(t, point)}")
            raise
        mean = float(result) if isinstance(result, float) else scalar(result)
        if not math.isfinite(mean):
            raise InputError(
                f"the reward function returned {shown(result)} at {self._where(t, point)}; "
                "it must return one finite number"
            )
        return mean

    def _where(self, t: int, point: Floats) -> str:
        arm = f"x = {shown(self.space.from_unit(point))}"
        return arm if self.stationary else f"t = {t}, {arm}"


@attrs.frozen(eq=False, kw_only=True)
class _Negated(Piece):
    piece: Piece

    @property
    def mean(self) -> Mean:
        mean = self.piece.mean
        return lambda t, point: -mean(t, point)

    def average(self, points: Floats, horizon: int) -> Floats:
        return -self.piece.average(points, horizon)


def negated(piece: Piece) -> Piece:
    """The `best` of a user's function is then the arm that costs least."""
    best, peaks = (piece.best, piece.peaks) if isinstance(piece, UserPiece) else (None, None)
    return _Negated(
        piece=piece, lipschitz=piece.lipschitz, best=best, peaks=peaks, stationary=piece.stationary
    )
