"""The options that say how to read a table. Importing them does not import pandas."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from typing_extensions import TypeAliasType

from asynclip.inputs import checks
from asynclip.inputs.arrays import DataFrame, Series
from asynclip.inputs.checks import Converted
from asynclip.inputs.errors import InputError, shown
from asynclip.inputs.kinds import Description

Source = TypeAliasType("Source", str | os.PathLike[str] | DataFrame | Series)
Columns = TypeAliasType("Columns", str | int | Sequence[str | int])
Words = TypeAliasType("Words", str | float | Sequence[str | float])

PACKAGE = "package:"  # before the name of an installed package, and a path within it
UNITS = {
    name: seconds
    for names, seconds in (
        ("ns nanoseconds", 1e-9),
        ("us µs microseconds", 1e-6),
        ("ms millis milliseconds", 1e-3),
        ("s sec secs second seconds", 1.0),
        ("min mins minute minutes", 60.0),
        ("h hr hrs hour hours", 3600.0),
        ("d day days", 86400.0),
    )
    for name in names.split()
}


def _source(value: Any, name: str) -> Any:
    if isinstance(value, str) and value.startswith(PACKAGE):
        return str(value)
    if isinstance(value, str | os.PathLike) and "\0" not in str(value):
        return Path(value)
    if type(value).__name__ not in ("DataFrame", "Series"):
        raise InputError(f"{name} must be a file's path or a DataFrame, got {shown(value)}")
    return value


def column(value: Any, name: str) -> str | int:
    if isinstance(value, bool):
        raise InputError(f"{name} takes a column's name or position, got {value}")
    return value if isinstance(value, str) else checks.whole(value, name)


def _name(value: Any, name: str) -> str:
    """With no header, the columns are named 0, 1, ..."""
    return str(column(value, name))


def _spelling(value: Any, name: str) -> str:
    if isinstance(value, str | bool):
        return str(value)
    return str(checks.number(value, name)).removesuffix(".0")


@checks.frozen(slots=False)
class TableFormat(Description):
    """Where a table is. Two readings are equal when their content is, wherever it came from."""

    path: Converted[Source, Any] = checks.field(_source, kw_only=False, holds="path", eq=False)
    encoding: str | None = checks.field(checks.text, default=None, eq=False)
    decimal: str | None = checks.field(checks.choice, default=None, among=(".", ","), eq=False)
    no_header: bool = checks.field(checks.flag, default=False, eq=False)

    @property
    def _location(self) -> str:
        return str(self.path) if isinstance(self.path, Path | str) else "the DataFrame"


@checks.frozen(slots=False)
class LogFormat(TableFormat):
    issued: Converted[str | int | None, str | None] = checks.field(_name, default=None, eq=False)
    arrived: Converted[str | int | None, str | None] = checks.field(_name, default=None, eq=False)
    duration: Converted[str | int | None, str | None] = checks.field(_name, default=None, eq=False)
    delay: Converted[str | int | None, str | None] = checks.field(_name, default=None, eq=False)
    unit: str | None = checks.field(checks.choice, default=None, among=tuple(UNITS), eq=False)
    time_unit: str | None = checks.field(checks.choice, default=None, among=tuple(UNITS), eq=False)
    dayfirst: bool | None = checks.field(checks.flag, default=None, eq=False)
    timezone: str | None = checks.field(checks.text, default=None, eq=False)
    time_format: str | None = checks.field(checks.text, default=None, eq=False)
    lost: Converted[Words | None, Sequence[str] | None] = checks.field(
        checks.several, default=None, each=_spelling, eq=False
    )
    id: Converted[str | int | None, str | None] = checks.field(_name, default=None, eq=False)
    event: Converted[str | int | None, str | None] = checks.field(_name, default=None, eq=False)
    time: Converted[str | int | None, str | None] = checks.field(_name, default=None, eq=False)
    drop_invalid: bool = checks.field(checks.flag, default=False, eq=False)


@checks.frozen(slots=False)
class GridFormat(TableFormat):
    parameters: Converted[Columns | None, Sequence[str | int] | None] = checks.field(
        checks.several, default=None, each=column, eq=False
    )
    log: Converted[bool | Sequence[bool] | None, Sequence[bool] | None] = checks.field(
        checks.several, default=None, each=checks.flag, eq=False
    )
    state: str | int | None = checks.field(column, default=None, eq=False)
    finished: Converted[Words | None, Sequence[str] | None] = checks.field(
        checks.several, default=None, each=_spelling, eq=False
    )
