"""A scenario's own time within a SimPy environment."""

import math
from typing import Any

import simpy
from simpy.events import ProcessGenerator

from asynclip.core import checks
from asynclip.core.errors import InputError
from asynclip.processes.ties import Last, Step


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

    @property
    def now(self) -> float:
        if self.env.now == self._env_time:
            return self._time
        return max(self._time, (self.env.now - self._start) / self._period)

    def timeout_at(self, time: float, step: Step | None = None, *rank: int) -> simpy.Event:
        """A timeout until this time of the scenario's. With a step, it is `Last` in its instant."""
        env, end = self.env, self._start + time * self._period
        delay = end - env.now
        if delay < 0:
            return env.timeout(0) if step is None else self.later_this_instant(step, *rank)
        if env.now + delay != end:  # rounding would miss a tie, but not from halfway on
            return env.process(self._in_two_halves(delay, time, step, *rank))
        if step is None:
            return env.timeout(delay)
        last = Last(env, step, delay, time, rank)
        last.callbacks.append(self._note_the_time)
        return last

    def _in_two_halves(self, delay: float, *arguments: Any) -> ProcessGenerator:
        yield self.env.timeout(delay / 2)
        yield self.timeout_at(*arguments)

    def _note_the_time(self, last: Any) -> None:
        self._time, self._env_time = last.value, self.env.now

    def later_this_instant(self, step: Step, *rank: int) -> Last:
        """What a host's process sets off has no exact time, and comes after all that has one."""
        if self.env.now != self._env_time:
            self._host_acted_at = self.env.now
        time = math.inf if self.env.now == self._host_acted_at else self._time
        return Last(self.env, step, 0, time, rank)
