"""Columns out of a delimited text file, a Parquet file or a DataFrame."""

import csv
import io
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from asynclip.core import limits
from asynclip.core.errors import InputError, shown, unknown
from asynclip.core.records import Ints
from asynclip.readers.text import FALLBACK, decode, read_bytes

Column = str | int  # a name, or a position from 0
Mask = NDArray[np.bool_]

# The comma is last: in a file with decimal commas it splits every line evenly too.
DELIMITERS = "\t;|,"
HEAD_LINES = 200
MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "(null)", "\\n", "none", "nil"]
) | {"-", "--", "–", "—", "?"}
_NUMBER = re.compile(r"[-+−]?((?=[.,]*\d)[\d.,' \xa0]+(e[-+]?\d+)?|inf)", re.IGNORECASE)


@attrs.frozen(eq=False)
class Table:
    """The wanted columns: text stripped of spaces, or typed values; NA where missing."""

    names: list[str]
    columns: list[Any]
    lines: Ints
    too_long: Mask  # rows with more fields than the header
    delimiter: str | None  # None: not from a text file

    def place(self, row: int) -> str:
        return f"{'line' if self.delimiter else 'row'} {self.lines[row]}"

    def cell(self, column: int, row: int) -> str:
        value = self.columns[column].iloc[row]
        described = "the empty value" if pd.isna(value) else shown(str(value))
        return f"{described} in column {self.names[column]!r}"

    def too_long_reason(self) -> str:
        hint = " (an unquoted decimal comma?)" if self.delimiter == "," else ""
        return f"more fields than the header has{hint}"


def read_table(source: Any, wanted: Sequence[Column] | None, encoding: str | None) -> Table:
    """Read the wanted columns, or all. Unless they are wanted by name, the header is optional."""
    if isinstance(source, pd.Series):
        source = source.to_frame()
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, wanted)
    content = read_bytes(Path(source), limits.TABLE_BYTES)
    if content.startswith(b"PAR1"):
        return _from_frame(_read_parquet(content), wanted)
    text, guessed = decode(content, encoding)
    usual_limit = csv.field_size_limit(limits.TABLE_BYTES)  # a log may hold a long stack trace
    try:
        return _from_text(text, wanted)
    except InputError as error:
        if guessed:
            error.args = (
                f"{error} (The file is not UTF-8 and was read as {FALLBACK}; "
                "set encoding for another code page.)",
            )
        raise
    finally:
        csv.field_size_limit(usual_limit)


def _read_parquet(content: bytes) -> Any:
    try:
        return pd.read_parquet(io.BytesIO(content))
    except ImportError:
        raise InputError("reading Parquet needs pyarrow: install asynclip[parquet]") from None
    except (OSError, ValueError, NotImplementedError) as error:
        raise InputError(f"the Parquet file is damaged ({error})") from None


