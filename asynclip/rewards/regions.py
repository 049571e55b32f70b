"""Where evaluations fail, as a reward that is 1 there and 0 elsewhere."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from asynclip.core import checks
from asynclip.core.arms import packed
from asynclip.core.errors import InputError, shown
from asynclip.core.kinds import construct
from asynclip.core.space import Box
from asynclip.rewards import formulas
from asynclip.rewards.base import Reward
from asynclip.rewards.functions import Function
from asynclip.rewards.pieces import Piece, Shape


def checked_region(value: Any, name: str) -> Any:
    """A function of the arm, or boxes."""
    return value if callable(value) else checks.several(value, name, each=_box)


def _box(value: Any, name: str) -> Box:
    if isinstance(value, Mapping):
        return construct(Box, dict(value))
    if not isinstance(value, Box):
        raise InputError(f"{name} must be a Box, a list of those or a function, got {shown(value)}")
    return value


@attrs.frozen(repr=False)
class Region(Reward):
    boxes: Sequence[Box]
    dim: int

    def pieces(self, space: Box, horizon: int, rng: np.random.Generator) -> list[Piece]:
        for box in self.boxes:
            if box.dim != space.dim:
                raise InputError(f"{box!r} does not have the {space.dim} axes of {space!r}")
        corners = [end for box in self.boxes for end in (box.lower, box.upper)]
        numbers = [packed(space), len(self.boxes), *corners]
        return [Shape(formula=formulas.inside, numbers=numbers, lipschitz=None, best=None)]


def as_reward(region: Any, dim: int) -> Reward | None:
    return region and (Function(region, dim) if callable(region) else Region(region, dim))
