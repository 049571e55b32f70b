"""The rows of a finite space, or a matrix of its distances."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError
from asynclip.readers.numbers import decimal_mark, looks_numeric, read_numbers, require_numbers
from asynclip.readers.options import TableFormat
from asynclip.readers.sheet import Request, Sheet, key_of
from asynclip.readers.sources import read_sheet


def read_points(form: TableFormat, names: Sequence[str] | None) -> Any:
    """The columns with these names, or else all. Each row is a point, so none may be left out."""
    wanted = (
        None
        if names is None or form.no_header
        else checks.several(names, "names", each=checks.text)
    )
    sheet = read_sheet(form, Request(wanted, form.no_header))
    others = [name for at, name in enumerate(sheet.names) if not _is_coordinate(sheet, at)]
    if wanted is None and others and len(sheet.lines) and not _has_no_header(sheet):
        raise InputError(
            f"the column {others[0]!r} does not look like a coordinate. Say which are, as in "
            f"names = {[name for name in sheet.names if name not in others]}."
        )
    if _has_no_header(sheet) and not form.no_header and sheet.delimiter and sheet.lines[0] > 1:
        raise InputError(
            f"the points start in {sheet.location(0)}, with {len(sheet.names)} values, but the "
            "text above does not name as many. Give each column a name, or take that text out."
        )
    if _starts_with_positions(sheet) and not form.no_header:
        raise InputError(
            f"{sheet.location(0)} may be a point, or the columns' numbers as pandas writes them. "
            "If it is a point, set no_header; if not, give the columns names that are not numbers."
        )
    rows = _numbers(sheet, form, range(len(sheet.columns)))
    return rows if _has_no_header(sheet) else pd.DataFrame(rows, columns=sheet.names)


def read_distances(form: TableFormat) -> Any:
    """A square of numbers. The points' names may stand above it, and then also to its left."""
    sheet = read_sheet(form, Request(None, form.no_header))
    if _has_no_header(sheet) and len(sheet.lines) > 1:  # or one of numbers, which the shape shows
        first = [column.iloc[0] for column in sheet.columns]
        if len(sheet.lines) == len(first) + 1 or pd.isna(first[0]):
            sheet = attrs.evolve(sheet.rows(slice(1, None)), names=list(map(str, first)))
    count, width = len(sheet.lines), len(sheet.columns)
    if width == count:
        matrix = _numbers(sheet, form, range(width))
        return matrix if _has_no_header(sheet) else pd.DataFrame(matrix, columns=sheet.names)
    if width != count + 1 or _has_no_header(sheet):
        raise InputError(
            f"it has {count:,} rows of {width:,} values. It needs a row and a column for each "
            "point, and besides those only their names, above and to the left."
        )
    matrix = _numbers(sheet, form, range(1, width))
    names = sheet.names[1:]  # among the rows, a name such as NA has been read as missing
    labels = [
        name if pd.isna(own) else str(own)
        for own, name in zip(sheet.columns[0], names, strict=True)
    ]
    return pd.DataFrame(matrix, labels, names)


def _is_coordinate(sheet: Sheet, column: int) -> bool:
    """Not text, and not the rows' numbers as pandas or a database writes them."""
    name = key_of(sheet.names[column])
    is_numbering = name in ("", "id", "index") or name.startswith("unnamed")
    return looks_numeric(sheet, column) and not is_numbering


def _starts_with_positions(sheet: Sheet) -> bool:
    """Whether its first row may be the header 0, 1, 2, ... of a DataFrame that had no names."""
    if not (_has_no_header(sheet) and len(sheet.lines)):
        return False
    first = [column.iloc[0] for column in sheet.columns if not pd.isna(column.iloc[0])]
    return first == sheet.names[: len(first)]


def _has_no_header(sheet: Sheet) -> bool:
    return sheet.names == [str(at) for at in range(len(sheet.names))]


def _numbers(sheet: Sheet, form: TableFormat, columns: range) -> Floats:
    if sheet.too_long.any():
        raise InputError(
            f"{sheet.location(int(sheet.too_long.argmax()))}: {sheet.too_long_reason()}"
        )
    mark, every = form.decimal or decimal_mark(sheet, columns), np.ones(len(sheet.lines), bool)
    return np.column_stack(
        [require_numbers(sheet, at, read_numbers(sheet, at, mark), every) for at in columns]
    )
