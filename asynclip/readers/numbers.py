"""Numbers with either decimal mark, and with or without thousands separators."""

import math
import re
from collections.abc import Sequence

import numpy as np

from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError, option
from asynclip.readers.sheet import Mask, Sheet

_PLAIN = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|inf(inity)?)", re.IGNORECASE | re.ASCII)
_CURRENCY = re.compile(r"(?<![\d.,])[$€£¥][ \xa0]?|[ \xa0]?[$€£¥]$")
_SPELLINGS = {
    mark: re.compile(
        rf"[-+−]?(?:[1-9]\d{{0,2}}(?:[{other}' \xa0\u202f’]\d{{3}})+|\d*)"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_TO_PLAIN = {
    mark: str.maketrans({mark: ".", "−": "-"} | dict.fromkeys(f"{other}' \xa0\u202f’"))
    for mark, other in (".,", ",.")
}


def _number(cell: str | None, mark: str) -> float:
    if cell is None:
        return math.nan
    if _SPELLINGS[mark].fullmatch(cell := _CURRENCY.sub("", cell)):
        cell = cell.translate(_TO_PLAIN[mark])
    elif mark == "," and "." in cell:
        return math.nan
    return float(cell) if _PLAIN.fullmatch(cell) else math.nan


def looks_numeric(sheet: Sheet, column: int) -> bool:
    """Whether most of a sample of the column's values are numbers."""
    values = sheet.columns[column].dropna()
    if values.dtype.kind != "O":
        return values.dtype.kind in "iuf"
    sample = values.iloc[:: 1 + len(values) // 200]
    numbers = sum(any(not math.isnan(_number(cell, mark)) for mark in ".,") for cell in sample)
    return numbers > len(sample) / 2


def decimal_mark(sheet: Sheet, columns: Sequence[int]) -> str:
    """The one decimal mark of these columns. 1,234 alone cannot tell, and is an error."""
    votes = {".": 0, ",": 0}
    doubtful = None
    for column in columns:
        if sheet.columns[column].dtype.kind != "O":
            continue
        for row, cell in enumerate(sheet.columns[column].tolist()):
            if cell is None or not ("," in cell or "." in cell):
                continue
            fits = [mark for mark in ".," if _SPELLINGS[mark].fullmatch(_CURRENCY.sub("", cell))]
            if len(fits) == 1:
                votes[fits[0]] += 1
                if votes[fits[0]] >= 1000:
                    return fits[0]
            elif fits and not doubtful and ("," in cell or sheet.delimiter == ";"):
                doubtful = f"{sheet.location(row)}: {sheet.cell(column, row)}"
    if doubtful and not any(votes.values()):
        raise InputError(
            f"{doubtful} may hold a decimal mark or a thousands separator, and no other value "
            f'tells. Set {option("decimal")} to "." or ",".'
        )
    return "," if votes[","] > votes["."] else "."


def read_numbers(sheet: Sheet, column: int, mark: str) -> Floats:
    """NaN where a value is missing or unreadable."""
    values = sheet.columns[column]
    if values.dtype.kind in "iuf":
        return values.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if values.dtype.kind != "O":
        return np.full(len(values), np.nan)
    plain = _PLAIN.fullmatch if mark == "." else str.isdecimal
    return np.array(
        [float(cell) if cell and plain(cell) else _number(cell, mark) for cell in values.tolist()],
        dtype=float,
    )


def require_numbers(sheet: Sheet, column: int, numbers: Floats, rows: Mask) -> Floats:
    if (unusable := rows & ~(np.abs(numbers) < 1e100)).any():
        row = int(unusable.argmax())
        raise InputError(f"{sheet.location(row)}: {sheet.cell(column, row)} is not a finite number")
    return numbers
