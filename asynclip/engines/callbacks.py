"""Plain Python for the compiled loop to call: an agent, or a function in place of a formula.

Only numbers are passed. A point is left in an array that both sides know.
"""

import itertools
import math
import traceback
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from asynclip.core.arms import copy_point
from asynclip.core.jit import address_of, call_python, record, single
from asynclip.core.records import Feedback, Records
from asynclip.core.space import Box, Floats
from asynclip.engines.wheel import Wheel
from asynclip.harness import machine
from asynclip.harness.driver import ProtocolAgent
from asynclip.noise import Function
from asynclip.rewards.pieces import Mean
from asynclip.rewards.program import PIECE, Program
from asynclip.runs.order import key_of
from asynclip.runs.scenario import mean_in_round
from asynclip.schedules.base import Pulled, Stage
from asynclip.schedules.rules import STEP, Rules, StepKind, address_of_rule

METHODS = record(act=int, observe=int)  # addresses of Python functions


class PythonAgentState(NamedTuple):
    methods: Records
    point: Floats


def act(state: PythonAgentState, t: int, point: Floats) -> int:
    call_python(state.methods[0].act, t)
    copy_point(state.point, point, 0)
    return 0


def observe(
    state: PythonAgentState, t: int, pulled_at: int, ticket: int, point: Floats, reward: float
) -> None:
    copy_point(point, state.point, 0)
    call_python(state.methods[0].observe, pulled_at, reward, t - pulled_at)


machine.register(PythonAgentState, act, observe)


class PythonMachine:
    def __init__(self, agent: Any, dim: int) -> None:
        driver, point = ProtocolAgent(agent, dim), np.empty(dim)

        def act(t: int) -> float:
            point[:] = driver.act(t)
            return 0.0

        def observe(pulled_at: int, reward: float, delay: int) -> float:
            if math.isnan(reward):
                driver.fail(pulled_at, point, delay)
            else:
                driver.observe(pulled_at, point, reward, delay)
            return 0.0

        self._functions = act, observe  # they must live as long as their addresses are in use
        self.state = PythonAgentState(single(METHODS, act=id(act), observe=id(observe)), point)

    def sync(self, t: int) -> None:
        """The agent is always up to date."""


def python_mean(numbers: Floats, at: int, t: int, point: Floats) -> float:
    copy_point(point, numbers, 1)
    return call_python(int(numbers[0]), t)


def python_rule(numbers: Floats, at: int, t: int, point: Floats, one: float, other: float) -> float:
    """Noise is given the mean and a draw, and a delay the reward and the feedback outstanding."""
    copy_point(point, numbers, 1)
    return call_python(int(numbers[0]), t, one, other)


class Callbacks:
    """Makes such formulas for one run, and keeps their Python functions alive."""

    def __init__(self, space: Box) -> None:
        self._space = space
        self._functions: list[Callable[..., float]] = []

    def _address_of(self, function: Callable[..., float]) -> int:
        self._functions.append(function)
        return id(function)

    def _numbers(self, function: Callable[..., float]) -> Floats:
        """A formula's numbers: the function's address, then the point that it is given first."""
        numbers = np.empty(1 + self._space.dim)
        numbers[0] = self._address_of(partial(function, numbers[1:]))
        return numbers

    def program(self, mean: Mean) -> Program:
        numbers = self._numbers(lambda point, t: mean_in_round(mean, t, point))
        formula = address_of(python_mean, numbers, 0, 0, numbers)
        return Program(np.array([(1, formula, 0)], PIECE), numbers)

    def noise(self, noise: Function) -> tuple[int, Floats]:
        """The formula's address, and its numbers."""

        def reward(point: Floats, t: int, mean: float, draw: float) -> float:
            return noise.reward(mean, self._space.from_unit(point), draw, t)

        return address_of_rule(python_rule), self._numbers(reward)

    def rules(self, stage: Stage) -> Rules:
        def delay(point: Floats, t: int, reward: float, outstanding: float) -> float:
            arm = self._space.from_unit(point)
            seen = Pulled(round=t, arm=arm, reward=reward, outstanding=int(outstanding))
            return stage(np.array([t], float), seen)[0]

        steps = np.array([(StepKind.FORMULA, address_of_rule(python_rule), 0, 0)], STEP)
        return Rules(steps, self._numbers(delay), np.empty((0, 0)))

    def ranking(
        self, key: Callable[[Feedback], Any], wheel_of: Callable[[], Wheel], times: Floats
    ) -> int:
        """The address of a function that sets the priorities of a round's feedback by the key.

        Under a clock, which gives the `times` of arrival, it orders only what arrives together.
        """

        def rank(t: int) -> float:
            wheel = wheel_of()  # it is replaced when it grows
            rounds, rewards = wheel.entries["pulled_at"], wheel.entries["reward"]

            def time_of(at: int) -> float:
                return times[rounds[at] - 1] if len(times) else 0.0

            def place_of(at: int) -> Any:
                pulled_at, arm = int(rounds[at]), self._space.from_unit(wheel.points[at])
                return key_of(key, Feedback(pulled_at, arm, float(rewards[at]), t - pulled_at))

            due = sorted(
                wheel.due[: wheel.vars["due"][0]], key=lambda at: (time_of(at), rounds[at])
            )
            for _, group in itertools.groupby(due, time_of):
                if len(together := list(group)) > 1:
                    wheel.entries["priority"][sorted(together, key=place_of)] = range(len(together))
            return 0.0

        return self._address_of(rank)


def was_raised_in_python(error: Exception) -> bool:
    """Whether it came through one of this file's functions, and not from compiled code."""
    return any(frame.f_globals is globals() for frame, _ in traceback.walk_tb(error.__traceback__))
