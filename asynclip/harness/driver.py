"""How a learner holds an agent: its own copy, behind one interface whatever the agent is."""

import copy
import math
from contextlib import nullcontext
from typing import Any, Protocol

from asynclip.harness.abilities import Abilities
from asynclip.harness.kernel_agent import runs_as_kernels
from asynclip.harness.protocol import (
    Agent,
    as_agents_see,
    checked_agent,
    checked_point,
    warn_of_positions,
)
from asynclip.harness.records import Feedback, Setting
from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError, located
from asynclip.spaces.space import Box, Space
from asynclip.streams import stream


def own_copy(
    agent: Agent,
    horizon: int | None,
    space: Space,
    seed: int,
    minimize: bool = False,
    silence: float | None = None,
    learner: str | None = None,
) -> Any:
    """A copy of the agent, reset for round 1."""
    try:
        trainee = copy.deepcopy(checked_agent(agent))
    except TypeError as error:
        raise InputError(
            f"a run trains its own copy of the agent, but {type(agent).__name__} cannot be "
            f"copied ({error}). Create such parts in reset()."
        ) from error
    space.require_unchanged()
    mirror = Abilities(agent).mirror if minimize else None
    setting = Setting(
        horizon, space.cube_dim, space=space, mirror=mirror, silence=silence, learner=learner
    )
    with located(type(agent).__name__) if horizon is None else nullcontext():
        trainee.reset(setting, stream(seed, "agent"))
    return trainee


def silence_of(agent: object, given: float | None = None) -> float | None:
    """What no news is worth: as given, or else as the agent takes it."""
    own = Abilities(agent).silence if given is None else given
    return None if own is None or isinstance(own, bool) else float(own)


def snapshot(agent: Any) -> Any:
    """A copy that later learning leaves alone. What cannot be copied, like a file, is shared."""
    try:
        return copy.deepcopy(agent)
    except Exception:
        if not hasattr(agent, "__dict__"):
            return agent
    twin = object.__new__(type(agent))
    for name, part in vars(agent).items():
        try:
            vars(twin)[name] = copy.deepcopy(part, {id(agent): twin})
        except Exception:
            vars(twin)[name] = part
    return twin


class ProtocolAgent:
    """Any agent behind the interface of `Machine`, with its arms checked."""

    def __init__(self, agent: Agent, space: Space) -> None:
        self._agent, self._space = agent, space

    def act(self, t: int) -> Floats:
        return self.checked(self.unchecked_arm(t), t)

    def checked(self, given: Any, t: int) -> Floats:
        """The point to play. In place of one that breaks a constraint, that is a near one."""
        space, point = self._space, checked_point(given, self._space, t)
        if not isinstance(space, Box):
            return point
        if not space.is_continuous:
            warn_of_positions(given, space)
        return point if space.listing is None else space.nearest_allowed(point[None])[0]

    def unchecked_arm(self, t: int) -> Any:
        try:
            return self._agent.act(t)
        except Exception as error:
            error.add_note(f"asynclip: raised by the agent's act() in round {t}")
            raise

    def observe(self, pulled_at: int, point: Floats, reward: float, delay: int) -> None:
        try:
            self._agent.observe(
                Feedback(pulled_at, as_agents_see(point, self._space), reward, delay)
            )
        except Exception as error:
            error.add_note(_raised_by("observe", pulled_at, delay))
            raise

    def fail(self, pulled_at: int, point: Floats, delay: int) -> None:
        if observe_failure := Abilities(self._agent).observe_failure:
            try:
                observe_failure(
                    Feedback(pulled_at, as_agents_see(point, self._space), math.nan, delay)
                )
            except Exception as error:
                error.add_note(_raised_by("observe_failure", pulled_at, delay))
                raise

    def release(self, pulled_at: int) -> None:
        """The protocol does not tell an agent that feedback is lost."""


def _raised_by(method: str, pulled_at: int, delay: int) -> str:
    return (
        f"asynclip: raised by the agent's {method}() in round {pulled_at + delay}, "
        f"on the feedback of round {pulled_at}"
    )


class Driver(Protocol):
    def act(self, t: int) -> Floats: ...
    def observe(self, pulled_at: int, point: Floats, reward: float, delay: int) -> None: ...
    def fail(self, pulled_at: int, point: Floats, delay: int) -> None: ...
    def release(self, pulled_at: int) -> None: ...


def driver_of(agent: Agent, space: Space) -> Driver:
    return agent.machine if runs_as_kernels(agent) else ProtocolAgent(agent, space)


class UserTerms:
    """Translates a learner's terms for its agent: history, first pulls, costs, a failure's worth.

    The agent counts only its own rounds, and hears of the first pulls as history. It sees a cost
    as its mirror image: in its `reward_range` if it has one, else in zero. It hears a
    failure as the reward `failure`, if that is given.
    """

    def __init__(
        self, agent: Any, space: Space, first: Floats, minimize: bool, failure: float | None
    ) -> None:
        self._agent, self._inner, self._failure = agent, driver_of(agent, space), failure
        self._space = space
        abilities = Abilities(agent)
        self._first = first[:0] if abilities.ignores_first else first
        self._sign, self._mirror = (-1.0, abilities.mirror) if minimize else (1.0, 0.0)
        if len(self._first):
            abilities.require_history()

    def act(self, t: int) -> Floats:
        opening = len(self._first)
        return self._first[t - 1].copy() if t <= opening else self._inner.act(t - opening)

    def observe(self, pulled_at: int, point: Floats, reward: float, delay: int) -> None:
        if (own := pulled_at - len(self._first)) > 0:
            self._inner.observe(own, point, self._mirror + self._sign * reward, delay)
        else:
            self.add(point, reward)

    def fail(self, pulled_at: int, point: Floats, delay: int) -> None:
        if self._failure is not None:
            self.observe(pulled_at, point, self._failure, delay)
        elif (own := pulled_at - len(self._first)) > 0:
            self._inner.fail(own, point, delay)
        else:
            Abilities(self._agent).add_failure(as_agents_see(point, self._space))

    def release(self, pulled_at: int) -> None:
        if (own := pulled_at - len(self._first)) > 0:
            self._inner.release(own)

    def add(self, point: Floats, reward: float) -> None:
        self._agent.add(as_agents_see(point, self._space), self._mirror + self._sign * reward)
