"""The learner: ask and tell inside a SimPy environment."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import simpy
from simpy.events import ProcessGenerator

from asynclip.core import checks
from asynclip.core.atomic import PathLike
from asynclip.core.ends import End
from asynclip.core.errors import InputError, shown
from asynclip.core.records import Feedback
from asynclip.core.space import ArmLike, Space
from asynclip.core.streams import Seed
from asynclip.harness.protocol import Agent
from asynclip.learning.asktell import AskTell
from asynclip.learning.pull import Pull
from asynclip.processes.environment import ModelEnvironment
from asynclip.processes.inbox import Inbox, deliver
from asynclip.processes.realtime import off_the_clock, rehearse
from asynclip.processes.ties import PullRequest, Step
from asynclip.processes.timekeeper import Timekeeper


def learner_process(
    learner: AskTell, keeper: Timekeeper, inbox: Inbox, pulls: simpy.Store
) -> ProcessGenerator:
    """Each round: wait until it is time to pull, learn from all that has arrived, and pull."""
    while (yield from keeper.wait_for_turn()):  # a timeout, or the wait for a free worker
        yield from keeper.begin_round()
        deliver(inbox.take_all(), learner)
        yield pulls.put(learner.ask())


def listener_process(learner: AskTell, keeper: Timekeeper, inbox: Inbox) -> ProcessGenerator:
    """Learn from feedback that arrives between two pulls, or after the last one."""
    while True:
        yield inbox.first_arrival
        yield keeper.timeline.later_this_instant(Step.LEARN)
        if keeper.run_ended.triggered:
            return
        deliver(inbox.take_all(), learner)


def checked_environment(env: Any) -> simpy.Environment:
    if not isinstance(env, simpy.Environment):
        raise InputError(f"env must be a simpy.Environment, got {shown(env)}")
    return env


class Learner(AskTell):
    """An agent in a SimPy model. The model says when to pull and when feedback arrives."""

    engine = "simpy"

    def __init__(
        self,
        env: simpy.Environment,
        agent: Agent,
        *,
        horizon: int | None = None,
        space: Space | None = None,
        seed: Seed = 0,
        minimize: bool = False,
        first: ArmLike | None = None,
        silence: float | None = None,
        failure: float | None = None,
    ) -> None:
        self.env = checked_environment(env)
        super().__init__(
            agent,
            horizon=horizon,
            space=space,
            seed=seed,
            minimize=minimize,
            first=first,
            silence=silence,
            failure=failure,
        )
        self._closed_figures: set[str] | None = None
        self.time_source = env
        self._awaited: dict[int | None, simpy.Event] = {}
        if isinstance(env, ModelEnvironment):
            env.learners_made.append(self)
        if isinstance(env, simpy.RealtimeEnvironment):
            with off_the_clock(env):
                rehearse(agent, self)

    def pull(self) -> simpy.Event:
        """An event whose value is the next pull, made once all else at this instant is done.

        Feedback that arrives at the same instant is therefore seen, whichever was scheduled first.
        Past the horizon, the event fails with `HorizonError`.
        """
        return PullRequest(self.env, self.ask)

    def arrival(self, pull: Pull | None = None) -> simpy.Event:
        """An event for a pull's feedback, or with no pull for the next to arrive.

        Its value is the `Feedback`, in the user's units, or None if that pull is given up.
        """
        key = None if pull is None else self.ledger.made(pull)
        if pull is not None and key not in self.ledger.open:
            return self.env.event().succeed(self._feedback(pull))
        if key not in self._awaited:
            self._awaited[key], self._on_ending = self.env.event(), self._announce
        return self._awaited[key]

    def record(self, **figures: float) -> None:
        """Note values of the model's own, as in record(wait=3.2). `run.figures` has their means.

        A NaN, such as the mean wait of no one, is left out of that and counted in a note.
        """
        for name in self._closed_figures or ():
            figures.pop(name, None)
        self.record_at(self.env.now, figures)

    def close_figures(self) -> None:
        """The run is over: from now on only figures that are new are recorded."""
        if self._closed_figures is None:
            self._closed_figures = set(self.history().figures)

    def record_at(self, time: float, figures: Mapping[str, Any]) -> None:
        """A figure of the whole run has the time NaN."""
        for name, value in figures.items():
            if math.isinf(number := checks.scalar(value, otherwise=math.inf)):
                raise InputError(f"the figure {name} is {shown(value)}, not a finite number")
            self.ledger.record(name, number, time)

    def _announce(self, pull: Pull) -> None:
        feedback = self._feedback(pull)
        for key in (pull.round, None) if feedback else (pull.round,):
            if key in self._awaited:
                self._awaited.pop(key).succeed(feedback)
        if not self._awaited:
            self._on_ending = None

    def _feedback(self, pull: Pull) -> Feedback | None:
        t, how, asked, reward, _ = self.ledger.ending_of(pull.round).tolist()
        return Feedback(t, pull.arm, reward, asked - t) if how == End.TOLD else None

    @classmethod
    def load(
        cls, path: PathLike, env: simpy.Environment | None = None, *, space: Space | None = None
    ) -> "Learner":
        """Continue from a checkpoint in this environment. `outstanding` holds the open pulls."""
        return cls._loading(path, partial(Learner, checked_environment(env)), space)
