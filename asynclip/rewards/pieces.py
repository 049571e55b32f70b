"""The pieces of a reward: each one function on the unit cube that rules for some rounds."""

import itertools
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import attrs
import numpy as np

from asynclip.inputs.arrays import Floats, Ints
from asynclip.inputs.checks import scalar
from asynclip.inputs.errors import InputError, shown
from asynclip.inputs.kinds import parameters
from asynclip.kernels.jit import address_of, compiled
from asynclip.rewards.program import PIECE, Program, fill_means, mean_at
from asynclip.spaces.arms import packed
from asynclip.spaces.space import Space
from asynclip.usercode.agreement import disagreement, outcome_of, require_agreement
from asynclip.usercode.formulas import if_compiled

Mean = Callable[[int, Floats], float]
FEW = 48


@attrs.frozen(eq=False, kw_only=True)
class Piece:
    lipschitz: float | None  # None: not known
    best: Floats | None  # None: to be searched for
    stationary: bool = True
    guesses: Sequence[Floats] = ()  # where the search should look first
    cost: int = 1  # of `average`, beside that of one evaluation
    peaks: Callable[[Ints], Floats] | None = None  # each round's best point, if it moves
    least: float = -math.inf  # no mean is lower
    # Of a failing region: an axis, and a position just outside.
    faces: Sequence[tuple[int, float]] = ()

    @property
    def mean(self) -> Mean:
        raise NotImplementedError

    def compiled(self) -> tuple[int, Floats] | None:
        """The address of its formula and its numbers, if it has those."""
        return None

    def require_as_in_python(self, t: int, point: Floats) -> None:
        """Raises `MiscompiledError` if a user's function gives another mean once it is compiled."""

    def means(self, rounds: Ints, points: Floats) -> Floats:
        return python_means(self.mean, rounds, points)

    def average(self, points: Floats, horizon: int) -> Floats:
        """Each point's mean reward, averaged over rounds 1..horizon."""
        if self.stationary:
            return self.means(np.ones(len(points), dtype=np.int64), points)
        totals = np.zeros(len(points))
        for row, first in itertools.product(range(len(points)), range(1, horizon + 1, 2**16)):
            rounds = np.arange(first, min(first + 2**16, horizon + 1))
            at = np.broadcast_to(points[row], (len(rounds), points.shape[1]))
            totals[row] += math.fsum(self.means(rounds, at).tolist())
        return totals / horizon


def _joined(parts: Any) -> Floats:
    return np.hstack(parts).astype(float)


@attrs.frozen(eq=False, kw_only=True)
class Shape(Piece):
    """A piece that a built-in formula evaluates."""

    formula: Callable[..., float]
    numbers: Floats = attrs.field(converter=_joined)

    def compiled(self) -> tuple[int, Floats]:
        return address_of(self.formula, np.empty(0), 0, 0, np.empty(0)), self.numbers

    @property
    def mean(self) -> Mean:
        return program_mean(assemble([self], [1]))

    def means(self, rounds: Ints, points: Floats) -> Floats:
        return program_means(assemble([self], [1]), rounds, points)


def assemble(pieces: Sequence[Piece], untils: Sequence[int]) -> Program:
    formulas, numbers = zip(*(piece.compiled() or (0, []) for piece in pieces), strict=True)
    offsets = np.cumsum([0, *map(len, numbers[:-1])])
    rows = np.array(list(zip(untils, formulas, offsets, strict=True)), PIECE)
    return Program(rows, np.concatenate(numbers))


def python_means(mean: Mean, rounds: Ints, points: Floats) -> Floats:
    rows = np.array(points, float, order="C")  # compiled code reads a point as one stretch
    return np.array([mean(t, point) for t, point in zip(rounds.tolist(), rows, strict=True)])


def program_mean(program: Program) -> Mean:
    return partial(compiled(mean_at, program, 1, np.empty(0)), program)


