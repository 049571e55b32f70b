"""Durations: numbers in a unit, or text that carries its own."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError
from asynclip.readers.options import UNITS
from asynclip.readers.sheet import Sheet

_CLOCK = re.compile(r"-?(\d+ days?,? )?\d+:\d\d:\d\d(\.\d+)?|P[\dTDHMS.]+")
_WITH_DAYS = re.compile(r"^(\d+)[-. ](?=\d\d?:\d\d:\d\d)")  # Slurm, .NET and SQL
_TWO_FIELDS = re.compile(r"(\d+):([0-5]\d(\.\d+)?)")
_AMOUNT = re.compile(r"(\d+(?:\.\d+)?) ?([a-zµ]+),? ?", re.ASCII)
_ENDING = re.compile(r"[\W_]([a-zµ]+)[)\]]?$|[a-z](Ms|Millis|Seconds|Minutes|Hours|Days)$")
_PLURAL = re.compile(r"(?<![a-z])(days|hours|hrs|minutes|mins|(?:milli)?seconds|secs|ms)(?![a-z])")


class TwoFieldsError(InputError):
    """A duration such as 12:30. What settles it depends on the caller's options."""


def unit_in_name(name: str) -> str | None:
    """The unit that a header such as runtime_ms, Wait (min) or days_to_result declares."""
    found = _ENDING.search(name) or _ENDING.search(name.lower())
    word = (found[1] or found[2]).lower() if found else name.lower()
    within = _PLURAL.findall(re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower())
    return word if word in UNITS else within[0] if len(within) == 1 else None


def read_spans(sheet: Sheet, column: int, unit: str | None) -> Floats:
    """Seconds, from 0:13:05, 1-06:00:00, 1h 5min or PT5M. `unit` settles what 12:30 is."""
    values = sheet.columns[column]
    if values.dtype.kind == "m":
        return _seconds(values)
    cells = [
        _WITH_DAYS.sub(r"\1 days ", cell) if isinstance(cell, str) and len(cell) < 40 else ""
        for cell in values
    ]
    clocks = pd.Series([cell if _CLOCK.fullmatch(cell) else None for cell in cells], dtype=object)
    seconds = _seconds(pd.to_timedelta(clocks, errors="coerce"))
    pairs = {row: found for row, cell in enumerate(cells) if (found := _TWO_FIELDS.fullmatch(cell))}
    # Beside 1:05:00, and with a fraction, two fields are minutes and seconds.
    if unit is None and (np.isfinite(seconds).any() or any(pair[3] for pair in pairs.values())):
        unit = "min"
    second_field = {3600.0: 60, 60.0: 1, 1.0: 1}.get(UNITS.get(unit or "", 0))
    for row, pair in pairs.items():
        if second_field is None:
            raise TwoFieldsError(
                f"{sheet.location(row)}: {sheet.cell(column, row)} may be minutes and seconds, or "
                "hours and minutes."
            )
        seconds[row] = (60 * float(pair[1]) + float(pair[2])) * second_field
    return np.array(
        [_amounts(cell) if math.isnan(s) else s for cell, s in zip(cells, seconds, strict=True)]
    )


def _seconds(spans: Any) -> Floats:
    return spans.dt.total_seconds().to_numpy(dtype=float, na_value=np.nan, copy=True)


def _amounts(cell: str) -> float:
    if not cell or _AMOUNT.sub("", cell):
        return np.nan
    units = UNITS | {"m": UNITS["min"]}
    return sum(float(amount) * units.get(unit, np.nan) for amount, unit in _AMOUNT.findall(cell))
