"""Rewards that are listed arm by arm."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import attrs
import numpy as np

from asynclip.inputs import checks
from asynclip.inputs.arrays import ArrayLike
from asynclip.inputs.checks import Converted
from asynclip.inputs.errors import InputError, shown
from asynclip.rewards.base import Reward
from asynclip.rewards.pieces import Piece
from asynclip.rewards.stochastic import listed
from asynclip.spaces.points import INDEX, Points
from asynclip.spaces.space import Space


@lru_cache(maxsize=8)
def _equally_far_apart(count: int) -> Points:
    return Points(np.arange(count), "hamming", names=[INDEX])


@checks.frozen()
class Means(Reward):
    """A list with the mean reward of each of a few arms.

    This is the classic bandit with a fixed number of arms. If the scenario has no space, the arms
    are 0, 1, 2, ..., and all are equally far apart, so one says nothing about another. Otherwise
    the space must be `Points`, with as many rows as there are means.

    Args:
        means: Two numbers or more, in the order of the points' rows. A pandas Series is also read
            in order, and is refused if its labels are the points' names in another order.

    Raises:
        InputError: If there are fewer than two means, or one is not a finite number.

    Example:
        >>> import asynclip as al
        >>> means = al.rewards.Means([0.1, 0.5, 0.3])
        >>> means.mean([2]), means.best_arm().tolist()
        (0.3, [1.0])
    """

    means: Converted[ArrayLike, Sequence[float]] = attrs.field(kw_only=False)
    _labels: tuple[str, ...] = attrs.field(default=(), init=False)  # of a pandas Series

    def __attrs_post_init__(self) -> None:
        given: Any = self.means
        if hasattr(given, "to_dict"):
            object.__setattr__(self, "_labels", tuple(map(str, given.index)))
            given = given.to_numpy()
        object.__setattr__(self, "means", checks.several(given, "Means: each mean"))
        if len(self.means) < 2:
            raise InputError(f"Means: give the means of two arms or more, got {shown(given)}")

    @property
    def dim(self) -> int:
        return 1

    @property
    def own_space(self) -> Points:
        return _equally_far_apart(len(self.means))

    def require_fitting(self, space: Space) -> None:
        if not isinstance(space, Points) or len(space) != len(self.means):
            raise InputError(
                f"it has {len(self.means):,} means, and so needs as many Points, but the space is "
                f"{space!r}"
            )
        names = tuple(space.point_names or map(str, range(len(space))))
        if self._labels != names and set(self._labels) == set(names):
            raise InputError(
                f"its labels {shown(self._labels)} are in another order than the points "
                f"{shown(names)}. Put them in that order, or give the Series's .to_numpy()."
            )
        means, twins = np.array(self.means), space.indices_at(space.to_unit(space.rows))
        if (differs := means != means[twins]).any():
            one = differs.argmax()
            raise InputError(
                f"the points {one} and {twins[one]} are the same arm, {shown(space.rows[one])}, "
                f"but have the means {means[one]:g} and {means[twins[one]]:g}"
            )

    def pieces(self, space: Space, horizon: int, rng: np.random.Generator) -> list[Piece]:
        return [listed(np.array(self.means), lipschitz=None)]
