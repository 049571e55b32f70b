"""Dates and times in text, as seconds since 1970.

Values are grouped by their shape, such as 9/99/9999 9:99 PM. Each shape gives one format, and
pandas parses its group. No value is ever read by a guess of its own.
"""

import re
import zoneinfo
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import AS_FLAGS, InputError, shown
from asynclip.readers.options import LogFormat

_DIGITS = str.maketrans("012345678\xa0\u202f", "999999999  ")
_SHAPE = re.compile(
    r"(?P<weekday>(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
    r"(?:(?P<ymd>9999(?P<a>[-/.])99?(?P=a)99?)"
    r"|(?P<compact>99999999)"
    r"|(?P<either>99?(?P<b>[-/.])99?(?P=b)9999|99?(?P<c>[/.])99?(?P=c)99)"
    r"|(?P<named>99?[- /][a-z]{3,9},?[- /](?:9999|99)|[a-z]{3,9} 99?,? 9999))"
    r"(?:(?P<gap>T|,? +|_|(?<=99999999))"
    r"(?P<clock>999999|99?:99(?::99)?|99?\.99\.99|99?(?= ?[ap]m))"
    r"(?P<fraction>[.,]9{1,9})?(?P<half> ?[ap]m)?"
    r"(?P<utc> ?(?:Z|UTC|GMT))?(?P<offset> ?[-+]99(?::?99)?)?)?",
    re.IGNORECASE,
)
# Go follows an offset with the zone's name, and at times with a reading of its own clock.
_AFTER_OFFSET = re.compile(r"(?<= [-+]\d{4}) ([A-Z][A-Za-z]{2,4}|[-+]\d+)( m=[-+][\d.]+)?$")
_KNOWN = (
    "%d/%b/%Y:%H:%M:%S %z",  # web servers
    "%d/%b/%Y:%H:%M:%S.%f",
    "%d/%b/%Y:%H:%M:%S",
    "%a %b %d %H:%M:%S %Y",  # C, and schedulers
    "%a %b %d %H:%M:%S.%f %Y",
    "%a %b %d %H:%M:%S UTC %Y",
    "%a %b %d %H:%M:%S %z %Y",
    "%a %b %d %H:%M:%S %Y %z",
    "%a %b %d %Y %H:%M:%S GMT%z",  # JavaScript
    "%d%b%Y",  # SAS and Stata
    "%d%b%y",
    "%d%b%Y:%H:%M:%S",
    "%d%b%Y:%H:%M:%S.%f",
    "%d%b%y:%H:%M:%S",
    "%d%b%Y %H:%M:%S",
    "%Y-%m-%d-%H.%M.%S.%f",  # Db2
    "%b %d %Y %I:%M%p",  # SQL Server
    "%Y-%m-%d_%H-%M-%S",  # Ray Tune
    "%Y%m%d-%H%M%S",  # TensorBoard
    "%Y%m%d%H%M",
)
_EPOCH = pd.Timestamp(0, unit="s", tz="UTC")


def read_timestamps(values: Any, form: LogFormat) -> Floats:
    """NaN where a value is missing or unreadable. Day or month first is decided once for all."""
    zone, dayfirst = _zone(form.timezone), form.dayfirst
    if values.dtype.kind == "M":
        return _seconds(values, zone)
    if form.time_format is not None:
        return _by_format(values, form.time_format, zone)
    shapes = pd.Series([cell and cell.translate(_DIGITS) for cell in values.tolist()], dtype=object)
    readings = {order: np.full(len(values), np.nan) for order in (True, False)}
    for shape, rows in shapes.groupby(shapes, sort=False).indices.items():
        group = values.iloc[rows]
        if _AFTER_OFFSET.search(shape):
            shape, group = (
                _AFTER_OFFSET.sub("", shape),
                group.str.replace(_AFTER_OFFSET, "", regex=True),
            )
        if (parts := _SHAPE.fullmatch(shape)) is None:
            readings[True][rows] = readings[False][rows] = _by_known_format(group, zone)
            continue
        if not group.iloc[0].isascii():
            group = group.str.replace("[\xa0\u202f]", " ", regex=True)
        if parts["offset"] and len(parts["offset"].strip()) == 3:
            group = group + "00"
        if parts["either"] and dayfirst is None:
            for order, seconds in readings.items():
                seconds[rows] = _parse(group, parts, order, zone)
        else:
            readings[True][rows] = readings[False][rows] = _parse(group, parts, dayfirst, zone)
    return _the_one_that_fits(readings, values)


