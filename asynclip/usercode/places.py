"""Finds the places in which a user's code can keep state: variables, attributes and containers."""

import dis
import io
import itertools
import random
import types
from collections import deque
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple, cast

import attrs
import numpy as np

from asynclip.core.fingerprint import is_users, names_in
from asynclip.core.kinds import Description

MOST_ITEMS = 100_000  # a larger container or array is taken for data, and not watched
MOST_INNER = 1_000  # nor are the containers and objects within one that has more items
ITEM = "[]"  # in place of a name, for what is stored by index or key

_MISSING = object()
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range)
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


class Place:
    """Something that can be read, and written back. `holder` is the object that has it."""

    is_random = False
    name_in_code = ITEM

    def __init__(self, holder: Any, name: str) -> None:
        self.holder, self.name = holder, name
        self.key = id(holder), self.name_in_code

    def read(self) -> Any:
        """A shallow copy."""
        raise NotImplementedError

    def write(self, content: Any) -> None:
        raise NotImplementedError


class _Variable(Place):
    def __init__(self, holder: Any, name: str) -> None:
        self.name_in_code = name
        super().__init__(holder, name)


class _Cell(_Variable):
    def read(self) -> Any:
        try:
            return self.holder.cell_contents
        except ValueError:  # not assigned yet
            return _MISSING

    def write(self, content: Any) -> None:
        if content is _MISSING:
            del self.holder.cell_contents
        else:
            self.holder.cell_contents = content


class _Global(_Variable):
    def read(self) -> Any:
        return self.holder.get(self.name, _MISSING)

    def write(self, content: Any) -> None:
        if content is _MISSING:
            del self.holder[self.name]
        else:
            self.holder[self.name] = content


class _Attribute(_Variable):
    def read(self) -> Any:
        slot = getattr(type(self.holder), self.name, None)
        if isinstance(slot, types.MemberDescriptorType):
            return getattr(self.holder, self.name, _MISSING)
        return getattr(self.holder, "__dict__", {}).get(self.name, _MISSING)

    def write(self, content: Any) -> None:
        kind: Any = type if isinstance(self.holder, type) else object  # past frozen dataclasses
        if content is _MISSING:
            kind.__delattr__(self.holder, self.name)
        else:
            kind.__setattr__(self.holder, self.name, content)


class _Container(Place):
    def read(self) -> Any:
        if isinstance(self.holder, np.ndarray):
            return self.holder.copy()
        kind: Any = next((kind for kind in (dict, set) if isinstance(self.holder, kind)), list)
        return kind(self.holder)

    def write(self, content: Any) -> None:
        if isinstance(self.holder, np.ndarray):
            self.holder[...] = content
            return
        self.holder.clear()
        (self.holder.extend if isinstance(content, list) else self.holder.update)(content)


class _Generator(Place):
    is_random = True

    def read(self) -> Any:
        if isinstance(self.holder, np.random.Generator):
            return _RandomState(self.holder.bit_generator.state)
        is_numpys = isinstance(self.holder, np.random.RandomState)
        return _RandomState(self.holder.get_state() if is_numpys else self.holder.getstate())

    def write(self, content: Any) -> None:
        if isinstance(self.holder, np.random.Generator):
            self.holder.bit_generator.state = content.state
        else:
            is_numpys = isinstance(self.holder, np.random.RandomState)
            (self.holder.set_state if is_numpys else self.holder.setstate)(content.state)


class _RandomState(NamedTuple):
    state: Any


def is_unchanged(one: Any, other: Any) -> bool:
    """Of two readings of a place. A container's items must be the same objects."""
    if one is other or type(one) is not type(other):
        return one is other
    if isinstance(one, _RandomState):
        return repr(one) == repr(other)
    if isinstance(one, np.ndarray):
        return one.tobytes() == other.tobytes()
    if isinstance(one, dict):
        return list(one) == list(other) and is_unchanged([*one.values()], [*other.values()])
    if isinstance(one, list):
        return len(one) == len(other) and all(a is b for a, b in zip(one, other, strict=True))
    return isinstance(one, (set, *_PLAIN)) and one == other


class Reach(NamedTuple):
    places: list[Place]
    iterators: dict[str, Any]  # that the code takes values from, by name
    added_to: set[str]  # the names after which the code has `+=`


def reach_of(code: Any, prepare: Callable[[Place], None]) -> Reach:
    """`prepare` may write to each place before what it holds is looked into."""
    walk = _Walk(prepare)
    walk.visit(code, "it")
    while walk.waiting:
        walk.look_into(*walk.waiting.popleft())
        if not walk.waiting:  # only now are all names known that the code may give an attribute
            walk.add_attributes()
    return Reach(walk.places, walk.iterators if walk.takes_next else {}, walk.added_to)


