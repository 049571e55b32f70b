"""The [space] of a scenario file."""

from typing import Any

from asynclip.inputs import checks, kinds
from asynclip.inputs.errors import located, unknown
from asynclip.problems.catalog import Builder
from asynclip.problems.scenario import checked_space
from asynclip.readers.options import TableFormat
from asynclip.spaces.points import Points
from asynclip.spaces.space import Box, Space

_OF_FILES = ("encoding", "decimal", "no_header")
_KEYS = {
    "points": ("points", "metric", "names", *_OF_FILES),
    "distances": ("distances", "names", *_OF_FILES),
    "lower": ("lower", "upper", "log", "names", "integer", "choices", "where"),
}


def space_from(given: Any, builder: Builder) -> Space:
    """From a table of a box, of points or of distances, or from "module:name"."""
    if isinstance(given, str):
        return checked_space(builder.imported(given), given)
    table = checks.mapping(given, "it")
    kind = next((key for key in _KEYS if key in table), "lower")
    for key in sorted(table.keys() - set(_KEYS[kind])):
        raise unknown(
            "key", key, [*_KEYS[kind], *([] if kind in table else ["points", "distances"])]
        )
    if kind == "lower":
        where = table.pop("where", None)
        box = kinds.construct(Box, table)
        return box if where is None else box.where(builder.resolve("function", where, 0))

    numbers, names = table[kind], table.get("names")
    if isinstance(numbers, str):
        from asynclip.readers.points import read_distances, read_points

        options = {key: table[key] for key in _OF_FILES if key in table}
        form = TableFormat(builder.resolve("path", numbers, 0), **options)
        with located(numbers):
            numbers = read_points(form, names) if kind == "points" else read_distances(form)
    if kind == "distances":
        return Points.from_distances(numbers, names=names)
    metric = checks.text(table.get("metric", "euclidean"), "metric")
    return Points(numbers, builder.imported(metric) if ":" in metric else metric, names=names)
