"""A log's columns of times and durations, brought onto one clock."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from asynclip.core.errors import InputError
from asynclip.core.space import Floats
from asynclip.readers.numbers import decimal_mark, looks_numeric, read_numbers
from asynclip.readers.options import UNITS, LogFormat
from asynclip.readers.table import Table
from asynclip.readers.timestamps import read_timestamps

ISSUED, OTHER = 0, 1
_EPOCH_YEARS = 6.3e8, 4.1e9  # 1990 to 2100, in seconds
_SPREADSHEET_DAYS = 32_874, 55_153  # 1990 to 2050, as a spreadsheet numbers days
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{6})?")
_CLOCK_SPAN = re.compile(r"-?(\d+ days?,? )?\d+:\d\d:\d\d(\.\d+)?|P[\dTDHMS.]+")
_AMOUNT = re.compile(r"(\d+(?:\.\d+)?) ?([a-zµ]+),? ?", re.ASCII)
_UNIT_IN_NAME = re.compile(r"[\W_]([a-zµ]+)[)\]]?$|[a-z](Ms|Millis|Seconds|Minutes|Hours|Days)$")


class Reading(NamedTuple):
    """NaN marks a value that is missing or unreadable."""

    issued: Floats
    other: Floats  # the arrivals, or the durations
    notes: list[str]


def read_clocks(table: Table, form: LogFormat) -> Reading:
    numeric = [at for at in (ISSUED, OTHER) if looks_numeric(table, at)]
    times = [ISSUED] if form.duration is not None else [ISSUED, OTHER]
    if form.time_unit is None:
        numeric = [at for at in numeric if at not in times or not _is_compact_date(table, at)]
    mark = form.decimal or decimal_mark(table, numeric)
    values = _read_dates(table, [at for at in times if at not in numeric], form)
    plain, notes = [], []
    for at in times:
        if at in numeric:
            numbers = read_numbers(table, at, mark)
            seconds = numbers * UNITS[form.time_unit] if form.time_unit else _from_epoch(numbers)
            values[at] = numbers if seconds is None else seconds
            plain += [at] if seconds is None else []

    if form.duration is not None:
        unit = form.unit or _unit_in_name(table.names[OTHER]) or "s"
        if OTHER in numeric:
            values[OTHER] = read_numbers(table, OTHER, mark) * UNITS[unit]
            notes += [] if form.unit else [f"Durations are read in {unit}; set unit for another."]
        else:
            values[OTHER] = _read_spans(table.columns[OTHER])
        if plain and (UNITS[unit] != 1 or _may_be_spreadsheet_days(values[ISSUED])):
            raise InputError(
                f"column {table.names[ISSUED]!r} holds plain numbers, whose unit is needed to "
                f"add durations in {unit}. Set time_unit, for example to s, ms or days."
            )
    elif len(plain) == 1 and not np.isnan(values[1 - plain[0]]).all():
        if len(numeric) < 2:
            raise InputError(
                f"column {table.names[plain[0]]!r} holds plain numbers but the other holds dates. "
                "If they are durations, name the column as duration; otherwise set time_unit."
            )
        values = {at: read_numbers(table, at, mark) for at in times}
    return Reading(values[ISSUED], values[OTHER], notes)


def _is_compact_date(table: Table, column: int) -> bool:
    values = table.columns[column].dropna()
    return all(_COMPACT_DATE.fullmatch(_digits(cell)) for cell in values)


def _digits(cell: Any) -> str:
    return str(cell).removesuffix(".0")


def _read_dates(table: Table, columns: list[int], form: LogFormat) -> dict[int, Floats]:
    """The text columns are read as one, so that either can tell day first from month first."""
    seconds, texts = {}, {}
    for at in columns:
        column = table.columns[at]
        if column.dtype.kind == "M":
            seconds[at] = read_timestamps(column, form.dayfirst, form.timezone)
        elif column.dtype.kind == "O":
            texts[at] = column
        else:
            texts[at] = pd.Series([_digits(cell) for cell in column], dtype=object)
    if texts:
        joined = pd.concat(list(texts.values()), ignore_index=True)
        read = read_timestamps(joined, form.dayfirst, form.timezone)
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


def _unit_in_name(name: str) -> str | None:
    """The unit that a header such as runtime_ms or Wait (min) declares."""
    found = _UNIT_IN_NAME.search(name) or _UNIT_IN_NAME.search(name.lower())
    word = (found[1] or found[2]).lower() if found else name.lower()
    return word if word in UNITS else None


def _read_spans(values: Any) -> Floats:
    """Durations that carry their unit, such as 0:13:05, 1h 5min or PT5M."""
    if values.dtype.kind == "m":
        return values.dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)
    cells = [cell if isinstance(cell, str) and len(cell) < 40 else "" for cell in values]
    clocks = pd.Series([c if _CLOCK_SPAN.fullmatch(c) else None for c in cells], dtype=object)
    seconds = _read_spans(pd.to_timedelta(clocks, errors="coerce"))
    return np.array([_amounts(c) if s != s else s for c, s in zip(cells, seconds, strict=True)])


def _amounts(cell: str) -> float:
    if not cell or _AMOUNT.sub("", cell):
        return np.nan
    units = UNITS | {"m": UNITS["min"]}
    return sum(float(amount) * units.get(unit, np.nan) for amount, unit in _AMOUNT.findall(cell))
