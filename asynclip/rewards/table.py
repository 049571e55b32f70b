"""Rewards that were measured."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from asynclip.inputs import checks, kinds, limits
from asynclip.inputs.arrays import Floats
from asynclip.inputs.checks import Converted
from asynclip.inputs.errors import InputError, located
from asynclip.kernels.interpolation import pack
from asynclip.measured.scattered import Condition, Scattered, left_out_error
from asynclip.notes.note import note
from asynclip.readers.options import Columns, GridFormat, column
from asynclip.rewards import formulas
from asynclip.rewards.base import Reward
from asynclip.rewards.pieces import Mean, Piece, Shape
from asynclip.rewards.stochastic import listed
from asynclip.spaces.metrics import OnAxes
from asynclip.spaces.points import Points
from asynclip.spaces.space import Box, Space


@attrs.frozen(eq=False, kw_only=True)
class _Surface(Piece):
    surface: Scattered

    @property
    def mean(self) -> Mean:
        return lambda t, point: self.surface.at(point)


@checks.frozen(slots=False, getstate_setstate=True)
class Table(GridFormat, Reward):
    """Mean rewards from the measured results of trials, in a file or a DataFrame.

    Each row is a trial, with its parameters and its result. The table is read at once and brings
    its own space, so give the scenario none. A column of text becomes a choice, and repeats of a
    point are averaged. Between the rows it interpolates: multilinearly on a full grid of up to 8
    parameters, and otherwise by radial basis functions. The best arm is always a measured one.

    The header is optional, and either `value` or `parameters` is enough if the rest leaves no
    doubt. Where there is doubt, nothing is guessed: an error proposes the columns to name. `notes`
    says what was decided.

    Args:
        path: A file or a DataFrame. The file may be text such as CSV, or JSON Lines, either also as
            gzip, bz2, xz or zip. xlsx and Parquet need the extras of those names.
            "package:NAME/path" is a file inside an installed package.
        encoding: The name of the text's encoding, such as "cp1251". Left out, it is UTF-8, UTF-16
            or Windows-1252, whichever fits. It matters only for names and labels.
        decimal: The decimal mark, "." or ",". It is needed only if no number tells, as with 1,234
            alone.
        no_header: Whether the first row is data. The columns are then called 0, 1, ...
        parameters: The columns that make up an arm, by name or by position from 0. Left out, they
            are those that an export of Optuna, MLflow, Ray Tune or scikit-learn marks as such, or
            else all others that vary and are neither states nor row numbers.
        log: For each parameter, whether its axis is logarithmic, such as `[True, False]`. Left out,
            it is if the values are positive, span a factor of 8 or more, and are more evenly spaced
            that way.
        state: The column that says how each trial ended. Trials that did not finish are left out.
            It is needed only if its words are not the usual ones, such as COMPLETE, done or ok.
        finished: The words in that column for the trials that count, as in
            `state="exit_code", finished=[0]`. Left out, they are the usual ones.
        value: The column of results, by name or by position from 0. Left out, it is the one that
            such an export calls the result, or else the last.
        lower_is_better: Whether the results are costs or losses. They are then negated. To keep
            them as costs, give the scenario `minimize=True` instead.
        normalize: Whether to map the results to the range from 0 to 1, as the paper's agents
            expect. To keep your units, tell such an agent the table's `lipschitz` instead.
        integer: The parameters that stay whole, such as `["depth"]`. Left out, any number in
            between can be played, and a note offers it where every measured value is whole.
        interpolate: Whether arms between the rows can be played. If False, the arms are the
            measured rows alone, as `Points`, so that no surface is made up.

    Attributes:
        space: The arms: a `Box` that spans the measured values, or those `Points`.
        failed: How many trials were left out because they did not finish or have no result.
        leave_one_out_error: How far the other points miss each one when they predict it, as a root
            mean square. If it is near the spread of the results, the surface is mostly made up, and
            `interpolate=False` is safer. None for over 5,000 points.
        lipschitz: The exact steepest slope on the unit cube if a full grid is interpolated, and
            otherwise None.

    Raises:
        InputError: If the file or a cell cannot be read, or it is unclear which column is what.
        LimitError: If the file is over 1 GiB unpacked, or there are over 5,000 points to
            interpolate (2²² on a full grid).

    Example:
        >>> import asynclip as al
        >>> import pandas as pd
        >>> trials = pd.DataFrame({"price": [10, 20, 30], "profit": [2.0, 6.0, 5.0]})
        >>> table = al.rewards.Table(trials)
        >>> table.mean([15]), table.best_arm().tolist()
        (4.0, [20.0])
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

        with located(self._location):
            box, arms, values, knots, conditions, failed, notes = read_measurements(
                self, self.value, "value", self.integer or (), interpolate=self.interpolate
            )
            space = box if self.interpolate else Points(arms, OnAxes(box), names=box.labels)
        if self.lower_is_better:
            values = -values
        if self.normalize:
            values = (values - values.min()) / (np.ptp(values) or 1.0)
        better = "lower" if self.lower_is_better else "higher"
        notes[0] = note("with_direction", inner=notes[0], better=better)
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
        """Say what was decided in reading the table.

        Returns:
            Sentences on which column is the value, which are the parameters, what was left out, and
            how far the surface between scattered points can be trusted. A run repeats them.
        """
        if not isinstance(self._piece, _Surface):
            return list(self._notes)
        count, miss, spread = len(self._rows), self.leave_one_out_error, self._rows[:, -1].std()
        return [*self._notes, note("scattered", count=count, miss=miss, spread=spread)]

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
