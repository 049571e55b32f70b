"""Starts each run from the state that the user's code had at first.

A function may keep state in its closure, its globals or its object, as an adversary keeps its
budget. What a run changed there is put back before the next. A value that the user has set since
is the new start. After a run, what the code appends to or adds up holds all runs, so logs work.
"""

import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from asynclip.core.errors import Doubt, InputError
from asynclip.usercode.places import Place, Reach, is_unchanged, reach_of


class _Change(NamedTuple):
    place: Place
    first: Any  # its content before the runs
    left: Any  # and after the last of them
    is_own: bool  # False where a host's processes ran too, and may have made the change


_changes: dict[Any, _Change] = {}  # by the place's key
_used_iterators: dict[int, Any] = {}
_lock = threading.RLock()


class FirstState:
    """Made before a run, and closed after it."""

    def __init__(self, code: Any, *, is_guest: bool = False) -> None:
        self._is_guest, self._earlier = is_guest, dict[Any, _Change]()
        self._notes: list[str] = []
        with _lock:
            self._reach = reach_of(code, self._put_back)
            self._before = [place.read() for place in self._reach.places]

    def _put_back(self, place: Place) -> None:
        change = _changes.get(place.key)
        if change is None or not is_unchanged(change.left, place.read()):
            return
        if change.is_own:
            place.write(change.first)
            self._earlier[place.key] = change
        elif not _has_only_grown(change.first, change.left):
            self._notes.append(
                Doubt(
                    f"This run does not start as the one before: `{place.name}` in your code "
                    "changed while that one was attached. If the host changed it, all is well. If "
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

    def notes(self) -> list[str]:
        """Once the run has called the code."""
        return self._notes + [
            Doubt(
                f"Your code draws from a generator of its own, `{place.name}`. Each run starts "
                "that anew, so every seed gets the same draws. Use the draw u, or the rng that "
                "your function is given."
            )
            for place, before in zip(self._reach.places, self._before, strict=True)
            if place.is_random and not self._is_guest and not is_unchanged(before, place.read())
        ]

    def close(self) -> None:
        with _lock:
            for place, before in zip(self._reach.places, self._before, strict=True):
                now, earlier = place.read(), self._earlier.get(place.key)
                if earlier is None and is_unchanged(before, now):
                    continue
                if earlier is not None:
                    place.write(_joined(self._reach, place, before, earlier.left, now))
                # A guest's generator is the host's, as likely as not, and goes on.
                if not (self._is_guest and place.is_random and earlier is None):
                    is_own = earlier is not None or not self._is_guest
                    _changes[place.key] = _Change(place, before, place.read(), is_own)
            _forget_the_dropped()


@contextmanager
def first_state(code: Any) -> Iterator[FirstState]:
    state = FirstState(code)
    try:
        yield state
    finally:
        state.close()


def _has_only_grown(first: Any, later: Any) -> bool:
    if isinstance(first, list) and isinstance(later, list):
        return is_unchanged(first, later[: len(first)])
    if isinstance(first, dict) and isinstance(later, dict):
        return is_unchanged(first, {key: later[key] for key in later if key in first})
    return isinstance(first, set) and isinstance(later, set) and first <= later


def _joined(reach: Reach, place: Place, first: Any, earlier: Any, now: Any) -> Any:
    """What the place would hold had this run gone on from the earlier ones, if it is a log."""
    if is_unchanged(first, now):
        return earlier
    return _sum(first, earlier, now, adds=place.name_in_code in reach.added_to)


def _sum(first: Any, earlier: Any, now: Any, adds: bool) -> Any:
    if now is first:
        return earlier
    if isinstance(now, set) and isinstance(earlier, set):
        return earlier | now
    if isinstance(now, dict) and isinstance(earlier, dict) and isinstance(first, dict):
        return earlier | {
            key: _sum(first.get(key), earlier[key], value, adds) if key in earlier else value
            for key, value in now.items()
        }
    if isinstance(now, list) and isinstance(earlier, list):
        start = first if isinstance(first, list) else []
        if len(earlier) >= len(start) <= len(now):
            kept = [_sum(*three, adds) for three in zip(start, earlier, now, strict=False)]
            return kept + earlier[len(start) :] + now[len(start) :]
    numbers = int | float | np.number | np.ndarray
    if adds and isinstance(now, numbers) and np.shape(earlier) == np.shape(now):
        return earlier + (now - (first if isinstance(first, numbers) else 0))
    return now


def _forget_the_dropped() -> None:
    """Lists and cells take no weak references. One that only we still hold can be let go."""
    call = 1  # `getrefcount` has a reference too
    ours = Counter(id(change.place.holder) for change in _changes.values())
    places = (change.place for change in _changes.values())
    for key in [p.key for p in places if sys.getrefcount(p.holder) <= ours[id(p.holder)] + call]:
        del _changes[key]
    for used in [k for k in _used_iterators if sys.getrefcount(_used_iterators[k]) <= 1 + call]:
        del _used_iterators[used]
