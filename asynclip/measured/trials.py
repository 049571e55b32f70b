"""A table of trials, such as a tracker exports: its parameters and the value of each trial."""

from typing import Any, NamedTuple

import numpy as np

from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError
from asynclip.measured import states, totals
from asynclip.measured.roles import MARK, roles_of
from asynclip.measured.words import Words, words_in
from asynclip.notes.note import note
from asynclip.readers.numbers import decimal_mark, looks_numeric, read_numbers, require_numbers
from asynclip.readers.options import GridFormat
from asynclip.readers.sheet import Column, Mask, Request, Sheet, cleaned, listed, position_of
from asynclip.readers.sources import read_sheet
from asynclip.readers.spans import TwoFieldsError, read_spans

MOST_CHOICES = 50  # numbers that become choices beside a word or None. More would hide their order.


class Trials(NamedTuple):
    sheet: Sheet  # the parameters' columns as they were read, and then the value's
    positions: list[int]  # of those columns in the file
    numbers: dict[int, Floats]  # of the parameters that are numbers. NaN is an empty cell.
    values: Floats  # NaN where a trial has none
    failed: int  # trials that did not finish, or have no value
    notes: list[str]  # what was decided


def read_trials(form: GridFormat, value: Column | None, option: str) -> Trials:
    """`option` is the caller's word for the value. A "runtime" may be text, such as 1h 5min."""
    sheet = _read(form, [*([] if value is None else [value]), *(form.parameters or ())])
    value_at = None if value is None else position_of(sheet.names, value)
    named = [position_of(sheet.names, column) for column in form.parameters or ()]
    sheet, no_trials = totals.without_heading_and_totals(sheet, named)

    columns = words_in(sheet)
    endings = _endings(form, columns, named, value_at)
    finished, unfinished = states.all_finished(sheet, endings)
    others = [column for column in columns if column.at not in endings]
    own, result = [columns[at] for at in named], None if value_at is None else columns[value_at]
    parameters, result = roles_of(others, own, result, finished, option)
    _require_filled_in(sheet, min(parameters, key=lambda column: column.at))

    sheet, used = sheet.rows(finished), [column.at for column in (*parameters, result)]
    numeric = [at for at in used[:-1] if looks_numeric(sheet, at)]
    sheet.columns[result.at] = _without_percent_signs(sheet.columns[result.at])
    is_number = looks_numeric(sheet, result.at)
    mark = form.decimal or decimal_mark(sheet, numeric + [result.at] * is_number)
    values = _values(sheet, result.at, mark, as_spans=option == "runtime" and not is_number)
    numbers = {used.index(at): read_numbers(sheet, at, mark) for at in numeric}
    count, summaries = totals.last_trial(sheet, used[:-1], [*numbers.values()], values)
    sheet, values = sheet.rows(slice(count)).only(used), values[:count]
    numbers = {axis: found[:count] for axis, found in numbers.items() if not _is_mixed(sheet, axis)}
    for axis, found in numbers.items():
        is_given = ~np.isnan(values) & sheet.columns[axis].notna().to_numpy()
        require_numbers(sheet, axis, found, is_given)

    is_plain = value is None and used == list(range(len(columns)))
    if not (named or is_plain):
        sheet.names[:-1] = [MARK.sub("", name) for name in sheet.names[:-1]]
    if len(set(sheet.names[:-1])) < len(parameters):
        raise InputError(f"the parameters' names must differ, got {listed(sheet.names[:-1])}")
    without = int(np.isnan(values).sum())
    rows_out = unfinished + [f"{without:,} with no {option}"] * bool(without) + no_trials
    left_out = {
        "Columns": listed([column.name for column in columns if column.at not in used]),
        "Rows": "; ".join(rows_out + summaries),
    }
    roles = note(
        "roles",
        role=option,
        column=result.name,
        parameters=listed(sheet.names[:-1]),
        left_out="".join(
            f" {what} left out: {which}." for what, which in left_out.items() if which
        ),
    )
    unheeded = [
        note("unheeded_states", column=c.name, proposal=states.proposal(c))
        for c in others
        if c.at not in used and states.may_be_states(c)
    ]
    failed = int(np.sum(~finished)) + without
    return Trials(sheet, used, numbers, values, failed, [roles, *unheeded])


