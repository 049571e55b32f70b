"""Every kind by name, and descriptions to and from plain tables."""

import importlib
import json
import math
import os
import sys
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

import attrs
import numpy as np

from asynclip import agents, clocks, noise, rewards, schedules
from asynclip.clocks.base import checked_clock
from asynclip.clocks.durations import checked_duration
from asynclip.files import PathLike, replacing, require_known_format
from asynclip.harness.protocol import checked_agent
from asynclip.inputs import checks, kinds, limits
from asynclip.inputs.errors import InputError, located, shown, unknown
from asynclip.inputs.public import public
from asynclip.noise import checked_noise
from asynclip.readers.options import PACKAGE
from asynclip.readers.text import decode, read_bytes
from asynclip.rewards.base import checked_reward
from asynclip.schedules.base import DelayLike, Schedule, as_schedule
from asynclip.spaces.space import Box


def _listed(module: ModuleType) -> dict[str, type]:
    return {kinds.kind_of(getattr(module, name)): getattr(module, name) for name in module.__all__}


SCHEDULE_FORMAT = "asynclip schedule"
SCHEDULE_VERSION = 1

FAMILIES: dict[str, dict[str, type]] = {
    "agents": _listed(agents),
    "rewards": _listed(rewards),
    "noise": _listed(noise),
    "delays": _listed(schedules),
    "clocks": {"workers": clocks.Workers, "queue": clocks.Queue},
    "durations": {"distribution": clocks.Distribution, "measured": clocks.Measured},
}
_found_in: dict[str, str] = {}  # the folder of each module that was imported from beside a file
_CHECKS = {
    "agents": checked_agent,
    "rewards": checked_reward,
    "noise": checked_noise,
    "delays": as_schedule,
    "clocks": checked_clock,
    "durations": checked_duration,
}


@attrs.frozen
class Builder:
    """Makes descriptions from tables. Paths and modules are looked for in `folder`.

    With no folder, nothing is imported and no file is read.
    """

    folder: Path | None

    def build(self, family: str, table: Any, depth: int = 0) -> Any:
        limits.require_at_most(depth, limits.NESTING, "levels of nesting", "Flatten it.")
        if family == "delays" and not isinstance(table, dict | str):
            return as_schedule(table)
        if isinstance(table, str):
            raise InputError(f'this must be a table, as in {{ kind = "{table}", ... }}')
        given = checks.mapping(table, "this")
        if family == "delays" and list(given) == ["file"]:
            return load_schedule(self.resolve("path", given["file"], depth), depth + 1)
        if "kind" not in given:
            raise InputError(f"the key 'kind' is missing. Valid: {', '.join(FAMILIES[family])}.")
        kind = checks.text(given.pop("kind"), "kind")
        if (family, kind) == ("noise", "normal"):
            kind = "gaussian"
        if ":" in kind:
            cls = self.imported(kind)
            if not isinstance(cls, type):
                raise InputError(f"kind {kind!r} is not a class")
        elif kind in FAMILIES[family]:
            cls = FAMILIES[family][kind]
        else:
            raise unknown("kind", kind, FAMILIES[family])
        return _CHECKS[family](self.construct(cls, given, depth), f"kind {kind!r}")

    def construct(self, cls: type, given: dict[str, Any], depth: int = 0) -> Any:
        for field in attrs.fields(cls) if attrs.has(cls) else ():
            if field.name in given and (holds := field.metadata.get("holds")):
                with located(field.name):
                    given[field.name] = self.resolve(holds, given[field.name], depth + 1)
        return kinds.construct(cls, given)

    def resolve(self, holds: str, value: Any, depth: int) -> Any:
        if holds == "path":
            folder, text = self._trusted_folder(), checks.text(value, "it")
            return text if text.startswith(PACKAGE) else folder / os.path.expanduser(text)
        if holds == "means":
            holds = "function" if isinstance(value, str) else "rewards"
        if holds not in FAMILIES:
            return self.imported(checks.text(value, "it"))
        if holds == "durations" and not isinstance(value, dict):
            return self.imported(value) if isinstance(value, str) and ":" in value else value
        if isinstance(value, list):
            return [self.build(holds, item, depth) for item in value]
        return self.build(holds, value, depth)

    def _trusted_folder(self) -> Path:
        if self.folder is None:
            raise InputError("this file may name neither code nor other files")
        return self.folder

    def imported(self, reference: str) -> Any:
        """The object that "module:name" names. This runs the module's code."""
        module, _, name = reference.partition(":")
        if not all(part.isidentifier() for part in [*module.split("."), name]):
            raise InputError(f'{shown(reference)} is not of the form "module:name"')
        folder = self._trusted_folder()
        try:
            found = _import_from(folder, module)
        except ModuleNotFoundError as error:
            if not f"{module}.".startswith(f"{error.name}."):
                raise  # the user's module imports something that is missing
            raise InputError(f"no module {module!r} in {folder} or installed") from None
        if not hasattr(found, name):
            public = [known for known in vars(found) if not known.startswith("_")]
            raise unknown(f"name in {module}", name, public)
        return getattr(found, name)


