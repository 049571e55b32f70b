"""Scenario files: TOML in, a `Study` out. Nothing in a file is evaluated as an expression."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from asynclip.adversaries.greedy import GreedyAdversary
from asynclip.adversaries.search import SearchAdversary
from asynclip.files import PathLike, require_known_format
from asynclip.inputs import checks, kinds, limits
from asynclip.inputs.errors import InputError, located, shown, unknown, warn
from asynclip.inputs.public import public
from asynclip.models.model import Model
from asynclip.problems.catalog import FAMILIES, Builder
from asynclip.problems.scenario import Scenario
from asynclip.readers.text import FALLBACK, decode, read_bytes
from asynclip.spaces.space import Space
from asynclip.studies.space_tables import space_from
from asynclip.studies.study import Study

VERSION = 1
KEYS = [
    "version", "title", "horizon", "until", "seeds", "order", "reward", "noise", "space", "clock",
    "model", "fails", "delays", "agents", "sweep", "confirm", "minimize",
]  # fmt: skip
ADVERSARIES = {kinds.kind_of(cls): cls for cls in (GreedyAdversary, SearchAdversary)}
_LONG_KEY = re.compile(rf"""^[ \t\[]*+(?:[\w"' -]++\.){{{limits.NESTING}}}""", re.MULTILINE)


@public
def load_study(path: PathLike) -> Study:
    """Read a study from a scenario file, which is in TOML.

    The command `asynclip init FILE` writes a commented one to start from. A value of the form
    "module:name" imports that module, and so runs its code. Treat such a file as a script.

    Args:
        path: The file. Paths within it are relative to its folder.

    Returns:
        The `Study`, which has not yet been run.

    Raises:
        InputError: If the file cannot be read or is not valid TOML, or a key, a kind or a value in
            it cannot be used. The message says where.

    Example:
        >>> import asynclip as al
        >>> from pathlib import Path
        >>> _ = Path("cone.toml").write_text('''
        ... horizon = 1_000
        ... seeds = 3
        ... reward = { kind = "cone" }
        ... delays.slow = { kind = "geometric", mean = 50 }
        ... agents.learn = { kind = "thompson_zooming" }
        ... ''')
        >>> al.load_study("cone.toml")
        <Study: agents ['learn'] × delays ['slow'] × 3 seeds>
    """
    path = Path(path)
    with located(path):
        text, guessed = decode(read_bytes(path, limits.SCENARIO_BYTES))
        if guessed:
            message = f"{path} is not UTF-8 and was read as {FALLBACK}. If a name looks wrong, "
            warn(message + "save the file as UTF-8.")
        table = _parse(text)
        require_known_format(table.get("version", 1), VERSION)
        for key in table:
            if key not in KEYS:
                raise unknown("key", key, KEYS)
        for key, example in (("reward", "[reward]"), ("agents", "[agents.NAME]")):
            if key not in table and not (key == "reward" and "model" in table):
                raise InputError(f"there is no {example} table; `asynclip init` writes an example")
        return _study(table, Builder(path.parent), path.stem)


def _parse(text: str) -> dict[str, Any]:
    too_deep = InputError(f"it is nested more than {limits.NESTING} levels deep")
    lines = text.replace("\r\n", "\n").replace("\r", "\n")
    if _LONG_KEY.search(lines):
        raise too_deep
    try:
        table = tomllib.loads(lines)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        at = re.search(r"at line (\d+)", str(error))
        line = lines.split("\n")[int(at[1]) - 1].strip() if at else ""
        hint = " Write a path with / or in 'single quotes'." if "\\" in line else ""
        hint += ' Use straight quotes: "like this".' if re.search("[“”‘’]", line) else ""
        hint += " It holds a no-break space." if "\xa0" in line else ""
        raise InputError(f"not valid TOML: {error}{line and f': {shown(line)}'}.{hint}") from None
    level: list[Any] = [table]
    for _ in range(limits.NESTING):
        inner = (part.values() if isinstance(part, dict) else part for part in level)
        level = [item for items in inner for item in items if isinstance(item, dict | list)]
    if level:
        raise too_deep
    return table


def _study(table: dict[str, Any], builder: Builder, name: str) -> Study:
    def build(family: str, section: str, given: Any) -> Any:
        with located(f"[{section}]"):
            kind = given.get("kind") if isinstance(given, dict) else None
            if family == "delays" and isinstance(kind, str) and ":" not in kind:
                if kind in ADVERSARIES:
                    parameters = {key: value for key, value in given.items() if key != "kind"}
                    return kinds.construct(ADVERSARIES[kind], parameters)
                if kind not in FAMILIES[family]:
                    raise unknown("kind", kind, [*FAMILIES[family], *ADVERSARIES])
            return builder.build(family, given)

    def group(family: str) -> dict[str, Any]:
        members = checks.mapping(table.get(family, {}), family)
        if isinstance(members.get("kind"), str):
            raise InputError(f"[{family}] needs a name for each entry, as in [{family}.NAME]")
        return {key: build(family, f"{family}.{key}", given) for key, given in members.items()}

    agents, delays = group("agents"), group("delays")
    sweep = dict(_swept(checks.mapping(table.get("sweep", {}), "sweep"), builder))
    with located("[space]"):
        space = space_from(table["space"], builder) if "space" in table else None
    rest = {"seeds": table.get("seeds", 10), "sweep": sweep, "title": table.get("title", name)}
    rest["confirm"] = table.get("confirm")
    if "model" in table:
        return Study(_model(table, builder, space), agents=agents, **rest)
    scenario = Scenario(
        horizon=_horizon(table, sweep, delays),
        reward=build("rewards", "reward", table["reward"]),
        noise=build("noise", "noise", table["noise"]) if "noise" in table else None,
        order=table.get("order", "oldest"),
        space=space,
        minimize=table.get("minimize", False),
        fails=builder.imported(fails) if isinstance(fails := table.get("fails"), str) else fails,
        clock=build("clocks", "clock", table["clock"])
        if "clock" in table
        else _first(sweep, "clock"),
        until=table.get("until", _first(sweep, "until")),
    )
    return Study(scenario, agents=agents, delays=delays or {"none": 0}, **rest)


def _model(table: dict[str, Any], builder: Builder, space: Space | None) -> Model:
    """A table of a model's parameters, or "module:name" for a whole one."""
    for key in {"reward", "noise", "clock", "delays", "order", "fails"} & table.keys():
        raise InputError(f"a model makes its own rewards and delays, so {key!r} has no place")
    beside: dict[str, Any] = {
        key: table[key] for key in ("horizon", "until", "minimize") if key in table
    }
    beside |= {"space": space} if space else {}
    with located("[model]"):
        if not isinstance(table["model"], str):
            given = beside | checks.mapping(table["model"], "it")
            if "replications" not in given:
                return builder.construct(Model, given)
            if "f" in given:
                raise InputError("give f or replications, not both")
            f = builder.resolve("function", given.pop("replications"), 0)
            if "means" in given:
                given["means"] = builder.resolve("means", given["means"], 0)
            return Model.from_replications(f, **given)
        if not isinstance(model := builder.imported(table["model"]), Model):
            raise InputError(f"{table['model']} is {shown(model)}, not a Model")
        return model.replace(**beside)


def _first(sweep: dict[str, Any], path: str) -> Any:
    return sweep[path][0] if isinstance(sweep.get(path), list) and sweep[path] else None


def _horizon(table: dict[str, Any], sweep: dict[str, Any], delays: dict[str, Any]) -> Any:
    if "horizon" in table:
        return table["horizon"]
    if (first := _first(sweep, "horizon")) is not None:
        return first
    lengths = {name: n for name, delay in delays.items() if (n := getattr(delay, "length", None))}
    if len(set(lengths.values())) > 1:
        raise InputError(f"give a horizon: the delays differ in length, {lengths}")
    return next(iter(lengths.values()), None)


def _swept(table: dict[str, Any], builder: Builder, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Dotted paths with their values. TOML reads an unquoted path as nested tables."""
    for key, values in table.items():
        path = prefix + key
        if isinstance(values, dict):
            yield from _swept(values, builder, f"{path}.")
        elif isinstance(values, list):
            with located(f"[sweep] {path}"):
                built = [_swept_value(path, value, builder) for value in values]
            yield path, built
        else:
            yield path, values


def _swept_value(path: str, value: Any, builder: Builder) -> Any:
    first, last = path.split(".")[0], path.split(".")[-1]
    if path == "space":
        return space_from(value, builder)
    if isinstance(value, dict) and ("kind" in value or "file" in value):
        family = {"reward": "rewards", "clock": "clocks" if path == first else "durations"}.get(
            first, first
        )
        return builder.build(family, value) if family in FAMILIES else value
    if isinstance(value, str) and last in ("path", "f", "make") and first != "agents":
        return builder.resolve("path" if last == "path" else "function", value, 0)
    return value
