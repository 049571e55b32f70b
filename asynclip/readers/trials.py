"""The columns and the finished rows of a table of trials, such as a tracker exports."""

import re

import numpy as np

from asynclip.core.errors import InputError
from asynclip.readers.options import GridFormat
from asynclip.readers.sheet import Column, Request, Sheet
from asynclip.readers.sources import read_sheet

_PARAMETER = re.compile(r"(params[._]|config[./])(?=.)")
_RESULT = re.compile(r"value|metrics\..*")
_STATE = re.compile(r"state|status", re.IGNORECASE)
_FINISHED = re.compile(r"complete|finished|done|succe|^ok$", re.IGNORECASE)
_UNFINISHED = re.compile(
    r"(TrialState\.)?(fail(ed)?|error|crashed|killed|pruned|running|waiting|pending|scheduled)",
    re.IGNORECASE,
)


def read_trials(form: GridFormat, value: Column | None) -> tuple[Sheet, int]:
    """The parameters' columns, then the measured one; and the count of unfinished rows left out."""
    if form.parameters is not None and value is None:
        raise InputError("name the measured column too")
    given = None if value is None else [value, *(form.parameters or ())]

    def also(name: str) -> object:
        return _STATE.fullmatch(name) or (form.parameters is None and _PARAMETER.match(name))

    sheet = read_sheet(form, Request(given, form.no_header, also))
    if sheet.too_long.any():
        raise InputError(f"{sheet.place(int(sheet.too_long.argmax()))}: {sheet.too_long_reason()}")
    states = [at for at in range(len(given or ()), len(sheet.names)) if _is_state(sheet, at)]
    unfinished = np.zeros(len(sheet.lines), bool)
    for at in states:
        unfinished |= [bool(cell and _UNFINISHED.fullmatch(cell)) for cell in sheet.columns[at]]
    sheet = sheet.rows(np.flatnonzero(~unfinished))
    if given and form.parameters:
        return sheet.only([*range(1, len(given)), 0]), int(unfinished.sum())
    return _guess(sheet, value, states), int(unfinished.sum())


def _is_state(sheet: Sheet, column: int) -> bool:
    """A column of that name may also be a parameter."""
    cells = sheet.columns[column].dropna().unique() if _STATE.fullmatch(sheet.names[column]) else ()
    return any(_UNFINISHED.fullmatch(str(cell)) or _FINISHED.search(str(cell)) for cell in cells)


def _guess(sheet: Sheet, value: Column | None, states: list[int]) -> Sheet:
    names = sheet.names
    marked = [at for at, name in enumerate(names) if _PARAMETER.match(name)]
    if value is None and marked == list(range(len(names) - 1)):
        return sheet
    varied = [at for at in marked if sheet.columns[at].nunique(dropna=False) > 1] or marked
    results = [at for at, name in enumerate(names) if _RESULT.fullmatch(name)]
    if marked and (value is not None or len(results) == 1):
        sheet = sheet.only([*varied, 0 if value is not None else results[0]])
        sheet.names[:-1] = [_PARAMETER.sub("", name, count=1) for name in sheet.names[:-1]]
        return sheet
    if marked or value is not None:
        raise InputError("name both the parameter columns and the measured one")
    plain = [at for at in range(len(names)) if at not in states]
    plain = plain[1:] if names[:1] in ([""], ["Unnamed: 0"]) and len(plain) > 2 else plain
    if len(plain) < 2:
        raise InputError(f"need parameter columns and a measured one, got {', '.join(names[:60])}")
    for at in plain[:-1]:
        column = sheet.columns[at].dropna()
        is_text = column.dtype.kind == "O" and not column.str.contains(r"^\W*\d").any()
        if is_text and len(plain) > 2 and column.is_unique and len(column) > 2:
            raise InputError(
                f"column {names[at]!r} has another text in each row, so it is no parameter. "
                "Name the parameter columns and the measured one."
            )
    return sheet.only(plain)
