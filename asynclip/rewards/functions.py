"""Rewards given as the user's own function."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar, SupportsFloat

import attrs
import numpy as np

from asynclip.core import checks
from asynclip.core.arrays import Floats, Ints, Numbers
from asynclip.core.checks import Converted
from asynclip.core.errors import located
from asynclip.core.space import Space, dimension
from asynclip.rewards.base import Reward
from asynclip.rewards.pieces import Piece, UserPiece
from asynclip.usercode.marks import is_marked


@checks.frozen()
class Function(Reward):
    """Any f(x) -> mean reward, with x an array in the user's units.

    The best arm is searched for with some thousand calls of f, unless `best` gives it.
    `lipschitz`, on the unit cube, makes the search's tolerance a proof instead of an estimate.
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
    """Any f(t, x) -> mean reward of round t.

    The search for the best fixed arm calls f for every round at 100 arms or more; `best` skips it.
    That for each round's best arm, which `dynamic_regret` needs, costs about as much. `best` skips
    it too, and `best_at`, a function of t that gives that arm, replaces it.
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
