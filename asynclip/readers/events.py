"""A log with a row for each event, joined into one with a row for each pull."""

import re

import attrs
import numpy as np
import pandas as pd

from asynclip.inputs.errors import InputError, option, shown, unknown
from asynclip.notes.note import note
from asynclip.readers.options import LogFormat
from asynclip.readers.sheet import Mask, Request, Sheet, key_of, listed, position_of
from asynclip.readers.sources import read_sheet
from asynclip.readers.time_columns import read_time_columns

_TIME = re.compile("time|date", re.IGNORECASE)


def read_events(form: LogFormat) -> tuple[Sheet, list[str]]:
    """`issued` and `arrived` name two events; or both the column of times, if an id's first row
    is its issue and its second the arrival. Of repeated events the earliest counts."""
    sheet = read_sheet(form, Request([str(form.id)], form.no_header, keeps_all=True))
    at = position_of(sheet.names, str(form.id))
    sheet = sheet.only([at, *range(at), *range(at + 1, len(sheet.names))])
    if (missing := sheet.columns[0].isna()).any():
        raise InputError(f"{sheet.location(int(missing.argmax()))}: the id is empty")
    is_named = form.issued != form.arrived
    event = _event_column(sheet, form) if is_named else 0
    both = sheet.only([_time_column(sheet, form.time if is_named else form.issued, event)] * 2)
    times = read_time_columns(both, form).issued
    unreadable = np.isnan(times) & both.columns[0].notna().to_numpy()
    order = np.argsort(np.where(unreadable, -np.inf, times), kind="stable")  # so that it shows
    sheet, both = sheet.rows(order), both.rows(order)
    ids = sheet.columns[0]
    if is_named:
        issues, arrivals = (
            _is_event(sheet, event, name) for name in map(str, (form.issued, form.arrived))
        )
    else:
        turn = ids.groupby(ids).cumcount().to_numpy()
        if turn.max(initial=0) > 1:
            raise InputError(
                f"the id {shown(ids.iloc[turn.argmax()])} has more than two rows. Give the events' "
                "names as issued and arrived."
            )
        issues, arrivals = turn == 0, turn == 1
    firsts = [
        pd.Series(np.flatnonzero(rows), ids[rows]).groupby(level=0).first()
        for rows in (issues, arrivals)
    ]
    pairs = pd.concat(firsts, axis=1).sort_values([0]).fillna(-1).to_numpy(int)
    columns = [
        both.columns[0].iloc[rows].reset_index(drop=True).where(rows >= 0, None) for rows in pairs.T
    ]
    too_long = (both.too_long[pairs] & (pairs >= 0)).any(axis=1)
    repeats = int(issues.sum() + arrivals.sum() - (pairs >= 0).sum())
    joined = attrs.evolve(
        both, columns=columns, lines=both.lines[pairs.max(axis=1)], too_long=too_long
    )
    notes: list[str] = [note("repeated_events", count=repeats)] if repeats else []
    if len(others := sheet.columns[event][~(issues | arrivals)]):
        names = shown(others.unique().tolist())
        notes.append(note("rows_of_other_events", count=len(others), names=names))
    return joined, notes


def _is_event(sheet: Sheet, column: int, name: str) -> Mask:
    values = sheet.columns[column]
    found = values.isin([v for v in values.dropna().unique() if key_of(str(v)) == key_of(name)])
    return found.to_numpy()


def _event_column(sheet: Sheet, form: LogFormat) -> int:
    issued, arrived = str(form.issued), str(form.arrived)
    among = [position_of(sheet.names, form.event)] if form.event else range(1, len(sheet.names))
    found = [at for at in among if _is_event(sheet, at, issued).any()]
    if len(found) != 1:
        raise InputError(
            f"with an id, issued and arrived name events, but {len(found)} columns hold "
            f"{issued!r}. Check the name, or set {option('event')} to their column."
        )
    if not _is_event(sheet, found[0], arrived).any():
        raise unknown("event", arrived, map(str, sheet.columns[found[0]].dropna().unique()[:30]))
    return found[0]


def _time_column(sheet: Sheet, name: str | None, event: int) -> int:
    if name is not None:
        return position_of(sheet.names, name)
    others = [at for at in range(1, len(sheet.names)) if at != event]
    others = [at for at in others if _TIME.search(sheet.names[at])] or others
    if len(others) != 1:
        raise InputError(
            f"set {option('time')} to the events' column of times, of {listed(sheet.names)}"
        )
    return others[0]
