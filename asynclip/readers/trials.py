"""The columns and the finished rows of a table of trials, such as a tracker exports."""

import re

import numpy as np

from asynclip.core.errors import InputError
from asynclip.readers.options import GridFormat
from asynclip.readers.sources import read_table
from asynclip.readers.table import Column, Request, Table

_PARAMETER = re.compile(r"(params[._]|config[./])(?=.)")
_RESULT = re.compile(r"value|metrics\..*")
_STATE = re.compile(r"state|status", re.IGNORECASE)
_FINISHED = re.compile(r"complete|finished|done|succe|^ok$", re.IGNORECASE)
_UNFINISHED = re.compile(
    r"(TrialState\.)?(fail(ed)?|error|crashed|killed|pruned|running|waiting|pending|scheduled)",
    re.IGNORECASE,
)


def read_trials(form: GridFormat, value: Column | None) -> tuple[Table, int]:
    """The parameters' columns, then the measured one; and the count of unfinished rows left out."""
    if form.parameters is not None and value is None:
        raise InputError("name the measured column too")
    given = None if value is None else [value, *(form.parameters or ())]

    def also(name: str) -> object:
        return _STATE.fullmatch(name) or (form.parameters is None and _PARAMETER.match(name))

    table = read_table(form, Request(given, form.no_header, also))
    if table.too_long.any():
        raise InputError(f"{table.place(int(table.too_long.argmax()))}: {table.too_long_reason()}")
    states = [at for at in range(len(given or ()), len(table.names)) if _is_state(table, at)]
    unfinished = np.zeros(len(table.lines), bool)
    for at in states:
        unfinished |= [bool(cell and _UNFINISHED.fullmatch(cell)) for cell in table.columns[at]]
    table = table.rows(np.flatnonzero(~unfinished))
    if given and form.parameters:
        return table.only([*range(1, len(given)), 0]), int(unfinished.sum())
    return _guess(table, value, states), int(unfinished.sum())


def _is_state(table: Table, column: int) -> bool:
    """A column of that name may also be a parameter."""
    cells = table.columns[column].dropna().unique() if _STATE.fullmatch(table.names[column]) else ()
    return any(_UNFINISHED.fullmatch(str(cell)) or _FINISHED.search(str(cell)) for cell in cells)


def _guess(table: Table, value: Column | None, states: list[int]) -> Table:
    names = table.names
    marked = [at for at, name in enumerate(names) if _PARAMETER.match(name)]
    if value is None and marked == list(range(len(names) - 1)):
        return table
    varied = [at for at in marked if table.columns[at].nunique(dropna=False) > 1] or marked
    results = [at for at, name in enumerate(names) if _RESULT.fullmatch(name)]
    if marked and (value is not None or len(results) == 1):
        table = table.only([*varied, 0 if value is not None else results[0]])
        table.names[:-1] = [_PARAMETER.sub("", name, count=1) for name in table.names[:-1]]
        return table
    if marked or value is not None:
        raise InputError("name both the parameter columns and the measured one")
    plain = [at for at in range(len(names)) if at not in states]
    plain = plain[1:] if names[:1] in ([""], ["Unnamed: 0"]) and len(plain) > 2 else plain
    if len(plain) < 2:
        raise InputError(f"need parameter columns and a measured one, got {', '.join(names[:60])}")
    for at in plain[:-1]:
        column = table.columns[at].dropna()
        is_text = column.dtype.kind == "O" and not column.str.contains(r"^\W*\d").any()
        if is_text and len(plain) > 2 and column.is_unique and len(column) > 2:
            raise InputError(
                f"column {names[at]!r} has another text in each row, so it is no parameter. "
                "Name the parameter columns and the measured one."
            )
    return table.only(plain)
