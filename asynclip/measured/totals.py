"""The rows of a table that are no trials: a second heading, and totals."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError
from asynclip.measured.words import Words, words_in
from asynclip.readers.sheet import Mask, Sheet

TOTAL = r"((\S+ |sub)?(totals?|summe|ergebnis)|gesamt(summe|ergebnis)?):?"
STATISTIC = r"(sum|mean|average|avg|median|std|stdev|sd|min|max|minimum|maximum|count):?"
NUMBER = r"\W*(\d[\d.,e+-]*|inf)\W*"
ROUNDING = 5e-3  # of a total, as a table may show it
FEWEST_SUMMED = 3  # the sum or mean of fewer rows is too easily met by chance
MOST_SUMMARIES = 6  # rows at the foot of a table


def without_heading_and_totals(sheet: Sheet, parameters: Sequence[int]) -> tuple[Sheet, list[str]]:
    """Without rows that their words give away, such as units or "Total". Also says which."""
    columns, is_out = words_in(sheet), np.zeros(len(sheet.lines), bool)
    for column in columns:
        is_choice = not column.is_numeric and column.at in (parameters or [column.at])
        if is_choice or column.is_numeric or column.at == 0:  # a remark may say anything
            is_out |= _called_totals(sheet, column, is_choice)
    notes = _as_notes(sheet, np.flatnonzero(is_out).tolist())
    numeric = [column for column in columns if column.is_numeric]
    if any(c.fits(r"\D+")[0] for c in numeric) and not any(c.fits(NUMBER)[0] for c in numeric):
        is_out[0], notes = True, [f"{sheet.location(0)}, which holds no number", *notes]
    is_blank = np.all([column.isna() for column in sheet.columns], axis=0)  # such as -,-,-
    return sheet.rows(~is_out & ~is_blank), notes


def _called_totals(sheet: Sheet, column: Words, is_choice: bool) -> Mask:
    is_total, is_foot = column.fits(TOTAL), _final_stretch(column.fits(f"{TOTAL}|{STATISTIC}|"))
    is_statistic = column.fits(STATISTIC) & column.is_alone & is_foot & ~is_foot[0]
    if is_choice:
        is_statistic &= not column.is_alone.all()  # "max" and "mean" may be all its choices
        in_doubt = is_total & ~column.is_alone & ~column.fits("subtotal")
        if (in_doubt := in_doubt | (is_statistic & ~np.any(is_total & is_foot))).any():
            row = int(in_doubt.argmax())
            raise _question(f"{sheet.location(row)}: {sheet.cell(column.at, row)}", "rename it")
    return is_total | is_statistic


def last_trial(
    sheet: Sheet, parameters: Sequence[int], numbers: list[Floats], values: Floats
) -> tuple[int, list[str]]:
    """How many rows stand above those that their arithmetic gives away, in any language.

    `numbers` are the parameters that are numbers. Also says which rows are totals.
    A trial often meets the mean by chance, so its row must look odd too.
    """
    count = len(values)
    for row in range(max(FEWEST_SUMMED, count - MOST_SUMMARIES), count):
        sums, means = _match(values[:row], values[row:])
        if not (sums[0] or means[0]):
            continue
        columns = words_in(sheet)
        has_gap = any(_first_lacks_a_number(c, row) for c in columns if c.is_numeric)
        has_label = any(c.is_alone[row] for c in columns if c.at in parameters and not c.is_numeric)
        matches = [_match(column[:row], column[row : row + 1]) for column in numbers]
        all_sums, all_means = np.all(matches, axis=(0, 2)) if matches else (False, False)
        is_foot = (sums | means).all() and (has_gap or (has_label and (all_sums or all_means)))
        if is_foot and sums.any():
            return row, _as_notes(sheet, range(row, count))
        if is_foot or (sums[0] and (has_gap or has_label or all_sums)):
            raise _question(sheet.location(row), "move the row to the top")
    return count, []


def _match(above: Floats, below: Floats) -> tuple[Mask, Mask]:
    """Which numbers below are the sum of those above, and which their mean to the last digit."""
    if len(above := above[~np.isnan(above)]) < FEWEST_SUMMED:
        above = np.array([np.nan])
    digits = [Decimal(f"{number:.9g}").as_tuple().exponent for number in np.nan_to_num(below)]
    slack = np.minimum(10.0 ** np.array(digits) / 2, ROUNDING * np.abs(below))
    return np.isclose(above.sum(), below, ROUNDING, 0), np.abs(above.mean() - below) <= slack


def _first_lacks_a_number(column: Words, row: int) -> bool:
    is_number = column.fits(NUMBER)
    return bool(is_number[:row].all() and not is_number[row])


def _final_stretch(rows: Mask) -> Mask:
    """The marked rows below which all are marked."""
    return np.logical_and.accumulate(rows[::-1])[::-1]


def _as_notes(sheet: Sheet, rows: Sequence[int]) -> list[str]:
    return [f"{sheet.location(row)}, which sums up others" for row in rows]


def _question(what: str, remedy: str) -> InputError:
    return InputError(
        f"{what} may be a trial, or sum up the others. If it is a trial, {remedy}; if not, take "
        "the row out."
    )
