"""A parameter's column as an axis: numbers, or a choice among labels."""

import unicodedata
from collections import Counter
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from asynclip.inputs.arrays import Floats, Ints
from asynclip.inputs.errors import InputError
from asynclip.measured.trials import MOST_CHOICES, Trials
from asynclip.measured.words import labels_in
from asynclip.notes.note import note
from asynclip.readers.numbers import looks_numeric
from asynclip.readers.sheet import Mask, listed
from asynclip.readers.text import FALLBACK

LOG_SPAN = 8  # the least factor between the ends of a logarithmic axis


class Axis(NamedTuple):
    name: str
    levels: Floats  # rising. Those of a choice are its positions.
    rows: Ints  # the level of each trial that has a value; −1 where it is empty
    choices: list[Any] | None = None

    @property
    def is_whole(self) -> bool:
        return not (self.levels % 1).any() and np.abs(self.levels).max() < 2**49

    @property
    def is_logarithmic(self) -> bool:
        """Whether its levels span a wide range, and are more evenly spaced as logarithms."""
        levels = self.levels
        if len(levels) < 3 or levels[0] <= 0 or levels[-1] < LOG_SPAN * levels[0]:
            return False
        even = np.linspace(0, 1, len(levels))
        straight, bent = (np.std((v - v[0]) / np.ptp(v) - even) for v in (levels, np.log(levels)))
        return bool(bent < straight)


def axis_of(trials: Trials, at: int, notes: list[str]) -> Axis:
    name, has_value = trials.sheet.names[at], ~np.isnan(trials.values)
    if at in trials.numbers:
        return Axis(name, *_levels(trials.numbers[at][has_value]))
    labels = labels_in(trials.sheet, at).tolist()
    spelled = _usual_spellings(name, labels, notes)
    # Those of all rows, so that a table's rewards and its runtimes number them alike.
    choices = sorted(set(spelled.values()), key=lambda label: label or "")
    if None in choices or looks_numeric(trials.sheet, at):
        notes.append(note("choice_axis", axis=name, choices=listed(choices, 8)))
    position = {choice: index for index, choice in enumerate(choices)}
    rows = np.array([position[spelled[label]] for label in labels])
    return Axis(name, np.arange(float(len(choices))), rows[has_value], choices)


def _levels(numbers: Floats) -> tuple[Floats, Ints]:
    """The distinct values, and each row's. 0.3 and 0.1 + 0.2 are one."""
    is_given, rows = ~np.isnan(numbers), np.full(len(numbers), -1)
    values, index = np.unique(numbers[is_given], return_inverse=True)
    is_new = np.diff(values, prepend=-np.inf) > 1e-14 * np.abs(values)
    rows[is_given] = (np.cumsum(is_new) - 1)[index]
    return values[is_new], rows


def _usual_spellings(name: str, labels: list[Any], notes: list[str]) -> dict[Any, Any]:
    """For each label, the commonest that differs from it only in case, spaces or Unicode form."""
    usual: dict[Any, Any] = {}
    spelled = {one: usual.setdefault(_bare(one), one) for one, _ in Counter(labels).most_common()}
    if joined := [f"{one!r} as {first!r}" for one, first in spelled.items() if one != first]:
        notes.append(note("joined_labels", axis=name, labels=", ".join(joined[:10])))
    return spelled


def _bare(label: str | None) -> str | None:
    if label is None:
        return None
    letters = unicodedata.normalize("NFKC", label).casefold()
    return "".join(c for c in letters if not c.isspace() and unicodedata.category(c) != "Cf")


def with_none_as_a_choice(axis: Axis, location: str, *, has_limit: bool) -> Axis:
    """`location` is that of a row in which the axis is empty."""
    if has_limit and len(axis.levels) > MOST_CHOICES:
        raise InputError(
            f"{location}: {axis.name!r} is empty, and no other parameter tells when it is. With "
            f"{len(axis.levels):,} values it cannot be a choice. Fill it in, or take the row out."
        )
    choices = [None, *(axis.levels.astype(int) if axis.is_whole else axis.levels).tolist()]
    return Axis(axis.name, np.arange(float(len(choices))), axis.rows + 1, choices)


def applies_by(axis: Axis, other: Axis) -> Mask | None:
    """At each level of the other, whether the axis has a value; None if that does not tell."""
    if len(axis.levels) < 2 or other.rows.min() < 0 or len(other.levels) > len(other.rows) / 2:
        return None
    applies = np.bincount(other.rows, axis.rows >= 0, len(other.levels)) > 0
    return applies if np.array_equal(applies[other.rows], axis.rows >= 0) else None


def notes_on_encoding(axes: list[Axis], is_guessed: bool) -> list[str]:
    texts = [text for axis in axes for text in (axis.name, *(axis.choices or ()))]
    texts = [text for text in texts if isinstance(text, str)]
    if is_guessed and (foreign := [text for text in texts if not text.isascii()]):
        return [note("not_utf8", encoding=FALLBACK, texts=listed(foreign, 3))]
    garbled = listed([*filter(_is_garbled, texts)], 3)
    return [note("garbled", texts=garbled)] if garbled else []


def _is_garbled(text: str) -> bool:
    for code_page in (FALLBACK, "latin-1", "cp1251", "mac-roman"):
        with suppress(UnicodeError):
            return text.encode(code_page).decode() != text or "??" in text
    return "\ufffd" in text
