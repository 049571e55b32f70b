"""A scenario's own time within a SimPy environment."""

import math
from typing import Any

import simpy
from simpy.events import ProcessGenerator

from asynclip.clocks.timetable import later
from asynclip.inputs import checks
from asynclip.inputs.errors import InputError
from asynclip.processes.ties import Last, Step


def checked_period(value: Any, env: simpy.Environment, periods: float) -> float:
    period = checks.number(value, "period", above=0)
    last_instant = abs(env.now) + period * periods
    if period < 16 * math.ulp(last_instant):
        raise InputError(f"the period {value!r} is too short to count at time {last_instant:g}")
    return period


class ScenarioTime:
    """It starts at 0, and a unit of it lasts a period of the environment's.

    Ties go by this time, so a run is the same wherever it is attached, even if the environment's
    time rounds two instants into one.
    """

    def __init__(self, env: simpy.Environment, period: float) -> None:
        self.env, self._start, self._period = env, env.now, period
        self._time, self._env_time = 0.0, env.now  # the latest instant that is known in both
        self._inexact_at = math.nan  # a time of the environment's at which a host's process acted
        self.has_missed_a_tie = False

    @property
    def now(self) -> float:
        if self.env.now == self._env_time:
            return self._time
        return max(self._time, (self.env.now - self._start) / self._period)

    def until(self, time: float) -> float | None:
        """The environment's delay from now to that time, or None if rounding would miss it."""
        now, end = self.env.now, self._start + time * self._period
        if end <= now:
            return 0
        return end - now if now + (end - now) == end else None

    def timeout(self, duration: float) -> simpy.Event:
        """An ordinary timeout in the scenario's units. A chain of them adds up no rounding."""
        return self.at(later(self.now, duration))

    def at(self, time: float, step: Step | None = None, *rank: int) -> simpy.Event:
        """An event at exactly this time. With a step, it is `Last` in its instant."""
        env, end = self.env, self._start + time * self._period
        delay = end - (now := env.now)
        if delay < 0 and step is not None:
            return self.later_this_instant(step, *rank)
        if delay > 0 and now + delay != end:
            return env.process(self._in_two_halves(delay, time, step, *rank))
        event = (
            env.timeout(max(delay, 0), time) if step is None else Last(env, step, delay, time, rank)
        )
        event.callbacks.append(self._reach)
        return event

    def _in_two_halves(self, delay: float, *arguments: Any) -> ProcessGenerator:
        """SimPy's now + delay may round past the end. It cannot once now is over half of it."""
        yield self.env.timeout(delay / 2)
        yield self.at(*arguments)

    def _reach(self, event: Any) -> None:
        self._time, self._env_time = event.value, self.env.now

    def later_this_instant(self, step: Step, *rank: int) -> Last:
        """An event for this step of the current instant.

        An instant that a host's own timeout brought has no exact time in the scenario. Its steps
        then rank as the time inf, behind those of any exact instant that falls together with it.
        """
        if self.env.now != self._env_time:
            self._inexact_at = self.env.now
            self.check_for_rounding()
        time = math.inf if self.env.now == self._inexact_at else self._time
        return Last(self.env, step, 0, time, rank)

    def check_for_rounding(self) -> None:
        """Notice if something comes so soon after a step that it was surely meant for that one."""
        rounding = 1e-9 * self._period + 4 * math.ulp(self.env.now)
        self.has_missed_a_tie |= 0 < self.env.now - self._env_time <= rounding
