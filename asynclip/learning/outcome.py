"""A learner's history as a `Run`."""

import math
from collections.abc import Iterable, Iterator, Mapping
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from asynclip.inputs.arrays import Floats
from asynclip.journal.ends import End, Worth
from asynclip.learning.ledger import History
from asynclip.notes.note import note
from asynclip.problems.scenario import Scenario
from asynclip.runs.assembly import HostFacts, assemble_run
from asynclip.runs.recorder import Recorder
from asynclip.runs.run import Run
from asynclip.spaces.space import Space
from asynclip.usercode.agreement import or_in_python


class LearnerFacts(NamedTuple):
    """What a run needs of its learner, besides the history."""

    agent: Any
    space: Space
    seed: int
    engine: str
    minimize: bool
    worth: Worth
    now: float  # NaN if it keeps no time
    players: Mapping[str, Any] | None = None  # as for `assemble_run`


class Window(NamedTuple):
    """The simulated time that counts: from `start` on, and before `end`."""

    start: float = -math.inf
    end: float = math.inf


ALL_TIME = Window()


def run_of_learner(
    history: History,
    learner: LearnerFacts,
    scenario: Scenario | None,
    notes: Iterable[str],
    window: Window,
) -> Run:
    return or_in_python(lambda more: _run(history, learner, scenario, [*notes, *more], window))


def _run(
    history: History,
    learner: LearnerFacts,
    scenario: Scenario | None,
    notes: list[str],
    window: Window,
) -> Run:
    count, told = len(history.points), history.ended(End.TOLD)
    recorder = Recorder(
        count, learner.space, scenario, learner.seed, True, minimize=learner.minimize, is_host=True
    )
    recorder.add_all(history.points, None, history.rewards(), history.delays(), history.ends())
    recorder.recommended = history.recommended.tolist()

    early, late = np.sum(history.pulled_at < window.start), np.sum(history.pulled_at >= window.end)
    counted = slice(int(early), count - int(late))
    has_time = learner.engine != "ask_tell" or not np.isnan(history.pulled_at).all()
    return assemble_run(
        recorder,
        learner.agent,
        learner.engine,
        told["round"].copy(),
        [*notes, *_notes_on_figures(history, window)],
        times=history.times() if has_time else None,
        losses=history.losses(),
        figures=mean_figures(history, window),
        host=HostFacts(learner.worth, counted, *history.ages_and_waits(learner.now)),
        players=learner.players,
    )


def _figures_within(history: History, window: Window) -> Iterator[tuple[str, Floats]]:
    for name, rows in history.figures.items():
        times, values = rows.T  # the time is NaN for a figure of the whole run
        yield name, values[~((times < window.start) | (times >= window.end))]


def mean_figures(history: History, window: Window = ALL_TIME) -> dict[str, float]:
    known = {name: values[~np.isnan(values)] for name, values in _figures_within(history, window)}
    return {name: fmean(values) for name, values in known.items() if len(values)}


def _notes_on_figures(history: History, window: Window) -> Iterator[str]:
    for name, values in _figures_within(history, window):
        if not len(values):
            yield note("figure_missing", name=name)
        elif missing := int(np.isnan(values).sum()):
            yield note("figure_nan", name=name, count=missing, records=len(values))
