"""Lets any agent learn where silence means something."""

import copy
import math
from collections import deque
from typing import Any

import numpy as np

from asynclip.harness.abilities import Abilities, Wrapper
from asynclip.harness.driver import driver_of
from asynclip.harness.kernel_agent import running
from asynclip.harness.layout import Arrays, exactly
from asynclip.harness.protocol import Agent, BuiltInAgent, as_agents_see, checked_agent
from asynclip.harness.records import Event, Feedback, Setting
from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError
from asynclip.notes.note import note


class _Waiting:
    def __init__(self, agent: Any, setting: Setting, value: float) -> None:
        self.agent, self.setting, self.silence = agent, setting, setting.as_reward(value)
        self.pulls: deque[tuple[int, Floats]] = deque()
        self.rewards: dict[int, float] = {}  # of each pull that waits; NaN if it failed
        self.in_time = self.late = self.late_from = 0


@checks.frozen(slots=False)
class Timeout(Wrapper, BuiltInAgent):
    """Wraps an agent, and tells it a set reward when feedback does not come by a deadline.

    Use it where silence means something, as when a visitor who does not buy is never reported. Each
    pull's outcome reaches the agent exactly `rounds` rounds later. Early feedback waits for the
    deadline too, or the agent would hear good news first. Feedback that comes after it is counted
    in a note, and the agent does not hear it. `Auto(silence=0)` needs no deadline.

    Args:
        agent: The agent that chooses the arms: a built-in one, or your own.
        rounds: The deadline: the longest delay that still counts, a whole number from 0.
        value: The reward or cost that the agent is told if nothing came in time.

    Raises:
        InputError: If `agent` is not an agent, or a parameter is out of its range.

    Example:
        >>> import asynclip as al
        >>> scenario = al.Scenario(reward=al.rewards.Cone(), delay=[0, 3, 0, 0, 0, 0])
        >>> agent = al.agents.Timeout(al.agents.ThompsonZooming(), rounds=2, value=0)
        >>> [(event.kind, event.count) for event in al.simulate(scenario, agent).events]
        [('late', 1)]
    """

    expects_silence = minds_delays = True

    agent: Agent = checks.field(checked_agent, kw_only=False, holds="agents")
    rounds: int = checks.field(checks.whole, kw_only=False)
    value: float = checks.field(checks.number, default=0.0, kw_only=False)

    @property
    def _own(self) -> _Waiting:
        return running(self)

    @property
    def inner_abilities(self) -> Abilities:
        return Abilities(self._own.agent if "_running" in vars(self) else self.agent)

    @property
    def silence(self) -> float:
        return self.value

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """Forget everything and get ready for round 1."""
        agent = copy.deepcopy(self.agent)
        agent.reset(setting, rng)
        vars(self)["_running"] = _Waiting(agent, setting, self.value)

    def act(self, t: int) -> Any:
        """Pass on the outcomes whose deadline has come, and ask the agent."""
        own = self._own
        driver = driver_of(own.agent, own.setting.space)
        while own.pulls and own.pulls[0][0] + self.rounds < t:
            pulled_at, point = own.pulls[0]
            if math.isnan(reward := own.rewards[pulled_at]):
                driver.fail(pulled_at, point, self.rounds)
            else:
                driver.observe(pulled_at, point, reward, self.rounds)
            del own.rewards[own.pulls.popleft()[0]]
        point = driver.act(t)
        own.pulls.append((t, point))
        own.rewards[t] = own.silence
        return as_agents_see(point, own.setting.space)

    def observe(self, feedback: Feedback) -> None:
        """Keep a reward until its deadline."""
        if not math.isfinite(reward := checks.scalar(feedback.reward)):
            raise InputError(f"round {feedback.round}: the reward is {feedback.reward!r}")
        self._keep(feedback, reward)

    def observe_failure(self, feedback: Feedback) -> None:
        """Keep a failure until its deadline."""
        self._keep(feedback, math.nan)

    def _keep(self, feedback: Feedback, reward: float) -> None:
        own = self._own
        if feedback.round in own.rewards:
            own.rewards[feedback.round] = reward
            own.in_time += 1
        else:
            own.late += 1
            own.late_from = own.late_from or feedback.round + feedback.delay

    def events(self) -> list[Event]:
        own = self._own
        late = [Event(round=own.late_from, kind="late", count=own.late)] if own.late else []
        return sorted([*(Abilities(own.agent).events() or ()), *late], key=lambda e: e.round)

    def notes(self) -> list[str]:
        own = self._own
        notes = list(Abilities(own.agent).notes() or ())
        if own.late:
            share = own.late / (own.late + own.in_time)
            code = "mostly_late" if share > 0.5 else "some_late"
            notes += [note(code, count=own.late, share=share, rounds=self.rounds, value=self.value)]
        return notes

    def export(self, prefix: str) -> Arrays:
        own = self._own
        rows = [[t, own.rewards[t], *point] for t, point in own.pulls]
        return own.agent.export(f"{prefix}.inner") | {
            f"{prefix}.waiting": np.array(rows, float).reshape(-1, 2 + own.setting.dim),
            f"{prefix}.counts": np.array([own.in_time, own.late, own.late_from], np.int64),
        }

    def restore(self, prefix: str, arrays: Arrays) -> None:
        own = self._own
        own.agent.restore(f"{prefix}.inner", arrays)
        rows = exactly(arrays, f"{prefix}.waiting", float, (None, 2 + own.setting.dim))
        own.pulls = deque((int(row[0]), row[2:].copy()) for row in rows)
        own.rewards = {int(t): reward for t, reward in rows[:, :2].tolist()}
        counts = exactly(arrays, f"{prefix}.counts", np.int64, (3,))
        own.in_time, own.late, own.late_from = counts.tolist()
