"""Joins the three processes, and makes a `Run` of what they did."""

import copy
from collections.abc import Callable, Generator
from inspect import isgenerator
from typing import Any, cast

import simpy
from simpy.events import ProcessGenerator

from asynclip.core import checks
from asynclip.core.ends import End
from asynclip.core.errors import InputError, shown
from asynclip.core.records import Ints
from asynclip.harness.protocol import Agent
from asynclip.learning.outcome import mean_figures
from asynclip.processes.channel import Delays, channel_process
from asynclip.processes.clocked_rounds import ClockedRounds, QueueRounds, WorkerRounds
from asynclip.processes.draw_log import DrawLog
from asynclip.processes.inbox import Inbox
from asynclip.processes.learner import Learner, learner_process, listener_process
from asynclip.processes.oracle import Oracle, oracle_process
from asynclip.processes.replacing import NewsStore, relay_process
from asynclip.processes.servers import Servers
from asynclip.processes.ties import Last, Step
from asynclip.processes.timekeeper import PunctualRounds, Timekeeper, UnitRounds
from asynclip.processes.timeline import Timeline, checked_period
from asynclip.runs.assembly import assemble_run
from asynclip.runs.recorder import Recorder
from asynclip.runs.run import Run
from asynclip.runs.scenario import Scenario, checked_scenario, scenario_notes, space_of

Replacement = Callable[["Parts"], ProcessGenerator]


class Parts:
    """What a process that replaces one of the three is given.

    The learner puts each pull in `pulls`. The oracle takes it from there, and puts (pull, reward)
    in `results`. The channel takes that, and puts it in `arrivals`, on which the learner waits.
    """

    def __init__(
        self,
        env: simpy.Environment,
        scenario: Scenario,
        agent: Agent,
        seed: int,
        period: float,
        own: dict[str, Replacement],
    ) -> None:
        self.env, self.scenario, self._own = env, checked_scenario(scenario), own
        horizon, clock = scenario.rounds, scenario.clock
        self.learner = Learner(env, agent, horizon=horizon, space=space_of(scenario), seed=seed)
        self.oracle = Oracle(scenario, seed=seed)
        self._inbox = Inbox(env, self.learner, scenario.order)
        self.pulls, self.results = simpy.Store(env), simpy.Store(env)
        self.arrivals: simpy.Store | NewsStore = self._inbox.arrivals

        in_step = clock is None and not own  # each result leaves the oracle in its own round
        self._delays = Delays(scenario.delay, self.learner, self._inbox, by_pull=in_step)
        self._log, self._crashed = DrawLog(), env.event()
        timeline = Timeline(env, checked_period(period, env, 0 if clock else horizon or 0))
        self._keeper: Timekeeper
        if clock is None:
            rounds = UnitRounds if "learner" in own else PunctualRounds
            self._keeper = rounds(timeline, horizon or 0)
        else:
            clocked = WorkerRounds if clock.station.gaps is None else QueueRounds
            self._keeper = clocked(timeline, scenario, clock.station, self.oracle.seed)
            self._servers = Servers(clock.station, self._keeper, self.oracle.seed, self.results)

    def start(self) -> None:
        keeper, inbox, log = self._keeper, self._inbox, self._log
        processes = {
            "learner": learner_process(self.learner, keeper, inbox, self.pulls),
            "oracle": oracle_process(self.oracle, keeper, self.pulls, self.results, log),
            "channel": channel_process(self._delays, keeper, self.results, inbox.arrivals, log),
        }
        if self.scenario.clock is not None:
            processes["oracle"] = self._servers.oracle_process(self.oracle, self.pulls, log)
        if "learner" not in self._own:
            processes["listener"] = listener_process(self.learner, keeper, inbox)
        processes |= self._own_processes()
        self._processes = {name: self.start_process(p) for name, p in processes.items()}

    def _own_processes(self) -> dict[str, ProcessGenerator]:
        if not self._own:
            return {}
        # The host's processes see these same parts, but for the end of a store that needs a helper.
        for_oracle = copy.copy(self)
        for_oracle.results = simpy.Store(self.env)
        self.start_process(relay_process(for_oracle.results, self.results, self._keeper, self._log))
        for_learner = copy.copy(for_oracle)
        if "learner" in self._own:
            for_learner.arrivals = NewsStore(self._inbox, self._keeper, self.start_process)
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

    def start_process(self, process: ProcessGenerator) -> simpy.Process:
        """Its exception ends the run as it is. SimPy would raise a copy, without the traceback."""

        def guarded() -> ProcessGenerator:
            try:
                return (yield from process)
            except Exception as error:
                if not self._crashed.triggered:
                    self._crashed.succeed(error)
            yield self.env.event()  # those who wait for it must not go on

        return self.env.process(guarded())

    def play(self) -> Generator[simpy.Event, Any, list[str]]:
        """Wait for the end of the run, and return the notes on it."""
        scenario, keeper = self.scenario, self._keeper
        notes = scenario_notes(scenario.replace(delay=None) if "channel" in self._own else scenario)
        stopping = None
        while not (keeper.run_ended.processed or self._crashed.processed):
            try:
                yield keeper.run_ended | self._crashed
            except simpy.Interrupt:
                stopping = stopping or self.start_process(self._stop())
        if self._crashed.triggered:
            raise cast(Exception, self._crashed.value)
        if stopping:
            of = f" of {self.learner.horizon:,}" if self.learner.horizon else ""
            notes.append(f"Interrupted in round {self.learner.round:,}{of}.")
        if scenario.clock is not None and isinstance(keeper, ClockedRounds):
            notes += scenario.clock.notes(self._servers.total_work, keeper.last_pull)
        return notes

    def _stop(self) -> ProcessGenerator:
        """Make the current round the last, and end it now."""
        keeper = self._keeper
        if self.scenario.clock is None:  # a round includes the evaluation of its pull
            keeper.horizon = keeper.round
            yield Last(self.env, Step.RUN_ENDS)
            if "oracle" not in self._own and keeper.evaluated < self.learner.round:
                self._processes["oracle"].interrupt()
            yield Last(self.env, Step.LAST_ROUND_ENDS)
        keeper.end_last_round()

    def record(self, recorder: Recorder, rounds: int) -> Ints:
        """Move the oldest rounds to the recorder, and return the order of their arrivals."""
        history = self.learner.ledger.drain(rounds)
        recorder.add_copy(self._log.drain(history, recorder.horizon))
        recorder.recommended = history.recommended.tolist()
        self.oracle.forget(rounds)
        return history.ended(End.TOLD)["round"]

    def result(self, notes: list[str], full: bool = True) -> Run:
        learner, history = self.learner, self.learner.history()
        if "oracle" not in self._own:
            for pull in self.pulls.items:  # a host's learner has pulled faster than it works
                self.oracle.draw_into(self._log, pull)
        recorder = Recorder(learner.round, learner.space, self.scenario, learner.seed, full)
        recorder.add_all(history.points, *self._log.complete(history))
        recorder.recommended = history.recommended.tolist()
        order = history.ended(End.TOLD)["round"].copy()
        return assemble_run(
            recorder,
            learner.agent,
            "simpy",
            order,
            notes,
            times=history.times(),
            losses=history.losses(),
            figures=mean_figures(history),
        )
