"""Which columns of a table of trials are its parameters, and which is its value.

A role is taken only where the file leaves no doubt. A doubt is an error that proposes an answer.
"""

import json
import math
import re
from typing import NamedTuple

import numpy as np

from asynclip.core.errors import InputError
from asynclip.measured.rows import FAILED, FINISHED
from asynclip.measured.words import Words
from asynclip.readers.sheet import Mask, listed

# How Optuna, MLflow and Ray Tune mark a parameter, and a value or a runtime.
MARK = re.compile(r"^(params[._]|config[./])(?=.)")
MARKED = {"value": r"value|values .*|metrics .*", "runtime": r"duration|time total s"}

# The names of columns: that number the rows; that are no parameters, or no results, unless they are
# named as such; and that are measured.
COUNTER = (
    r"#|unnamed.*|(trial|run|entry|exp|experiment|row|job|std)?"
    r" ?(id|n[or]|number|index|order|name)?"
)
LABEL = r"(.* )?(seed|status)|fold|rep|repeat|replicate|run|trial|iteration|timestamp"
SETTING = r"(.* )?(seed|fold|iter|iteration|epoch|step|rank|tol|tolerance|id|std|sem)s?( .*)?"
TIME = r"(.* )?(runtime|duration|elapsed|seconds|(train|training|fit|wall|run|cpu) ?time)( .*)?"
RESULT = (
    r"values?( \d+)?|target|(.* )?(result|objective|score|loss|accuracy|acc|error|auc|f1|rmse|mse"
    r"|mae|r2|recall|yield|purity|selectivity|reward|cost|profit|revenue|latency|throughput"
    r"|metric|mean|std|sem)s?( .*)?"
)
FEW_LEVELS = 10  # a column with no more, each in two rows on average, was set and not measured
FEW_ROWS = 7  # among fewer, whole numbers may rise by chance


class Roles(NamedTuple):
    parameters: list[Words]
    value: Words


def roles_of(
    columns: list[Words], parameters: list[Words], value: Words | None, finished: Mask, option: str
) -> Roles:
    """Complete those that were named. `option` is the caller's word for the value."""
    free = [c for c in columns if c not in (*parameters, value) and not c.fits("").all()]
    counters, needed = [*filter(_is_counter, free)], (not parameters) + (value is None)
    if len(free) - len(counters) >= needed:
        free = [column for column in free if column not in counters]
    marked = [column for column in free if MARK.match(column.name)]
    is_export = marked or any(column.is_named("trial.*|number") for column in counters)
    results = [column for column in free if column.is_named(MARKED[option])]
    if value is None and is_export and len(results) == 1:
        value = results[0]
    unmarked = [column for column in free if column not in marked] or free

    def roles_with(value: Words) -> Roles:
        varied = [c for c in marked or free if c is not value and np.ptp(c.codes[finished])]
        return Roles(parameters or varied, value)

    names = [column.name for column in columns]
    if len(free) < needed or not (roles := roles_with(value or unmarked[-1])).parameters:
        raise InputError(
            f"need a {option}, and parameters with two values or more: {listed(names)}"
        )
    are_known = bool(parameters or marked)
    doubts = {} if are_known else _doubts_on_parameters(roles)
    if value is None and _may_be_no_value(roles.value, len(unmarked), are_known, option):
        doubts = {roles.value: f"may not be the {option}"} | doubts
    if not doubts:
        return roles

    roles = roles_with(value or max(unmarked, key=lambda column: _likelihood(column, option)))
    answer = f"{option} = {_key(roles.value, names)}"
    if not are_known:
        unsure = _doubts_on_parameters(roles)
        sure = [column for column in roles.parameters if column not in unsure] or roles.parameters
        answer = f"parameters = [{', '.join(_key(column, names) for column in sure)}], {answer}"
    reasons = "; ".join(f"{column.name!r} {why}" for column, why in list(doubts.items())[:5])
    raise InputError(
        f"which column is what? {reasons}. The columns are {listed(names)}. "
        f"Name those that you mean, perhaps as\n    {answer}"
    )


def _is_counter(column: Words) -> bool:
    is_label = not column.is_numeric or column.fits(r"\d+").all()
    return bool(column.is_named(COUNTER) and column.is_alone.all() and is_label)


def _may_count(column: Words) -> bool:
    """Whole numbers that only rise, or that fill a range."""
    if len(column.codes) < (FEW_ROWS if column.at else 3) or not column.fits(r"\d+").all():
        return False
    numbers = np.array(column.words, float)[column.codes]
    return bool(np.all(np.diff(numbers) > 0) or np.all(np.diff(np.sort(numbers)) == 1))


def _may_be_no_value(last: Words, candidates: int, are_known: bool, option: str) -> bool:
    if are_known:
        return candidates > 1 or (option == "runtime" and last.is_named(MARKED["value"]))
    is_odd = last.is_named(SETTING) or (_may_count(last) and not last.is_named(RESULT))
    return candidates > 2 and (is_odd or not last.fits(r".*\d.*").any())


def _doubts_on_parameters(roles: Roles) -> dict[Words, str]:
    (parameters, value), rows, doubts = roles, len(roles.value.codes), {}
    grid = [column for column in (*parameters, value) if 2 * column.levels <= rows]
    settings = len(set(zip(*(column.codes.tolist() for column in grid), strict=True)))
    if not (len(grid) > 1 and settings == rows == math.prod(column.levels for column in grid)):
        grid = []
    for column in parameters:
        has_many = column.is_numeric and column.levels > min(rows / 2, FEW_LEVELS)
        is_like_a_result = has_many and column.is_named(f"{RESULT}|{TIME}")
        if len(parameters) == 1 and not (is_like_a_result and not value.is_named(RESULT)):
            break
        if column.is_named(LABEL):
            doubts[column] = "may only tell trials apart"
        elif column in grid:
            continue
        elif is_like_a_result or grid or parameters[0].at < value.at < column.at:
            doubts[column] = "may be a result"
        elif _may_count(column):
            doubts[column] = "may only number the rows"
        elif not column.is_numeric and column.levels == rows > 2:
            doubts[column] = "has another text in each row"
        elif not column.is_numeric and column.fits(f"(?!complete$){FINISHED}|{FAILED}").any():
            doubts[column] = "may say how a trial ended"
    return doubts


def _likelihood(column: Words, option: str) -> tuple[int, ...]:
    """That it is the value. This only chooses what to propose."""
    return (
        column.is_numeric or column.is_named(TIME),
        column.is_named(RESULT if option == "value" else TIME),
        not (column.is_named(f"{SETTING}|split.*") or _may_count(column)),
        not column.is_named(TIME),
        2 * column.levels > len(column.codes),
        column.at,
    )


def _key(column: Words, names: list[str]) -> str:
    """As Python and TOML both read it."""
    is_nameless = names.count(column.name) > 1 or column.name in ("", str(column.at))
    return json.dumps(column.at if is_nameless else column.name, ensure_ascii=False)
