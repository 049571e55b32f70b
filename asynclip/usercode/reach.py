"""Finds the holders in which a user's code can keep state that affects what it returns."""

import array
import inspect
import io
import random
import types
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any, cast

import attrs
import numpy as np

from asynclip.inputs.kinds import Description
from asynclip.usercode.fingerprint import is_users, names_in
from asynclip.usercode.holders import (
    GLOBAL_SOURCES,
    MISSING,
    PLAIN,
    Attribute,
    ClosureCell,
    Container,
    Global,
    Holder,
    RandomSource,
)
from asynclip.usercode.reads import names_of, spelled_in

# Beyond these sizes it is taken for data, and not watched.
MOST_ITEMS = 100_000  # in a container or an array
MOST_OBJECTS = 2_000  # the nearest come first
SAMPLED = 16  # items of what seems a log, which are enough to show its classes

_CONTAINERS = (list, dict, set, deque, array.array, bytearray)
_SOURCES = np.random.Generator | np.random.RandomState | random.Random
_BOUND = types.MethodType | types.BuiltinMethodType | types.MethodWrapperType


class Reach:
    """All that some code reads. `prepare` may write to each holder before it is looked into."""

    def __init__(self, code: Any, prepare: Callable[[Holder, "Reach"], None]) -> None:
        self.holders: list[Holder] = []
        self.iterators: dict[str, Any] = {}  # that the code takes values from, by name
        self.written: set[str] = set()  # the names that the code assigns or appends to
        self._prepare, self._seen = prepare, dict[Any, Any]()
        self._waiting = deque[tuple[Any, str]]()
        self._functions: list[types.FunctionType] = []
        self._objects: list[Any] = []  # the user's, whose attributes may hold state
        self._arguments: list[tuple[str, Any]] = []  # that functions are always called with
        self._room, self._counted = MOST_OBJECTS, set[str]()
        self._visit(code, name="your code")
        while self._waiting:
            while self._waiting:
                self._look_into(*self._waiting.popleft())
            self._follow_names()
        if not self._counted & {"next", "__next__", "send"}:
            self.iterators = {}

    @property
    def has_code(self) -> bool:
        return bool(self._functions)

    def users_of(self, holder: Holder) -> set[types.CodeType]:
        """The code that has the holder's name in it."""
        codes = (function.__code__ for function in self._functions)
        return {c for c in codes if holder.name in {*names_in(c), *c.co_freevars, *c.co_varnames}}

    def _visit(self, thing: Any, name: str) -> None:
        if type(thing) not in PLAIN and thing is not MISSING and id(thing) not in self._seen:
            self._seen[id(thing)] = thing
            self._waiting.append((thing, name))

    def _visit_items(self, items: Any, name: str) -> None:
        for item in items:
            if self._room > 0 and type(item) not in PLAIN:
                self._room -= 1
                self._visit(item, name)

    def _add(self, holder: Holder) -> Any:
        """Returns its content, or None for a holder that was added before."""
        if holder.key in self._seen:
            return None
        self._seen[holder.key] = holder
        self._prepare(holder, self)
        self.holders.append(holder)
        return holder.read()

    def _look_into(self, thing: Any, name: str) -> None:
        if isinstance(thing, Description) and not is_users(type(thing).__module__):
            for field in attrs.fields(cast("Any", type(thing))):
                if field.init and not isinstance(part := getattr(thing, field.name), np.ndarray):
                    self._visit(part, field.name)
        elif isinstance(thing, tuple | frozenset):
            self._visit_items(thing, name)
        elif isinstance(thing, np.ndarray):
            if thing.flags.writeable and thing.size <= MOST_ITEMS:
                self._add(Container(thing, name))
        elif isinstance(thing, _CONTAINERS):
            self._prepare(Container(thing, name), self)  # a run may have made it long
            if len(thing) <= MOST_ITEMS:
                self.holders.append(Container(thing, name))
                self._visit_items(thing.values() if isinstance(thing, dict) else thing, name)
            self._look_into_code(thing, name)  # it may be of a class of the user's
        elif isinstance(thing, _SOURCES):
            is_global = any(thing is source.holder for source in GLOBAL_SOURCES)
            if not is_global and not isinstance(thing, random.SystemRandom):
                self._add(RandomSource(thing, name))
        elif isinstance(thing, Iterator) and not _is_the_users(thing):
            if not isinstance(thing, io.IOBase):
                self.iterators[name] = thing
        else:
            self._look_into_code(thing, name)

    def _look_into_code(self, thing: Any, name: str) -> None:
        if isinstance(thing, types.FunctionType):
            self._visit(getattr(thing, "__wrapped__", None), name)
            if is_users(thing.__module__):
                self._functions.append(thing)
                self._objects.append(thing)
                parameters = inspect.signature(thing, follow_wrapped=False).parameters.values()
                self._arguments += [
                    (p.name, p.default) for p in parameters if p.default is not p.empty
                ]
        elif isinstance(thing, partial):
            self._visit(thing.func, name)
            if isinstance(thing.func, types.FunctionType):
                names = thing.func.__code__.co_varnames
                self._arguments += [*zip(names, thing.args, strict=False), *thing.keywords.items()]
            else:
                self._visit_items([*thing.args, *thing.keywords.values()], name)
        elif isinstance(thing, staticmethod | classmethod | property):
            self._visit(thing.fget if isinstance(thing, property) else thing.__func__, name)
        elif isinstance(thing, _BOUND):
            self._counted.add(thing.__name__)
            self._visit(thing.__self__, name)
            self._visit(getattr(thing, "__func__", None), name)
        elif _is_the_users(thing):
            self._objects.append(thing)
            for kind in thing.__bases__ if isinstance(thing, type) else [type(thing)]:
                self._visit(kind, name)
            for member, value in vars(thing).items() if isinstance(thing, type) else ():
                is_entry = member == "draw" or member.startswith("__")  # as `Custom` calls
                if is_entry and member != "__init__" and isinstance(value, types.FunctionType):
                    self._visit(value, member)

    def _follow_names(self) -> None:
        """A function found just now may make more names count, in any function or object."""
        codes = [function.__code__ for function in self._functions]
        counted, self.written = names_of(codes)
        self._counted |= counted
        holders: list[Holder] = []
        for function in self._functions:
            cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
            holders += [ClosureCell(cell, name) for name, cell in cells]
            holders += [
                Global(function.__globals__, n) for n in sorted(names_in(function.__code__))
            ]
        attributes = set().union(*map(names_in, codes), *map(spelled_in, codes))
        for thing in self._objects:
            holders += [Attribute(thing, name) for name in sorted(attributes) if name[:2] != "__"]
        for holder in holders:
            if holder.name in self._counted:
                self._visit(self._add(holder), holder.name)
            elif _is_code(content := holder.read()):  # it may change state that counts elsewhere
                self._visit(content, holder.name)
            elif isinstance(content, list | tuple | dict):  # and so may code within a container
                items = content.values() if isinstance(content, dict) else content
                self._visit_items(filter(_is_code, islice(items, SAMPLED)), holder.name)
        for name, value in self._arguments:
            if name in self._counted or _is_code(value):
                self._visit(value, name)


def _is_code(thing: Any) -> bool:
    return isinstance(thing, types.FunctionType) or _is_the_users(thing)


def _is_the_users(thing: Any) -> bool:
    """An object, a class or a module. Those of libraries are not looked into."""
    if isinstance(thing, types.ModuleType):
        return is_users(thing.__name__)
    kind = thing if isinstance(thing, type) else type(thing)
    return type(thing) is types.SimpleNamespace or is_users(kind.__module__)
