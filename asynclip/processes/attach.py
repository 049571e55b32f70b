"""The three SimPy parts working together, in the host's environment or in one of their own."""

from array import array
from collections.abc import Callable, Generator
from typing import Any

import numpy as np
import simpy

from asynclip.agents.base import Agent
from asynclip.core.records import Ints
from asynclip.core.space import Floats
from asynclip.model.recorder import BLOCK, Recorder, Rounds, require_recordable
from asynclip.model.run import Run, warn_of
from asynclip.model.scenario import Scenario, checked_scenario, delay_notes, space_of
from asynclip.processes.channel import Channel
from asynclip.processes.learner import Learner
from asynclip.processes.oracle import Oracle


class _Parts:
    """One pull at the start of each period, so that round t ends at time t · period."""

    def __init__(
        self, env: simpy.Environment, scenario: Scenario, agent: Agent, seed: int, period: float
    ) -> None:
        self.scenario, horizon = checked_scenario(scenario), scenario.horizon
        self.learner = Learner(env, agent, horizon=horizon, space=space_of(scenario), seed=seed)
        self.oracle = Oracle(scenario, seed=seed)
        self.channel = Channel(
            self.learner, scenario.delay, order=scenario.order, period=period, until=horizon
        )
        self._drawn = array("d")  # the mean, the reward and the delay of each round
        self._delivered = array("q")

    def play(self, rounds: int) -> Generator[simpy.Event, Any, None]:
        learner, channel = self.learner, self.channel
        ask, draw, send, end = (
            learner.ask,
            self.oracle._mean_and_reward,
            channel._send,
            channel._end,
        )
        note, count = self._drawn.extend, self._delivered.append
        for t in range(learner.round + 1, learner.round + rounds + 1):
            pull = ask()
            mean, reward = draw(pull)
            note((mean, reward, send(pull, reward, t)))
            yield end(t)[0]
            count(channel._delivered)

    def columns(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The points, means, rewards and delays of the rounds not yet drained."""
        points = np.frombuffer(bytes(self.learner._points)).reshape(-1, self.learner.space.dim)
        means, rewards, delays = np.array(self._drawn).reshape(-1, 3).T
        return points, means, rewards, delays

    def drain(self) -> tuple[Rounds, Ints]:
        """Take the record and the order of arrivals so far, and free their memory."""
        learner, count = self.learner, len(self._delivered)
        outstanding = np.arange(learner.round - count, learner.round) + 1 - self._delivered
        drained = Rounds(*self.columns(), outstanding), np.array(learner._told, dtype=np.int64)
        self.oracle._forget(count)
        for tape in (self._drawn, self._delivered, learner._points):
            del tape[:]
        for tape in (learner._told, learner._told_delays, learner._told_rewards):
            del tape[:]
        return drained


def run_simpy(
    scenario: Scenario, agent: Agent, recorder: Recorder, progress: Callable[[int], object]
) -> Run:
    env = simpy.Environment()
    parts = _Parts(env, scenario, agent, recorder.seed, period=1)
    arrivals = []
    while recorder.played < scenario.horizon:
        env.run(until=env.process(parts.play(min(BLOCK, scenario.horizon - recorder.played))))
        block, arrived = parts.drain()
        recorder.add_copy(block)
        arrivals += [arrived] if recorder.full else []
        progress(recorder.played)
    order = np.concatenate(arrivals) if arrivals else None
    return recorder.finish(parts.learner.agent, "simpy", order, delay_notes(scenario))


class Attachment(simpy.Process):
    """The process that `attach` starts. Its value is the `Run`, and `learner` is at hand."""

    def __init__(self, env: simpy.Environment, parts: _Parts) -> None:
        super().__init__(env, _attached(parts))
        self.learner = parts.learner


def _attached(parts: _Parts) -> Generator[simpy.Event, Any, Run]:
    scenario, learner = parts.scenario, parts.learner
    notes = delay_notes(scenario)
    try:
        yield from parts.play(scenario.horizon)
    except simpy.Interrupt:
        parts.channel._stop(learner.round)
        notes += [f"Interrupted in round {learner.round:,} of {scenario.horizon:,}."]
    recorder = Recorder(learner.round, learner.space, scenario, learner.seed, full=True)
    recorder.add_all(*parts.columns())
    order = np.array(learner._told, dtype=np.int64)
    return warn_of(recorder.finish(learner.agent, "simpy", order, notes))


def attach(
    env: simpy.Environment, scenario: Scenario, agent: Agent, seed: int = 0, period: float = 1.0
) -> Attachment:
    """Start a run in the host's environment, now, with one round a period.

    Returns a process whose value is the same run that `simulate` gives. An interrupt completes
    the current round and ends the process with the run so far.
    """
    require_recordable(checked_scenario(scenario).horizon, space_of(scenario).dim)
    return Attachment(env, _Parts(env, scenario, agent, seed, period))
