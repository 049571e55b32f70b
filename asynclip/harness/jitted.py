"""A user's `jit` class as the compiled loop sees it."""

import math
from typing import Any, NamedTuple

import numpy as np

from asynclip.harness import machine
from asynclip.harness.driver import ProtocolAgent, snapshot
from asynclip.inputs.arrays import Floats, Records
from asynclip.kernels.jit import call, kernel, record, single
from asynclip.spaces.points import Points
from asynclip.spaces.space import Space
from asynclip.usercode.agreement import outcome_of, require_agreement

# A stretch that is compared with Python has so many calls of each method, if they fit in its log.
CALLS_OF_EACH, LOG_ROWS = 12, 1024

CALLS = record(
    act=int,  # addresses
    observe=int,
    agent=int,
    doing=int,  # 1 while it acts and 2 while it observes, so that an error can say which
    pulled_at=int,
    is_logging=bool,
    logged=int,
    acts=int,  # of those logged
)
LOG = record(t=int, pulled_at=int, reward=float)  # `pulled_at` is 0 for a call of `act`


class JittedState(NamedTuple):
    calls: Records
    log: Records
    points: Floats  # one for each row of the log


@kernel
def _log(state: JittedState, t: int, pulled_at: int, point: Floats, reward: float) -> None:
    calls = state.calls[0]
    row = state.log[calls.logged]
    row.t, row.pulled_at, row.reward = t, pulled_at, reward
    for axis in range(len(point)):
        state.points[calls.logged, axis] = point[axis]
    calls.logged += 1
    calls.acts += pulled_at == 0


def act(state: JittedState, t: int, point: Floats) -> int:
    calls = state.calls[0]
    calls.doing = 1
    call(calls.act, calls.agent, t, point)
    calls.doing = 0
    if calls.is_logging:
        _log(state, t, 0, point, 0.0)
    return 0


def observe(
    state: JittedState, t: int, pulled_at: int, ticket: int, point: Floats, reward: float
) -> None:
    calls = state.calls[0]
    if calls.is_logging:
        _log(state, t, pulled_at, point, reward)
    calls.doing, calls.pulled_at = 2, pulled_at
    call(calls.observe, calls.agent, pulled_at, point, reward, t - pulled_at)
    calls.doing = 0


def settle(state: JittedState, t: int) -> bool:
    """False when a stretch is ready to be compared."""
    calls = state.calls[0]
    if not calls.is_logging:
        return True
    fewest = min(calls.acts, calls.logged - calls.acts)
    return fewest < CALLS_OF_EACH and calls.logged < len(state.log)


machine.register(JittedState, act, observe, settle)


class JittedMachine:
    """Runs the agent on a compiled copy of its attributes."""

    def __init__(self, agent: Any, space: Space) -> None:
        from asynclip.usercode.classes import compile_agent

        self._agent, self._space, dim = agent, space, space.cube_dim
        self._compiled = compile_agent(agent, len(space) if isinstance(space, Points) else 0)
        act, observe, holder = self._compiled
        calls = single(CALLS, act=act, observe=observe, agent=holder.address)
        self.state = JittedState(calls, np.zeros(LOG_ROWS, LOG), np.zeros((LOG_ROWS, dim)))
        self._twin: Any = None

    def sync(self, t: int) -> None:
        """The loop has played up to this round."""
        self._update_the_object()

    def _update_the_object(self) -> None:
        for name, value in self._compiled.holder.values().items():
            if name in vars(self._agent) or value is not getattr(type(self._agent), name):
                vars(self._agent)[name] = value

    def start_stretch(self) -> None:
        """Log the next calls, so that a copy of the agent can repeat them in Python."""
        self.end_stretch()
        self._update_the_object()
        self._twin = snapshot(self._agent)
        self.state.calls[["is_logging", "logged", "acts"]] = True, 0, 0

    def end_stretch(self) -> None:
        """Raises `MiscompiledError` unless the copy pulls the same arms and learns the same."""
        if self._twin is None:
            return
        twin, self._twin, self.state.calls["is_logging"] = self._twin, None, False
        python, name = ProtocolAgent(twin, self._space), type(twin).__name__
        log, t = self.state.log[: self.state.calls["logged"][0]].tolist(), 0
        for (t, pulled_at, reward), point in zip(log, self.state.points, strict=False):
            if not pulled_at:
                method, compiled, plain = "act", point, outcome_of(python.act, t)
            elif math.isnan(reward):
                plain = outcome_of(python.fail, pulled_at, point, t - pulled_at)
                method, compiled = "observe_failure", None
            else:
                plain = outcome_of(python.observe, pulled_at, point, reward, t - pulled_at)
                method, compiled = "observe", None
            require_agreement(f"{name}.{method}()", f"in round {t:,}", compiled, plain)
        for attribute, value in self._compiled.holder.values().items():
            where = f"after round {t:,}"
            require_agreement(f"{name}.{attribute}", where, value, getattr(twin, attribute))

    def grow(self) -> None:
        """The loop calls this when `settle` is not content: here, when a stretch is complete."""
        self.end_stretch()

    def method_under_way(self, t: int) -> str | None:
        """Where it was, if the loop stopped inside it. Round t is the last that was pulled."""
        doing, pulled_at = self.state.calls[["doing", "pulled_at"]][0].tolist()
        observing = f"observe() in round {t}, on the feedback of round {pulled_at}"
        return [None, f"act() in round {t + 1}", observing][doing]
