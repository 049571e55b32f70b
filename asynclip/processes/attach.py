"""Joins the three processes, in the host's environment or in one of their own."""

import math
from collections.abc import Callable, Generator
from inspect import isgenerator
from typing import Any

import simpy

from asynclip.core import checks
from asynclip.core.ends import End
from asynclip.core.errors import InputError, shown
from asynclip.core.limits import HORIZON
from asynclip.core.records import Ints
from asynclip.harness.protocol import Agent
from asynclip.learning.outcome import mean_figures
from asynclip.learning.pull import Pull
from asynclip.processes.arrivals import Arrivals
from asynclip.processes.channel import Carrier, channel_process
from asynclip.processes.learner import Learner, learner_process
from asynclip.processes.metronome import Metronome
from asynclip.processes.oracle import Oracle, oracle_process
from asynclip.processes.sorting import sorter
from asynclip.processes.stores import Mailbox
from asynclip.processes.tape import Tape
from asynclip.processes.ties import Story
from asynclip.processes.timekeeper import Timekeeper
from asynclip.runs.assembly import assemble_run
from asynclip.runs.recorder import Recorder, require_recordable
from asynclip.runs.run import Run, warn_of
from asynclip.runs.scenario import Scenario, checked_scenario, scenario_notes, space_of
from asynclip.usercode.state import FirstState

Replacement = Callable[["Parts"], Story]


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
        self.env, self.scenario, horizon = env, checked_scenario(scenario), scenario.rounds
        self.learner = Learner(env, agent, horizon=horizon, space=space_of(scenario), seed=seed)
        self.oracle = Oracle(scenario, seed=seed)
        self.pulls, self.results = Mailbox(env), Mailbox(env)
        self.arrivals: Metronome | Arrivals
        self._clock: Metronome | Timekeeper
        clock, sort = scenario.clock, sorter(scenario.order, self.learner)
        if is_plain := clock is None and not own:
            self.arrivals = self._clock = Metronome(self.results, sort, period, horizon or 0)
            self.arrivals.counts_failures = scenario.fails is not None
        else:
            self.arrivals = arrivals = Arrivals(env, sort, at_ends=clock is None)
            ends: Any = {"period": period, "horizon": horizon, "until": scenario.until or math.inf}
            self._clock = Timekeeper(arrivals, self.results, clock, self.learner.seed, **ends)
        self.learner.time_source, last = self._clock, horizon or HORIZON
        self._channel = Carrier(
            self.learner, scenario.delay, self.arrivals, last=last, by_round=is_plain
        )
        self._own, self._tape = own, Tape()
        if "oracle" in own:
            self.results.on_put += (self._note_result,)
        self._crashed = env.event()
        self._failure: BaseException | None = None

    def _note_result(self, result: tuple[Pull, float | None]) -> None:
        pull, reward = result
        if reward is None:
            self._tape.due[pull.round] = math.inf
        else:
            self._tape.rewards[pull.round] = checks.scalar(reward)

    def _stories(self) -> dict[str, Story]:
        stories = {
            "learner": learner_process(self.learner, self.arrivals, self.pulls),
            "oracle": oracle_process(self.oracle, self.pulls, self._clock.work_on, self._tape),
            "channel": channel_process(self._channel, self.results, self._tape),
        }
        for name, replacement in self._own.items():
            stories[name] = checks.function(replacement, name)(self)
            if not isgenerator(stories[name]):
                raise InputError(
                    f"{name} must be a generator function of the parts, as a SimPy process is, "
                    f"but {shown(replacement)} returned {shown(stories[name])}"
                )
        return stories

    def start(self) -> None:
        for story in self._stories().values():
            self.watch(story)

    def watch(self, story: Story) -> None:
        """Start a process whose failure ends the run."""
        self.env.process(story).callbacks.append(self._note_failure)

    def _note_failure(self, process: Any) -> None:
        # SimPy would raise a copy, made from the exception's arguments and without its traceback.
        if not process.ok:
            process.defused = True
            if self._failure is None:
                self._failure = process.value
                self._crashed.succeed()

    def play(self) -> Generator[simpy.Event, Any, list[str]]:
        """Wait for the end of the run, and return the notes on it."""
        notes = [] if "channel" in self._own else scenario_notes(self.scenario)
        try:
            yield self._clock.done | self._crashed
        except simpy.Interrupt:
            yield from _undisturbed(self._clock.stop())
            of = f" of {self.learner.horizon:,}" if self.learner.horizon else ""
            notes += [f"Interrupted in round {self.learner.round:,}{of}."]
        if self._failure is not None:
            raise self._failure
        return notes + self._clock.notes()

    def record(self, recorder: Recorder, rounds: int) -> Ints:
        """Move the oldest rounds to the recorder, and return the order of their arrivals."""
        history = self.learner.ledger.drain(rounds)
        recorder.add_copy(self._tape.drain(history, recorder.horizon))
        recorder.recommended = history.recommended.tolist()
        self.oracle.forget(rounds)
        return history.ended(End.TOLD)["round"]

    def result(self, notes: list[str], full: bool = True) -> Run:
        learner, history = self.learner, self.learner.history()
        recorder = Recorder(learner.round, learner.space, self.scenario, learner.seed, full)
        recorder.add_all(history.points, *self._tape.complete(history))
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


def _undisturbed(story: Story) -> Story:
    for event in story:
        while not event.processed:
            try:
                yield event
            except simpy.Interrupt:
                continue


class Attachment(simpy.Process):
    """The process that `attach` starts. Its value is the `Run`, and `learner` is at hand."""

    def __init__(self, parts: Parts, state: FirstState) -> None:
        parts.start()
        super().__init__(parts.env, _attached(parts, state))
        self.learner = parts.learner


def _attached(parts: Parts, state: FirstState) -> Generator[simpy.Event, Any, Run]:
    try:
        notes = yield from parts.play()
        run = parts.result(notes + state.notes())
    except Exception:  # not `finally`: a guest that is never finished is closed at any later time
        state.close()
        raise
    state.close()
    return warn_of(run)


def attach(
    env: simpy.Environment,
    scenario: Scenario,
    agent: Agent,
    seed: int = 0,
    period: float = 1.0,
    *,
    learner: Replacement | None = None,
    oracle: Replacement | None = None,
    channel: Replacement | None = None,
) -> Attachment:
    """Start a run in the host's environment, now. A unit of the scenario's time lasts a period.

    Returns a process whose value is the same run that `simulate` gives. An interrupt completes
    the current round and ends the process with the run so far. `learner`, `oracle` and `channel`
    each replace that process with the host's own: a generator function of the `Parts`.
    """
    require_recordable(checked_scenario(scenario).rounds or 0, space_of(scenario).dim)
    given = {"learner": learner, "oracle": oracle, "channel": channel}
    own = {name: process for name, process in given.items() if process is not None}
    state = FirstState(scenario, is_attached=True)
    state.require_fresh_iterators()
    return Attachment(Parts(env, scenario, agent, seed, period, own), state)
