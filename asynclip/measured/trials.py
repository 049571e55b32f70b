"""A table of trials, such as a tracker exports: its parameters and the value of each trial."""

from typing import NamedTuple

import numpy as np

from asynclip.core.arrays import Floats
from asynclip.core.errors import InputError
from asynclip.measured import rows
from asynclip.measured.roles import MARK, roles_of
from asynclip.measured.words import words_in
from asynclip.readers.numbers import decimal_mark, looks_numeric, read_numbers, require_numbers
from asynclip.readers.options import GridFormat
from asynclip.readers.sheet import Column, Request, Sheet, listed, position_of
from asynclip.readers.sources import read_sheet
from asynclip.readers.spans import TwoFieldsError, read_spans


class Trials(NamedTuple):
    sheet: Sheet  # the parameters' columns as they were read, and then the value's
    numbers: dict[int, Floats]  # of the parameters that are numbers. NaN is an empty cell.
    values: Floats  # NaN where a trial has none
    failed: int  # trials that did not finish, or have no value
    note: str  # what was decided


def read_trials(form: GridFormat, value: Column | None, option: str) -> Trials:
    """`option` is the caller's word for the value. A "runtime" may be text, such as 1h 5min."""
    given = [*([] if value is None else [value]), *(form.parameters or ())]
    sheet = read_sheet(form, Request(given, form.no_header, keeps_all=True))
    if sheet.too_long.any():
        raise InputError(f"{sheet.place(int(sheet.too_long.argmax()))}: {sheet.too_long_reason()}")
    if not len(sheet.lines):
        raise InputError("it has no rows")
    named = [position_of(sheet.names, column) for column in given]
    if len(set(named)) < len(named):
        raise InputError(f"a column is named twice among {listed(given)}")
    sheet, no_trials = rows.without_heading_and_totals(sheet, named[value is not None :])

    columns, states = words_in(sheet), {}
    for column in columns:
        if column.at not in named and not MARK.match(column.name):
            is_last = value is None and column is columns[-1]
            if (is_done := rows.finished_by(column, may_be_value=is_last)) is not None:
                states[column.at] = is_done
    finished, unfinished = rows.all_finished(sheet, states)
    own = [columns[at] for at in named]
    result = None if value is None else own.pop(0)
    others = [column for column in columns if column.at not in states]
    parameters, result = roles_of(others, own, result, finished, option)

    sheet, used = sheet.rows(finished), [column.at for column in (*parameters, result)]
    numeric = [at for at in used if looks_numeric(sheet, at)]
    mark = form.decimal or decimal_mark(sheet, numeric)
    values = _values(sheet, result.at, mark, option == "runtime" and result.at not in numeric)
    if rows.ends_with_totals(sheet, used[:-1], values):
        no_trials.append(f"{sheet.place(-1)}, which sums up the others")
        sheet, values = sheet.rows(slice(-1)), values[:-1]
    has_value, numbers = ~np.isnan(values), {}
    for axis, at in enumerate(used[:-1]):
        if at in numeric:
            is_given = has_value & sheet.columns[at].notna().to_numpy()
            numbers[axis] = require_numbers(sheet, at, read_numbers(sheet, at, mark), is_given)

    without = int(np.sum(~has_value))
    left_out = {
        "Columns": listed([name for at, name in enumerate(sheet.names) if at not in used]),
        "Rows": "; ".join(
            unfinished + [f"{without:,} with no {option}"] * bool(without) + no_trials
        ),
    }
    is_plain = value is None and used == list(range(len(columns)))
    sheet = sheet.only(used)
    if not (own or is_plain):
        sheet.names[:-1] = [MARK.sub("", name) for name in sheet.names[:-1]]
    note = f"the {option} is {result.name!r}, and the parameters are {listed(sheet.names[:-1])}."
    note += "".join(f" {what} left out: {which}." for what, which in left_out.items() if which)
    return Trials(sheet, numbers, values, int(np.sum(~finished)) + without, note)


def _values(sheet: Sheet, column: int, mark: str, as_spans: bool) -> Floats:
    try:
        values = read_spans(sheet, column, None) if as_spans else read_numbers(sheet, column, mark)
    except TwoFieldsError as error:
        raise InputError(f"{error} Write all three fields, as in 0:12:30.") from None
    has_value = sheet.columns[column].notna().to_numpy() & ~np.isinf(values)
    if not has_value.any():
        raise InputError(f"no finished row has a result in column {sheet.names[column]!r}")
    return np.where(has_value, require_numbers(sheet, column, values, has_value), np.nan)
