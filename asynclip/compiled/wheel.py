"""The compiled engine's feedback in flight: a timing wheel.

Feedback waits in the bucket (due round mod size). There are as many buckets as slots, so a
round looks at about one entry, however long the delays are.
"""

from typing import NamedTuple

import numpy as np

from asynclip.inputs import limits
from asynclip.inputs.arrays import Floats, Ints, Records
from asynclip.kernels.jit import enlarged, kernel, record, single
from asynclip.kernels.slots import claim, vacate, with_room

NONE = -1

VARS = record(due=int)
ENTRY = record(pulled_at=int, due=int, ticket=int, reward=float, priority=float, next=int)


class Wheel(NamedTuple):
    vars: Records
    buckets: Ints  # each the head of a list, newest pull first
    slots: Ints
    entries: Records
    points: Floats
    due: Ints  # this round's entries; the last is delivered first


def empty(dim: int, size: int = 1024) -> Wheel:
    buckets, due = np.full(size, NONE, np.int64), np.empty(size, np.int64)
    entries, points = np.empty(size, ENTRY), np.empty((size, dim))
    return Wheel(single(VARS), buckets, with_room(size), entries, points, due)


def doubled(full: Wheel) -> Wheel:
    held, dim = full.points.shape
    limits.require_at_most(
        2 * held * (ENTRY.itemsize + 24 + 8 * dim),
        limits.RECORD_BYTES,
        f"bytes for more than {held:,} outstanding pulls",
        "Shorten the delays, for example with a deadline.",
    )
    entries, buckets = enlarged(full.entries, 2 * held), np.full(2 * held, NONE, np.int64)
    homes = full.entries["due"] % (2 * held)
    order = np.lexsort((full.entries["pulled_at"], homes))
    same_home = homes[order[1:]] == homes[order[:-1]]
    entries["next"][order] = np.append(NONE, np.where(same_home, order[:-1], NONE))
    newest = order[np.append(~same_home, True)]
    buckets[homes[newest]] = newest
    points, due = enlarged(full.points, 2 * held), np.empty(2 * held, np.int64)
    return Wheel(full.vars, buckets, with_room(2 * held, full.slots), entries, points, due)


@kernel
def put(
    wheel: Wheel, t: int, due: int, ticket: int, point: Floats, reward: float, priority: float
) -> None:
    index = claim(wheel.slots)
    entry = wheel.entries[index]
    entry.pulled_at, entry.due, entry.ticket = t, due, ticket
    entry.reward, entry.priority = reward, priority
    for axis in range(len(point)):
        wheel.points[index, axis] = point[axis]
    bucket = due & (len(wheel.buckets) - 1)
    entry.next = wheel.buckets[bucket]
    wheel.buckets[bucket] = index


@kernel
def collect(wheel: Wheel, t: int) -> int:
    """Move the entries of round t to `due`, and count them."""
    bucket = t & (len(wheel.buckets) - 1)
    index, kept, count = wheel.buckets[bucket], NONE, 0
    while index != NONE:
        entry = wheel.entries[index]
        if entry.due != t:
            kept = index
        else:
            wheel.due[count] = index
            count += 1
            if kept == NONE:
                wheel.buckets[bucket] = entry.next
            else:
                wheel.entries[kept].next = entry.next
        index = entry.next
    wheel.vars[0].due = count
    return count


@kernel
def take(wheel: Wheel) -> int:
    """Free the next due entry. It can be read until the next `put`."""
    now = wheel.vars[0]
    now.due -= 1
    index = wheel.due[now.due]
    vacate(wheel.slots, index)
    return index


@kernel
def _sooner(entries: Records, times: Floats, one: int, other: int) -> bool:
    a, b = entries[one], entries[other]
    if len(times) and times[a.pulled_at - 1] != times[b.pulled_at - 1]:
        return times[a.pulled_at - 1] < times[b.pulled_at - 1]
    return a.priority < b.priority or (a.priority == b.priority and a.pulled_at < b.pulled_at)


def heapsort(due: Ints, count: int, entries: Records, times: Floats) -> float:
    """Soonest last. NumPy's sorts allocate, which a kernel cannot."""
    start, end = count // 2, count
    while end > 1:
        if start > 0:
            start -= 1
        else:
            end -= 1
            due[0], due[end] = due[end], due[0]
        parent = start
        while 2 * parent + 1 < end:
            child = 2 * parent + 1
            if child + 1 < end and _sooner(entries, times, due[child + 1], due[child]):
                child += 1
            if not _sooner(entries, times, due[child], due[parent]):
                break
            due[parent], due[child] = due[child], due[parent]
            parent = child
    return 0.0