def _from_frame(frame: Any, wanted: Sequence[Column] | None) -> Table:
    if wanted and any(name and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    header = [str(name) for name in frame.columns]
    positions = _positions(header, wanted)
    columns = []
    for position in positions:
        column = frame.iloc[:, position].reset_index(drop=True)
        if column.dtype.kind not in "iufmM":
            column = _cleaned(["" if pd.isna(value) is True else str(value) for value in column])
        columns.append(column)
    rows = np.arange(1, len(frame) + 1)
    return Table([header[at] for at in positions], columns, rows, np.zeros(len(rows), bool), None)


def _cleaned(cells: list[str]) -> Any:
    stripped = map(str.strip, cells)
    return pd.Series(
        [None if len(cell) < 7 and cell.lower() in MISSING else cell for cell in stripped],
        dtype=object,
    )


def _from_text(text: str, wanted: Sequence[Column] | None) -> Table:
    if wanted is None or len(wanted) == 1:  # a lone column's empty value, as pandas writes it
        text = re.sub(r'^""(?=\r?$)', "NA", text, flags=re.MULTILINE)
    lines = io.StringIO(text, newline="")
    head = list(itertools.islice(lines, HEAD_LINES))
    names = [name for name in wanted or () if isinstance(name, str)]
    delimiter, skipped, has_header = _find_start(head, names)
    rows = _rows(itertools.chain(head[skipped:], lines), delimiter, skipped)
    first_line, first = next(rows, (0, []))
    while first and not first[-1].strip():
        first.pop()
    if not has_header:
        rows = itertools.chain([(first_line, first)], rows)
    header = [cell.strip() for cell in first] if has_header else list(map(str, range(len(first))))
    positions, width = _positions(header, wanted), len(header)

    cells: list[list[str]] = [[] for _ in positions]
    targets = [(column.append, at) for column, at in zip(cells, positions, strict=True)]
    numbers, too_long = [], []
    for line, row in rows:
        if len(row) < width:
            row += [""] * (width - len(row))
        for append, position in targets:
            append(row[position])
        numbers.append(line)
        too_long.append(len(row) > width and bool("".join(row[width:]).strip()))
    return Table(
        [header[position] for position in positions],
        [_cleaned(column) for column in cells],
        np.array(numbers, dtype=np.int64),
        np.array(too_long, dtype=bool),
        delimiter,
    )


def _rows(lines: Iterator[str], delimiter: str, skipped: int) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with the line on which it starts."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = skipped + 1
    try:
        for row in reader:
            if "".join(row).strip():
                yield line, row
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: the quotes do not pair up ({error})") from None


def _split(line: str, delimiter: str) -> list[str]:
    try:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    while row and not row[-1].strip():
        row.pop()
    return [cell.strip() for cell in row]


def _find_start(head: list[str], names: list[str]) -> tuple[str, int, bool]:
    """The delimiter, the count of lines above the table, and whether it begins with a header."""
    split = {mark: [_split(line, mark) for line in head] for mark in DELIMITERS}
    marks = [mark for mark in DELIMITERS if _usual_width(split[mark]) > 1] or [","]
    keys = {_key(name) for name in names}
    if names:
        for mark in dict.fromkeys([*marks, *DELIMITERS]):
            for index, row in enumerate(split[mark]):
                if keys <= {_key(cell) for cell in row}:
                    return mark, index, True

    mark, rows = marks[0], split[marks[0]]
    width = _usual_width(rows)
    full = [index for index, row in enumerate(rows) if row and len(row) >= width]
    if not full:
        raise InputError("the file is empty")
    numeric = [index for index in full if _is_data(rows[index])]
    if names or not numeric:
        return mark, full[0], True
    above = [index for index in full if index < numeric[0]]
    if width == 1 and above[-2:] == [numeric[0] - 2, numeric[0] - 1]:
        raise InputError(
            f"line {numeric[0]}: {shown(rows[above[-1]][0])} may be the header or a faulty value. "
            "Name the column."
        )
    if above and any(map(_NUMBER.fullmatch, rows[above[-1]])):
        above = above[:1]  # a faulty first row of data must not pass for the header
    return (mark, above[-1], True) if above else (mark, numeric[0], False)


def _usual_width(rows: list[list[str]]) -> int:
    widths = Counter(len(row) for row in rows if row)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _is_data(row: list[str]) -> bool:
    numbers = sum(bool(_NUMBER.fullmatch(cell)) or cell.lower() in MISSING for cell in row)
    return numbers > len(row) / 2


def _key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def _positions(header: list[str], wanted: Sequence[Column] | None) -> list[int]:
    if wanted is None:
        return list(range(len(header)))
    return [_position(header, column) for column in wanted]


def _position(header: list[str], column: Column) -> int:
    if isinstance(column, int):
        if column >= len(header):
            raise InputError(f"there is no column {column}: the table has {len(header)}, from 0")
        return column
    found = [at for at, name in enumerate(header) if name == column]
    found = found or [at for at, name in enumerate(header) if _key(name) == _key(column)]
    if not found:
        raise unknown("column", column, [name[:60] for name in header[:60]])
    if len(found) > 1:
        raise InputError(f"the columns at positions {found} are all named {column!r}; rename one")
    return found[0]
