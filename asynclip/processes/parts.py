"""Joins the three processes, and makes a `Run` of what they did."""

import copy
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from inspect import isgenerator
from typing import Any, cast

import simpy
from simpy.events import ProcessGenerator

from asynclip.harness.protocol import Agent
from asynclip.inputs import checks
from asynclip.inputs.errors import InputError, shown
from asynclip.inputs.public import Public, public
from asynclip.journal.outcomes import as_drawn
from asynclip.notes.note import note
from asynclip.problems.scenario import Scenario, checked_scenario, scenario_notes, space_of
from asynclip.processes.channel import DelayLine, channel_process
from asynclip.processes.delays import Delays
from asynclip.processes.inbox import Inbox
from asynclip.processes.learner import Learner, learner_process
from asynclip.processes.oracle import Oracle, oracle_process
from asynclip.processes.replacing import (
    NewsStore,
    from_own_channel,
    from_own_oracle,
    pacing_process,
)
from asynclip.processes.rounds import ClockedRounds, Rounds
from asynclip.processes.scenario_time import ScenarioTime, checked_period
from asynclip.processes.servers import Servers
from asynclip.processes.ties import Last, Step
from asynclip.runs.assembly import assemble_run
from asynclip.runs.fold import Fold
from asynclip.runs.run import Run
from asynclip.streams import Seed

Replacement = Callable[["Parts"], ProcessGenerator]


