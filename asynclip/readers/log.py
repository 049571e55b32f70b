"""A log of issue and arrival times as delays in rounds."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from asynclip.core.errors import InputError
from asynclip.core.space import Floats
from asynclip.readers.clocks import ISSUED, OTHER, read_clocks
from asynclip.readers.numbers import decimal_mark, read_numbers
from asynclip.readers.options import LogFormat
from asynclip.readers.table import Mask, Table, read_table


class Log(NamedTuple):
    delays: Floats
    skipped: int  # rows with no issue time
    dropped: int  # invalid rows, with drop_invalid
    notes: list[str]


def read_log(form: LogFormat, rate: float) -> Log:
    """Row t, in order of issue, is round t, and d_t = #{s > t : issued_s < arrived_t}."""
    other = [name for name in (form.arrived, form.duration) if name is not None]
    if form.issued is None and not other:
        if rate != 1:
            raise InputError("rate needs times: a bare column of delays has none")
        log = _read_bare(form)
    elif form.issued is None or len(other) != 1 or form.delay is not None:
        raise InputError(
            "name the issued column and exactly one of arrived and duration; "
            "or, for delays in rounds, the delay column alone"
        )
    else:
        log = _read_timed(read_table(form.path, [form.issued, *other], form.encoding), form, rate)
    if not len(log.delays):
        raise InputError(f"no usable rows ({log.skipped} skipped, {log.dropped} dropped)")
    return log


def _read_timed(table: Table, form: LogFormat, rate: float) -> Log:
    issued, other, notes = read_clocks(table, form)
    absent = [pd.isna(column).to_numpy() for column in table.columns]
    other = np.where(absent[OTHER], np.inf, other)
    # Whole ticks make 0.1 + 0.2 tie with 0.3. For dates a tick is a microsecond.
    largest = float(np.abs(issued[np.isfinite(issued)]).max(initial=1e-280))
    ticks = 10.0 ** math.floor(math.log10(2**52 / largest))
    with np.errstate(over="ignore", invalid="ignore"):
        issued, other = np.round(issued * ticks), np.round(other * ticks)
        waits = other if form.duration is not None else other - issued
    present = ~absent[ISSUED]
    early = "is negative" if form.duration is not None else "is before its issue"
    invalid = _invalid_rows(
        table,
        form,
        (present & ~np.isfinite(issued), ISSUED, "is not a time that can be read"),
        (present & np.isnan(other), OTHER, "is not a time or duration that can be read"),
        (present & (waits < 0), OTHER, early),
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
    table = read_table(form.path, None if form.delay is None else [form.delay], form.encoding)
    if len(table.columns) != 1:
        raise InputError(
            f"say which columns to read, of {', '.join(table.names[:60])}: issued with arrived or "
            "duration, or delay for delays in rounds"
        )
    delays = read_numbers(table, 0, form.decimal or decimal_mark(table, [0]))
    delays[pd.isna(table.columns[0]).to_numpy()] = np.inf
    unusable = ~((delays >= 0) & (delays == np.floor(delays)))
    invalid = _invalid_rows(table, form, (unusable, 0, "is not a whole number of rounds from 0"))
    notes = []
    if blank := int(np.sum(np.diff(table.lines) - 1)):
        notes += [f"{blank:,} empty lines between the delays are not rounds; NA marks a lost one."]
    return Log(delays[~invalid], 0, int(invalid.sum()), notes)


def _invalid_rows(table: Table, form: LogFormat, *faults: tuple[Mask, int, str]) -> Mask:
    """The rows with any fault. Unless they may be dropped, the first is an error."""
    invalid = np.logical_or.reduce([table.too_long, *(rows for rows, _, _ in faults)])
    if invalid.any() and not form.drop_invalid:
        row = int(invalid.argmax())
        reasons = [table.too_long_reason()] if table.too_long[row] else []
        reasons += [f"{table.cell(at, row)} {why}" for rows, at, why in faults if rows[row]]
        raise InputError(
            f"{table.place(row)}: {reasons[0]}. Invalid rows: {invalid.sum():,} of "
            f"{len(invalid):,}; set drop_invalid to leave them out."
        )
    return invalid
