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

from asynclip.inputs.errors import InputError
from asynclip.notes.note import note
from asynclip.usercode.holders import GLOBAL_SOURCES, Holder, RandomSource
from asynclip.usercode.reach import Reach


class _Change(NamedTuple):
    holder: Holder
    first: Any  # its content before the run
    left: Any  # and after
    users: set[CodeType]  # those that have its name; none if it has no name
    may_be_the_hosts: bool


_changes: dict[Any, _Change] = {}  # by the holder's key
_used_iterators: dict[int, Any] = {}
_lock = threading.RLock()


class FirstState:
    """Made before a run, and closed after it.

    Where the run `is_attached`, the host's processes run too. A change may then be theirs, so it
    is not put back later, but pointed out.
    """

    def __init__(self, code: Any, *, is_attached: bool = False) -> None:
        self._is_attached, self._notes = is_attached, list[str]()
        self._found: dict[Any, Any] = {}  # what the holders held that were put back
        with _lock:
            self._reach = Reach(code, self._put_back)
            self._at_start = [holder.read() for holder in self._reach.holders]
        watched = GLOBAL_SOURCES if self._reach.has_code and not is_attached else []
        self._global_states = [(source, source.read()) for source in watched]

    def _put_back(self, holder: Holder, reach: Reach) -> None:
        if (change := _changes.get(holder.key)) is None:
            return
        is_same_code = not change.users or change.users & reach.users_of(holder)
        if not is_same_code and holder.name not in reach.written:
            return  # other code, which only reads it, finds it as it was left
        found, first = holder.read(), holder.undone(change.first, change.left)
        if holder.is_same(found, first):
            return
        if not change.may_be_the_hosts:
            self._found[holder.key] = found
            holder.write(first)
        elif not isinstance(holder, RandomSource):
            self._notes.append(note("changed_while_attached", name=holder.name))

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

    def _changed(self) -> dict[Holder, Any]:
        """Each holder that the run has changed, with what it held at the start."""
        pairs = zip(self._reach.holders, self._at_start, strict=True)
        return {
            holder: first for holder, first in pairs if not holder.is_same(first, holder.read())
        }

    def notes(self) -> list[str]:
        """Once the run has called the code."""
        own = [
            note("own_generator", name=holder.name)
            for holder in self._changed()
            if isinstance(holder, RandomSource) and not self._is_attached
        ]
        shared = [
            note("global_generator", name=source.name)
            for source, before in self._global_states
            if not source.is_same(before, source.read())
        ]
        return [*self._notes, *own, *shared]

    def close(self) -> None:
        with _lock:
            changed = self._changed()
            for holder, first in changed.items():
                is_shared = self._is_attached and holder.key not in self._found
                if holder.key in self._found:
                    holder.write(holder.joined(first, self._found[holder.key]))
                users = self._reach.users_of(holder)
                _changes[holder.key] = _Change(holder, first, holder.read(), users, is_shared)
            for holder in self._reach.holders:  # what was put back for nothing is as it was found
                if holder.key in self._found and holder not in changed:
                    holder.write(self._found[holder.key])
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
    ours = Counter(id(change.holder.holder) for change in _changes.values())
    holders = (change.holder for change in _changes.values())
    for key in [p.key for p in holders if sys.getrefcount(p.holder) - 1 <= ours[id(p.holder)]]:
        del _changes[key]
    for used in [k for k in _used_iterators if sys.getrefcount(_used_iterators[k]) - 1 <= 1]:
        del _used_iterators[used]
