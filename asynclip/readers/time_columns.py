"""A log's columns of times and durations, brought onto one clock."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError, option
from asynclip.notes.note import note
from asynclip.readers.numbers import decimal_mark, looks_numeric, read_numbers
from asynclip.readers.options import UNITS, LogFormat
from asynclip.readers.sheet import Sheet
from asynclip.readers.spans import TwoFieldsError, read_spans, unit_in_name
from asynclip.readers.timestamps import read_timestamps

ISSUED, OTHER = 0, 1
_EPOCH_YEARS = 6.3e8, 4.1e9  # 1990 to 2100, in seconds
_SPREADSHEET_DAYS = 32_874, 55_153  # 1990 to 2050, as a spreadsheet numbers days
_DATE = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
_COMPACT_DATE = re.compile(rf"{_DATE}(\d{{4}}|\d{{6}})?")
_DATE_OR_COUNT = re.compile(rf"{_DATE}([01]\d|2[0-3])([0-5]\d[0-5]\d\d{{3}})?")


class Reading(NamedTuple):
    """NaN marks a value that is missing or unreadable."""

    issued: Floats
    other: Floats  # the arrivals, or the durations
    notes: list[str]


def read_time_columns(sheet: Sheet, form: LogFormat) -> Reading:
    numeric = [at for at in (ISSUED, OTHER) if looks_numeric(sheet, at)]
    times = [ISSUED] if form.duration is not None else [ISSUED, OTHER]
    if form.time_format is not None:
        numeric = [at for at in numeric if at not in times]
    elif form.time_unit is None:
        numeric = [
            at for at in numeric if at not in times or not _all_fit(_COMPACT_DATE, sheet, at)
        ]
        if all(at in numeric and _all_fit(_DATE_OR_COUNT, sheet, at) for at in times):
            raise InputError(
                f"{sheet.cell(ISSUED, int(sheet.columns[ISSUED].notna().argmax()))} may be a date "
                f"or a count from 1970. Set {option('time_format')}, such as %Y%m%d%H, or set "
                f"{option('time_unit')}."
            )
    mark = form.decimal or decimal_mark(sheet, numeric)
    values = _read_dates(sheet, [at for at in times if at not in numeric], form)
    plain, notes = [], list[str]()
    for at in times:
        if at in numeric:
            numbers = read_numbers(sheet, at, mark)
            seconds = numbers * UNITS[form.time_unit] if form.time_unit else _from_epoch(numbers)
            values[at] = numbers if seconds is None else seconds
            plain += [at] if seconds is None else []

    if form.duration is not None:
        declared = form.unit or unit_in_name(sheet.names[OTHER])
        unit, set_unit = declared or "s", f"Set {option('unit')}"
        if OTHER in numeric:
            written = read_numbers(sheet, ISSUED, mark) if ISSUED in numeric else None
            if not declared and (own := _other_unit(values[ISSUED], written)):
                raise InputError(
                    f"column {sheet.names[OTHER]!r} holds bare numbers, beside times that count in "
                    f"{own}. {set_unit}, for example to {own}."
                )
            values[OTHER] = read_numbers(sheet, OTHER, mark) * UNITS[unit]
            notes += [] if form.unit else [note("unit_assumed", unit=unit, set_unit=set_unit)]
        else:
            try:
                values[OTHER] = read_spans(sheet, OTHER, form.unit)
            except TwoFieldsError as error:
                raise InputError(
                    f"{error} {set_unit} to that of its first field: min or h."
                ) from None
        if plain and (UNITS[unit] != 1 or _may_be_spreadsheet_days(values[ISSUED])):
            raise InputError(
                f"column {sheet.names[ISSUED]!r} holds plain numbers, whose unit is needed to "
                f"add durations in {unit}. Set {option('time_unit')}, for example to s, ms or days."
            )
    elif len(plain) == 1 and not np.isnan(values[1 - plain[0]]).all():
        if len(numeric) < 2:
            raise InputError(
                f"column {sheet.names[plain[0]]!r} holds plain numbers but the other holds dates. "
                f"If they are durations, name the column as {option('duration')}; otherwise set "
                f"{option('time_unit')}."
            )
        values = {at: read_numbers(sheet, at, mark) for at in times}
    return Reading(values[ISSUED], values[OTHER], notes)


def _all_fit(pattern: re.Pattern[str], sheet: Sheet, column: int) -> bool:
    return all(pattern.fullmatch(_digits(cell)) for cell in sheet.columns[column].dropna())


def _other_unit(seconds: Floats, numbers: Floats | None) -> str | None:
    """The unit of times that were written as these numbers, or as dates, unless it is seconds."""
    if numbers is None:  # an hour is allowed for a change of the clocks
        gaps = np.diff(np.unique(seconds[np.isfinite(seconds)]))
        are_days = len(gaps) and np.isin(gaps % 86_400, (0, 3_600, 82_800)).all()
        return "days" if are_days and gaps.min() > 3_600 else None
    known = np.isfinite(seconds) & (numbers != 0)
    ratios = seconds[known] / numbers[known]
    return next(
        (u for u, s in UNITS.items() if s != 1 and np.isclose(ratios, s, atol=0).any()), None
    )


def _digits(cell: Any) -> str:
    return str(cell).removesuffix(".0")


def _read_dates(sheet: Sheet, columns: list[int], form: LogFormat) -> dict[int, Floats]:
    """The text columns are read as one, so that either can tell day first from month first."""
    seconds, texts = {}, {}
    for at in columns:
        column = sheet.columns[at]
        if column.dtype.kind == "M":
            seconds[at] = read_timestamps(column, form)
        elif column.dtype.kind == "O":
            texts[at] = column
        else:
            texts[at] = pd.Series([_digits(cell) for cell in column], dtype=object)
    if texts:
        joined = pd.concat(list(texts.values()), ignore_index=True)
        read = read_timestamps(joined, form)
        seconds |= dict(zip(texts, np.split(read, len(texts)), strict=True))
    return seconds


def _from_epoch(numbers: Floats) -> Floats | None:
    """Seconds, if nearly all values count s, ms, µs or ns from 1970 to a likely year."""
    seconds = np.where(np.isinf(numbers), numbers, np.nan)
    for per_second in (1, 1e3, 1e6, 1e9):
        scaled = numbers / per_second
        likely = (scaled >= _EPOCH_YEARS[0]) & (scaled < _EPOCH_YEARS[1])
        seconds[likely] = scaled[likely]
    found = np.isfinite(seconds).sum()
    return seconds if found > 0.9 * np.isfinite(numbers).sum() else None


def _may_be_spreadsheet_days(numbers: Floats) -> bool:
    known = numbers[np.isfinite(numbers)]
    low, high = _SPREADSHEET_DAYS
    return bool(len(known) and low <= known.min() and known.max() <= high)
