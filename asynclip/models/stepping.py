"""Runs a model's environment to its end, also where the model's own code calls `env.run`."""

import dis
import inspect
import math
from collections.abc import Callable, Generator
from typing import Any, cast

import simpy
from simpy.core import StopSimulation
from simpy.events import ProcessGenerator

from asynclip.inputs.errors import HorizonError
from asynclip.models.team import Team
from asynclip.processes.ties import Last, Step

PATIENCE = 100_000  # events without feedback, after the last pull, before the rest stays pending


class _StopError(Exception):
    pass


def _stop(_: simpy.Event) -> None:
    raise _StopError


class Stepper:
    """At `until`, feedback still arrives, and `pull()` no longer pulls."""

    def __init__(self, team: Team, until: float) -> None:
        self._team, self._env, self._until = team, team.env, until
        self._has_end = self._is_over = self._has_asked_for_more = False
        self.was_cut_short = False  # whether the model's function was stopped before it returned
        self._overtime = 0  # events that the model itself has run since the last pull
        self._generator: Generator[Any, Any, Any] | None = None
        self._result: Any = None

    def play(self, model: Callable[[], Any]) -> Any:
        """Returns what the model returned, or None if it never did."""
        self._start(model)
        team = self._team
        has_played_itself = team.journal.round and self._env.now > 0
        if not self._is_over and not (has_played_itself and self._is_endless):
            self._make_the_pulls()
        if not self._is_over and not team.remaining:
            self._wait_for_feedback()
            self._wait_for_the_return()
        if isinstance(process := self._result, simpy.Process):
            return process.value if process.triggered and process.ok else None
        return self._result

    @property
    def _is_endless(self) -> bool:
        return self._until == math.inf and self._team.horizon is None

    def _start(self, model: Callable[[], Any]) -> None:
        def call() -> None:
            self._result = model()
            self.was_cut_short = False

        self._env.step_instead = self._step_for_the_model
        try:
            self.was_cut_short = True
            self._advance(call)
        finally:
            self._env.step_instead = None
        if inspect.isgenerator(self._result):
            self._generator = self._result
            self._result = self._env.process(cast("ProcessGenerator", self._generator))

    def _step_for_the_model(self) -> None:
        """The model's `env.run` returns at `until`, or if it wants more pulls than the horizon.

        A model that then runs on is cut short.
        """
        team, upcoming = self._team, self._env.peek()
        if self._is_over:
            raise _StopError
        if not team.remaining:
            self._overtime += 1
            is_done = not team.outstanding and self._env.now < upcoming < math.inf
            if is_done:
                team.close_figures()
            if (is_done and self._has_asked_for_more) or self._overtime > PATIENCE:
                self._is_over = True
                raise StopSimulation(None)
        if self._until <= upcoming < math.inf:
            self._schedule_the_end()
        try:
            simpy.Environment.step(self._env)
        except _StopError:
            raise StopSimulation(None) from None
        except HorizonError as error:
            if not self._is_ours(error):
                raise
            self._has_asked_for_more = True

    def _schedule_the_end(self) -> None:
        def end(_: simpy.Event) -> None:
            self._is_over = True
            raise _StopError

        if self._until < math.inf and not self._has_end:
            self._has_end = True
            Last(self._env, Step.HOST_PULLS, self._until - self._env.now).callbacks.append(end)

    def _make_the_pulls(self) -> None:
        team = self._team

        def stop_after_the_last_pull() -> None:
            if team.remaining == 1:
                Last(self._env, Step.HOST_PULLS).callbacks.append(_stop)

        self._schedule_the_end()
        if team.horizon is not None:
            team.before_pull += (stop_after_the_last_pull,)
        if team.remaining:
            self._advance(self._env.run)

    def _step(self) -> bool:
        """Whether there was an event before the end."""
        upcoming = self._env.peek()
        if self._is_over or upcoming > self._until or upcoming == math.inf:
            return False
        self._advance(self._env.step)
        return True

    def _wait_for_feedback(self) -> None:
        waiting, quiet = self._team.outstanding, 0
        while waiting and quiet < PATIENCE and self._step():
            before, waiting = waiting, self._team.outstanding
            quiet = quiet + 1 if waiting == before else 0

    def _wait_for_the_return(self) -> None:
        """A model may close its books some time after the last feedback."""
        self._step_while(lambda: self._env.peek() == self._env.now)
        self._team.close_figures()
        if self._generator is not None and _can_return(self._generator):
            self._step_while(lambda: self._result.is_alive)

    def _step_while(self, holds: Callable[[], bool]) -> None:
        for _ in range(PATIENCE):
            if not (holds() and self._step()):
                return

    def _advance(self, move: Callable[[], object]) -> None:
        """A process that pulls past the horizon just ends."""
        try:
            move()
            return
        except (_StopError, StopSimulation):
            return
        except Exception as error:
            if self._is_ours(error):
                return
            own = _original(error)
        raise own

    def _is_ours(self, error: BaseException) -> bool:
        """Whether it is the horizon of the model's learner, and not of another in the model."""
        own = _original(error)
        return isinstance(own, HorizonError) and own.token == self._team.token


def _original(error: BaseException) -> BaseException:
    """SimPy raises a copy at each process. The first has the traceback into the model."""
    while error.__cause__ is not None and type(error.__cause__) is type(error):
        if not isinstance(error, HorizonError):
            return error.__cause__
        error = error.__cause__
    return error


def _can_return(generator: Generator[Any, Any, Any]) -> bool:
    """False for a `while True` with no way out, which is not worth waiting for."""
    steps = dis.get_instructions(cast("Any", generator).gi_code)
    return any(step.opname in ("RETURN_VALUE", "RETURN_CONST") for step in steps)
