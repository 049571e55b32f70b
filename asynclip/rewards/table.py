"""Rewards that were measured on a grid."""

from typing import Any

import attrs
import numpy as np

from asynclip.core import checks
from asynclip.core.errors import InputError, located
from asynclip.core.interpolation import pack
from asynclip.core.space import Box, Floats
from asynclip.readers.options import GridFormat, column
from asynclip.rewards import formulas
from asynclip.rewards.base import Reward
from asynclip.rewards.pieces import Piece, Shape


@attrs.frozen(repr=False, slots=False, getstate_setstate=True)
class Table(GridFormat, Reward):
    """Measured values over a grid of 1 to 3 parameters, interpolated multilinearly.

    `parameters` and `value` are column names or positions; left out, the last column is the
    value. The table brings its own space, whose axes are logarithmic where their values are
    spaced so, or as `log` says. lower_is_better negates the values; normalize maps them to [0, 1].
    """

    value: str | int | None = checks.field(column, None, eq=False)
    lower_is_better: bool = checks.field(checks.flag, False)
    normalize: bool = checks.field(checks.flag, False)

    space: Box = attrs.field(init=False)
    _shape: Shape = attrs.field(init=False, eq=False)
    _content: bytes = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        from asynclip.readers.grid import read_grid

        with located(self._place):
            space, knots, values = read_grid(self, self.value)
        if self.lower_is_better:
            values = -values
        if self.normalize:
            values = (values - values.min()) / (np.ptp(values) or 1.0)
        top = np.unravel_index(values.argmax(), values.shape)
        shape = Shape(
            formula=formulas.grid,
            numbers=[pack(knots, values)],
            lipschitz=_lipschitz(knots, values),
            best=np.array([axis[index] for axis, index in zip(knots, top, strict=True)]),
        )
        vars(self).update(space=space, _shape=shape, _content=shape.numbers.tobytes())

    @property
    def dim(self) -> int:
        return self.space.dim

    @property
    def lipschitz(self) -> float | None:
        """The exact Lipschitz constant of the interpolation, on the unit cube."""
        return self._shape.lipschitz

    @property
    def own_space(self) -> Box:
        return self.space

    def pieces(self, space: Box, horizon: int, rng: np.random.Generator) -> list[Piece]:
        if attrs.evolve(space, names=self.space.names) != self.space:
            raise InputError(f"it was measured on {self.space!r}; leave out the space {space!r}")
        return [self._shape]


def _lipschitz(knots: list[Floats], values: Floats) -> float:
    """Under ℓ∞ the slope is the gradient's ℓ1 norm, which is largest at some cell's corner."""
    steepness: Any = 0.0
    for axis, positions in enumerate(knots):
        rows = np.moveaxis(values, axis, -1)
        edges = np.abs(np.diff(rows)) / np.diff(positions)
        edges = np.pad(edges, [(0, 0)] * (values.ndim - 1) + [(1, 1)])
        # A knot is a corner of the cell on either side: take the steeper edge.
        steepness = steepness + np.moveaxis(np.maximum(edges[..., 1:], edges[..., :-1]), -1, axis)
    return float(steepness.max())
