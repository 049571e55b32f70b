"""Which columns of a table of trials are its parameters, and which is its value.

A role is taken only where the file leaves no doubt. A doubt is an error that proposes an answer.
`option` is the caller's word for the value: "value" or "runtime".
"""

import json
import math
import re
from typing import NamedTuple

import numpy as np

from asynclip.inputs.errors import InputError
from asynclip.measured import states
from asynclip.measured.words import Words
from asynclip.readers.sheet import Mask, listed

# How Optuna, MLflow and Ray Tune mark a parameter; and how they and scikit-learn call a result.
MARK = re.compile(r"^(params[._]|config[./])(?=.)")
EXPORTED = {
    "value": r"value|values .*|metrics .*|mean test score",
    "runtime": r"duration|time total s|mean fit time",
}

# Names of columns. A counter's leaves a column out; the others only ever raise a question.
COUNTER = (
    r"#|unnamed.*|(trial|run|entry|exp|experiment|row|job|std)?"
    r" ?(id|n[or]|number|index|order|name)?"
)
LABEL = r"(.* )?seed|fold|rep|repeat|replicate|run|trial|iteration|timestamp|center pt|pt type"
SETTING = r"(.* )?(seed|fold|iter|iteration|epoch|step|rank|tol|tolerance|id)s?( .*)?"
SPREAD = r"(.* )?(std|stde?v|stddev|sd|sem)( .*)?"
TIME = r"(.* )?(runtime|duration|elapsed|seconds|(train|training|fit|wall|run|cpu) ?time)( .*)?"
QUALITY = (
    r"(.* )?(score|loss|accuracy|acc|error|auc|auroc|f1|rmse|mse|mae|r2|precision|recall"
    r"|perplexity|yield|purity|selectivity|reward|profit|revenue|throughput)s?( .*)?"
)
RESULT = (
    rf"{QUALITY}|values?( \d+)?|target|(.* )?(result|objective|cost|latency|metric|mean)s?( .*)?"
)
FEW_LEVELS = 10  # a column with no more, each in two rows on average, was set and not measured
FEW_ROWS = 7  # among fewer, whole numbers may rise by chance


class Roles(NamedTuple):
    parameters: list[Words]
    value: Words


def roles_of(
    columns: list[Words], parameters: list[Words], value: Words | None, finished: Mask, option: str
) -> Roles:
    """Complete those that were named: by an export's marks, or else with the value last."""
    names = [column.name for column in columns]
    free = [c for c in columns if c not in (*parameters, value) and not c.fits("").all()]
    counters, needed = [*filter(_is_counter, free)], (not parameters) + (value is None)
    if len(free) - len(counters) >= needed:
        free = [column for column in free if column not in counters]
    marked = _marked_in(free)
    if value is None and (marked or any(c.is_named("trial.*|number") for c in counters)):
        results = [column for column in free if column.is_named(EXPORTED[option])]
        value = results[0] if len(results) == 1 else None
    candidates = [value] if value else [column for column in free if column not in marked] or free
    varied = [column for column in marked or free if np.ptp(column.codes[finished])]

    def roles_with(value: Words) -> Roles:
        return Roles(parameters or [column for column in varied if column is not value], value)

    if len(free) < needed or not (roles := roles_with(candidates[-1])).parameters:
        raise InputError(
            f"need a {option}, and parameters with two values or more: {listed(names)}"
        )
    has_parameters = bool(parameters or marked)
    doubts = {} if has_parameters else _doubts_on_parameters(roles)
    if value is None and _is_value_in_doubt(candidates, has_parameters, option):
        doubts = {roles.value: f"may not be the {option}"} | doubts
    if not doubts:
        return roles

    likeliest = roles_with(max(candidates, key=lambda column: _likelihood(column, option)))
    answer = f"{option} = {_key(likeliest.value, names)}"
    if not has_parameters:
        answer = _with_parameters(answer, likeliest, names)
    reasons = "; ".join(f"{column.name!r} {why}" for column, why in list(doubts.items())[:5])
    raise InputError(
        f"which column is what? {reasons}. The columns are {listed(names)}. "
        f"Name those that you mean, perhaps as\n    {answer}"
    )


def _marked_in(columns: list[Words]) -> list[Words]:
    """scikit-learn's mark could be anyone's, so it needs its column `params` too."""
    if any(column.name == "params" for column in columns):
        return [column for column in columns if column.name.startswith("param_")]
    return [column for column in columns if MARK.match(column.name)]


