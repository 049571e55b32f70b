"""A user's `jit` class as the compiled loop sees it."""

from typing import Any, NamedTuple

from asynclip.agents import machine
from asynclip.core.jit import call, record, single
from asynclip.core.records import Records
from asynclip.core.space import Floats

# `doing` is 1 while it acts and 2 while it observes, so that an error can say which.
CALLS = record(act=int, observe=int, agent=int, doing=int, pulled_at=int)


class JittedState(NamedTuple):
    calls: Records


def act(state: JittedState, t: int, point: Floats) -> int:
    calls = state.calls[0]
    calls.doing = 1
    call(calls.act, calls.agent, t, point)
    calls.doing = 0
    return 0


def observe(
    state: JittedState, t: int, pulled_at: int, ticket: int, point: Floats, reward: float
) -> None:
    calls = state.calls[0]
    calls.doing, calls.pulled_at = 2, pulled_at
    call(calls.observe, calls.agent, pulled_at, point, reward, t - pulled_at)
    calls.doing = 0


machine.register(JittedState, act, observe)


class JittedMachine:
    """Runs the agent on a compiled copy of its attributes."""

    def __init__(self, agent: Any) -> None:
        from asynclip.usercode.classes import compile_agent

        self._agent, self._compiled = agent, compile_agent(agent)
        act, observe, holder = self._compiled
        self.state = JittedState(single(CALLS, act=act, observe=observe, agent=holder.address))

    def sync(self, t: int) -> None:
        """Bring the Python object up to date."""
        for name, value in self._compiled.holder.values().items():
            if name in vars(self._agent) or value is not getattr(type(self._agent), name):
                vars(self._agent)[name] = value

    def place(self, t: int) -> str | None:
        """Where it was, if the loop stopped inside it. Round t is the last that was pulled."""
        doing, pulled_at = self.state.calls[["doing", "pulled_at"]][0].tolist()
        observing = f"observe() in round {t}, on the feedback of round {pulled_at}"
        return [None, f"act() in round {t + 1}", observing][doing]