def _import_from(folder: Path, module: str) -> ModuleType:
    """Import as a script in the folder would, even if another folder had a module of that name."""
    entry, top = str(folder.resolve()), module.split(".")[0]
    importlib.invalidate_caches()
    if PathFinder.find_spec(top, [entry]):
        if _found_in.get(top, entry) != entry:
            for name in [name for name in sys.modules if name.split(".")[0] == top]:
                del sys.modules[name]
        if top not in sys.modules:
            _found_in[top] = entry
        if entry not in sys.path:
            sys.path.append(entry)  # for what the module imports later
    sys.path.insert(0, entry)
    try:
        return importlib.import_module(module)
    finally:
        sys.path.remove(entry)


def to_data(thing: Any, folder: Path | None = None) -> Any:
    """A built-in description as JSON data, which `Builder(folder)` turns back into its equal."""
    if isinstance(thing, tuple | list | np.ndarray):
        items = thing.tolist() if isinstance(thing, np.ndarray) else thing
        return [to_data(item, folder) for item in items]
    if isinstance(thing, float):
        return None if thing == math.inf else int(thing) if thing.is_integer() else thing
    if isinstance(thing, str | int | dict | None):
        return thing
    if isinstance(thing, Path):
        return Path(os.path.relpath(thing.resolve(), folder and folder.resolve())).as_posix()
    kind = kinds.kind_of(type(thing))
    known = any(family.get(kind) is type(thing) for family in FAMILIES.values())
    if not known and not isinstance(thing, Box):
        what = getattr(thing, "__qualname__", type(thing).__name__)
        raise InputError(f"cannot save {what}: a file holds built-in kinds, and no code or objects")
    given = kinds.parameters(thing).items()
    table = {name: to_data(value, folder) for name, value in given if value is not None}
    return {"kind": kind, **table} if known else table


def is_built_in(thing: Any) -> bool:
    """Whether a description holds no code or object of the user's."""
    try:
        to_data(thing)
    except InputError:
        return False
    return True


@public
def save_schedule(schedule: DelayLike, path: PathLike) -> None:
    """Write a schedule to a JSON file, which `load` reads back.

    A file holds no code. To keep a schedule that calls a function, save an `Explicit` of its
    sample. Of a log or a table, the path is saved and not the content.

    Args:
        schedule: One of `asynclip.delays`, or what stands for one, such as a list.
        path: The file to write. One that exists is replaced.

    Raises:
        InputError: If the schedule holds a function, a DataFrame or another object of yours.
    """
    table = to_data(as_schedule(schedule), Path(path).parent)
    saved = {"format": SCHEDULE_FORMAT, "version": SCHEDULE_VERSION, "schedule": table}
    with replacing(path) as file:
        file.write(json.dumps(saved, separators=(",", ":")).encode())


def load_schedule(path: PathLike, depth: int = 0) -> Schedule:
    with located(path):
        text, _ = decode(read_bytes(Path(path), limits.TABLE_BYTES))
        try:
            saved = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not a saved schedule ({error})") from None
        if not isinstance(saved, dict) or saved.get("format") != SCHEDULE_FORMAT:
            raise InputError("this is not a saved schedule")
        require_known_format(saved.get("version"), SCHEDULE_VERSION)
        return Builder(Path(path).parent).build("delays", saved.get("schedule"), depth)
