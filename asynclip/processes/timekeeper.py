"""Keeps a scenario's clock in SimPy: says when to pull, and holds pulls while they are served."""

import heapq
import math
from typing import Any

from asynclip.clocks.base import Clock, Queue
from asynclip.clocks.durations import one_by_one
from asynclip.clocks.timetable import STANDSTILL, later, standstill, streams
from asynclip.processes.arrivals import Arrivals, checked_result
from asynclip.processes.metronome import checked_period
from asynclip.processes.stores import Mailbox, Result
from asynclip.processes.ties import CLOCK, Signal, Story

_ROUNDS = Queue(interarrival=1, service=1)  # the time of a scenario with no clock


class Timekeeper:
    """It counts in the scenario's own time, from 0, so a run is the same wherever it is attached.

    At one instant work ends first, in order of round; then free servers take from the line; then
    the next pull is made. The last round lasts until the oracle is idle, or until `until`.
    """

    def __init__(
        self,
        arrivals: Arrivals,
        results: Mailbox,
        clock: Clock | None,
        seed: int,
        *,
        period: float,
        horizon: int | None,
        until: float,
    ) -> None:
        self.env, self.done = results.env, Signal(results.env)
        self._arrivals, self._results, self._clock = arrivals, results, clock
        self._horizon, self._until = horizon or math.inf, until if clock else horizon or until
        self._start, self._period = self.env.now, checked_period(period, self.env, 0)
        self._station = station = (clock or _ROUNDS).station
        gaps, service, self._picks = streams(seed)
        self._service = one_by_one(station.service, station.service_name, service)
        self._gap = None if station.gaps is None else one_by_one(station.gaps, "gap", gaps)

        self._time, self._seen_at = 0.0, self.env.now  # its own time, and the host's at that time
        self._alarms: list[float] = []
        self._line: list[tuple[float, int, float, Result]] = []  # rank, round, service time
        self._busy: list[tuple[float, int, Result]] = []  # by when the work is done
        self._left, self._work, self._over = 0, 0.0, False
        self._last_pull, self._at_once = 0.0, 0
        self._next_pull = later(0.0, self._gap(lambda: None)) if self._gap and clock else 0.0
        self._woke_at = -math.inf
        arrivals.on_turn, arrivals.is_more_due = self._turn_taken, self._is_about_to_wake
        results.on_put += (self._one_left,)
        self._alarm(self._until)
        self._alarm(self._next_pull)

    @property
    def now(self) -> float:
        """The host's time, free of the rounding that SimPy adds."""
        now = self.env.now
        return self._start + self._time * self._period if now == self._seen_at else now

    def work_on(self, result: Result) -> None:
        pull, rule = result[0], self._station.discipline
        service = self._service(lambda: pull.arm)
        self._work += service
        if rule == "random":
            self._line.append((0, pull.round, service, result))
        else:
            rank = service if rule == "shortest" else -pull.round if rule == "lifo" else 0
            heapq.heappush(self._line, (rank, pull.round, service, result))
        self._serve()

    def stop(self) -> Story:
        """End the current round now, as the last."""
        if self._clock is None:  # its oracle takes no time, so the round's pull is not held back
            self._arrivals.has_turn, self._horizon = False, self._arrivals.round
            yield Signal(self.env).send(CLOCK)
            while self._busy:
                self._results.put(heapq.heappop(self._busy)[2])
        self._finish()
        yield self.done

    def notes(self) -> list[str]:
        return self._clock.notes(self._work, self._last_pull) if self._clock else []

    def _own_time(self) -> float:
        if self.env.now != self._seen_at:  # a process of the host's acts between two alarms
            self._seen_at = self.env.now
            self._time = max(self._time, (self.env.now - self._start) / self._period)
        return self._time

    def _serve(self) -> None:
        now, busy, line = self._own_time(), self._busy, self._line
        while not self._over:
            while busy and busy[0][0] <= now:
                self._results.put(heapq.heappop(busy)[2])
            while line and len(busy) < self._station.servers:
                _, t, service, result = self._next_in_line()
                heapq.heappush(busy, (done := later(now, service), t, result))
                if done > now:
                    self._alarm(done)
            if not busy or busy[0][0] > now:
                return

    def _next_in_line(self) -> tuple[float, int, float, Result]:
        line = self._line
        if self._station.discipline != "random":
            return heapq.heappop(line)
        place = int(self._picks.random() * len(line))
        line[place], line[-1] = line[-1], line[place]
        return line.pop()

    def _one_left(self, result: Any) -> None:
        checked_result(result)
        self._left += 1
        self._offer_turn()

    def _turn_taken(self) -> None:
        now = self._own_time()
        self._at_once, self._last_pull = self._at_once + 1 if now == self._last_pull else 1, now
        if self._horizon == math.inf and self._at_once > self._station.servers + STANDSTILL:
            raise standstill(now)
        if self._gap is not None and self._arrivals.round < self._horizon:
            self._next_pull = later(self._next_pull, self._gap(lambda: None))
            if self._next_pull > now:
                self._alarm(self._next_pull)
        self._offer_turn()

    def _offer_turn(self) -> None:
        now, pulls = self._own_time(), self._arrivals.round
        if pulls >= self._horizon:
            if self._clock is not None and self._left >= pulls:
                self._finish()
        elif now < self._until and not self._over:
            has_room = pulls - self._left < self._station.servers
            if has_room if self._gap is None else now >= self._next_pull:
                self._arrivals.put_turn()

    def _alarm(self, at: float) -> None:
        if at <= self._until and at < math.inf:
            heapq.heappush(self._alarms, at)
            wait = max(self._start + at * self._period - self.env.now, 0)
            Signal(self.env).send(CLOCK, wait).callbacks.append(self._wake)

    def _is_about_to_wake(self) -> bool:
        """What a host's process brings now must wait for the work that ends at the same instant."""
        now = self.env.now
        is_due = bool(self._alarms) and self._start + self._alarms[0] * self._period <= now
        return is_due and now != self._woke_at and not self._over

    def _wake(self, _: Any) -> None:
        """Whichever alarm rings, the earliest is due: the host's time may round two into one."""
        self._time, self._seen_at = max(self._time, heapq.heappop(self._alarms)), self.env.now
        self._woke_at = self.env.now
        self._serve()
        self._offer_turn()
        self._arrivals.ring()
        if self._time >= self._until:
            self._finish()

    def _finish(self) -> None:
        if not self._over:
            self._over = True
            self._arrivals.end_last_round()
            Signal(self.env).send(CLOCK).callbacks.append(self._close)

    def _close(self, _: Any) -> None:
        self._arrivals.close()
        self.done.send(CLOCK)
