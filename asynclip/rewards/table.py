"""Rewards that were measured."""

from typing import Any

import attrs
import numpy as np

from asynclip.core import checks, limits
from asynclip.core.arrays import Floats
from asynclip.core.errors import InputError, located
from asynclip.core.interpolation import pack
from asynclip.core.space import Box, Space
from asynclip.readers.options import GridFormat, column
from asynclip.regression.scattered import Scattered, left_out_error
from asynclip.rewards import formulas
from asynclip.rewards.base import Reward
from asynclip.rewards.pieces import Mean, Piece, Shape


@attrs.frozen(eq=False, kw_only=True)
class _Surface(Piece):
    surface: Scattered

    @property
    def mean(self) -> Mean:
        return lambda t, point: self.surface.at(point)


@attrs.frozen(repr=False, slots=False, getstate_setstate=True)
class Table(GridFormat, Reward):
    """Measured values, interpolated: multilinearly on a full grid, else by radial basis functions.

    `parameters` and `value` are column names or positions. Left out, they are those that Optuna or
    MLflow mark, or else the last column is the value. A column of text is a choice. The table
    brings its own space, whose axes are logarithmic where their values are spaced so, or as `log`
    says. lower_is_better negates the values; normalize maps them to [0, 1].
    """

    libraries = ("scipy",)
    needs_axes = True

    value: str | int | None = checks.field(column, None, eq=False)
    lower_is_better: bool = checks.field(checks.flag, False)
    normalize: bool = checks.field(checks.flag, False)

    space: Box = attrs.field(init=False)
    failed: int = attrs.field(init=False, eq=False)  # rows with no result, which are left out
    _rows: Floats = attrs.field(init=False, eq=np.ndarray.tobytes)  # each point, then its value
    _piece: Piece = attrs.field(init=False, eq=False)

    def __attrs_post_init__(self) -> None:
        from asynclip.readers.measurements import read_measurements

        with located(self._place):
            space, points, values, knots, failed = read_measurements(self, self.value, spans=False)
        if self.lower_is_better:
            values = -values
        if self.normalize:
            values = (values - values.min()) / (np.ptp(values) or 1.0)
        piece: Piece
        best = points[values.argmax()]
        if knots is None:
            piece = _Surface(surface=Scattered(space, points, values), lipschitz=None, best=best)
        else:
            steepest = _lipschitz(knots, values.reshape([len(axis) for axis in knots]))
            numbers = [pack(knots, values)]
            piece = Shape(formula=formulas.grid, numbers=numbers, lipschitz=steepest, best=best)
        rows = np.column_stack([points, values])
        vars(self).update(space=space, failed=failed, _rows=rows, _piece=piece)

    @property
    def leave_one_out_error(self) -> float | None:
        """The root mean square error of each point as the others predict it. None past 5,000."""
        if "_error" not in vars(self) and len(self._rows) <= limits.SCATTERED_POINTS:
            vars(self)["_error"] = left_out_error(self.space, self._rows[:, :-1], self._rows[:, -1])
        return vars(self).get("_error")

    def notes(self) -> list[str]:
        notes = []
        if self.failed:
            notes.append(f"Rows of the table with no result are left out: {self.failed:,}.")
        if isinstance(self._piece, _Surface):
            notes.append(
                f"The table's {len(self._rows):,} points form no full grid. Between them it is a "
                f"guess, with a leave-one-out error of {self.leave_one_out_error:.3g}; the values "
                f"themselves have a standard deviation of {self._rows[:, -1].std():.3g}."
            )
        return notes

    @property
    def dim(self) -> int:
        return self.space.dim

    @property
    def lipschitz(self) -> float | None:
        """The exact Lipschitz constant of the interpolation, on the unit cube, for a grid."""
        return self._piece.lipschitz

    @property
    def own_space(self) -> Box:
        return self.space

    def pieces(self, space: Space, horizon: int, rng: np.random.Generator) -> list[Piece]:
        if attrs.evolve(space.box, names=self.space.names) != self.space:
            raise InputError(f"it was measured on {self.space!r}; leave out the space {space!r}")
        return [self._piece]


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
