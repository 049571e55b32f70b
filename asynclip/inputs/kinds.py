"""Descriptions as plain tables: `kind` names the class, and the other keys are its parameters."""

import dataclasses
import inspect
import re
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import attrs

from asynclip.inputs.errors import InputError, shown, unknown
from asynclip.inputs.public import Public

_Thing = TypeVar("_Thing")
_GIVEN = "_asynclip_parameters"


def kind_of(cls: type) -> str:
    """The class name in snake case."""
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()


_signature: Callable[[type], inspect.Signature] = lru_cache(maxsize=256)(inspect.signature)


def signature(cls: type) -> dict[str, inspect.Parameter]:
    return dict(_signature(cls).parameters)


def accepted_by(cls: type, given: dict[str, Any]) -> dict[str, Any]:
    """Named parameters for a call of the class. A wrong or missing name is an `InputError`."""
    accepted = signature(cls)
    named = {n: p for n, p in accepted.items() if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values()):
        for name in given:
            if name not in named:
                raise unknown("key", name, named)
    for name, parameter in named.items():
        if parameter.default is parameter.empty and name not in given:
            raise InputError(f"{kind_of(cls)} needs the key {name!r}")
    return given


def construct(cls: type, given: dict[str, Any]) -> Any:
    made = cls(**accepted_by(cls, given))
    if not attrs.has(cls) and hasattr(made, "__dict__"):
        vars(made)[_GIVEN] = given  # a plain class need not keep them, and a sweep needs them
    return made


def parameters(thing: Any) -> dict[str, Any]:
    """The arguments that would make this object again."""
    if attrs.has(type(thing)):
        return {f.alias: getattr(thing, f.name) for f in attrs.fields(type(thing)) if f.init}
    if dataclasses.is_dataclass(thing):
        return {f.name: getattr(thing, f.name) for f in dataclasses.fields(thing) if f.init}
    if hasattr(thing, _GIVEN):
        return dict(getattr(thing, _GIVEN))
    names = signature(type(thing))
    for name in names:
        if not hasattr(thing, name):
            raise InputError(
                f"{type(thing).__name__} does not keep its parameter {name!r} as an attribute, "
                "so it cannot be made again with other values"
            )
    return {name: getattr(thing, name) for name in names}


def evolved(thing: _Thing, **changes: Any) -> _Thing:
    """`attrs.evolve`, which mypy refuses for a class made by `checks.frozen`."""
    untyped: Any = thing
    return attrs.evolve(untyped, **changes)


def brief_repr(thing: Any, *, defaults: bool = False) -> str:
    """Like a call of the class, without the parameters that are None or, unless asked, default."""
    parts = []
    for field in attrs.fields(type(thing)):
        value = getattr(thing, field.name)
        at_default = type(value) is type(field.default) and value == field.default
        if field.init and value is not None and (defaults or not at_default):
            parts.append(f"{field.name}={_brief(value)}")
    return f"{type(thing).__name__}({', '.join(parts)})"


def _brief(value: Any) -> str:
    if attrs.has(type(value)):
        return repr(value)
    if isinstance(value, tuple):
        more = ", ..." if len(value) > 8 else ""
        return f"[{', '.join(_brief(item) for item in value[:8])}{more}]"
    if isinstance(value, Path):
        return repr(str(value))
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if hasattr(value, "columns"):
        return f"<table of {len(value):,} rows>"
    return getattr(value, "__qualname__", None) or shown(value)


class Description(Public):
    """Base of the frozen values that describe a run."""

    __slots__ = ()

    __attrs_attrs__: ClassVar[Any]  # so that type checkers allow `attrs.fields`
    libraries: ClassVar[tuple[str, ...]] = ()  # besides NumPy, those that its results depend on

    def __repr__(self) -> str:
        return brief_repr(self)
