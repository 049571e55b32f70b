"""The delay channel. `simulate`, `attach` and a host's `Channel` all send feedback through it."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, Protocol

import simpy
from simpy.events import ProcessGenerator

from asynclip.journal.journal import Journal
from asynclip.journal.pull import Pull
from asynclip.processes.delays import Delays
from asynclip.processes.inbox import NOT_IN_TIME, Result
from asynclip.schedules.timing import NEVER


def channel_process(line: "DelayLine", results: simpy.Store, journal: Journal) -> ProcessGenerator:
    """Take what leaves the oracle, and send it on its way."""
    delays = journal.columns["delay"]
    while True:
        pull, reward = yield results.get()
        due = line.rounds.current + line.send(pull, reward)
        delays[pull.round] = due - pull.round  # with any rounds that it spent in the oracle


class Calendar(Protocol):
    """A scenario's `Rounds`, or a host's `Periods`."""

    is_prompt: bool

    @property
    def current(self) -> int: ...
    def until_end_of(self, t: float) -> float | None: ...


class DelayLine:
    """Feedback that is sent in round t, with the delay d_t, arrives at the end of round t + d_t."""

    def __init__(
        self,
        env: simpy.Environment,
        delays: Delays,
        rounds: Calendar,
        last_round: float,
        arrive: Callable[[list[Result]], None],
    ) -> None:
        self._env, self._delays, self.rounds = env, delays, rounds
        self._last_round, self._arrive = last_round, arrive
        self._in_transit: dict[float, list[Result]] = defaultdict(list)  # by the round it is due
        self._timeouts: dict[float, simpy.Timeout] = {}
        self.last_ended = 0  # the latest round whose timeout is over

    def send(self, pull: Pull, reward: float | None) -> float:
        t = self.rounds.current
        delay = self._delays.draw(pull, reward, t)
        if t + delay > self._last_round:
            self._arrive([(pull, None if delay == NEVER else NOT_IN_TIME)])
        elif delay == 0 and self.rounds.is_prompt:
            self._arrive([(pull, reward)])
        else:
            self._in_transit[t + delay].append((pull, reward))
            self.end_of(t + delay)
        return delay

    def end_of(self, due: float) -> Any:
        """The timeout that all feedback of that round shares.

        There is none if the round's end is not known yet, as under a clock. `Rounds` then calls
        `release` at that end.
        """
        if due not in self._timeouts and (wait := self.rounds.until_end_of(due)) is not None:
            self._timeouts[due] = self._env.timeout(wait, int(due))
            self._timeouts[due].callbacks.append(self._timed_out)
        return self._timeouts.get(due)

    def _timed_out(self, timeout: Any) -> None:
        self.last_ended = due = timeout.value
        del self._timeouts[due]
        self.release(due)

    def release(self, due: int) -> None:
        if due in self._in_transit:
            self._arrive(self._in_transit.pop(due))
