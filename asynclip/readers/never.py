"""The ways in which a log says that feedback never arrived."""

import re
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from asynclip.inputs.errors import shown
from asynclip.notes.note import note
from asynclip.readers.sheet import Mask, Sheet

_UNMISTAKABLE = re.compile(
    r"unknown|never|pending|(still )?running|in[ _]progress|ongoing|not[ _]yet|timed?[ _-]?out"
    r"|lost|missing|undefined|no[ _](response|reply|answer)|infinity|\."
    r"|(0000-00-00|0001-01-01|1/1/0001|[3-9]999-\d\d-\d\d|\d\d?[./]\d\d?[./]9999|99991231)"
    r"([ T].*)?",
    re.IGNORECASE,
)
# The zero of a system's calendar. Beside the times of a real log, it is no time.
_ZERO_DATE = re.compile(r"(1970-01-01|1900-01-01|1899-12-30|1601-01-01)([ T]00:00[:0.+Z]*)?")


def without_losses(sheet: Sheet, column: int, given: Sequence[str]) -> tuple[Sheet, list[str]]:
    """The table with those spellings emptied in one column, and a note that counts them."""
    values = sheet.columns[column]
    lost = _spelled(values, given) | unmistakable(values)
    if column:
        lost |= _is_zero_date(values, sheet.columns[0])
    if not lost.any():
        absent = note("no_lost_value", column=sheet.names[column], spellings=" or ".join(given))
        return sheet, [absent] if given else []
    spellings = ", ".join(shown(str(value)) for value in values[lost].unique()[:5])
    columns = [*sheet.columns]
    columns[column] = values.where(~lost, None)
    said = note("rows_lost", spellings=spellings, column=sheet.names[column], count=lost.sum())
    return attrs.evolve(sheet, columns=columns), [said]


def _spelled(values: Any, given: Sequence[str]) -> Mask:
    """−1 and −1.0 are one spelling."""
    if not given:
        return np.zeros(len(values), bool)
    same = values.map(str).str.casefold().isin([one.strip().casefold() for one in given])
    if values.dtype.kind not in "mM":
        numbers = pd.to_numeric(pd.Series(given), errors="coerce").dropna()
        same |= pd.to_numeric(values, errors="coerce").isin(numbers)
    return (same & values.notna()).to_numpy()


def _matching(pattern: re.Pattern[str], values: Any) -> Mask:
    if values.dtype.kind not in "OM":
        return np.zeros(len(values), bool)
    if values.dtype.kind == "M":  # only the extremes can be placeholders
        return values.isin(
            [v for v in (values.min(), values.max()) if pattern.fullmatch(str(v))]
        ).to_numpy(copy=True)
    return np.array([bool(cell and pattern.fullmatch(cell)) for cell in values.tolist()], bool)


def unmistakable(values: Any) -> Mask:
    return _matching(_UNMISTAKABLE, values)


def _is_zero_date(values: Any, issued: Any) -> Mask:
    found = _matching(_ZERO_DATE, values)
    if found.any():  # simulated logs do start in 1970
        found &= not issued.map(str).str.match("19[07]0-|1899-|1601-").any()
    return found
