"""Measured values at points of a space: on a full grid, or scattered."""

import math
from typing import Any, NamedTuple, cast

import numpy as np

from asynclip.core import limits
from asynclip.core.arrays import Floats
from asynclip.core.errors import InputError
from asynclip.core.space import Box
from asynclip.readers.numbers import decimal_mark, looks_numeric, read_numbers, require_numbers
from asynclip.readers.options import GridFormat
from asynclip.readers.sheet import Column, Mask, Sheet
from asynclip.readers.spans import read_spans
from asynclip.readers.trials import read_trials

GRID_AXES = 8  # interpolation on a grid looks at 2^d corners


class Measurements(NamedTuple):
    space: Box
    points: Floats  # distinct, on the unit cube, and sorted
    values: Floats  # the mean of each point's rows
    knots: list[Floats] | None  # of each axis, if the points form a full grid
    failed: int  # rows with no result


def read_measurements(form: GridFormat, value: Column | None, *, spans: bool) -> Measurements:
    """With `spans`, the values may be durations in text, which become seconds."""
    sheet, unfinished = read_trials(form, value)
    last = len(sheet.columns) - 1
    numeric = [at for at in range(last + 1) if looks_numeric(sheet, at)]
    mark = form.decimal or decimal_mark(sheet, numeric)
    is_text = spans and last not in numeric
    measured = read_spans(sheet, last, None) if is_text else read_numbers(sheet, last, mark)
    has_result = sheet.columns[last].notna().to_numpy() & ~np.isinf(measured)
    require_numbers(sheet, last, measured, has_result)
    if not has_result.any():
        raise InputError(f"no row has a result in column {sheet.names[last]!r}")

    axes, indices, choices = [], [], {}
    for at, name in enumerate(sheet.names[:-1]):
        if at in numeric:
            numbers = require_numbers(sheet, at, read_numbers(sheet, at, mark), has_result)
        else:
            choices[name], numbers = _choices(sheet, at, has_result)
        axis, index = _levels(numbers[has_result])
        if len(axis) < 2:
            found = choices.get(name, axis.tolist())
            raise InputError(f"parameter {name!r} needs two values or more, got {found}")
        axes.append(axis)
        indices.append(index)

    names = sheet.names[:-1]
    space = Box(
        [axis[0] for axis in axes],
        [axis[-1] for axis in axes],
        log=form.log or [_is_logarithmic(axis) for axis in axes],
        names=None if all(name.isdigit() for name in names) and not choices else names,
        choices=cast(Any, choices or None),
    )
    knots = [_on_unit(axis, space.is_log[at], space.is_choice[at]) for at, axis in enumerate(axes)]
    places, homes = np.unique(np.column_stack(indices), axis=0, return_inverse=True)
    is_grid = len(places) == math.prod(map(len, axes)) and last <= GRID_AXES
    limit = limits.TABLE_POINTS if is_grid else limits.SCATTERED_POINTS
    what = f"distinct points that form {'a' if is_grid else 'no full'} grid"
    limits.require_at_most(
        len(places), limit, what, f"Check that {', '.join(names)} are the parameters."
    )
    points = np.column_stack([knot[place] for knot, place in zip(knots, places.T, strict=True)])
    means = np.bincount(homes.ravel(), measured[has_result]) / np.bincount(homes.ravel())
    failed = unfinished + int((~has_result).sum())
    return Measurements(space, points, means, knots if is_grid else None, failed)


def _choices(sheet: Sheet, column: int, has_result: Mask) -> tuple[list[Any], Floats]:
    """Those of all rows, so that a table's rewards and its runtimes number them alike."""
    cells = [cell if isinstance(cell, str) else None for cell in sheet.columns[column]]
    options = sorted(set(cells), key=lambda option: option or "")
    place = {option: index for index, option in enumerate(options)}
    numbers = np.array([place[cell] for cell in cells], float)
    for option in np.setdiff1d(numbers, numbers[has_result]):
        raise InputError(
            f"no row with {sheet.names[column]} = {options[int(option)]!r} has a result, so "
            "nothing can be said of that choice. Take its rows out."
        )
    return options, numbers


def _levels(numbers: Floats) -> tuple[Floats, Any]:
    """The distinct values, and each row's. 0.3 and 0.1 + 0.2 are one."""
    values, index = np.unique(numbers, return_inverse=True)
    is_new = np.append(True, np.diff(values) > 1e-14 * np.abs(values[1:]))
    return values[is_new], (np.cumsum(is_new) - 1)[index]


def _is_logarithmic(axis: Floats) -> bool:
    """Whether the values span a factor of 8 or more and are more evenly spaced as logarithms."""
    if len(axis) < 3 or axis[0] <= 0 or axis[-1] < 8 * axis[0]:
        return False
    even = np.linspace(0, 1, len(axis))
    return bool(np.std(_on_unit(axis, True) - even) < np.std(_on_unit(axis, False) - even))


def _on_unit(axis: Floats, log: bool, is_choice: bool = False) -> Floats:
    if is_choice:
        return (axis + 0.5) / len(axis)
    straight = np.log(axis) if log else axis
    return (straight - straight[0]) / (straight[-1] - straight[0])
