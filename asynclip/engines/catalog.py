"""Every kind by name, and descriptions to and from plain tables."""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import attrs
import numpy as np

from asynclip import agents, noise, rewards, schedules
from asynclip.agents.base import checked_agent
from asynclip.core import checks, kinds, limits
from asynclip.core.errors import InputError, located, shown, unknown
from asynclip.core.space import Box
from asynclip.noise import checked_noise
from asynclip.rewards.base import checked_reward
from asynclip.schedules.base import as_schedule


def _listed(module: ModuleType) -> dict[str, type]:
    return {kinds.kind_of(getattr(module, name)): getattr(module, name) for name in module.__all__}


FAMILIES = {
    "agents": _listed(agents),
    "rewards": _listed(rewards),
    "noise": _listed(noise),
    "delays": _listed(schedules),
}
_CHECKS = {
    "agents": checked_agent,
    "rewards": checked_reward,
    "noise": checked_noise,
    "delays": as_schedule,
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
        given = checks.table(table, "this")
        if "kind" not in given:
            raise InputError(f"the key 'kind' is missing. Valid: {', '.join(FAMILIES[family])}.")
        kind = checks.text(given.pop("kind"), "kind")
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
                    given[field.name] = self._resolve(holds, given[field.name], depth + 1)
        return kinds.construct(cls, given)

    def _resolve(self, holds: str, value: Any, depth: int) -> Any:
        if holds == "path":
            return self._trusted_folder() / Path(checks.text(value, "it")).expanduser()
        if holds not in FAMILIES:
            return self.imported(checks.text(value, "it"))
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
            with _on_path(folder):
                found = importlib.import_module(module)
        except ModuleNotFoundError as error:
            if not f"{module}.".startswith(f"{error.name}."):
                raise  # the user's module imports something that is missing
            raise InputError(f"no module {module!r} in {folder} or installed") from None
        if not hasattr(found, name):
            public = [known for known in vars(found) if not known.startswith("_")]
            raise unknown(f"name in {module}", name, public)
        return getattr(found, name)


@contextmanager
def _on_path(folder: Path) -> Iterator[None]:
    entry = str(folder.resolve())
    sys.path.insert(0, entry)
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(entry)


def to_table(thing: Any) -> Any:
    """A built-in description as plain data, which `Builder` turns back into its equal."""
    if isinstance(thing, np.ndarray):
        return [int(value) if value < 2**53 else value for value in thing.tolist()]
    if isinstance(thing, tuple | list):
        return [to_table(item) for item in thing]
    if isinstance(thing, Path):
        return str(thing.resolve())
    if isinstance(thing, str | int | float | dict):
        return thing
    kind = kinds.kind_of(type(thing))
    known = any(family.get(kind) is type(thing) for family in FAMILIES.values())
    if not known and not isinstance(thing, Box):
        raise InputError(f"{shown(thing)} is not a built-in description, so it cannot be saved")
    given = {name: to_table(v) for name, v in kinds.parameters(thing).items() if v is not None}
    return {"kind": kind, **given} if known else given
