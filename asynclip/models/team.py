"""The learners of one run of a model: the one that it is given, and those that it names."""

import math
import zlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from asynclip.harness.protocol import Agent
from asynclip.inputs import checks
from asynclip.inputs.errors import InputError
from asynclip.journal.account import Account
from asynclip.journal.journal import Journal
from asynclip.learning.asktell import past_the_horizon
from asynclip.processes.environment import ModelEnvironment
from asynclip.processes.learner import Learner
from asynclip.spaces.space import ArmLike
from asynclip.streams import checked_seed


class Team:
    """Its learners share one journal, and the horizon.

    `terms` are the keywords of each `Learner`, and `history` is a pair for its `add`.
    """

    def __init__(self, agent: Agent, seed: int, terms: Mapping[str, Any], history: Any) -> None:
        self.env, self.horizon = ModelEnvironment(), terms["horizon"]
        self.before_pull: tuple[Callable[[], None], ...] = ()
        self.journal, self.token = Journal(terms["space"].cube_dim), f"team {id(self)}"
        self.named: dict[str, Member] = {}
        self._agent, self._seed, self._terms, self._history = agent, seed, terms, history
        self.main = self._member(None, seed, terms["first"])

    def _member(self, name: str | None, seed: int, first: Any) -> "Member":
        member = Member(self, name, self._agent, seed=seed, **{**self._terms, "first": first})
        if self._history is not None:
            member.add(*self._history)
        return member

    def learner_named(self, name: str, first: Any) -> "Member":
        if not checks.text(name, "a learner's name"):
            raise InputError("a learner's name must not be empty")
        if name not in self.named:
            entropy = [self._seed, zlib.crc32(name.encode(errors="replace"))]
            seed = checked_seed(np.random.SeedSequence(entropy))
            first = self._terms["first"] if first is None else first
            self.named[name] = self._member(name, seed, first)
        return self.named[name]

    @property
    def outsiders(self) -> list[Learner]:
        """The learners that the model has made by itself, with agents of its own."""
        return [learner for learner in self.env.learners_made if not isinstance(learner, Member)]

    @property
    def remaining(self) -> float:
        return math.inf if self.horizon is None else self.horizon - self.journal.round

    @property
    def outstanding(self) -> int:
        return sum(len(member.journal_account.open) for member in (self.main, *self.named.values()))

    def allow_pull(self) -> None:
        if not self.remaining:
            raise past_the_horizon(self.horizon, self.token)
        for hook in self.before_pull:
            hook()

    def close_figures(self) -> None:
        for member in self.main, *self.named.values():
            member.close_figures()


class Member(Learner):
    """The learner that a model is given."""

    def __init__(self, team: Team, name: str | None, agent: Agent, **terms: Any) -> None:
        self._team, self._name = team, name  # `AskTell` puts the name into the agent's `Setting`
        super().__init__(team.env, agent, **terms)
        self.journal_account = Account(
            self.journal_account.origin, team.journal, 0 if name is None else len(team.named) + 1
        )
        self.before_pull += (team.allow_pull,)

    def named(self, name: str, *, first: ArmLike | None = None) -> "Member":
        return self._team.learner_named(name, first)

    @property
    def remaining(self) -> float:
        """How many more pulls the model's learners may make between them."""
        return self._team.remaining