def _is_counter(column: Words) -> bool:
    if not (column.is_named(COUNTER) and column.is_alone.all()):
        return False
    return bool(not column.is_numeric or column.fits(r"\d+").all())


def _may_count(column: Words) -> bool:
    """Whole numbers that fill a range, or that only rise, and not in even steps as settings do."""
    if len(column.codes) < (FEW_ROWS if column.at else 3) or not column.fits(r"\d+").all():
        return False
    numbers = np.array(column.words, float)[column.codes]
    steps = np.diff(numbers)
    only_rise = len(numbers) >= FEW_ROWS and 0 < steps.min() < steps.max()
    return bool(only_rise or np.all(np.diff(np.sort(numbers)) == 1))


def _is_value_in_doubt(candidates: list[Words], has_parameters: bool, option: str) -> bool:
    """Whether it would be a guess to take the last."""
    last, is_runtime = candidates[-1], option == "runtime"
    if has_parameters:
        return len(candidates) > 1 or (is_runtime and last.is_named(EXPORTED["value"]))
    if len(candidates) <= 2:  # the other must be the parameter
        return False
    stems = {column.name.rstrip("0123456789") for column in candidates[-2:]}
    return (
        last.is_named(f"{SETTING}|{SPREAD}")
        or (len(stems) == 1 and stems != {""})  # such as rep2 and rep3
        or (is_runtime and last.is_named(QUALITY) and not last.is_named(TIME))
        or (_may_count(last) and not last.is_named(RESULT))
        or not last.fits(r".*\d.*").any()
    )


def _doubts_on_parameters(roles: Roles) -> dict[Words, str]:
    (parameters, value), rows = roles, len(roles.value.codes)
    grid = _full_grid_among([*parameters, value])

    def is_like_a_result(column: Words) -> bool:
        has_many = column.is_numeric and column.levels > min(rows / 2, FEW_LEVELS)
        return has_many and column.is_named(f"{RESULT}|{SPREAD}|{TIME}")

    def doubt_on(column: Words) -> str | None:
        if column.is_named(LABEL):
            return "may only tell trials apart"
        if states.may_be_states(column):
            return "may say how a trial ended"
        if column in grid:
            return None
        follows_value = parameters[0].at < value.at < column.at  # where the results stand
        if is_like_a_result(column) or grid or follows_value:
            return "may be a result"
        if _may_count(column):
            return "may only number the rows"
        has_names = not column.is_numeric and column.levels == rows > 2
        return "has another text in each row" if has_names else None

    if len(parameters) == 1 and (value.is_named(RESULT) or not is_like_a_result(parameters[0])):
        return {}  # a table needs one, and the two are not the wrong way round
    return {column: why for column in parameters if (why := doubt_on(column))}


def _full_grid_among(columns: list[Words]) -> list[Words]:
    """The columns of few levels, if each of their combinations has just one row."""
    rows = len(columns[0].codes)
    grid = [column for column in columns if 2 * column.levels <= rows]
    settings = len(set(zip(*(column.codes.tolist() for column in grid), strict=True)))
    is_full = len(grid) > 1 and settings == rows == math.prod(column.levels for column in grid)
    return grid if is_full else []


def _likelihood(column: Words, option: str) -> tuple[int, ...]:
    """That it is the value. This only chooses what to propose."""
    return (
        column.is_numeric or column.is_named(TIME),
        column.is_named(RESULT if option == "value" else TIME),
        not (column.is_named(f"{SETTING}|{SPREAD}|split.*") or _may_count(column)),
        not column.is_named(f"{TIME}|.* time"),
        2 * column.levels > len(column.codes),
        column.at,
    )


def _with_parameters(answer: str, roles: Roles, names: list[str]) -> str:
    """Propose those that are not in doubt, and a column of states among the rest."""
    unsure = _doubts_on_parameters(roles)
    sure = [column for column in roles.parameters if column not in unsure] or roles.parameters
    endings = [states.proposal(c) for c in unsure if c not in sure and states.may_be_states(c)]
    keys = ", ".join(_key(column, names) for column in sure)
    return ", ".join([f"parameters = [{keys}]", answer, *endings[:1]])


def _key(column: Words, names: list[str]) -> str:
    """As Python and TOML both read it."""
    is_nameless = names.count(column.name) > 1 or column.name in ("", str(column.at))
    return json.dumps(column.at if is_nameless else column.name, ensure_ascii=False)
