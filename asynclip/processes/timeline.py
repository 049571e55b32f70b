"""A scenario's own time within a SimPy environment, and the order of its steps at one instant."""

import heapq
import itertools
import math
from enum import IntEnum, auto
from typing import Any

import simpy
from simpy.events import ProcessGenerator

from asynclip.core import checks
from asynclip.core.errors import InputError
from asynclip.processes.ties import SCENARIO_STEP, Last


class Step(IntEnum):
    """What may happen at one instant, in its order. All ordinary events come before these."""

    WORK_ENDS = auto()
    LAST_ROUND_ENDS = auto()
    PULL = auto()  # the learner takes in what has arrived, and pulls
    LEARN = auto()  # it takes in what has arrived with no pull to follow
    RUN_ENDS = auto()


def checked_period(value: Any, env: simpy.Environment, periods: float) -> float:
    period = checks.number(value, "period", above=0)
    last_instant = abs(env.now) + period * periods
    if period < 16 * math.ulp(last_instant):
        raise InputError(f"the period {value!r} is too short to count at time {last_instant:g}")
    return period


class Timeline:
    """The scenario's time starts at 0, and a unit of it lasts a period of the environment's.

    Ties go by the scenario's time, so a run is the same wherever it is attached, even if the
    environment's time rounds two instants into one.
    """

    def __init__(self, env: simpy.Environment, period: float) -> None:
        self.env, self._start, self._period = env, env.now, period
        self._time, self._env_time = 0.0, env.now  # of the latest step
        self._host_acted_at = math.nan
        self._waiting: list[tuple[Any, ...]] = []  # a heap of this instant's steps
        self._numbers = itertools.count()

    @property
    def now(self) -> float:
        if self.env.now == self._env_time:
            return self._time
        return max(self._time, (self.env.now - self._start) / self._period)

    def timeout_at(self, time: float) -> simpy.Event:
        """A timeout that ends at this time of the scenario's, or at once if that is past."""
        env = self.env
        end = max(self._start + time * self._period, env.now)
        if env.now + (end - env.now) == end:
            return env.timeout(end - env.now)
        return env.process(self._in_two_halves(time, end))

    def _in_two_halves(self, time: float, end: float) -> ProcessGenerator:
        """SimPy adds a delay to the time. Where that sum would round, a tie would be missed."""
        yield self.env.timeout((end - self.env.now) / 2)
        yield self.timeout_at(time)

    def last(self, step: Step, time: float | None = None, *rank: int) -> simpy.Event:
        """An event for this step of the current instant. Among equals, the lowest rank is first.

        A process that has waited for a time of the scenario's gives that time.
        """
        if time is None or self._start + time * self._period < self.env.now:
            time = self._time_of_an_untimed_step()
        event = self.env.event()
        heapq.heappush(self._waiting, (time, step, rank, next(self._numbers), event))
        Last(self.env, SCENARIO_STEP).callbacks.append(self._take_the_next_step)
        return event

    def _time_of_an_untimed_step(self) -> float:
        """That of the latest step. What a host's process sets off comes after all timed steps."""
        if self.env.now != self._env_time:
            self._host_acted_at = self.env.now
        return math.inf if self.env.now == self._host_acted_at else self._time

    def _take_the_next_step(self, _: simpy.Event) -> None:
        time, _, _, _, event = heapq.heappop(self._waiting)
        if time < math.inf:
            self._time, self._env_time = max(self._time, time), self.env.now
        event.succeed()