class _Walk:
    def __init__(self, prepare: Callable[[Place], None]) -> None:
        self.places: list[Place] = []
        self.iterators: dict[str, Any] = {}
        self.added_to: set[str] = set()
        self.takes_next = False
        self.waiting = deque[tuple[Any, str]]()
        self._prepare, self._seen = prepare, dict[Any, Any]()
        self._objects: list[Any] = []
        self._names: set[str] = set()

    def visit(self, thing: Any, name: str) -> None:
        if type(thing) not in _PLAIN and thing is not _MISSING and id(thing) not in self._seen:
            self._seen[id(thing)] = thing
            self.waiting.append((thing, name))

    def add(self, place: Place) -> None:
        if place.key in self._seen:
            return
        self._seen[place.key] = place
        self._prepare(place)
        content = place.read()
        if isinstance(place, _Variable):
            self.visit(content, place.name)
        elif isinstance(content, list | set | dict) and len(content) > MOST_ITEMS:
            return
        elif isinstance(content, list | dict) and len(content) <= MOST_INNER:
            for item in content.values() if isinstance(content, dict) else content:
                self.visit(item, place.name)
        self.places.append(place)

    def look_into(self, thing: Any, name: str) -> None:
        if isinstance(thing, Description) and not is_users(type(thing).__module__):
            for field in attrs.fields(cast("Any", type(thing))):
                if field.init and not isinstance(part := getattr(thing, field.name), np.ndarray):
                    self.visit(part, field.name)
        elif isinstance(thing, tuple | frozenset):
            for item in thing:
                self.visit(item, name)
        elif isinstance(thing, np.ndarray):
            if thing.flags.writeable and thing.size <= MOST_ITEMS:
                self.add(_Container(thing, name))
        elif isinstance(thing, list | dict | set | deque):
            self.add(_Container(thing, name))
        elif isinstance(thing, _GENERATORS) and not isinstance(thing, random.SystemRandom):
            self.add(_Generator(thing, name))
        elif isinstance(thing, types.FunctionType):
            self._look_into_function(thing)
        elif isinstance(thing, partial):
            self.visit((thing.func, thing.args, thing.keywords), name)
        elif isinstance(thing, staticmethod | classmethod | property):
            self.visit(thing.fget if isinstance(thing, property) else thing.__func__, name)
        elif isinstance(
            thing, types.MethodType | types.BuiltinMethodType | types.MethodWrapperType
        ):
            self.takes_next |= thing.__name__ == "__next__"
            self.visit((thing.__self__, getattr(thing, "__func__", None)), name)
        elif _is_the_users(thing):
            self._objects.append(thing)
            self.visit(thing.__bases__ if isinstance(thing, type) else type(thing), name)
            for member in vars(thing).values() if isinstance(thing, type) else ():
                if isinstance(member, types.FunctionType):
                    self.visit(member, name)
        elif isinstance(thing, Iterator) and not isinstance(thing, io.IOBase):
            self.iterators[name] = thing

    def _look_into_function(self, function: types.FunctionType) -> None:
        code = function.__code__
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            if is_users(function.__module__):
                self.add(_Cell(cell, name))
        self.visit(getattr(function, "__wrapped__", None), function.__name__)
        if not is_users(function.__module__):
            return
        names, added_to = _names_of(code)
        self._names |= names
        self.added_to |= added_to
        self.takes_next |= bool(names & {"next", "__next__", "send"})
        self._objects.append(function)
        self.visit((function.__defaults__, function.__kwdefaults__), "a default argument")
        for name in sorted(names):
            self.add(_Global(function.__globals__, name))

    def add_attributes(self) -> None:
        for thing, name in itertools.product(self._objects, sorted(self._names)):
            if not name.startswith("__"):
                self.add(_Attribute(thing, name))


def _is_the_users(thing: Any) -> bool:
    """An object, a class or a module. Those of libraries are not looked into."""
    if isinstance(thing, types.ModuleType):
        return is_users(thing.__name__)
    kind = thing if isinstance(thing, type) else type(thing)
    return type(thing) is types.SimpleNamespace or is_users(kind.__module__)


@lru_cache(maxsize=1024)
def _names_of(code: types.CodeType) -> tuple[set[str], set[str]]:
    """The globals and attributes that it uses, and all that it adds to."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "SWAP"]
    added_to = {
        ITEM if store.opname == "STORE_SUBSCR" else str(store.argval)
        for step, store in itertools.pairwise(steps)
        if step.argrepr == "+="
    }
    inner = (_names_of(const)[1] for const in code.co_consts if isinstance(const, types.CodeType))
    return names_in(code), added_to.union(*inner)
