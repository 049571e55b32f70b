"""Measured values at points of a space: on a full grid, or scattered."""

import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from asynclip.inputs import limits
from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError, located
from asynclip.measured.axes import (
    Axis,
    applies_by,
    axis_of,
    notes_on_encoding,
    with_none_as_a_choice,
)
from asynclip.measured.roles import MARK
from asynclip.measured.scattered import Condition
from asynclip.measured.trials import Trials, read_trials
from asynclip.notes.note import note
from asynclip.readers.options import GridFormat
from asynclip.readers.sheet import Column, Mask, listed, position_of
from asynclip.spaces.space import Box

GRID_AXES = 8  # interpolation on a grid looks at 2^d corners


class Measurements(NamedTuple):
    space: Box
    arms: Floats  # distinct and sorted
    values: Floats  # the mean of each arm's rows
    knots: list[Floats] | None  # of each axis on the unit cube, if the arms form a full grid
    conditions: tuple[Condition, ...]
    failed: int  # trials that did not finish, or have no value
    notes: list[str]


def read_measurements(
    form: GridFormat,
    value: Column | None,
    option: str,
    integer: Sequence[Column] = (),
    *,
    interpolate: bool = True,
) -> Measurements:
    trials = read_trials(form, value, option)
    notes = list(trials.notes)
    axes = [axis_of(trials, at, notes) for at in range(len(trials.sheet.names) - 1)]
    notes += notes_on_encoding(axes, trials.sheet.is_guessed)
    axes, governed = _without_gaps(axes, trials, notes, interpolate)
    _require_usable(axes, interpolate)
    whole = _whole_axes(axes, trials.positions, integer)
    whole = whole if interpolate else [axis.is_whole for axis in axes]

    names = [axis.name for axis in axes]
    choices = {axis.name: axis.choices for axis in axes if axis.choices}
    space = Box(
        [axis.levels[0] for axis in axes],
        [axis.levels[-1] for axis in axes],
        log=form.log or [axis.is_logarithmic for axis in axes],
        names=None if all(map(str.isdigit, names)) and not choices else names,
        integer=whole,
        choices=cast(Any, choices or None),
    )
    combinations, homes = np.unique(
        np.column_stack([a.rows for a in axes]), axis=0, return_inverse=True
    )
    is_grid = len(combinations) == math.prod(len(a.levels) for a in axes) and len(axes) <= GRID_AXES
    if interpolate:
        limit = limits.TABLE_POINTS if is_grid else limits.SCATTERED_POINTS
        what = f"distinct points that form {'a' if is_grid else 'no full'} grid"
        advice = f"Check that {listed(names)} are the parameters"
        advice += ", or set interpolate to false." if option == "value" else "."
        limits.require_at_most(len(combinations), limit, what, advice)

    knots = [_on_unit(space, at, axis.levels) for at, axis in enumerate(axes)]
    conditions = tuple(
        Condition(at, knots[at][len(knots[at]) // 2], other, tuple(knots[other]), tuple(applies))
        for at, other, applies in governed
    )
    arms = np.column_stack([axis.levels[at] for axis, at in zip(axes, combinations.T, strict=True)])
    values = trials.values[~np.isnan(trials.values)]
    means = np.bincount(homes.ravel(), values) / np.bincount(homes.ravel())
    offered = [a.name for at, a in enumerate(axes) if a.is_whole and not space.is_whole[at]]
    if offered and option == "value":
        setting = json.dumps(offered, ensure_ascii=False)
        notes.append(note("whole_values", axes=listed(offered), setting=setting))
    contents = "results" if option == "value" else "runtimes"
    notes = [note("of_table", contents=contents, inner=one) for one in notes]
    return Measurements(
        space, arms, means, knots if is_grid else None, conditions, trials.failed, notes
    )


def _without_gaps(
    axes: list[Axis], trials: Trials, notes: list[str], interpolate: bool
) -> tuple[list[Axis], list[tuple[int, int, Mask]]]:
    """An empty number does not apply, if another parameter tells when. Otherwise it is a choice.

    Also returns each axis of the first kind, the one that tells, and where along that it applies.
    """
    filled, governed = list(axes), []
    for at, axis in enumerate(axes):
        if not (is_empty := axis.rows < 0).any():
            continue
        for other, teller in enumerate(axes):
            if (applies := applies_by(axis, teller)) is not None:
                middle = len(axis.levels) // 2
                filled[at] = axis._replace(rows=np.where(is_empty, middle, axis.rows))
                governed.append((at, other, applies))
                idle = np.array(teller.choices or teller.levels, object)[~applies].tolist()
                names = {"axis": axis.name, "other": teller.name, "idle": listed(idle)}
                notes.append(note("idle_axis", **names, value=axis.levels[middle]))
                break
        else:
            row = np.flatnonzero(~np.isnan(trials.values))[is_empty.argmax()]
            location = trials.sheet.location(row)
            filled[at] = with_none_as_a_choice(axis, location, has_limit=interpolate)
            names = {"axis": axis.name, "choices": listed(filled[at].choices or [], 8)}
            notes.append(note("empty_as_choice", **names, count=is_empty.sum(), location=location))
    return filled, governed


def _require_usable(axes: list[Axis], interpolate: bool) -> None:
    for axis in axes:
        if len(axis.levels) < 2:
            found = axis.choices or axis.levels.tolist()
            raise InputError(f"parameter {axis.name!r} needs two values or more, got {found}")
        if axis.choices and interpolate:
            for unmeasured in sorted(set(range(len(axis.choices))) - set(axis.rows.tolist())):
                raise InputError(
                    f"no row with {axis.name} = {axis.choices[unmeasured]!r} has a result, so "
                    "nothing can be said of that choice. Take its rows out."
                )


def _whole_axes(axes: list[Axis], positions: list[int], integer: Sequence[Column]) -> list[bool]:
    names = [axis.name for axis in axes]
    by_position: dict[Column, str] = dict(zip(positions, names, strict=False))
    given = [by_position.get(column, str(column)) for column in integer]
    with located("integer"):
        named = {position_of(names, n if n in names else MARK.sub("", n)) for n in given}
        for axis in (axes[at] for at in named if not axes[at].is_whole):
            broken = axis.levels[(axis.levels % 1).argmax()]
            raise InputError(f"{axis.name!r} has the value {broken:g}, which is not a whole number")
    return [at in named for at in range(len(axes))]


def _on_unit(space: Box, axis: int, levels: Floats) -> Floats:
    arms = np.tile(space.lower, (len(levels), 1))
    arms[:, axis] = levels
    return space.to_unit(arms)[:, axis]
