"""A table of measurements over a grid of one to three parameters."""

import math
from typing import NamedTuple

import numpy as np

from asynclip.core import limits
from asynclip.core.errors import InputError
from asynclip.core.space import Box, Floats
from asynclip.readers.numbers import decimal_mark, read_numbers
from asynclip.readers.options import GridFormat
from asynclip.readers.table import Column, Table, read_table


class Grid(NamedTuple):
    space: Box
    knots: list[Floats]  # on the unit cube
    values: Floats


def read_grid(form: GridFormat, value: Column | None) -> Grid:
    """Rows may come in any order; those for the same point are averaged."""
    if (form.parameters is None) != (value is None):
        raise InputError("name both the parameter columns and the measured one, or neither")
    wanted = None if value is None else [*form.parameters, value]
    table = read_table(form.path, wanted, form.encoding)
    if not 2 <= len(table.columns) <= 4:
        raise InputError(
            f"need 1 to 3 parameter columns and a measured one, got {', '.join(table.names[:60])}"
        )
    *coordinates, measured = _numbers(table, form)
    axes, indices = zip(*(np.unique(c, return_inverse=True) for c in coordinates), strict=True)
    names = table.names[:-1]
    for name, axis in zip(names, axes, strict=True):
        if len(axis) < 2:
            raise InputError(f"parameter {name!r} needs two values or more, got {axis.tolist()}")

    shape = tuple(len(axis) for axis in axes)
    size = math.prod(shape)
    advice = f"Check that {', '.join(names)} are the parameters, and that the rows form a grid."
    limits.require_at_most(size, limits.TABLE_POINTS, "points of the grid", advice)
    points = np.ravel_multi_index(indices, shape)
    counts = np.bincount(points, minlength=size)
    if not counts.all():
        hole = np.unravel_index(counts.argmin(), shape)
        at = ", ".join(f"{n} = {a[i]:g}" for n, a, i in zip(names, axes, hole, strict=True))
        raise InputError(f"no row for {at} ({size - np.count_nonzero(counts):,} missing). {advice}")

    space = Box(
        [axis[0] for axis in axes],
        [axis[-1] for axis in axes],
        log=form.log or [_is_logarithmic(axis) for axis in axes],
        names=None if all(name.isdigit() for name in names) else names,
    )
    knots = [_on_unit(axis, log) for axis, log in zip(axes, space.is_log, strict=True)]
    return Grid(space, knots, (np.bincount(points, measured, size) / counts).reshape(shape))


def _numbers(table: Table, form: GridFormat) -> list[Floats]:
    if table.too_long.any():
        raise InputError(f"{table.place(int(table.too_long.argmax()))}: {table.too_long_reason()}")
    everything = range(len(table.columns))
    mark = form.decimal or decimal_mark(table, everything)
    columns = [read_numbers(table, at, mark) for at in everything]
    for at, numbers in enumerate(columns):
        unusable = ~(np.abs(numbers) < 1e100)
        if unusable.any():
            row = int(unusable.argmax())
            raise InputError(f"{table.place(row)}: {table.cell(at, row)} is not a finite number")
    return columns


def _is_logarithmic(axis: Floats) -> bool:
    """Whether the values span a factor of 8 or more and are more evenly spaced as logarithms."""
    if len(axis) < 3 or axis[0] <= 0 or axis[-1] < 8 * axis[0]:
        return False
    even = np.linspace(0, 1, len(axis))
    return bool(np.std(_on_unit(axis, True) - even) < np.std(_on_unit(axis, False) - even))


def _on_unit(axis: Floats, log: bool) -> Floats:
    straight = np.log(axis) if log else axis
    return (straight - straight[0]) / (straight[-1] - straight[0])
