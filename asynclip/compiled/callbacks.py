"""Plain Python for the compiled loop to call: an agent, or a function in place of a formula.

A Python function's address is its `id`, which the loop holds as a plain number. The arguments are
numbers too, so a point is left in an array that both sides know.
"""

import itertools
import math
import traceback
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from asynclip.compiled.wheel import Wheel
from asynclip.harness import machine
from asynclip.harness.driver import ProtocolAgent
from asynclip.harness.records import Feedback
from asynclip.inputs.arrays import Floats, Records
from asynclip.kernels.jit import address_of, call_python, record, single
from asynclip.noise import Function
from asynclip.problems.order import key_of
from asynclip.problems.scenario import mean_in_round
from asynclip.rewards.pieces import Mean
from asynclip.rewards.program import PIECE, Program
from asynclip.schedules.base import Pulled, Stage
from asynclip.schedules.rules import STEP, Rules, StepKind, address_of_rule
from asynclip.spaces.arms import copy_point
from asynclip.spaces.space import Space

METHODS = record(act=int, observe=int, fail=int, refuse=int)  # addresses of Python functions


class PythonAgentState(NamedTuple):
    methods: Records
    point: Floats


def act(state: PythonAgentState, t: int, point: Floats) -> int:
    call_python(state.methods[0].act, t)
    for axis in range(len(point)):
        point[axis] = state.point[axis]
        if not 0.0 <= point[axis] <= 1.0:  # in Python, this check is a tenth of a round
            call_python(state.methods[0].refuse, t)
    return 0


def observe(
    state: PythonAgentState, t: int, pulled_at: int, ticket: int, point: Floats, reward: float
) -> None:
    copy_point(point, state.point, 0)
    if math.isnan(reward):
        call_python(state.methods[0].fail, pulled_at, t - pulled_at)
    else:
        call_python(state.methods[0].observe, pulled_at, reward, t - pulled_at)


machine.register(PythonAgentState, act, observe)


class PythonMachine:
    """A plain agent as the loop sees it: kernels that call its methods."""

    def __init__(self, agent: Any, space: Space) -> None:
        dim = space.cube_dim
        driver, point = ProtocolAgent(agent, space), np.empty(dim)

        def act(t: int) -> None:
            arm = driver.unchecked_arm(t)
            if type(arm) is np.ndarray:
                fits = arm.shape == point.shape and arm.dtype is point.dtype
            else:
                fits = dim == 1 and isinstance(arm, float)
            point[...] = arm if fits else driver.checked(arm, t)

        def act_on_a_list(t: int) -> None:
            point[...] = driver.act(t)

        def refuse(t: int) -> None:
            driver.checked(point, t)

        def observe(pulled_at: int, reward: float, delay: int) -> None:
            driver.observe(pulled_at, point, reward, delay)

        def fail(pulled_at: int, delay: int) -> None:
            driver.fail(pulled_at, point, delay)

        # They must live as long as their addresses are in use.
        self._functions = {
            "act": act_on_a_list if space.listing else act,
            "observe": observe,
            "fail": fail,
            "refuse": refuse,
        }
        methods = single(METHODS, **{name: id(f) for name, f in self._functions.items()})
        self.state = PythonAgentState(methods, point)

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

    def __init__(self, space: Space) -> None:
        self._space = space
        self._functions: list[Callable[..., Any]] = []

    def _address_of(self, function: Callable[..., Any]) -> int:
        self._functions.append(function)
        return id(function)

    def _numbers(self, function: Callable[..., float]) -> Floats:
        """A formula's numbers: the function's address, then the point that it is given first."""
        numbers = np.empty(1 + self._space.cube_dim)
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
            arm, index = self._space.from_unit(point), self._space.index_at(point)
            seen = Pulled(
                round=t, arm=arm, reward=reward, outstanding=int(outstanding), index=index
            )
            return stage(np.array([t], float), seen)[0]

        steps = np.array([(StepKind.FORMULA, address_of_rule(python_rule), 0, 0)], STEP)
        return Rules(steps, self._numbers(delay), np.empty((0, 0)))

    def rank_by(
        self, key: Callable[[Feedback], Any], wheel_of: Callable[[], Wheel], times: Floats
    ) -> int:
        """The address of a function that sets the priorities of a round's feedback by the key.

        Under a clock, which gives the `times` of arrival, it orders only what arrives together.
        """

        def rank(t: int) -> None:
            wheel = wheel_of()  # it is replaced when it grows
            rounds, rewards = wheel.entries["pulled_at"], wheel.entries["reward"]

            def time_of(at: int) -> float:
                return times[rounds[at] - 1] if len(times) else 0.0

            def key_at(at: int) -> Any:
                pulled_at, arm = int(rounds[at]), self._space.from_unit(wheel.points[at])
                return key_of(key, Feedback(pulled_at, arm, float(rewards[at]), t - pulled_at))

            due = sorted(
                wheel.due[: wheel.vars["due"][0]], key=lambda at: (time_of(at), rounds[at])
            )
            for _, group in itertools.groupby(due, time_of):
                if len(together := list(group)) > 1:
                    wheel.entries["priority"][sorted(together, key=key_at)] = range(len(together))

        return self._address_of(rank)


def was_raised_in_python(error: Exception) -> bool:
    """Whether it came through one of this file's functions, and not from compiled code."""
    return any(frame.f_globals is globals() for frame, _ in traceback.walk_tb(error.__traceback__))
