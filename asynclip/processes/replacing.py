"""What joins a host's own process to the built-in ones."""

from collections.abc import Callable, Generator
from typing import Any

import simpy
from simpy.events import ProcessGenerator

from asynclip.inputs import checks
from asynclip.processes.draw_log import DrawLog
from asynclip.processes.inbox import Inbox, News, checked_result
from asynclip.processes.ties import Step
from asynclip.processes.timekeeper import Timekeeper
from asynclip.processes.timeline import Timeline
from asynclip.schedules.timing import NEVER

Start = Callable[[ProcessGenerator], simpy.Process]


def pacing_process(
    drawn: simpy.Store, results: simpy.Store, timeline: Timeline, stopped: simpy.Event
) -> ProcessGenerator:
    """Beside a host's process, the built-in oracle takes one unit of time over each pull."""
    while True:
        result = yield drawn.get()
        yield timeline.timeout_at(timeline.now + 1, Step.WORK_ENDS) | stopped
        yield results.put(result)


def relay_process(
    own_results: simpy.Store, results: simpy.Store, keeper: Timekeeper, log: DrawLog
) -> ProcessGenerator:
    """Pass on the results of a host's oracle, and note them as the built-in one notes its own."""
    while True:
        pull, reward = checked_result((yield own_results.get()))
        if reward is None:
            log.due[pull.round] = NEVER
        else:
            log.rewards[pull.round] = checks.scalar(reward)
        keeper.timeline.check_for_rounding()
        keeper.evaluation_ended()
        yield results.put((pull, reward))


class NewsStore:
    """`parts.arrivals` for a host's learner. `get` gives the `News` of one instant.

    The learner may be busy when its turn comes. The round then lasts until it asks for its news.
    """

    def __init__(self, inbox: Inbox, keeper: Timekeeper, start: Start) -> None:
        self.put = inbox.arrivals.put
        self._inbox, self._keeper, self._start = inbox, keeper, start
        self._next_news: simpy.Process | None = None
        self._await_turn()

    def get(self) -> simpy.Event:
        if self._next_news is None or not self._next_news.is_alive:
            self._next_news = self._start(self._gather_news())
        return self._next_news

    def _await_turn(self) -> None:
        def wait(turn: simpy.Event) -> ProcessGenerator:
            if (yield from self._keeper.wait_for_turn()):
                turn.succeed()

        self._turn = self._keeper.env.event()
        self._start(wait(self._turn))

    def _gather_news(self) -> Generator[simpy.Event, Any, News]:
        keeper, inbox = self._keeper, self._inbox
        while True:
            yield self._turn | inbox.first_arrival
            yield keeper.timeline.later_this_instant(Step.LEARN)
            if keeper.run_ended.triggered:
                yield keeper.env.event()  # no more news will ever come
            if self._turn.triggered and keeper.has_rounds_left:
                yield from keeper.begin_round()
                self._await_turn()
                return inbox.take_all()._replace(turn=True)
            if inbox.first_arrival.triggered:
                return inbox.take_all()
            self._turn = keeper.env.event()  # the run ended before the learner took its turn