def _read(form: GridFormat, given: list[Column]) -> Sheet:
    sheet = read_sheet(form, Request(given, form.no_header, keeps_all=True, keeps_text=True))
    if sheet.too_long.any():
        raise InputError(
            f"{sheet.location(int(sheet.too_long.argmax()))}: {sheet.too_long_reason()}"
        )
    if not len(sheet.lines):
        raise InputError("it has no rows")
    if len({position_of(sheet.names, column) for column in given}) < len(given):
        raise InputError(f"a column is named twice among {listed(given)}")
    return sheet


def _endings(
    form: GridFormat, columns: list[Words], parameters: list[int], value: int | None
) -> dict[int, Mask]:
    """For each column of states, which rows have finished."""
    endings = {}
    if form.state is not None:
        at = position_of([column.name for column in columns], form.state)
        endings[at] = states.finished_as_told(columns[at], form.finished)
    elif form.finished is not None:
        raise InputError("`finished` needs `state`, the column that holds those words")
    for column in columns:
        if column.at not in (*parameters, value, *endings) and not MARK.match(column.name):
            is_last = value is None and column is columns[-1]
            if (is_done := states.finished_by(column, may_be_value=is_last)) is not None:
                endings[column.at] = is_done
    return endings


def _require_filled_in(sheet: Sheet, first: Words) -> None:
    """Merged cells are saved as one value with empty cells below, in the first column at least."""
    is_given = (sheet.written[first.at] != "").to_numpy()
    starts = np.flatnonzero(is_given)
    has_gap_below = np.diff(starts, append=len(is_given)) > 1
    is_merged = len(starts) > 1 and is_given[0] and has_gap_below.mean() > 0.5
    is_file = sheet.delimiter is not None  # in a DataFrame, None cannot be told from empty
    if is_merged and is_file and first.is_alone[starts].all() and not MARK.match(first.name):
        raise InputError(
            f"{sheet.location(int(is_given.argmin()))}: {first.name!r} is empty below its values, "
            "as merged cells are. Repeat the value in each row, or write None where there is none."
        )


def _is_mixed(sheet: Sheet, at: int) -> bool:
    """A few numbers with a word such as "auto" or "log2" among them are a choice.

    A word that stands in one row alone may be a slip, and "mean" a row of totals, unless a
    program exported it.
    """
    column = Words(sheet, at)
    if column.levels > MOST_CHOICES:
        return False
    is_meant = ~column.is_alone & ~column.fits(totals.STATISTIC)
    is_meant |= column.is_named("(params?|config) .*")
    return any(is_meant & column.fits(r"(?!inf)[a-z_]{2,}\d*"))


def _without_percent_signs(cells: Any) -> Any:
    """Only if all have one: 11% beside 0.12 is an error."""
    if cells.dtype.kind != "O" or not all(cell.endswith("%") for cell in cells.dropna()):
        return cells
    return cleaned([(cell or "").removesuffix("%") for cell in cells])


def _values(sheet: Sheet, column: int, mark: str, *, as_spans: bool) -> Floats:
    try:
        values = read_spans(sheet, column, None) if as_spans else read_numbers(sheet, column, mark)
    except TwoFieldsError as error:
        raise InputError(f"{error} Write all three fields, as in 0:12:30.") from None
    has_value = sheet.columns[column].notna().to_numpy() & ~np.isinf(values)
    if not has_value.any():
        raise InputError(f"no finished row has a result in column {sheet.names[column]!r}")
    return np.where(has_value, require_numbers(sheet, column, values, has_value), np.nan)
