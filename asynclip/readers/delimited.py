"""A table in text: where it starts, what splits its columns, and its rows."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from asynclip.inputs.errors import InputError, option, shown
from asynclip.readers.sheet import MISSING, Request, Sheet, as_written, cleaned, key_of

# The comma is last: in a file with decimal commas it splits every line evenly too.
DELIMITERS = "\t;|,"
HEAD_LINES = 200
_NUMBER = re.compile(
    r"[-+−$€£¥]{0,2}((?=[.,]*\d)[\d.,' \xa0]+(e[-+]?\d+)?|inf)[$€£¥%]?", re.IGNORECASE
)
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")  # StringIO would copy the whole text
_SPACED_FIELDS = re.compile(r"\S+(?: \S+)*"), re.compile(r'"[^"]*"|\[[^\]]*\]|\S+')


def from_text(text: str, request: Request) -> Sheet:
    names = request.names
    if _is_split_by_spaces(text, names):
        text = _with_tabs(text)
    if len(request.wanted or ()) <= 1:
        # A lone column's empty value, as pandas writes it.
        text = re.sub(r'^""(?=\r?$)', "NA", text, flags=re.MULTILINE)
    lines = io.StringIO(text, newline="")
    head = list(itertools.islice(lines, HEAD_LINES))
    delimiter, skipped, has_header = _find_start(head, names, request.no_header)
    rows = _rows(itertools.chain(head[skipped:], lines), delimiter, skipped)
    first_line, first = next(rows, (0, []))
    while first and not first[-1].strip():
        first.pop()
    if not has_header:
        rows = itertools.chain([(first_line, first)], rows)
        first = max(
            [first, *(_split(line, delimiter) for line in head * request.no_header)], key=len
        )
    header = [cell.strip() for cell in first] if has_header else list(map(str, range(len(first))))
    _require_names(header, names)
    positions, width = request.positions(header), len(header)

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
    return Sheet(
        [header[position] for position in positions],
        [cleaned(column) for column in cells],
        np.array(numbers, dtype=np.int64),
        np.array(too_long, dtype=bool),
        delimiter,
        written=[as_written(column) for column in cells] if request.keeps_text else [],
    )


def _require_names(header: list[str], names: list[str]) -> None:
    """Columns asked for as 0 and 1 may be found by chance in a first row of data."""
    own = [name for name in header if name]
    is_numbered = own == list(map(str, range(len(own))))  # as pandas writes unnamed columns
    if names and all(name.isdecimal() and len(name) < 4 for name in names) and not is_numbered:
        raise InputError(
            f"the first row, {shown(header)}, would be taken for the columns' names. If it is "
            f"data, set {option('no_header')}; if not, give the columns names that are not numbers."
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


def _find_start(head: list[str], names: list[str], no_header: bool) -> tuple[str, int, bool]:
    """The delimiter, the count of lines above the table, and whether it begins with a header."""
    split = {mark: [_split(line, mark) for line in head] for mark in DELIMITERS}
    marks = [mark for mark in DELIMITERS if _usual_width(split[mark]) > 1] or [","]
    if no_header:
        return marks[0], 0, False
    keys = {key_of(name) for name in names}
    if names:
        for mark in dict.fromkeys([*marks, *DELIMITERS]):
            for index, row in enumerate(split[mark]):
                if keys <= {key_of(cell) for cell in row}:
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
    if above[1:] and above[-2] == above[-1] - 1 and all(upper := rows[above[-2]]):
        lower = rows[above.pop()]
        if len(set(lower)) == len(lower):  # else it holds units or types
            raise InputError(
                f"line {above[-1] + 1}, {shown(upper)}, may be the header, and so may line "
                f"{above[-1] + 2}, {shown(lower)}. Name the columns that you mean."
            )
    return (mark, above[-1], True) if above else (mark, numeric[0], False)


def _is_split_by_spaces(text: str, names: list[str]) -> bool:
    head = [line[0] for line in itertools.islice(_LINE.finditer(text), HEAD_LINES)]
    tables = [[_split(line, mark) for line in head] for mark in DELIMITERS]
    keys = set(map(key_of, names))
    if not names or not any(all(key in key_of(line) for key in keys) for line in head):
        return all(_usual_width(rows) <= 1 for rows in tables)
    return not any(keys <= set(map(key_of, row)) for rows in tables for row in rows)


def _with_tabs(text: str) -> str:
    """Spaces cannot show an empty field, so every row must be full. Of two columns, the last may
    be empty. A wide gap is tried first, since a date may hold a space."""
    lines = re.sub(r"(?m)^(#.*|[ -]*---[ -]*\r?)$", "", text).splitlines()
    for field in _SPACED_FIELDS:
        rows = [field.findall(line) for line in lines]
        width = _usual_width(rows)
        start = next((at for at, row in enumerate(rows) if len(row) == width), 0)
        is_title = all(not _is_data(row) for row in rows[:start])
        widths = {len(row) for row in rows[start:] if row}
        if width > 1 and is_title and widths <= {width, 1 if width == 2 else width}:
            return "\n".join(map("\t".join, rows))
    return text


def _usual_width(rows: list[list[str]]) -> int:
    widths = Counter(len(row) for row in rows if row)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _is_data(row: list[str]) -> bool:
    numbers = sum(bool(_NUMBER.fullmatch(cell)) or cell.lower() in MISSING for cell in row)
    return numbers > len(row) / 2
