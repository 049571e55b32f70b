"""The learner: ask and tell inside a SimPy environment."""

from functools import partial
from typing import Any, cast

import simpy
from simpy.events import NORMAL, EventPriority

from asynclip.agents.base import Agent
from asynclip.core.atomic import PathLike
from asynclip.core.errors import InputError, shown
from asynclip.core.records import Feedback
from asynclip.core.space import Box
from asynclip.learning.asktell import AskTell, Pull


def checked_environment(env: Any) -> simpy.Environment:
    if not isinstance(env, simpy.Environment):
        raise InputError(f"env must be a simpy.Environment, got {shown(env)}")
    return env


class _Last:
    """Stands in for an environment, to schedule an event after all others of this instant."""

    def __init__(self, env: simpy.Environment) -> None:
        self.schedule = partial(env.schedule, priority=EventPriority(NORMAL + 1))


class Learner(AskTell):
    """An agent in a SimPy model. The model says when to pull and when feedback arrives."""

    _engine = "simpy"

    def __init__(
        self,
        env: simpy.Environment,
        agent: Agent,
        *,
        horizon: int,
        space: Box | None = None,
        seed: int = 0,
    ) -> None:
        self.env = checked_environment(env)
        super().__init__(agent, horizon=horizon, space=space, seed=seed)
        self._awaited: dict[int | None, simpy.Event] = {}

    def pull(self) -> simpy.Event:
        """An event whose value is the next pull, made once all else at this instant is done.

        Feedback that arrives at the same instant is therefore seen, whichever was scheduled first.
        Past the horizon, the event fails with `HorizonError`.
        """
        pulled = self.env.event()

        def ask(_: simpy.Event) -> None:
            try:
                pulled.succeed(self.ask())
            except Exception as error:
                pulled.fail(error)

        last = simpy.Event(cast(simpy.Environment, _Last(self.env)))
        last.callbacks.append(ask)
        last.succeed()
        return pulled

    def arrival(self, pull: Pull | None = None) -> simpy.Event:
        """An event for an outstanding pull's feedback, or with no pull for the next to arrive.

        Its value is the `Feedback`, in the user's units, or None if that pull is given up.
        """
        key = None if pull is None else self._open_round(pull)
        if key not in self._awaited:
            self._awaited[key] = self.env.event()
        return self._awaited[key]

    def tell(self, pull: Pull, reward: float) -> None:
        """Deliver a pull's reward now."""
        AskTell.tell(self, pull, reward)
        if self._awaited:
            feedback = Feedback(pull.round, pull.arm, self._told_rewards[-1], self._told_delays[-1])
            for key in (pull.round, None):
                if key in self._awaited:
                    self._awaited.pop(key).succeed(feedback)

    def give_up(self, pull: Pull, reason: str = "") -> None:
        """Declare a pull's feedback lost. A reason is kept in the run's events."""
        super().give_up(pull, reason)
        if pull.round in self._awaited:
            self._awaited.pop(pull.round).succeed(None)

    @classmethod
    def load(cls, path: PathLike, env: simpy.Environment | None = None) -> "Learner":
        """Continue from a checkpoint in this environment. `outstanding` holds the open pulls."""
        from asynclip.learning import checkpoint

        return checkpoint.load(path, partial(Learner, checked_environment(env)))
