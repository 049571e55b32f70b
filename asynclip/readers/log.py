"""A log of issue and arrival times as delays in rounds."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError, option, shown
from asynclip.notes.note import note
from asynclip.readers.events import read_events
from asynclip.readers.never import unmistakable, without_losses
from asynclip.readers.numbers import decimal_mark, read_numbers
from asynclip.readers.options import LogFormat
from asynclip.readers.sheet import Mask, Request, Sheet, key_of
from asynclip.readers.sources import read_sheet
from asynclip.readers.time_columns import ISSUED, OTHER, read_time_columns

FEW = 0.05  # of the rows; dropping more is never advised


class Log(NamedTuple):
    delays: Floats
    skipped: int  # rows with no issue time
    dropped: int  # invalid rows, with drop_invalid
    notes: list[str]


class _Fault(NamedTuple):
    rows: Mask
    column: int
    why: str
    is_a_time: bool = False  # that could not be read


def read_log(form: LogFormat, rate: float) -> Log:
    """Row t, in order of issue, is round t, and d_t = #{s > t : issued_s < arrived_t}."""
    other = [name for name in (form.arrived, form.duration) if name is not None]
    if form.id is None and (form.event or form.time):
        raise InputError(f"event and time are for a log of events: set {option('id')} too")
    if form.issued is None and not other and form.id is None:
        if rate != 1:
            raise InputError("rate needs times: a bare column of delays has none")
        log = _read_bare(form)
    elif form.issued is None or len(other) != 1 or form.delay is not None:
        raise InputError(
            "name the issued column and exactly one of arrived and duration; "
            "or, for delays in rounds, the delay column alone"
        )
    elif form.id is not None:
        if form.arrived is None:
            raise InputError("with an id, name the events issued and arrived, and no duration")
        log = _read_timed(*read_events(form), form, rate)
    elif key_of(form.issued) == key_of(other[0]):
        raise InputError(
            f"column {form.issued!r} is named twice. If each event has its own row, set "
            f"{option('id')} to the column that joins them."
        )
    else:
        sheet = read_sheet(form, Request([form.issued, *other], form.no_header))
        log = _read_timed(sheet, [], form, rate)
    if not len(log.delays):
        raise InputError(f"no usable rows ({log.skipped} skipped, {log.dropped} dropped)")
    return log


def _read_timed(sheet: Sheet, earlier: list[str], form: LogFormat, rate: float) -> Log:
    sheet, on_losses = without_losses(sheet, OTHER, form.lost or ())
    sheet.columns[ISSUED] = sheet.columns[ISSUED].where(~unmistakable(sheet.columns[ISSUED]), None)
    issued, other, notes = read_time_columns(sheet, form)
    notes = earlier + on_losses + notes
    absent = [pd.isna(column).to_numpy() for column in sheet.columns]
    other = np.where(absent[OTHER], np.inf, other)
    # Whole ticks make 0.1 + 0.2 tie with 0.3. For dates a tick is a microsecond.
    largest = float(np.abs(issued[np.isfinite(issued)]).max(initial=1e-280))
    ticks = 10.0 ** math.floor(math.log10(2**52 / largest))
    with np.errstate(over="ignore", invalid="ignore"):
        issued, other = np.round(issued * ticks), np.round(other * ticks)
        waits = other if form.duration is not None else other - issued
    present = ~absent[ISSUED]
    kind, early = ("duration", "is negative") if form.duration else ("time", "is before its issue")
    invalid = _invalid_rows(
        sheet,
        form,
        _Fault(present & ~np.isfinite(issued), ISSUED, "is not a time that can be read", True),
        _Fault(
            present & np.isnan(other), OTHER, f"is not a {kind} that can be read", kind == "time"
        ),
        _Fault(present & (waits < 0), OTHER, early),
    )
    kept = np.flatnonzero(present & ~invalid)
    kept = kept[np.argsort(issued[kept], kind="stable")]
    issued, waits = issued[kept], waits[kept]
    with np.errstate(over="ignore"):
        later = np.searchsorted(issued, issued + np.round(waits * rate), side="left")
    delays = np.maximum(later - np.arange(1.0, len(kept) + 1), 0)
    delays[np.isinf(waits)] = np.inf
    return Log(delays, int((~present & ~invalid).sum()), int(invalid.sum()), notes)


def _read_bare(form: LogFormat) -> Log:
    sheet = read_sheet(form, Request(None if form.delay is None else [form.delay], form.no_header))
    if len(sheet.columns) != 1:
        raise InputError(
            f"say which columns to read, of {', '.join(sheet.names[:60])}: issued with arrived or "
            "duration, or delay for delays in rounds"
        )
    sheet, notes = without_losses(sheet, 0, form.lost or ())
    delays = read_numbers(sheet, 0, form.decimal or decimal_mark(sheet, [0]))
    delays[pd.isna(sheet.columns[0]).to_numpy()] = np.inf
    unusable = ~((delays >= 0) & (delays == np.floor(delays)))
    invalid = _invalid_rows(
        sheet, form, _Fault(unusable, 0, "is not a whole number of rounds from 0")
    )
    if blank := int(np.sum(np.diff(sheet.lines) - 1)):
        notes += [note("empty_lines", count=blank)]
    return Log(delays[~invalid], 0, int(invalid.sum()), notes)


def _invalid_rows(sheet: Sheet, form: LogFormat, *faults: _Fault) -> Mask:
    """The rows with any fault. Unless they may be dropped, the first is an error."""
    invalid = np.logical_or.reduce([sheet.too_long, *(fault.rows for fault in faults)])
    if form.drop_invalid or not invalid.any():
        return invalid
    row, advice = int(invalid.argmax()), ""
    if sheet.too_long[row]:
        reason = sheet.too_long_reason()
    else:
        _, column, why, is_a_time = next(fault for fault in faults if fault.rows[row])
        reason = f"{sheet.cell(column, row)} {why}"
        if column == len(sheet.columns) - 1:
            lost = option("lost", shown(str(sheet.columns[column].iloc[row])))
            advice += f" If it means that the feedback never arrived, set {lost}."
        if is_a_time:
            advice += f" For another form, set {option('time_format')}, such as '%d %b %Y %H:%M'."
    if invalid.mean() <= FEW:
        advice += f" If those rows are errors, set {option('drop_invalid')} to leave them out."
    count = f"Invalid rows: {invalid.sum():,} of {len(invalid):,}."
    raise InputError(f"{sheet.location(row)}: {reason}. {count}{advice}")
