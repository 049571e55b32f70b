"""Columns as they were read, and the request for them."""

import unicodedata
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from asynclip.inputs.arrays import Ints
from asynclip.inputs.errors import InputError, shown, unknown

Column = str | int  # a name, or a position from 0
Mask = NDArray[np.bool_]

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "(null)", "\\n", "none", "nil"]
) | {"-", "--", "–", "—", "?"}


@attrs.frozen(eq=False)
class Sheet:
    """The wanted columns: text stripped of spaces, or typed values; NA where missing."""

    names: list[str]
    columns: list[Any]
    lines: Ints
    too_long: Mask  # rows with more fields than the header
    delimiter: str | None  # None: not from a text file
    is_guessed: bool = False  # its encoding
    written: list[Any] = attrs.Factory(list)  # under `keeps_text`: the columns as text, with no NA

    def location(self, row: int) -> str:
        return f"{'line' if self.delimiter else 'row'} {self.lines[row]}"

    def cell(self, column: int, row: int) -> str:
        value = self.columns[column].iloc[row]
        described = "the empty value" if pd.isna(value) else shown(str(value))
        return f"{described} in column {self.names[column]!r}"

    def too_long_reason(self) -> str:
        hint = " (an unquoted decimal comma?)" if self.delimiter == "," else ""
        return f"more fields than the header has{hint}"

    def only(self, positions: Sequence[int]) -> "Sheet":
        parts = {"names": self.names, "columns": self.columns, "written": self.written}
        kept: Any = {key: [part[at] for at in positions] for key, part in parts.items() if part}
        return attrs.evolve(self, **kept)

    def rows(self, which: Any) -> "Sheet":
        columns, written = (
            [column.iloc[which].reset_index(drop=True) for column in part]
            for part in (self.columns, self.written)
        )
        lines, too_long = self.lines[which], self.too_long[which]
        return attrs.evolve(self, columns=columns, written=written, lines=lines, too_long=too_long)


@attrs.frozen
class Request:
    """The `wanted` columns, or all. With `keeps_all`, they only help to find the header.

    Unless they are wanted by name, the header is optional.
    """

    wanted: Sequence[Column] | None
    no_header: bool = False
    keeps_all: bool = False
    keeps_text: bool = False  # as `Sheet.written`, which costs a copy of every cell

    @property
    def names(self) -> list[str]:
        return [name for name in self.wanted or () if isinstance(name, str) and not self.no_header]

    def positions(self, header: list[str]) -> list[int]:
        found = [position_of(header, column) for column in self.wanted or ()]
        return found if found and not self.keeps_all else list(range(len(header)))


def as_written(cells: list[str]) -> Any:
    return pd.Series([cell.strip() for cell in cells], dtype=object)


def cleaned(cells: list[str]) -> Any:
    stripped = map(str.strip, cells)
    return pd.Series(
        [None if len(cell) < 7 and cell.lower() in MISSING else cell for cell in stripped],
        dtype=object,
    )


def listed(names: Sequence[object], most: int = 40) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(shown, names[:most])) + more


def key_of(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def position_of(header: list[str], column: Column) -> int:
    if isinstance(column, int):
        if column >= len(header):
            raise InputError(f"there is no column {column}: the table has {len(header)}, from 0")
        return column
    found = [at for at, name in enumerate(header) if name == column]
    found = found or [at for at, name in enumerate(header) if key_of(name) == key_of(column)]
    if not found:
        raise unknown("column", column, [name[:60] for name in header[:60]])
    if len(found) > 1:
        raise InputError(f"the columns at positions {found} are all named {column!r}; rename one")
    return found[0]
