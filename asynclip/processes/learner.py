"""The learner: ask and tell inside a SimPy environment."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import simpy
from simpy.events import ProcessGenerator

from asynclip.files import PathLike
from asynclip.harness.protocol import Agent
from asynclip.inputs import checks
from asynclip.inputs.errors import InputError, shown
from asynclip.inputs.public import public
from asynclip.journal.pull import Pull
from asynclip.learning.asktell import AskTell
from asynclip.processes.environment import ModelEnvironment
from asynclip.processes.inbox import Inbox
from asynclip.processes.realtime import off_the_clock, rehearse
from asynclip.processes.rounds import Rounds
from asynclip.processes.ties import PullRequest
from asynclip.spaces.space import ArmLike, Space
from asynclip.streams import Seed


def learner_process(
    learner: AskTell, rounds: Rounds, inbox: Inbox, pulls: simpy.Store
) -> ProcessGenerator:
    """Each round: wait until it is time to pull, learn from all that has arrived, and pull."""
    while rounds.are_left:
        yield rounds.next_turn()
        if rounds.are_left:  # the run may have been stopped meanwhile
            rounds.begin_next()
            inbox.tell_all()
            pulls.put(learner.ask())


def checked_environment(env: Any) -> simpy.Environment:
    if not isinstance(env, simpy.Environment):
        raise InputError(f"env must be a simpy.Environment, got {shown(env)}")
    return env


@public
class Learner(AskTell):
    """A learner in SimPy: the one that a `Model` gives to its function, or one that you make.

    Your processes ask it for a pull, which is one use of an arm, a value of the setting that you
    choose. They `tell` it the reward whenever that becomes known. It has all the methods and
    attributes of `AskTell`, and adds SimPy events and simulated times. It never runs or stops your
    environment. To compare agents over many seeds, use a `Model`, which is given a learner.

    In a `simpy.RealtimeEnvironment` it compiles a built-in agent when it is made, and that time is
    not counted. `estimate` and `result` are too slow for a tight clock.

    Args:
        env: Your SimPy environment.
        agent: One of `asynclip.agents`, or your own `Agent`. The learner trains its own copy.
        horizon: The most pulls that may be made. Left out, there is no end, which only some agents
            accept, such as `agents.Auto`.
        space: The arms, as a `Box` or `Points`. Left out, an arm is one number from 0 to 1.
        seed: A whole number from 0, or a NumPy `SeedSequence`, for the agent's random draws.
        minimize: Whether what you tell is a cost, so that lower is better.
        first: The arms of the first pulls, such as today's setting: one arm, a list of arms or a
            DataFrame. The agent must be one that takes history, such as `agents.Auto`.
        silence: The reward or cost of a pull that is given up or never told, such as 0 where only
            sales are reported. The default is the agent's own `silence`. If neither is set, such
            pulls are excluded from the mean.
        failure: The reward or cost of a pull that failed. The agent hears a failure as that value.
            Left out, the mean leaves such a pull out.

    Raises:
        InputError: If a value cannot be used, the agent needs a horizon and has none, or it cannot
            take `first`.

    Example:
        >>> import asynclip as al
        >>> import simpy
        >>> env = simpy.Environment()
        >>> learner = al.Learner(env, al.agents.ThompsonZooming())
        >>> def job(start, duration):
        ...     yield env.timeout(start)
        ...     pull = yield learner.pull()
        ...     yield env.timeout(duration)
        ...     learner.tell(pull, 1 - abs(pull.arm[0] - 0.3))
        >>> jobs = [env.process(job(*times)) for times in [(0, 10), (1, 1), (2, 1)]]
        >>> env.run()
        >>> learner.result().delays.tolist()  # two more pulls were made during the first job
        [2.0, 0.0, 0.0]
    """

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
        """Make the next pull in a SimPy process, as in `pull = yield learner.pull()`.

        The pull is made once all else at this instant is done. It therefore knows the feedback that
        is told at the same time, whichever was scheduled first. Where you cannot yield, use `ask`.

        Returns:
            A SimPy event whose value is the `Pull`.

        Raises:
            HorizonError: At the `yield`, if all pulls of the horizon are made. In a `Model`, that
                merely ends the process.
        """
        return PullRequest(self.env, self.ask)

    def arrival(self, pull: Pull | None = None) -> simpy.Event:
        """Wait for feedback in a SimPy process, as in `feedback = yield learner.arrival(pull)`.

        Args:
            pull: The pull to wait for. If it has already ended, there is no wait. Left out, the
                wait is for the next reward of any pull, or the first of several that come together.

        Returns:
            A SimPy event whose value is the `Feedback`, in your units. The value is None if the
            given pull ends with no reward, as when it is given up or fails.

        Raises:
            InputError: If the pull is another learner's.
        """
        key = None if pull is None else self.journal_account.made(pull)
        if pull is not None and key not in self.journal_account.open:
            return self.env.event().succeed(self.journal_account.feedback(pull))
        if key not in self._awaited:
            self._awaited[key], self._on_ending = self.env.event(), self._announce
        return self._awaited[key]

    def record(self, **figures: float) -> None:
        """Record figures of your model's own, as in `learner.record(wait=3.2)`.

        `run.figures` has the mean of each, and a study gives each a column. The agent does not
        learn from them.

        Args:
            **figures: A number for each name. A NaN, such as the mean wait of no one, is left out
                of the mean and counted in a note.

        Raises:
            InputError: If a value is infinite, or no number.
        """
        for name in self._closed_figures or ():
            figures.pop(name, None)
        self.record_at(self.env.now, figures)

    def close_figures(self) -> None:
        """The run is over: from now on only figures that are new are recorded."""
        if self._closed_figures is None:
            self._closed_figures = set(self.journal_page().figures)

    def record_at(self, time: float, figures: Mapping[str, Any]) -> None:
        """A figure of the whole run has the time NaN."""
        for name, value in figures.items():
            if math.isinf(number := checks.scalar(value, otherwise=math.inf)):
                raise InputError(f"the figure {name} is {shown(value)}, not a finite number")
            self.journal_account.journal.record(self.journal_account.number, name, number, time)

    def _announce(self, pull: Pull) -> None:
        feedback = self.journal_account.feedback(pull)
        for key in (pull.round, None) if feedback else (pull.round,):
            if key in self._awaited:
                self._awaited.pop(key).succeed(feedback)
        if not self._awaited:
            self._on_ending = None

    def named(self, name: str, *, first: ArmLike | None = None) -> "Learner":
        """Give a further learner of a `Model`, for a decision of its own, such as one shift's.

        Only the learners that a `Model` hands to its function can do this. The learner is made
        when its name is first used, and trains its own copy of the run's agent. All share the space
        and the horizon. The run's mean is over the pulls of all, and `run.learners` has the own run
        of each.

        Args:
            name: Any text that is not empty. The same name always gives the same learner.
            first: The arms of its first pulls. Left out, they are the model's. It is read only when
                the learner is made.

        Returns:
            The `Learner` of that name.

        Raises:
            InputError: If this learner was not made by a `Model`.
        """
        raise InputError(
            f"named({shown(name)}) is for the learner that a Model gives to its function. In an "
            "environment that you run yourself, make one Learner for each decision."
        )

    @classmethod
    def load(
        cls, path: PathLike, env: simpy.Environment | None = None, *, space: Space | None = None
    ) -> "Learner":
        """Read a learner that `save` wrote, and continue with it in a SimPy environment.

        Your processes are not in the file. Start them again for the pulls in `outstanding`.

        Args:
            path: The checkpoint file.
            env: The SimPy environment in which to continue. It must be given.
            space: The original space, where that holds code or distances, as for `AskTell.load`.

        Returns:
            The learner, with all that it had learned and recorded.

        Raises:
            InputError: If `env` is left out, or for the same causes as in `AskTell.load`.
        """
        return cls._loading(path, partial(Learner, checked_environment(env)), space)
