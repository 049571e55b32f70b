"""Starts each run from the state that the user's code had at first.

A function may keep state in its closure, its globals or its object, as an adversary keeps its
budget. What its last run changed there is put back before its next. A value that the user has set
since is the new start. A log, which cannot affect what the code returns, is never touched.
"""

import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from types import CodeType
from typing import Any, NamedTuple

from asynclip.core.errors import Doubt, InputError
from asynclip.usercode.places import GLOBAL_SOURCES, Place, RandomSource
from asynclip.usercode.reach import Reach


class _Change(NamedTuple):
    place: Place
    first: Any  # its content before the run
    left: Any  # and after
    users: set[CodeType]  # those that have its name; none if it has no name
    may_be_the_hosts: bool


_changes: dict[Any, _Change] = {}  # by the place's key
_used_iterators: dict[int, Any] = {}
_lock = threading.RLock()


class FirstState:
    """Made before a run, and closed after it.

    Where the run `is_attached`, the host's processes run too. A change may then be theirs, so it
    is not put back later, but pointed out.
    """

    def __init__(self, code: Any, *, is_attached: bool = False) -> None:
        self._is_attached, self._notes = is_attached, list[str]()
        self._found: dict[Any, Any] = {}  # what the places held that were put back
        with _lock:
            self._reach = Reach(code, self._put_back)
            self._at_start = [place.read() for place in self._reach.places]
        watched = GLOBAL_SOURCES if self._reach.has_code and not is_attached else []
        self._global_states = [(source, source.read()) for source in watched]

    def _put_back(self, place: Place, reach: Reach) -> None:
        if (change := _changes.get(place.key)) is None:
            return
        is_same_code = not change.users or change.users & reach.users_of(place)
        if not is_same_code and place.name not in reach.written:
            return  # other code, which only reads it, finds it as it was left
        found, first = place.read(), place.undone(change.first, change.left)
        if place.is_same(found, first):
            return
        if not change.may_be_the_hosts:
            self._found[place.key] = found
            place.write(first)
        elif not isinstance(place, RandomSource):
            self._notes.append(
                Doubt(
                    f"This run does not start as the one before: `{place.name}` in your code "
                    "changed while that one was attached. If your model changed it, all is "
                    "well. If "
                    "a function of the scenario did, make that function anew for each run."
                )
            )

    def require_fresh_iterators(self) -> None:
        """An iterator cannot be put back, so it serves one run."""
        for name, iterator in self._reach.iterators.items():
            if id(iterator) in _used_iterators:
                raise InputError(
                    f"your code keeps state in the iterator `{name}`, which an earlier run has "
                    "used and which cannot start again. Look the value up in a list by the round, "
                    "or make the iterator anew for each run."
                )
            _used_iterators[id(iterator)] = iterator

    def _changed(self) -> dict[Place, Any]:
        """Each place that the run has changed, with what it held at the start."""
        pairs = zip(self._reach.places, self._at_start, strict=True)
        return {place: first for place, first in pairs if not place.is_same(first, place.read())}

    def notes(self) -> list[str]:
        """Once the run has called the code."""
        advice = "Use the draw u, or the rng that your function is given."
        own = [
            f"Your code draws from a generator of its own, `{place.name}`. Each run starts that "
            f"anew, so every seed gets the same draws. {advice}"
            for place in self._changed()
            if isinstance(place, RandomSource) and not self._is_attached
        ]
        shared = [
            f"Your code draws from the global generator of `{source.name}`, so this run depends on "
            f"all earlier draws, and not on its seed alone. {advice}"
            for source, before in self._global_states
            if not source.is_same(before, source.read())
        ]
        return [*self._notes, *map(Doubt, own + shared)]

    def close(self) -> None:
        with _lock:
            changed = self._changed()
            for place, first in changed.items():
                is_shared = self._is_attached and place.key not in self._found
                if place.key in self._found:
                    place.write(place.joined(first, self._found[place.key]))
                users = self._reach.users_of(place)
                _changes[place.key] = _Change(place, first, place.read(), users, is_shared)
            for place in self._reach.places:  # what was put back for nothing is as it was found
                if place.key in self._found and place not in changed:
                    place.write(self._found[place.key])
            _forget_the_dropped()


@contextmanager
def first_state(code: Any) -> Iterator[FirstState]:
    state = FirstState(code)
    try:
        yield state
    finally:
        state.close()


def _forget_the_dropped() -> None:
    """Lists and cells take no weak references, so we look for those that only we still hold.

    `getrefcount` counts its own argument too.
    """
    ours = Counter(id(change.place.holder) for change in _changes.values())
    places = (change.place for change in _changes.values())
    for key in [p.key for p in places if sys.getrefcount(p.holder) - 1 <= ours[id(p.holder)]]:
        del _changes[key]
    for used in [k for k in _used_iterators if sys.getrefcount(_used_iterators[k]) - 1 <= 1]:
        del _used_iterators[used]
