"""A column as words in lower case, to be matched with patterns."""

import re
import unicodedata
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from asynclip.readers.numbers import looks_numeric
from asynclip.readers.sheet import Mask, Sheet, key_of

# "Na", "none" and "-" are no numbers, but they are labels.
NO_LABEL = {"", "None", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "null", "NULL"}


class Words:
    def __init__(self, sheet: Sheet, at: int) -> None:
        self.at, self.name, self.is_numeric = at, sheet.names[at], looks_numeric(sheet, at)
        column = sheet.columns[at]
        if not self.is_numeric and (labels := labels_in(sheet, at)).nunique() > 1:
            column = labels
        self.codes, self._cells = pd.factorize(column, use_na_sentinel=False)
        self.words = [as_word(cell) for cell in self._cells]
        self.levels, self.is_alone = len(self.words), np.bincount(self.codes)[self.codes] == 1

    def fits(self, pattern: str) -> Mask:
        """Row by row. An empty cell is the empty word."""
        return np.array([*map(re.compile(pattern).fullmatch, self.words)], bool)[self.codes]

    def commonest(self, rows: Mask | None = None) -> list[str]:
        """The distinct cells of these rows as they were written, the most frequent first."""
        codes = Counter((self.codes if rows is None else self.codes[rows]).tolist())
        cells = (self._cells[code] for code, _ in codes.most_common())
        return ["" if pd.isna(cell) else str(cell).removesuffix(".0") for cell in cells]

    def is_named(self, pattern: str) -> bool:
        """`val_loss`, `valLoss` and `Val. loss` are all "val loss"."""
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", self.name)
        return re.fullmatch(pattern, key_of(spaced) or self.name) is not None


def labels_in(sheet: Sheet, at: int) -> Any:
    written = sheet.written[at]
    return written.where(~written.isin(NO_LABEL), None)


def as_word(cell: Any) -> str:
    if pd.isna(cell):
        return ""
    return unicodedata.normalize("NFKC", str(cell)).lower().removesuffix(".0").removesuffix(".")


def words_in(sheet: Sheet) -> list[Words]:
    return [Words(sheet, at) for at in range(len(sheet.names))]
