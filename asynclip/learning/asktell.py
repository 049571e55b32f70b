"""An agent behind ask and tell, with no clock: every other driver is built on it."""

import copy
import math
import uuid
from array import array
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import attrs
import numpy as np

from asynclip.agents.base import Agent, checked_agent, checked_point, runs_as_kernels
from asynclip.agents.machine import Machine
from asynclip.core import checks, limits
from asynclip.core.atomic import PathLike
from asynclip.core.errors import HorizonError, InputError, shown
from asynclip.core.records import Event, Feedback, Setting
from asynclip.core.space import Box, Floats
from asynclip.core.streams import checked_seed, stream
from asynclip.model.recorder import Recorder
from asynclip.model.run import Run, warn_of
from asynclip.model.scenario import Scenario, checked_scenario, checked_space, space_of


class Origin(NamedTuple):
    """Which learner made a pull. A restored learner keeps its token, and so its handles."""

    token: str
    space: Box


class Pull:
    """The handle of one pull: its `round`, and its `arm` in the user's units."""

    __slots__ = ("_origin", "_point", "_round")

    def __init__(self, round: int, point: Floats, origin: Origin) -> None:
        self._round = round
        self._point = point
        self._origin = origin

    @property
    def round(self) -> int:
        return self._round

    @property
    def arm(self) -> Floats:
        return self._origin.space.from_unit(self._point)

    def __repr__(self) -> str:
        return f"Pull(round={self.round}, arm={shown(self.arm)})"


def own_copy(agent: Agent, horizon: int, space: Box, seed: int) -> Any:
    """A copy of the agent, reset for round 1."""
    try:
        trainee = copy.deepcopy(checked_agent(agent))
    except TypeError as error:
        raise InputError(
            f"a run trains its own copy of the agent, but {type(agent).__name__} cannot be "
            f"copied ({error}). Create such parts in reset()."
        ) from error
    trainee.reset(Setting(horizon, space.dim, space=space), stream(seed, "agent"))
    return trainee


class ProtocolAgent:
    """Any agent behind the interface of `Machine`, with its arms checked."""

    def __init__(self, agent: Agent, dim: int) -> None:
        self._agent, self._dim = agent, dim
        self._points: dict[int, Floats] = {}

    def act(self, t: int) -> Floats:
        try:
            chosen = self._agent.act(t)
        except Exception as error:
            error.add_note(f"asynclip: raised by the agent's act() in round {t}")
            raise
        point = self._points[t] = checked_point(chosen, self._dim, t)
        return point

    def observe(self, pulled_at: int, reward: float, delay: int) -> None:
        try:
            self._agent.observe(Feedback(pulled_at, self._points[pulled_at].copy(), reward, delay))
        except Exception as error:
            error.add_note(
                f"asynclip: raised by the agent's observe() in round {pulled_at + delay}, "
                f"on the feedback of round {pulled_at}"
            )
            raise
        del self._points[pulled_at]

    def release(self, pulled_at: int) -> None:
        del self._points[pulled_at]


