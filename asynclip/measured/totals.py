"""The rows of a table that are no trials: a second heading, and totals."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from asynclip.core.arrays import Floats
from asynclip.core.errors import InputError
from asynclip.measured.words import Words, words_in
from asynclip.readers.sheet import Mask, Sheet

TOTAL = r"((.* |sub)?totals?|summe|gesamt):?"
STATISTIC = r"(sum|mean|average|avg|median|std|stdev|sd|min|max|minimum|maximum|count):?"
NUMBER = r"\W*(\d[\d.,e+-]*|inf)\W*"
ROUNDING = 5e-3  # of a total, as a table may show it
FEWEST_SUMMED = 3  # the sum or mean of fewer rows is too easily met by chance
MOST_SUMMARIES = 6  # rows at the foot of a table


def without_heading_and_totals(sheet: Sheet, parameters: Sequence[int]) -> tuple[Sheet, list[str]]:
    """Without rows that their words give away, such as units or "Total". Also says which."""
    columns, is_out = words_in(sheet), np.zeros(len(sheet.lines), bool)
    for column in columns:
        is_foot = _final_stretch(column.fits(f"{TOTAL}|{STATISTIC}|"))
        is_statistic = column.fits(STATISTIC) & column.is_alone & is_foot & ~is_foot[0]
        if not column.is_numeric and column.at in (parameters or [column.at]):
            is_statistic &= not column.is_alone.all()  # "max" and "mean" may be all its choices
            if is_statistic.any() and not (column.fits(TOTAL) & is_foot).any():
                row = int(is_statistic.argmax())
                raise _question(f"{sheet.place(row)}: {sheet.cell(column.at, row)}")
        is_out |= is_statistic | (column.fits(TOTAL) & column.is_alone) | column.fits("subtotal")
    notes = _as_notes(sheet, np.flatnonzero(is_out).tolist())
    numeric = [column for column in columns if column.is_numeric]
    if any(c.fits(r"\D+")[0] for c in numeric) and not any(c.fits(NUMBER)[0] for c in numeric):
        is_out[0], notes = True, [f"{sheet.place(0)}, which holds no number", *notes]
    is_blank = np.all([column.fits("") for column in columns], axis=0)  # such as -,-,-
    return sheet.rows(~is_out & ~is_blank), notes


def last_trial(
    sheet: Sheet, parameters: Sequence[int], numbers: list[Floats], values: Floats
) -> tuple[int, list[str]]:
    """How many rows stand above those that their arithmetic gives away, in any language.

    `numbers` are the parameters that are numbers. Also says which rows are totals.
    """
    count = len(values)
    for row in range(max(FEWEST_SUMMED, count - MOST_SUMMARIES), count):
        sums, means = _match(values[:row], values[row:])
        if not (sums[0] or means[0]):
            continue
        is_unlike = any(_is_unlike_above(c, row, c.at in parameters) for c in words_in(sheet))
        if is_unlike and sums.any() and (sums | means).all():
            return row, _as_notes(sheet, range(row, count))
        all_sum_up = numbers and all(_match(c[:row], c[row:])[0][0] for c in (values, *numbers))
        if is_unlike or all_sum_up:
            raise _question(sheet.place(row))
    return count, []


def _match(above: Floats, below: Floats) -> tuple[Mask, Mask]:
    """Which numbers below are the sum of those above, and which their mean to the last digit."""
    if len(above := above[~np.isnan(above)]) < FEWEST_SUMMED:
        above = np.array([np.nan])
    digits = [Decimal(f"{number:.9g}").as_tuple().exponent for number in np.nan_to_num(below)]
    slack = np.minimum(10.0 ** np.array(digits) / 2, ROUNDING * np.abs(below))
    return np.isclose(above.sum(), below, ROUNDING, 0), np.abs(above.mean() - below) <= slack


def _is_unlike_above(column: Words, row: int, is_parameter: bool) -> bool:
    if column.is_numeric:
        is_number = column.fits(NUMBER)
        return bool(is_number[:row].all() and not is_number[row])
    above = column.codes[:row]
    return is_parameter and column.codes[row] not in above and len(set(above)) < row


def _final_stretch(rows: Mask) -> Mask:
    """The marked rows below which all are marked."""
    return np.logical_and.accumulate(rows[::-1])[::-1]


def _as_notes(sheet: Sheet, rows: Sequence[int]) -> list[str]:
    return [f"{sheet.place(row)}, which sums up others" for row in rows]


def _question(what: str) -> InputError:
    return InputError(
        f"{what} may be a trial, or sum up the others. If it is a trial, move the row to the top; "
        "if not, take it out."
    )