def program_means(program: Program, rounds: Ints, points: Floats) -> Floats:
    if len(points) <= FEW:  # such as the recommendations: not worth compiling the batch for
        return python_means(program_mean(program), rounds, points)
    means = np.empty(len(points))
    arguments = program, np.array(rounds, np.int64), np.array(points, float, order="C"), means
    compiled(fill_means, *arguments)(*arguments)
    return means


@attrs.frozen(eq=False, kw_only=True)
class UserPiece(Piece):
    """A piece that calls the user's function, in the user's units, and checks each result."""

    function: Callable[..., Any]
    role: str  # what an error calls it
    space: Space
    is_marked: bool  # and not found to be compiled wrongly

    _on_cube: bool = attrs.field(
        init=False, default=attrs.Factory(lambda self: self.space.is_unit, takes_self=True)
    )

    _formula: list[int] = attrs.field(init=False, factory=list)  # found when it is first needed

    def __reduce__(self) -> tuple[Any, ...]:
        """An address must not reach another process."""
        return partial(UserPiece, **parameters(self)), ()

    def compiled(self) -> tuple[int, Floats] | None:
        if not self.is_marked:
            return None
        if not self._formula:
            f, stationary = self.function, self.stationary
            self._formula.append(
                if_compiled(f, lambda made: made.reward_formula(f, stationary)) or 0
            )
        return (self._formula[0], packed(self.space)) if self._formula[0] else None

    @property
    def mean(self) -> Mean:
        if self.compiled() is None:
            return self._call
        fast = program_mean(assemble([self], [1]))

        def mean(t: int, point: Floats) -> float:
            try:
                return fast(t, point)
            except Exception as error:
                fault = error
            plain = self._call(t, point)  # it raises with a traceback and a message, if at all
            raise disagreement(self._name, f"at {self._where(t, point)}", fault, plain)

        return mean

    @property
    def _name(self) -> str:
        return getattr(self.function, "__qualname__", "the function")

    def require_as_in_python(self, t: int, point: Floats) -> None:
        if self.compiled() is not None:
            fast = outcome_of(program_mean(assemble([self], [1])), t, np.array(point, order="C"))
            plain = outcome_of(self._call, t, point)
            require_agreement(self._name, f"at {self._where(t, point)}", fast, plain)

    def means(self, rounds: Ints, points: Floats) -> Floats:
        if self.compiled() is not None:
            with suppress(Exception):
                return program_means(assemble([self], [1]), rounds, points)
            return python_means(self.mean, rounds, points)
        arms = np.ascontiguousarray(self.space.from_unit(points))
        return np.array([*map(self._call, rounds.tolist(), points, arms)], float)

    def _call(self, t: int, point: Floats, arm: Floats | None = None) -> float:
        if arm is None:
            arm = point.copy() if self._on_cube else self.space.from_unit(point)
        try:
            result = self.function(arm) if self.stationary else self.function(t, arm)
        except Exception as error:
            error.add_note(f"asynclip: raised by {self.role} at {self._where(t, point)}")
            raise
        mean = float(result) if isinstance(result, float) else scalar(result)
        if not math.isfinite(mean):
            raise InputError(
                f"{self.role} returned {shown(result)} at {self._where(t, point)}; "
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

    def require_as_in_python(self, t: int, point: Floats) -> None:
        self.piece.require_as_in_python(t, point)

    def means(self, rounds: Ints, points: Floats) -> Floats:
        return -self.piece.means(rounds, points)

    def average(self, points: Floats, horizon: int) -> Floats:
        return -self.piece.average(points, horizon)


def negated(piece: Piece) -> Piece:
    """The `best` of a user's function is then the arm that costs least."""
    best, peaks = (piece.best, piece.peaks) if isinstance(piece, UserPiece) else (None, None)
    return _Negated(
        piece=piece, lipschitz=piece.lipschitz, best=best, peaks=peaks, stationary=piece.stationary
    )