@public
class Parts(Public):
    """What your process is given when it replaces the learner, oracle or channel in `attach`.

    The three processes meet through SimPy stores:

    - The learner gets news from `arrivals`, and tells it to `parts.learner`. When it is its turn,
      it puts `parts.learner.ask()` into `pulls`.
    - The oracle gets a `Pull` from `pulls`, and puts `(pull, reward)` into `results`. The reward is
      None if the feedback is lost, and NaN if the pull failed.
    - The channel gets such a pair from `results`, and puts it into `arrivals` when it is due.

    The learner's news holds all that arrived at one instant. Its `feedback` has pairs
    `(pull, reward)`. Its `never` has pairs `(pull, is_late)`, of feedback that is due only after
    the run if `is_late`, and else is lost. Its `turn` says whether it is time to pull.

    Beside a process of yours, and with no clock, the built-in oracle takes one unit of time over
    each pull.

    Attributes:
        env: Your SimPy environment.
        scenario: The `Scenario` that is played.
        learner: The `Learner`, which holds the agent and keeps the record.
        oracle: The `Oracle`, whose `draw` gives the scenario's reward for a pull.
        pulls: The store from the learner to the oracle.
        results: The store from the oracle to the channel.
        arrivals: The store from the channel to the learner.

    Example:
        >>> import asynclip as al
        >>> import simpy
        >>> def courier(parts):  # carries one result at a time, so they queue
        ...     while True:
        ...         result = yield parts.results.get()
        ...         yield parts.timeout(2)
        ...         yield parts.arrivals.put(result)
        >>> env, scenario = simpy.Environment(), al.Scenario(horizon=8, reward=al.rewards.Cone())
        >>> process = al.attach(env, scenario, al.agents.Uniform(), channel=courier)
        >>> env.run(until=process).delays[:3].tolist()
        [2.0, 3.0, 4.0]
    """

    def __init__(
        self,
        env: simpy.Environment,
        scenario: Scenario,
        agent: Agent,
        seed: Seed,
        period: float,
        own: dict[str, Replacement],
    ) -> None:
        self.env, self.scenario, self._own = env, checked_scenario(scenario), own
        horizon, clock = scenario.rounds, scenario.clock
        self.learner = Learner(
            env,
            agent,
            horizon=horizon,
            space=space_of(scenario),
            seed=seed,
            minimize=scenario.minimize,
        )
        self.oracle = Oracle(scenario, seed=seed)
        self.pulls, self.results = simpy.Store(env), simpy.Store(env)
        self._arrivals = simpy.Store(env)
        self.arrivals: simpy.Store | NewsStore = self._arrivals
        self._journal = self.learner.journal_account.journal
        self._inbox = Inbox(self.learner, scenario.order)
        # Each result then reaches the channel in its pull's round, so delays can be drawn ahead.
        in_step = clock is None and not own
        delays = Delays(scenario.delay, self.learner, self._inbox, by_pull=in_step)
        time = ScenarioTime(env, checked_period(period, env, 0 if clock else horizon or 0))
        self._rounds = (
            ClockedRounds(time, scenario, clock.station, self.oracle.seed)
            if clock
            else Rounds(time, horizon or 0, until=horizon or 0, even="learner" not in own)
        )
        self._line = DelayLine(env, delays, self._rounds, delays.last_round, self._inbox.put)
        self._rounds.on_end = self._line.release
        self._crashed, self._stopped = env.event(), env.event()
        self._servers: Servers | None = None
        self._will_learn = False

    def timeout(self, duration: float) -> simpy.Event:
        """Wait for some of the scenario's time, as in `yield parts.timeout(25)`.

        Use it in place of `env.timeout`. With a period such as 0.1, that may end a rounding error
        after the pull that it was meant to precede.

        Args:
            duration: The units of the scenario's time, 0 or more. Each lasts one period.

        Returns:
            A SimPy event.
        """
        return self._rounds.time.timeout(checks.number(duration, "duration", least=0))

    def start(self) -> None:
        rounds, inbox, own = self._rounds, self._inbox, self._own_processes()
        self.start_process(
            own.get("learner") or learner_process(self.learner, rounds, inbox, self.pulls)
        )
        self.start_process(own.get("oracle") or self._oracle_process())
        self.start_process(
            own.get("channel") or channel_process(self._line, self.results, self._journal)
        )
        if "learner" not in own:
            inbox.on_arrival = self._learn_between_pulls

    def _learn_between_pulls(self) -> None:
        """What arrives with no pull to follow is told once all of its instant is in."""
        if not self._rounds.is_turn_now and not self._will_learn:
            self._will_learn = True
            self._rounds.time.later_this_instant(Step.LEARN).callbacks.append(self._learn)

    def _learn(self, _: simpy.Event) -> None:
        self._will_learn = False
        if not self._rounds.run_ended.triggered:
            with self._guarded():
                self._inbox.tell_all()

    def _oracle_process(self) -> ProcessGenerator:
        rounds, results = self._rounds, self.results
        if (clock := self.scenario.clock) is not None:
            self._servers = Servers(clock.station, rounds, self.oracle.seed, results)
            return self._servers.oracle_process(self.oracle, self.pulls, self._journal)
        if self._own:
            results = simpy.Store(self.env)
            self.start_process(pacing_process(results, self.results, rounds.time, self._stopped))
        return oracle_process(self.oracle, self.pulls, results, self._journal)

    def _own_processes(self) -> dict[str, ProcessGenerator]:
        """What a host's process puts in a store is checked and passed on."""
        if not self._own:
            return {}
        rounds, start, arrivals = self._rounds, self.start_process, self._arrivals
        for_oracle = copy.copy(self)
        for_oracle.results = simpy.Store(self.env)
        start(from_own_oracle(for_oracle.results, self.results, rounds, self._journal))
        start(from_own_channel(arrivals, self._inbox))
        for_learner = copy.copy(for_oracle)
        if "learner" in self._own:
            for_learner.arrivals = NewsStore(arrivals, self._inbox, rounds, start)
        seen_by = {"learner": for_learner, "oracle": for_oracle, "channel": self}
        processes = {}
        for name, replacement in self._own.items():
            processes[name] = checks.function(replacement, name)(seen_by[name])
            if not isgenerator(processes[name]):
                raise InputError(
                    f"{name} must be a generator function of the parts, as a SimPy process is, "
                    f"but {shown(replacement)} returned {shown(processes[name])}"
                )
        return processes

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """An exception ends the run as it is. SimPy would raise a copy, without the traceback."""
        try:
            yield
        except (Exception, KeyboardInterrupt) as error:
            if not self._crashed.triggered:
                self._crashed.succeed(error)
                self._rounds.horizon = self._rounds.current  # the host may catch it, and go on

    def start_process(self, process: ProcessGenerator) -> simpy.Process:
        def guarded() -> ProcessGenerator:
            with self._guarded():
                return (yield from process)
            yield self.env.event()  # those who wait for it must not go on

        return self.env.process(guarded())

    def play(self) -> Generator[simpy.Event, Any, list[str]]:
        """Wait for the end of the run, and return the notes on it."""
        scenario, rounds = self.scenario, self._rounds
        notes = scenario_notes(scenario.replace(delay=None) if "channel" in self._own else scenario)
        stopping = None
        while not (rounds.run_ended.processed or self._crashed.processed):
            try:
                yield rounds.run_ended | self._crashed
            except simpy.Interrupt:
                stopping = stopping or self.start_process(self._stop())
        if self._crashed.triggered:
            raise cast(BaseException, self._crashed.value)
        return notes + self._notes_on_the_end(was_interrupted=stopping is not None)

    def _notes_on_the_end(self, *, was_interrupted: bool) -> list[str]:
        rounds, clock, notes = self._rounds, self.scenario.clock, list[str]()
        pulls, horizon = self.learner.round, self.learner.horizon or 0
        if was_interrupted:
            code = "interrupted" if horizon else "interrupted_endless"
            notes.append(note(code, pulls=pulls, horizon=horizon))
        elif clock is None and pulls < horizon:
            notes.append(note("time_ran_out", pulls=pulls, horizon=horizon))
        if self._own and rounds.time.has_missed_a_tie:
            notes.append(note("missed_tie"))
        if clock and self._servers and isinstance(rounds, ClockedRounds):
            notes += clock.notes(self._servers.total_work, rounds.last_pull)
        return notes

    def _stop(self) -> ProcessGenerator:
        """Make the current round the last, and end it now."""
        if self.scenario.clock is None:  # the round's pull must first reach the channel
            self._rounds.horizon = self._rounds.current
            self._stopped.succeed()
            if self._inbox.waiting:  # for a pull that will not come now
                self._inbox.on_arrival()
            yield Last(self.env, Step.RUN_ENDS)
        self._rounds.end_last()

    def result(self, notes: list[str], full: bool = True) -> Run:
        learner, page = self.learner, self.learner.journal_page()
        terms = learner.space, self.scenario, learner.seed
        fold = Fold(len(page), *terms, full, minimize=learner.minimize)
        fold.add(page, as_drawn(page))
        return assemble_run(fold, learner.agent, "simpy", notes)
