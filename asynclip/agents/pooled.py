"""The black-box reduction from delayed to immediate feedback."""

import copy
import heapq
from typing import Any

import numpy as np

from asynclip.harness.abilities import Abilities, Wrapper
from asynclip.harness.kernel_agent import running
from asynclip.harness.layout import Arrays, exactly
from asynclip.harness.protocol import Agent, BuiltInAgent, checked_agent
from asynclip.harness.records import Feedback, Setting
from asynclip.inputs import checks, limits
from asynclip.inputs.arrays import ArrayLike, Floats
from asynclip.inputs.errors import InputError
from asynclip.notes.note import note, serious


class _Pool:
    def __init__(self, template: Agent, setting: Setting, rng: np.random.Generator) -> None:
        self.template, self.setting, self.entropy = template, setting, int(rng.integers(2**63))
        self.copies: list[Any] = []
        self.pulls: list[int] = []  # each copy's own round
        self.free: list[int] = []
        self.waiting: dict[int, int] = {}  # the copy that made the pull of a round
        self.add_copy()

    @property
    def busiest(self) -> Any:
        return self.copies[int(np.argmax(self.pulls))]

    def add_copy(self) -> None:
        index = len(self.copies)
        advice = "Each lost or outstanding pull holds one: use an agent made for delays."
        limits.require_at_most(index + 1, limits.POOL_COPIES, "copies in the pool", advice)
        agent = copy.deepcopy(self.template)
        agent.reset(self.setting, np.random.default_rng([self.entropy, index]))
        self.copies.append(agent)
        self.pulls.append(0)
        heapq.heappush(self.free, index)


@checks.frozen(slots=False)
class PoolAgent(BuiltInAgent):
    def _template(self) -> Agent:
        raise NotImplementedError

    @property
    def _pool(self) -> _Pool:
        return running(self)

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """Forget everything and get ready for round 1."""
        vars(self)["_running"] = _Pool(self._template(), setting, rng)

    def act(self, t: int) -> ArrayLike:
        """Ask the first copy that waits for nothing, or a new one."""
        pool = self._pool
        if not pool.free:
            pool.add_copy()
        index = pool.free[0]
        point = pool.copies[index].act(pool.pulls[index] + 1)  # first: it may be refused
        pool.waiting[t] = heapq.heappop(pool.free)
        pool.pulls[index] += 1
        return point

    def observe(self, feedback: Feedback) -> None:
        """Pass the feedback to the copy that made the pull, for which it is immediate."""
        self._pass_on(feedback, has_failed=False)

    def observe_failure(self, feedback: Feedback) -> None:
        """The same for a failure. A copy that cannot hear of one waits for good."""
        self._pass_on(feedback, has_failed=True)

    def _pass_on(self, feedback: Feedback, *, has_failed: bool) -> None:
        pool = self._pool
        if feedback.round not in pool.waiting:
            raise InputError(f"no pull of round {feedback.round} is waiting for feedback")
        index = pool.waiting[feedback.round]
        agent = pool.copies[index]
        if observe := Abilities(agent).observe_failure if has_failed else agent.observe:
            observe(Feedback(pool.pulls[index], feedback.arm, feedback.reward, 0))
            heapq.heappush(pool.free, pool.waiting.pop(feedback.round))

    def recommend(self) -> Floats:
        """The choice of the copy with the most pulls, in the user's units."""
        return Abilities(self._pool.busiest).recommendation()

    def notes(self) -> list[str]:
        """The pool's size, and the cautions of the first copy that has any."""
        copies = self._pool.copies
        notes: list[str] = []
        if len(copies) > 1:
            waits = Abilities(self).expects_silence and self._pool.waiting
            notes.append(note("pool_waits" if waits else "pool_grew", count=len(copies)))
        for agent in copies:
            if warnings := serious(Abilities(agent).notes() or ()):
                return notes + [note("of_pooled_copy", inner=one) for one in warnings]
        return notes


@checks.frozen(slots=False)
class Pooled(PoolAgent, Wrapper):
    """Wraps an agent that is made for no delay, and runs a pool of its copies.

    Each pull goes to the oldest copy that waits for no feedback, or else to a new one, so no copy
    ever sees a delay (Joulani, György and Szepesvári, 2013). The copies share nothing, so the pool
    learns more slowly as the backlog grows. Lost feedback holds a copy for good. The pool
    recommends what the copy with the most pulls does, and has no cells or events.

    Args:
        agent: The agent to copy: a built-in one, or your own.

    Raises:
        InputError: If `agent` is not an agent.
        LimitError: In a run, if the pool would grow past 100,000 copies.
    """

    agent: Agent = checks.field(checked_agent, kw_only=False, holds="agents")

    takes_history = False  # the copies share nothing, and each would need all of it

    @property
    def inner_abilities(self) -> Abilities:
        return Abilities(self._pool.busiest if "_running" in vars(self) else self.agent)

    def cells(self) -> None:
        """The pool has none: each copy has its own."""

    def unpruned_boxes(self) -> None:
        """What one copy has pruned, another may still pull."""

    def events(self) -> None:
        """The pool has none: each copy counts its own rounds."""

    def _template(self) -> Agent:
        return self.agent

    def export(self, prefix: str) -> Arrays:
        pool = self._pool
        arrays = {
            f"{prefix}.pulls": np.array(pool.pulls, np.int64),
            f"{prefix}.waiting": np.array(list(pool.waiting.items()), np.int64).reshape(-1, 2),
        }
        for index, agent in enumerate(pool.copies):
            arrays |= agent.export(f"{prefix}.{index}")
        return arrays

    def restore(self, prefix: str, arrays: Arrays) -> None:
        pool, pulls = self._pool, exactly(arrays, f"{prefix}.pulls", np.int64, (None,)).tolist()
        while len(pool.copies) < len(pulls):
            pool.add_copy()
        for index, agent in enumerate(pool.copies):
            agent.restore(f"{prefix}.{index}", arrays)
        waiting = exactly(arrays, f"{prefix}.waiting", np.int64, (None, 2))
        pool.pulls, pool.waiting = pulls, dict(waiting.tolist())
        pool.free = sorted(set(pool.free) - set(pool.waiting.values()))
