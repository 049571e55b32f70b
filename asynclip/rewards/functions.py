"""Rewards given as the user's own function."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from asynclip.core import checks
from asynclip.core.space import Box, dimension
from asynclip.rewards.base import Reward
from asynclip.rewards.pieces import Piece, UserPiece


@attrs.frozen(repr=False)
class Function(Reward):
    """Any f(x) -> mean reward, with x an array in the user's units.

    The best arm is searched for with some thousand calls of f, unless `best` gives it.
    `lipschitz`, on the unit cube, makes the search's tolerance a proof instead of an estimate.
    """

    f: Callable[..., Any] = checks.field(checks.function, positional=True, holds="function", eq=id)
    dim: int = checks.field(dimension, 1, positional=True)
    lipschitz: float | None = checks.field(checks.number, None, above=0)
    best: Sequence[float] | None = checks.field(checks.several, None)

    def pieces(self, space: Box, horizon: int, rng: np.random.Generator) -> list[Piece]:
        piece = UserPiece(
            function=self.f,
            space=space,
            lipschitz=self.lipschitz,
            best=None if self.best is None else space.to_unit(self.best),
            stationary=self.stationary,
        )
        return [piece]


@attrs.frozen(repr=False)
class TimeVarying(Function):
    """Any f(t, x) -> mean reward of round t.

    The search for the best fixed arm calls f for every round at 100 arms or more; `best` skips it.
    """

    stationary: ClassVar[bool] = False
