"""Which trials of a table have finished, by the columns that say how each one ended."""

import json
import re
from collections.abc import Sequence

import numpy as np

from asynclip.inputs.errors import InputError, unknown
from asynclip.measured.words import Words, as_word
from asynclip.readers.sheet import Mask, Sheet, listed

FINISHED = r"(\w+\.)?(completed?|finished|done|succe[se]\w*|ok|converged|passed)( success\w*| ok)?"
FAILED = (
    r"(\w+\.)?(fail\w*|error(ed)?|crashed|killed|pruned|aborted|abandoned|cancell?ed|diverged"
    r"|timed?[ _]?out|oom)"
)
UNFINISHED = rf"{FAILED}|(\w+\.)?(running|waiting|pending|scheduled)"
SURELY_FINISHED = f"(?!complete$){FINISHED}"  # clusters have a linkage called "complete"
YES, NO = "true|yes|1", "false|no|0"
EXIT_CODE = r"(exit|return) ?(code|status)"  # the name of a column in which 0 is good


def finished_by(column: Words, *, may_be_value: bool) -> Mask | None:
    """Which rows have finished, if it is surely a column of states."""
    is_done, has_failed = column.fits(FINISHED), column.fits(UNFINISHED)
    is_named = column.is_named(r".*stat(e|us)")
    if is_done.any():
        is_usual = (is_done if is_named else column.fits(SURELY_FINISHED)).mean() >= 0.5
        is_sure = is_usual or has_failed.any() or column.is_named(".*status")
        return is_done if is_sure else None
    if has_failed.any() and (is_named or column.fits(f"{UNFINISHED}|").all()):
        if len(others := column.commonest(~has_failed)) > 1:
            raise InputError(
                f"which trials have finished? {column.name!r} also says {listed(others, 10)}. "
                f"Name the words that count, perhaps as\n    {proposal(column)}"
            )
        return ~has_failed
    if column.fits(f"{YES}|{NO}|").all() and not (may_be_value or column.fits("").all()):
        if column.is_named(f"(is )?{FINISHED}"):
            return column.fits(YES)
        if column.is_named("(is |has )?(failed|diverged|crashed)"):
            return ~column.fits(YES)
    return None


def finished_as_told(column: Words, words: Sequence[str] | None) -> Mask:
    """By the user's words, or else by the usual ones."""
    if words is None:
        is_done = finished_by(column, may_be_value=False)
        return column.fits(FINISHED) if is_done is None else is_done
    for word in words:
        if as_word(word) not in column.words:
            raise unknown(f"word of {column.name!r}", word, column.commonest()[:20])
    return column.fits("|".join(re.escape(as_word(word)) for word in words))


def may_be_states(column: Words) -> bool:
    is_named = column.is_named(f"(.* )?status|{EXIT_CODE}")
    has_words = not column.is_numeric and column.fits(f"{SURELY_FINISHED}|{FAILED}").any()
    return column.levels > 1 and bool(is_named or has_words)


def proposal(column: Words) -> str:
    """The options that read it as a column of states, as Python and TOML both take them."""
    good = column.fits("0" if column.is_named(EXIT_CODE) else FINISHED)
    words = (
        column.commonest(good) or column.commonest(~column.fits(UNFINISHED)) or column.commonest()
    )
    state, finished = (json.dumps(part, ensure_ascii=False) for part in (column.name, words[:1]))
    return f"state = {state}, finished = {finished}"


def all_finished(sheet: Sheet, states: dict[int, Mask]) -> tuple[Mask, list[str]]:
    """Which rows have finished by every column of states, and the others counted by their word."""
    is_left, counts = np.ones(len(sheet.lines), bool), []
    for at, is_done in states.items():
        words = sheet.written[at][is_left & ~is_done].replace("", "empty").value_counts()
        counts += [f"{count:,} whose {sheet.names[at]!r} is {w}" for w, count in words.items()]
        is_left &= is_done
    if not is_left.any():
        raise InputError(
            f"no row has finished: there are {'; '.join(counts)}. To take some all the same, name "
            "that column as `state`, and their words as `finished`."
        )
    return is_left, counts