def _by_format(values: Any, layout: str, zone: Any) -> Floats:
    if not re.search("%[YyHjdbmMS]", layout):
        raise InputError(f"the time format {layout!r} needs codes such as %Y-%m-%d %H:%M")
    values = values.where(~values.isin(["now", "today"]))  # pandas reads these in any format
    zoned = bool(re.search("%[zZ]|UTC|GMT", layout))
    try:
        return _seconds(pd.to_datetime(values, format=layout, errors="coerce", utc=zoned), zone)
    except (ValueError, re.error) as error:
        raise InputError(f"the time format {layout!r} cannot be used: {error}") from None


def _by_known_format(group: Any, zone: Any) -> Floats:
    group = group.str.replace(r"^\[|\]$| \([A-Za-z ]+\)$", "", regex=True)
    for layout in _KNOWN if re.search(r"\d\d.*\d\d", group.iloc[0]) else ():
        with suppress(ValueError):
            datetime.strptime(group.iloc[0], layout)
            return _by_format(group, layout, zone)
    return np.full(len(group), np.nan)


def _the_one_that_fits(readings: dict[bool, Floats], values: Any) -> Floats:
    day_first, month_first = readings[True], readings[False]
    lead = int(np.isnan(month_first).sum() - np.isnan(day_first).sum())
    differ = (day_first != month_first) & ~(np.isnan(day_first) & np.isnan(month_first))
    if lead == 0 and differ.any():
        advice = (
            "Pass --dayfirst or --monthfirst."
            if AS_FLAGS.get()
            else "Set dayfirst to true or false."
        )
        raise InputError(
            f"{shown(values.iloc[differ.argmax()])} may be day first or month first, and the "
            f"other dates do not tell. {advice}"
        )
    return day_first if lead > 0 else month_first


def _parse(group: Any, parts: re.Match[str], dayfirst: bool | None, zone: Any) -> Floats:
    layout = _date_format(parts, bool(dayfirst)) + _time_format(parts)
    zoned = bool(parts["utc"] or parts["offset"])
    return _seconds(pd.to_datetime(group, format=layout, errors="coerce", utc=zoned), zone)


def _date_format(parts: re.Match[str], dayfirst: bool) -> str:
    def fill(shape: str, *codes: str) -> str:
        remaining = iter(codes)
        return re.sub("9+", lambda _: next(remaining), shape)

    def name(shape: str, short: str, long: str) -> str:
        return re.sub("[a-zA-Z]+", lambda word: short if len(word[0]) == 3 else long, shape)

    weekday = name(parts["weekday"] or "", "%a", "%A")
    if parts["ymd"]:
        return weekday + fill(parts["ymd"], "%Y", "%m", "%d")
    if parts["compact"]:
        return weekday + "%Y%m%d"
    shape = parts["either"] or parts["named"]
    year = "%Y" if shape.endswith("9999") else "%y"
    if parts["named"]:
        return weekday + fill(name(shape, "%b", "%B"), "%d", year)
    return weekday + fill(shape, *(("%d", "%m") if dayfirst else ("%m", "%d")), year)


def _time_format(parts: re.Match[str]) -> str:
    clock = parts["clock"]
    if not clock:
        return ""
    codes = ["%I" if parts["half"] else "%H", "%M", "%S"]
    layout = "".join(codes) if clock == "999999" else re.sub("9+", lambda _: codes.pop(0), clock)
    if parts["fraction"] and layout.endswith("%S"):
        layout += parts["fraction"][0] + "%f"
    if parts["half"]:
        layout += parts["half"][:-2] + "%p"
    layout += parts["utc"] or ""
    if parts["offset"]:
        layout += " %z" if parts["offset"].startswith(" ") else "%z"
    return parts["gap"] + layout


def _zone(name: str | None) -> Any:
    try:
        return "UTC" if name is None else zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"unknown timezone {name!r}; give a name such as Europe/Paris") from None


def _seconds(times: Any, zone: Any) -> Floats:
    if times.dt.tz is None:  # an hour that a clock change repeats or skips is unreadable
        times = times.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return (times - _EPOCH).dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)
