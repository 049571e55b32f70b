"""Rewards that were measured."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from asynclip.core import checks, kinds, limits
from asynclip.core.arrays import Floats
from asynclip.core.checks import Converted
from asynclip.core.errors import InputError, located
from asynclip.core.interpolation import pack
from asynclip.core.metrics import OnAxes
from asynclip.core.points import Points
from asynclip.core.space import Box, Space
from asynclip.measured.scattered import Condition, Scattered, left_out_error
from asynclip.readers.options import Columns, GridFormat, column
from asynclip.rewards import formulas
from asynclip.rewards.base import Reward
from asynclip.rewards.pieces import Mean, Piece, Shape
from asynclip.rewards.stochastic import listed


@attrs.frozen(eq=False, kw_only=True)
class _Surface(Piece):
    surface: Scattered

    @property
    def mean(self) -> Mean:
        return lambda t, point: self.surface.at(point)


@checks.frozen(slots=False, getstate_setstate=True)
class Table(GridFormat, Reward):
    """The measured results of trials, from a file or a DataFrame. It brings its own space.

    `value` and `parameters` are column names or positions. Left out, they are taken only where the
    file leaves no doubt, as when the result is last; otherwise an error proposes them. `notes()`
    says what was decided. A column of text is a choice. An axis is logarithmic where its values
    are spaced so, or as `log` says. `integer` names the parameters that stay whole.
    Trials that did not finish are left out. `state` names the column that tells, and `finished`
    its words for those that count, where they are not the usual ones.

    Between the rows it interpolates: multilinearly on a full grid, else by radial basis functions.
    With `interpolate=False`, the arms are the measured rows alone, as `Points`.
    `lower_is_better` negates the values, and `normalize` maps them to [0, 1].
    """

    libraries = ("scipy",)
    needs_axes = True

    value: str | int | None = checks.field(column, default=None, eq=False)
    lower_is_better: bool = checks.field(checks.flag, default=False)
    normalize: bool = checks.field(checks.flag, default=False)
    integer: Converted[Columns | None, Sequence[str | int] | None] = checks.field(
        checks.several, default=None, each=column, eq=False
    )
    interpolate: bool = checks.field(checks.flag, default=True)

    space: Box | Points = attrs.field(init=False)
    failed: int = attrs.field(init=False, eq=False)  # trials with no result, which are left out
    _rows: Floats = attrs.field(init=False, eq=np.ndarray.tobytes)  # each point, then its value
    _conditions: tuple[Condition, ...] = attrs.field(init=False)
    _piece: Piece = attrs.field(init=False, eq=False)
    _notes: list[str] = attrs.field(init=False, eq=False)

    def __attrs_post_init__(self) -> None:
        from asynclip.measured.measurements import read_measurements

        with located(self._place):
            box, arms, values, knots, conditions, failed, notes = read_measurements(
                self, self.value, "value", self.integer or (), interpolate=self.interpolate
            )
            space = box if self.interpolate else Points(arms, OnAxes(box), names=box.labels)
        if self.lower_is_better:
            values = -values
        if self.normalize:
            values = (values - values.min()) / (np.ptp(values) or 1.0)
        notes[0] += f" A {'lower' if self.lower_is_better else 'higher'} value is better."
        points = box.to_unit(arms)
        piece: Piece
        best = points[values.argmax()]
        if not self.interpolate:
            piece = listed(values, lipschitz=None)
        elif knots is None:
            surface = Scattered(box, points, values, conditions)
            piece = _Surface(surface=surface, lipschitz=None, best=best)
        else:
            steepest = _lipschitz(knots, values.reshape([len(axis) for axis in knots]))
            numbers = [pack(knots, values)]
            piece = Shape(formula=formulas.grid, numbers=numbers, lipschitz=steepest, best=best)
        vars(self).update(space=space, failed=failed, _rows=np.column_stack([points, values]))
        vars(self).update(_conditions=conditions, _piece=piece, _notes=notes)

    @property
    def leave_one_out_error(self) -> float | None:
        """The root mean square error of each point as the others predict it. None past 5,000."""
        if "_error" not in vars(self) and len(self._rows) <= limits.SCATTERED_POINTS:
            points, values = self._rows[:, :-1], self._rows[:, -1]
            vars(self)["_error"] = left_out_error(self.space.box, points, values)
        return vars(self).get("_error")

    def notes(self) -> list[str]:
        """What was decided in reading it."""
        if not isinstance(self._piece, _Surface):
            return list(self._notes)
        return [
            *self._notes,
            f"The table's {len(self._rows):,} points form no full grid. Between them it is a "
            f"guess, with a leave-one-out error of {self.leave_one_out_error:.3g}; the values "
            f"themselves have a standard deviation of {self._rows[:, -1].std():.3g}. To play only "
            "the measured rows, set interpolate to false.",
        ]

    @property
    def dim(self) -> int:
        return self.space.dim

    @property
    def lipschitz(self) -> float | None:
        """The exact Lipschitz constant of the interpolation, on the unit cube, for a grid."""
        return self._piece.lipschitz

    @property
    def own_space(self) -> Space:
        return self.space

    def require_fitting(self, space: Space) -> None:
        if self.interpolate:
            super().require_fitting(space)
            space = kinds.evolved(space.box, names=self.space.names)
        if space != self.space:
            raise InputError(f"it was measured on {self.space!r}; leave out the space {space!r}")

    def pieces(self, space: Space, horizon: int, rng: np.random.Generator) -> list[Piece]:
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
