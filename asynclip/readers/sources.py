"""A table from whatever holds it: text, JSON, a workbook, Parquet or a DataFrame."""

import csv
import io
import json
import re
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from asynclip.inputs import limits
from asynclip.inputs.errors import InputError, option
from asynclip.readers.delimited import from_text
from asynclip.readers.options import PACKAGE, TableFormat
from asynclip.readers.sheet import Request, Sheet, as_written, cleaned
from asynclip.readers.text import FALLBACK, ZIP, decode, read_bytes


def read_sheet(form: TableFormat, request: Request) -> Sheet:
    source = form.path.to_frame() if isinstance(form.path, pd.Series) else form.path
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, request)
    content = read_bytes(_in_package(source) if type(source) is str else source, limits.TABLE_BYTES)
    if content.startswith(b"PAR1"):
        return _from_frame(_read_parquet(content), request)
    usual_limit = csv.field_size_limit(limits.TABLE_BYTES)  # a log may hold a long stack trace
    guessed = False
    try:
        if content.startswith(ZIP):
            return _from_workbook(content, request)
        text, guessed = decode(content, form.encoding)
        if re.match(r'\s*\[?\s*\{\s*"', text):
            return _from_frame(_read_json(text), request)
        return attrs.evolve(from_text(text, request), is_guessed=guessed)
    except InputError as error:
        if guessed:
            error.args = (
                f"{error} (The file is not UTF-8 and was read as {FALLBACK}; "
                f"set {option('encoding')} for another code page.)",
            )
        raise
    finally:
        csv.field_size_limit(usual_limit)


def _in_package(path_text: str) -> Path:
    """The package is not imported: its code may need more than its files do."""
    name, _, inner = path_text.removeprefix(PACKAGE).partition("/")
    found = find_spec(name) if name.isidentifier() else None
    if found is None or not found.submodule_search_locations:
        raise InputError(f"the package {name!r} is not installed: pip install {name}")
    return Path(found.submodule_search_locations[0], inner)


def _read_parquet(content: bytes) -> Any:
    try:
        return pd.read_parquet(io.BytesIO(content))
    except ImportError:
        raise InputError("reading Parquet needs pyarrow: install asynclip[parquet]") from None
    except (OSError, ValueError, NotImplementedError) as error:
        raise InputError(f"the Parquet file is damaged ({error})") from None


def _read_json(text: str) -> Any:
    """Lines of objects, or one list of them. A nested key becomes a column such as a.b."""
    records, is_list = [], text.lstrip().startswith("[")
    for number, line in enumerate([text] if is_list else re.split("\r\n?|\n", text), 1):
        try:
            found = json.loads(line) if line.strip() else []
        except (ValueError, RecursionError) as error:
            raise InputError(f"line {number}: not valid JSON ({error})") from None
        found = found if isinstance(found, list) else [found]
        if not all(isinstance(record, dict) for record in found):
            raise InputError(f"line {number}: each row must be a JSON object")
        records += found
    return pd.json_normalize(records, max_level=limits.NESTING)


def _sheets(content: bytes) -> Iterator[tuple[str, str]]:
    """Each sheet that is not empty, as text, so that a title above the header is no obstacle."""
    try:
        import openpyxl
    except ImportError:
        raise InputError("reading xlsx needs openpyxl: install asynclip[xlsx]") from None
    try:
        for sheet in openpyxl.load_workbook(io.BytesIO(content), True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs write wrong ones
            writer = csv.writer(text := io.StringIO(), delimiter="\t")
            for row in sheet.iter_rows(values_only=True):
                writer.writerow(row)
                limits.require_at_most(text.tell(), limits.TABLE_BYTES, "bytes in the sheet", "")
            if text.getvalue().strip():
                yield sheet.title, text.getvalue()
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"the workbook is damaged ({error})") from None


def _from_workbook(content: bytes, request: Request) -> Sheet:
    tables, errors = {}, []
    for name, text in _sheets(content):
        try:
            tables[name] = from_text(text, request)
        except InputError as error:
            errors.append(InputError(f"sheet {name!r}: {error}"))
    if len(tables) > 1:
        raise InputError(f"the sheets {', '.join(tables)} all fit; save the one that you mean")
    if not tables:
        raise errors[0] if errors else InputError("the workbook is empty")
    return next(iter(tables.values()))


def _from_frame(frame: Any, request: Request) -> Sheet:
    has_index = any(name and name not in frame.columns for name in frame.index.names)
    if has_index and (request.wanted or request.keeps_all):
        frame = frame.reset_index(allow_duplicates=True)
    header = list(map(str, range(frame.shape[1]) if request.no_header else frame.columns))
    positions = request.positions(header)
    columns, written = [], []
    for position in positions:
        column = frame.iloc[:, position].reset_index(drop=True)
        is_typed = column.dtype.kind in "iufmM"
        if request.keeps_text or not is_typed:
            cells = ["" if pd.isna(value) is True else str(value) for value in column]
        if request.keeps_text:
            written.append(as_written(cells))
        columns.append(column if is_typed else cleaned(cells))
    rows = np.arange(1, len(frame) + 1)
    names = [header[at] for at in positions]
    return Sheet(names, columns, rows, np.zeros(len(rows), bool), None, written=written)
