"""The rows of a table that are no finished trials."""

from collections.abc import Sequence

import numpy as np

from asynclip.core.arrays import Floats
from asynclip.core.errors import InputError
from asynclip.measured.words import Words, words_in
from asynclip.readers.sheet import Mask, Sheet

FINISHED = r"(\w+\.)?(completed?|finished|done|succe[se]\w*|ok|converged|passed)( success\w*| ok)?"
FAILED = (
    r"(\w+\.)?(fail\w*|error(ed)?|crashed|killed|pruned|aborted|abandoned|cancell?ed|diverged"
    r"|timed?[ _]?out|running|waiting|pending|scheduled)"
)
TOTAL = r"((.* |sub)?totals?|summe|gesamt):?"
STATISTIC = r"(sum|mean|average|avg|median|std|stdev|sd|min|max|minimum|maximum|count):?"
NUMBER, YES, NO = r"\W*(\d[\d.,e+-]*|inf)\W*", "true|yes|1", "false|no|0"
ROUNDING = 5e-3  # of a total, as a table may show it


def without_heading_and_totals(sheet: Sheet, parameters: Sequence[int]) -> tuple[Sheet, list[str]]:
    """Without a second heading, such as the units, and without rows such as "Total"."""
    columns, is_out = words_in(sheet), np.zeros(len(sheet.lines), bool)
    for column in columns:
        is_last = np.cumprod(column.fits(f"{TOTAL}|{STATISTIC}|")[::-1])[::-1] > 0
        is_statistic = column.fits(STATISTIC) & column.is_alone & is_last & ~is_last[0]
        if not column.is_numeric and column.at in (parameters or [column.at]):
            is_statistic &= not column.is_alone.all()
            if is_statistic.any() and not (column.fits(TOTAL) & is_last).any():
                row = int(is_statistic.argmax())
                raise InputError(
                    f"{sheet.place(row)}: {sheet.cell(column.at, row)} may be a trial, or sum up "
                    "the others. If it is a trial, move the row further up; if not, take it out."
                )
        is_out |= is_statistic | (column.fits(TOTAL) & column.is_alone) | column.fits("subtotal")
    notes = [f"{sheet.place(row)}, which sums up others" for row in np.flatnonzero(is_out).tolist()]
    numeric = [column for column in columns if column.is_numeric]
    if any(c.fits(r"\D+")[0] for c in numeric) and not any(c.fits(NUMBER)[0] for c in numeric):
        is_out[0], notes = True, [f"{sheet.place(0)}, which holds no number", *notes]
    is_blank = np.all([column.fits("") for column in columns], axis=0)  # such as -,-,-
    return sheet.rows(~is_out & ~is_blank), notes


def ends_with_totals(sheet: Sheet, parameters: Sequence[int], values: Floats) -> bool:
    """In any language: the last value is the others' sum or mean, and its row is unlike theirs."""
    above = values[:-1][~np.isnan(values[:-1])]
    if len(above) < 3 or not np.isclose([above.sum(), above.mean()], values[-1], ROUNDING, 0).any():
        return False
    return any(
        not column.fits(NUMBER)[-1] and column.fits(NUMBER)[:-1].all()
        if column.is_numeric
        else column.at in parameters and column.is_alone[-1] and not column.is_alone.all()
        for column in words_in(sheet)
    )


def finished_by(column: Words, *, may_be_value: bool) -> Mask | None:
    """Which rows have finished, if it is surely a column of states."""
    is_done, has_failed = column.fits(FINISHED), column.fits(FAILED)
    is_named = column.is_named(r".*stat(e|us)")
    is_usual = (is_done & ~column.fits("complete")).mean() > 0.5  # clusters have that linkage
    if is_done.any() and (is_named or is_usual or has_failed.any()):
        return is_done
    if has_failed.any() and (is_named or column.fits(f"{FAILED}|").all()):
        return ~has_failed
    if column.is_named(f"(is )?({FINISHED}|failed)") and column.fits(f"{YES}|{NO}").all():
        return None if may_be_value else column.fits(NO if column.is_named(".*failed") else YES)
    return None


def all_finished(sheet: Sheet, states: dict[int, Mask]) -> tuple[Mask, list[str]]:
    """Which rows have finished by every column of states, and the others counted by their word."""
    is_left, counts = np.ones(len(sheet.lines), bool), []
    for at, is_done in states.items():
        words = sheet.columns[at][is_left & ~is_done].fillna("empty").value_counts()
        counts += [f"{count:,} whose {sheet.names[at]!r} is {w}" for w, count in words.items()]
        is_left &= is_done
    if not is_left.any():
        raise InputError(f"no row has finished: there are {'; '.join(counts)}")
    return is_left, counts
