"""Rewards given as the user's own function."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar, SupportsFloat

import attrs
import numpy as np

from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats, Ints, Numbers
from asynclip.inputs.checks import Converted
from asynclip.inputs.errors import located
from asynclip.rewards.base import Reward
from asynclip.rewards.pieces import Piece, UserPiece
from asynclip.spaces.space import Space, dimension
from asynclip.usercode.marks import is_marked


@checks.frozen()
class Function(Reward):
    """Your own function f(x), which gives the mean reward of the arm x.

    Regret needs the best arm. Unless `best` gives it, it is searched for, with about 4,000 calls of
    the function for each axis. Mark the function with `jit` to make long runs faster.

    Args:
        f: Takes the arm, as an array in your units, and returns one finite number. It must always
            give the same mean for an arm, so put any randomness into the scenario's `noise`.
        dim: The number of axes, from 1 to 1,000.
        lipschitz: The steepest slope, above 0, with each axis scaled to run from 0 to 1. It makes
            `run.regret_tolerance` a proof. Left out, twice the steepest slope seen stands in for
            it, and the search can miss a narrow spike.
        best: The best arm in your units, if you know it. It saves the search. Under `minimize` it
            is the cheapest.

    Raises:
        InputError: If a parameter is out of its range. In a run, if `f` returns anything but one
            finite number.

    Example:
        >>> import asynclip as al
        >>> revenue = al.rewards.Function(lambda x: x[0] * (10 - x[0]))
        >>> prices = al.Box([0], [10])
        >>> revenue.mean([2.5], space=prices)
        18.75
        >>> revenue.best_arm(space=prices).round(2).tolist()
        [5.0]
    """

    _role: ClassVar[str] = "the reward function"

    f: Callable[..., SupportsFloat] = checks.field(
        checks.function, kw_only=False, holds="function", eq=id
    )
    dim: int = checks.field(dimension, default=1, kw_only=False)
    lipschitz: float | None = checks.field(checks.number, default=None, above=0)
    best: Converted[Numbers | None, Sequence[float] | None] = checks.field(
        checks.several, default=None
    )

    def pieces(self, space: Space, horizon: int, rng: np.random.Generator) -> list[Piece]:
        piece = UserPiece(
            function=self.f,
            role=self._role,
            space=space,
            is_marked=is_marked(self.f),
            lipschitz=self.lipschitz,
            best=None if self.best is None else space.to_unit(self.best),
            stationary=self.stationary,
        )
        return [piece]


@checks.frozen()
class Predicate(Function):
    _role: ClassVar[str] = "the function `fails`"


@checks.frozen()
class TimeVarying(Function):
    """Your own function f(t, x), which gives the mean reward of the arm x in round t.

    Regret needs the best single arm over the whole run, and the search for it calls the function
    for every round at 100 arms or more. Dynamic and simple regret need each round's best arm, which
    costs about as much again. Mark the function with `jit` to make that faster.

    Args:
        f: Takes the round, from 1, and the arm, as an array in your units, and returns one finite
            number. Put any randomness into the scenario's `noise`, and not here.
        dim: The number of axes, from 1 to 1,000.
        lipschitz: The steepest slope in any round, above 0, with each axis scaled to run from 0 to
            1. It makes `run.regret_tolerance` a proof. Left out, it is estimated.
        best: The best single arm in your units, if you know it. It skips both searches, so the run
            has a dynamic and a simple regret only if you also give `best_at`.
        best_at: A function of the round that gives that round's best arm, in your units. It
            replaces the second search.

    Raises:
        InputError: If a parameter is out of its range. In a run, if `f` returns anything but one
            finite number.
        LimitError: In a run on `Points` or other listed arms, if the search would try over 10⁷
            pairs of an arm and a round, or 10⁸ with `jit`.
    """

    stationary: ClassVar[bool] = False

    best_at: Callable[[int], Numbers] | None = checks.field(
        checks.function, default=None, holds="function", eq=id
    )

    def pieces(self, space: Space, horizon: int, rng: np.random.Generator) -> list[Piece]:
        (piece,) = super().pieces(space, horizon, rng)
        return [attrs.evolve(piece, peaks=self.best_at and partial(_peaks, self.best_at, space))]


def _peaks(best_at: Callable[[int], Any], space: Space, rounds: Ints) -> Floats:
    with located("best_at"):
        return space.to_unit(np.array([np.ravel(best_at(t)) for t in rounds.tolist()], float))