class AskTell:
    """Ask for arms, and tell their rewards in any order. It trains its own copy of the agent.

    The delay of a pull is the number of later asks before its tell.
    """

    _engine = "ask_tell"

    def __init__(
        self, agent: Agent, *, horizon: int, space: Box | None = None, seed: int = 0
    ) -> None:
        self.horizon = checks.whole(horizon, "horizon", least=1, most=limits.HORIZON)
        self.space = Box.unit(1) if space is None else checked_space(space)
        self.seed = checked_seed(seed)
        self.agent = own_copy(agent, self.horizon, self.space, self.seed)
        self._driver: Machine | ProtocolAgent = (
            self.agent.machine
            if runs_as_kernels(self.agent)
            else ProtocolAgent(self.agent, self.space.dim)
        )
        self._origin = Origin(uuid.uuid4().hex, self.space)
        self._round = 0
        self._open: dict[int, Pull] = {}
        self._losses: list[Event] = []
        self._points = bytearray()
        # One entry a tell, in order of delivery.
        self._told, self._told_delays, self._told_rewards = array("q"), array("q"), array("d")

    @property
    def round(self) -> int:
        """How many pulls have been made."""
        return self._round

    @property
    def remaining(self) -> int:
        """How many more times `ask` may be called."""
        return self.horizon - self._round

    @property
    def outstanding(self) -> Mapping[int, Pull]:
        """The pulls that are neither told nor given up, by round."""
        return MappingProxyType(self._open)

    def ask(self) -> Pull:
        """Make the next pull. After the last round this raises `HorizonError`."""
        t = self._round + 1
        if t > self.horizon:
            raise HorizonError(
                f"all {self.horizon:,} rounds of the horizon have been asked for. "
                "Outstanding pulls can still be told."
            )
        point = self._driver.act(t)
        self._round = t
        self._points += point.tobytes()
        pull = self._open[t] = Pull(t, point, self._origin)
        return pull

    def tell(self, pull: Pull, reward: float) -> None:
        """Deliver a pull's reward. A call that is refused changes nothing."""
        t = self._open_round(pull)
        value = reward if type(reward) is float else checks.scalar(reward)
        if not math.isfinite(value):
            raise InputError(
                f"round {t}: the reward is {shown(reward)}, not a finite number. "
                "To report a failed pull, give it up."
            )
        delay = self._round - t
        self._driver.observe(t, value, delay)
        del self._open[t]
        self._told.append(t)
        self._told_delays.append(delay)
        self._told_rewards.append(value)

    def give_up(self, pull: Pull, reason: str = "") -> None:
        """Declare a pull's feedback lost. A reason is kept in the run's events."""
        t = self._open_round(pull)
        self._driver.release(t)
        del self._open[t]
        if reason:
            self._losses.append(Event(round=t, kind="lost", detail=str(reason)))

    def _open_round(self, pull: Pull) -> int:
        if type(pull) is not Pull:
            raise InputError(f"{shown(pull)} is not a handle that ask() returned")
        t = pull._round
        ours = self._open.get(t)
        if ours is pull:
            return t
        if pull._origin.token == self._origin.token and t <= self._round:
            if ours is None:
                raise InputError(f"{pull!r} was already told or given up")
            if np.array_equal(ours._point, pull._point):
                return t
        raise InputError(f"{pull!r} belongs to another learner")

    def recommend(self) -> Floats:
        """The arm that the agent thinks best so far, in the user's units."""
        if not hasattr(self.agent, "recommend"):
            raise InputError(f"{type(self.agent).__name__} has no recommend() method")
        return self.agent.recommend()

    def result(self, scenario: Scenario | None = None) -> Run:
        """The run so far. It has a regret if the scenario gives the mean rewards.

        A pull that was not told has the reward NaN and the delay inf.
        """
        return warn_of(self._result(scenario))

    def _result(self, scenario: Scenario | None, *notes: str) -> Run:
        if scenario is not None and space_of(checked_scenario(scenario)) != self.space:
            raise InputError(f"the scenario's space {space_of(scenario)!r} is not {self.space!r}")
        count, told = self._round, np.array(self._told, dtype=np.int64)
        rewards, delays = np.full(count, np.nan), np.full(count, np.inf)
        rewards[told - 1], delays[told - 1] = self._told_rewards, self._told_delays
        points = np.frombuffer(bytes(self._points)).reshape(count, self.space.dim)
        recorder = Recorder(count, self.space, scenario, self.seed, full=True)
        recorder.add_all(points, None, rewards, delays)
        agent = copy.deepcopy(self.agent)  # learning may go on
        # A delay of inf does not say whether a pull was given up or is still open.
        return attrs.evolve(
            recorder.finish(agent, self._engine, told, notes),
            losses=tuple(self._losses),
            total_reward=math.fsum(self._told_rewards),
            lost=count - len(told) - len(self._open),
            pending=len(self._open),
        )

    def save(self, path: PathLike) -> None:
        """Write a checkpoint, outstanding pulls included. The agent must be a built-in one."""
        from asynclip.learning import checkpoint

        checkpoint.save(self, path)

    @classmethod
    def load(cls, path: PathLike) -> "AskTell":
        """Continue from a checkpoint, exactly as if never stopped."""
        from asynclip.learning import checkpoint

        return checkpoint.load(path, AskTell)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of {type(self.agent).__name__}: round {self._round:,} of "
            f"{self.horizon:,}, {len(self._open):,} outstanding>"
        )
