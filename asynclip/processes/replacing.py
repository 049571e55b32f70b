"""What joins a host's own process to the built-in ones."""

import math
from collections.abc import Callable, Generator
from typing import Any

import simpy
from simpy.events import ProcessGenerator

from asynclip.inputs import checks
from asynclip.journal.journal import Journal
from asynclip.processes.inbox import Inbox, News, checked_result
from asynclip.processes.oracle import enter_reward
from asynclip.processes.rounds import Rounds
from asynclip.processes.scenario_time import ScenarioTime
from asynclip.processes.ties import Step

Start = Callable[[ProcessGenerator], simpy.Process]


def pacing_process(
    drawn: simpy.Store, results: simpy.Store, time: ScenarioTime, stopped: simpy.Event
) -> ProcessGenerator:
    """Beside a host's process, the built-in oracle takes one unit of time over each pull."""
    while True:
        result = yield drawn.get()
        yield time.at(time.now + 1, Step.WORK_ENDS) | stopped
        yield results.put(result)


def from_own_oracle(
    own_results: simpy.Store, results: simpy.Store, rounds: Rounds, journal: Journal
) -> ProcessGenerator:
    """Pass its results on, and enter them in the journal as the built-in one enters its own."""
    while True:
        pull, reward = checked_result((yield own_results.get()))
        enter_reward(journal, pull.round, math.nan if reward is None else checks.scalar(reward))
        rounds.time.check_for_rounding()
        rounds.evaluation_ended()
        yield results.put((pull, reward))


def from_own_channel(arrivals: simpy.Store, inbox: Inbox) -> ProcessGenerator:
    while True:
        inbox.put([checked_result((yield arrivals.get()))])


class NewsStore:
    """`parts.arrivals` for a host's learner. `get` gives the `News` of one instant.

    The learner may be busy when its turn comes. The round then lasts until it asks for its news.
    """

    def __init__(self, arrivals: simpy.Store, inbox: Inbox, rounds: Rounds, start: Start) -> None:
        self.put = arrivals.put
        self._inbox, self._rounds, self._start = inbox, rounds, start
        self._next_news: simpy.Process | None = None
        self._arrival = rounds.env.event()
        inbox.on_arrival = self._wake
        self._await_turn()

    def get(self) -> simpy.Event:
        if self._next_news is None or not self._next_news.is_alive:
            self._next_news = self._start(self._gather_news())
        return self._next_news

    def _wake(self) -> None:
        if not self._arrival.triggered:
            self._arrival.succeed()

    def _await_turn(self) -> None:
        def wait(turn: simpy.Event) -> ProcessGenerator:
            if self._rounds.are_left:
                yield self._rounds.next_turn()
            if self._rounds.are_left:
                turn.succeed()

        self._turn = self._rounds.env.event()
        self._start(wait(self._turn))

    def _gather_news(self) -> Generator[simpy.Event, Any, News]:
        rounds = self._rounds
        while True:
            yield self._turn | self._arrival
            yield rounds.time.later_this_instant(Step.LEARN)
            if rounds.run_ended.triggered:
                yield rounds.env.event()  # no more news will ever come
            if is_turn := self._turn.triggered and rounds.are_left:
                rounds.begin_next()
                self._await_turn()
            if is_turn or self._inbox.waiting:
                self._arrival = rounds.env.event()
                return self._inbox.take_all()._replace(turn=is_turn)
            self._turn = rounds.env.event()  # the run ended before the learner took its turn
