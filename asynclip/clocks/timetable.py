"""All times of a clock that does not depend on the run, worked out in advance.

`processes/` keeps the same clock event by event. At one instant work ends first, in
order of round; then free servers take from the line; then the next pull is made.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from asynclip.clocks.base import Station
from asynclip.clocks.durations import draws_of
from asynclip.inputs import limits
from asynclip.inputs.arrays import Floats, Ints
from asynclip.inputs.errors import InputError
from asynclip.kernels.jit import compiled, kernel
from asynclip.streams import CHUNK, stream


class Discipline(IntEnum):
    FIFO = 0
    LIFO = 1
    RANDOM = 2
    SHORTEST = 3


STANDSTILL = 10**5  # pulls at one instant, beyond the servers, after which time is not passing


class Timetable(NamedTuple):
    pulled_at: Floats
    left_at: Floats  # inf where the work was not done in time
    left_in: Floats  # the round that was going on then
    leaving: Ints  # the rows in the order in which they left the oracle
    service: Floats


class _Plan(NamedTuple):
    table: Timetable
    gaps: Floats  # empty: a pull whenever a server is free
    picks: Floats
    busy: Ints  # heaps of rows
    line: Ints
    ranks: Floats


class Streams(NamedTuple):
    """Each has its own, so that two clocks on one seed are paired."""

    gaps: np.random.Generator
    service: np.random.Generator
    picks: np.random.Generator


def streams(seed: int) -> Streams:
    return Streams(*stream(seed, "clock").spawn(3))


def standstill(at: float) -> InputError:
    return InputError(
        f"time stands still at {at:g}: the clock's durations are 0, so the run would never reach "
        "`until`. Give longer durations, or a horizon."
    )


def timetable(station: Station, seed: int, horizon: int | None, until: float) -> Timetable:
    """With no horizon, it is worked out for more and more pulls until they reach `until`."""
    count = min(horizon or CHUNK, CHUNK) if until < math.inf else horizon or 0
    while True:
        limits.require_at_most(count * 96, limits.RECORD_BYTES, "bytes of a clock", "End sooner.")
        plan = _plan(station, seed, count)
        rule = Discipline[station.discipline.upper()].value
        arguments = plan, station.servers, station.batch, rule, until
        pulls, left = compiled(play, plan, 0, 0, 0, 0.0)(*arguments)
        times = plan.table.pulled_at[:pulls]
        if pulls < count or count == horizon:
            _, left_at, left_in, leaving, service = plan.table
            return Timetable(
                times, left_at[:pulls], left_in[:pulls], leaving[:left], service[:pulls]
            )
        if horizon is None and np.sum(times == times[-1]) > station.servers + STANDSTILL:
            raise standstill(times[-1])
        count = min(2 * count, horizon or limits.HORIZON)


def _plan(station: Station, seed: int, count: int) -> _Plan:
    gaps, service, picks = streams(seed)
    table = Timetable(
        np.empty(count),
        np.full(count, np.inf),
        np.full(count, np.inf),
        np.empty(count, np.int64),
        draws_of(station.service, station.service_name, service).take(count),
    )
    return _Plan(
        table,
        np.empty(0) if station.gaps is None else draws_of(station.gaps, "gap", gaps).take(count),
        picks.random(count if station.discipline == "random" else 0),
        np.empty(min(station.servers, count), np.int64),
        np.empty(count, np.int64),
        np.empty(count),
    )


@kernel
def later(now: float, duration: float) -> float:
    """Their sum, freed of rounding if it is a round time, so that 0.1 + 0.2 ties with 0.3.

    A round time has about 11 digits. It may also be in thirds or sevenths, as are seconds counted
    in hours, and days counted in weeks.
    """
    time = now + duration
    if not 1e-9 < time < 1e11:
        return time
    ticks = 63.0 * 10.0 ** (10 - math.floor(math.log10(time)))  # in a unit of time
    on_tick = math.floor(time * ticks + 0.5) / ticks
    return max(on_tick, now) if abs(on_tick - time) <= 1e-15 * time else time


@kernel
def _before(keys: Floats, one: int, other: int) -> bool:
    return keys[one] < keys[other] or (keys[one] == keys[other] and one < other)


@kernel
def _push(heap: Ints, size: int, keys: Floats, row: int) -> None:
    while size > 0 and _before(keys, row, heap[(size - 1) // 2]):
        heap[size] = heap[(size - 1) // 2]
        size = (size - 1) // 2
    heap[size] = row


@kernel
def _pop(heap: Ints, size: int, keys: Floats) -> int:
    first, last, at = heap[0], heap[size - 1], 0
    while 2 * at + 1 < size - 1:
        child = 2 * at + 1
        if child + 1 < size - 1 and _before(keys, heap[child + 1], heap[child]):
            child += 1
        if not _before(keys, heap[child], last):
            break
        heap[at] = heap[child]
        at = child
    heap[at] = last
    return first


@kernel
def play(plan: _Plan, servers: int, batch: int, rule: int, until: float) -> tuple[int, int]:
    """Fills the table, and returns how many pulls were made and how many left the oracle."""
    pulled_at, left_at, left_in, leaving, service = plan.table
    pulls = left = busy = waiting = 0
    now = last_pull = 0.0
    while True:
        next_pull, freed = math.inf, left - left % batch  # only a whole batch frees its servers
        if pulls < len(service) and len(plan.gaps):
            next_pull = later(last_pull, plan.gaps[pulls])
        elif pulls < min(len(service), servers + freed):
            next_pull = now
        next_done = left_at[plan.busy[0]] if busy else math.inf
        if busy and next_done <= min(next_pull, until):
            now = next_done
            while busy and left_at[plan.busy[0]] == now:
                row = leaving[left] = _pop(plan.busy, busy, left_at)
                left_in[row] = pulls
                busy, left = busy - 1, left + 1
        elif next_pull < until:
            now = last_pull = pulled_at[pulls] = next_pull
            if rule == Discipline.RANDOM:
                plan.line[waiting] = pulls
            else:
                by_age = -pulls if rule == Discipline.LIFO else pulls
                plan.ranks[pulls] = service[pulls] if rule == Discipline.SHORTEST else by_age
                _push(plan.line, waiting, plan.ranks, pulls)
            pulls, waiting = pulls + 1, waiting + 1
        else:
            break
        while waiting and busy < servers:
            if rule == Discipline.RANDOM:
                position = int(plan.picks[left + busy] * waiting)
                row, plan.line[position] = plan.line[position], plan.line[waiting - 1]
            else:
                row = _pop(plan.line, waiting, plan.ranks)
            left_at[row] = later(now, service[row])
            _push(plan.busy, busy, left_at, row)
            busy, waiting = busy + 1, waiting - 1
    for position in range(busy):
        left_at[plan.busy[position]] = math.inf
    return pulls, left
