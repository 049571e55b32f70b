"""The command `list`."""

import inspect
import json
import textwrap
from typing import Any

import attrs

from asynclip.cli import examples
from asynclip.models.model import Model
from asynclip.problems.catalog import FAMILIES, to_data
from asynclip.studies.scenario_files import ADVERSARIES

_TABLES: dict[str, dict[str, Any]] = {
    "[agents.NAME]": FAMILIES["agents"],
    "[reward]": FAMILIES["rewards"],
    "[noise]": FAMILIES["noise"],
    "[delays.NAME]": FAMILIES["delays"] | ADVERSARIES,
    "[clock]": FAMILIES["clocks"],
    'a clock\'s duration, if no number, list or "module:function"': FAMILIES["durations"],
    "[model], in place of a reward and delays": {"(no kind)": Model},
}


_SPACES = (
    'a box:      lower, upper, [names], [log], [integer], [choices], [where = "module:function"]',
    'points:     points (rows, or a file), [names], metric="euclidean" or "module:function"',
    "or else:    distances (a matrix, or a file), [names]",
)


def parameters(cls: type) -> str:
    described = []
    for field in attrs.fields(cls):
        if not field.init or (cls is Model and field.name == "space"):
            continue
        if field.default is attrs.NOTHING:
            described.append(field.name)
        elif field.default is None or field.default in ({}, ()):
            described.append(f"[{field.name}]")
        else:
            default = json.dumps(to_data(field.default), separators=(",", ":"))
            described.append(f"{field.name}={default}")
    return ", ".join(described) or "no parameters"


def summary(cls: type) -> str:
    return (inspect.getdoc(cls) or "").partition("\n")[0].replace("`", "")


def text() -> str:
    lines = [
        'A table in a scenario file names a kind, as in kind = "cone", and gives its parameters.',
        "A bare parameter is required, and one in [brackets] may be left out.",
        "In Python, help(asynclip.rewards.Cone) and the like describe each parameter.",
        '"The paper" is Liu, Chen and Huang, "Lipschitz Bandits with Arbitrary Feedback Delays".',
    ]
    for table, kinds in _TABLES.items():
        lines += ["", table]
        for kind, cls in sorted(kinds.items()):
            for first, words in ((kind, summary(cls)), ("", parameters(cls))):
                start = f"  {first:<21}"
                lines += textwrap.wrap(words, 100, initial_indent=start, subsequent_indent=" " * 23)
            if cls is Model:
                lines += [f"{'':23}or, in place of f: replications, [measure]"]
    lines += ["", "[space]", *(f"  {line}" for line in _SPACES)]
    lines += ["", "Examples. Write one with: asynclip init FILE --example NAME"]
    lines += [f"  {name:<29} {title}" for name, title in examples.titles().items()]
    return "\n".join(lines)
