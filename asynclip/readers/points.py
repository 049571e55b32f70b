"""The rows of a finite space, or a matrix of its distances."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from asynclip.core import checks
from asynclip.core.arrays import Floats
from asynclip.core.errors import InputError
from asynclip.readers.numbers import decimal_mark, read_numbers, require_numbers
from asynclip.readers.options import TableFormat
from asynclip.readers.sheet import Request, Sheet
from asynclip.readers.sources import read_sheet


def read_points(form: TableFormat, names: Sequence[str] | None) -> Any:
    """The columns with these names, or else all. Each row is a point, so none may be left out."""
    wanted = (
        None
        if names is None or form.no_header
        else checks.several(names, "names", each=checks.text)
    )
    sheet = read_sheet(form, Request(wanted, form.no_header))
    if wanted is None and not _has_no_header(sheet):
        for name in sheet.names:
            if (
                not name.strip()
                or name.lower().startswith("unnamed")
                or name.lower() in ("id", "index")
            ):
                raise InputError(
                    f"the column {name!r} may be a row's number. Say which are the coordinates, as "
                    f"in names = {[other for other in sheet.names if other != name]}."
                )
    rows = _numbers(sheet, form, range(len(sheet.columns)))
    return rows if _has_no_header(sheet) else pd.DataFrame(rows, columns=sheet.names)


def read_distances(form: TableFormat) -> Any:
    """A square of numbers. The points' names may stand above it, and then also to its left."""
    sheet = read_sheet(form, Request(None, form.no_header))
    if len(sheet.columns) != len(sheet.lines) + 1 or _has_no_header(sheet):
        matrix = _numbers(sheet, form, range(len(sheet.columns)))
        return matrix if _has_no_header(sheet) else pd.DataFrame(matrix, columns=sheet.names)
    matrix = _numbers(sheet, form, range(1, len(sheet.columns)))
    return pd.DataFrame(matrix, sheet.columns[0].map(str).tolist(), sheet.names[1:])


def _has_no_header(sheet: Sheet) -> bool:
    return sheet.names == [str(at) for at in range(len(sheet.names))]


def _numbers(sheet: Sheet, form: TableFormat, columns: range) -> Floats:
    if sheet.too_long.any():
        raise InputError(f"{sheet.place(int(sheet.too_long.argmax()))}: {sheet.too_long_reason()}")
    mark, every = form.decimal or decimal_mark(sheet, columns), np.ones(len(sheet.lines), bool)
    return np.column_stack(
        [require_numbers(sheet, at, read_numbers(sheet, at, mark), every) for at in columns]
    )
