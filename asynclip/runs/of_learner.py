"""The `Run` of a learner that a host drives, where no oracle drew the rewards."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from asynclip.journal.ends import Worth
from asynclip.journal.outcomes import as_told
from asynclip.journal.page import Page
from asynclip.problems.scenario import Scenario
from asynclip.runs.assembly import Counting, assemble_run
from asynclip.runs.figures import Window, notes_on_figures
from asynclip.runs.fold import Fold
from asynclip.runs.run import Run
from asynclip.spaces.space import Space
from asynclip.usercode.agreement import or_in_python


class LearnerNow(NamedTuple):
    """What a run needs of its learner, besides the journal."""

    agent: Any
    space: Space
    seed: int
    engine: str
    minimize: bool
    worth: Worth
    now: float  # NaN if it keeps no time
    players: Mapping[str, Any] | None = None  # as for `assemble_run`


def run_of_learner(
    page: Page,
    learner: LearnerNow,
    scenario: Scenario | None,
    notes: Iterable[str],
    window: Window,
) -> Run:
    times = page.column("time")
    counted = slice(int(np.sum(times < window.start)), len(page) - int(np.sum(times >= window.end)))
    host = Counting(learner.worth, window, counted, *page.ages_and_waits(learner.now))
    if learner.engine == "ask_tell" and np.isnan(times).all():
        page = page.without("time")

    def attempt(more_notes: list[str]) -> Run:
        terms = learner.space, scenario, learner.seed
        fold = Fold(len(page), *terms, full=True, minimize=learner.minimize, is_host=True)
        fold.add(page, as_told(page))
        said = [*notes, *more_notes, *notes_on_figures(page.figures, window)]
        return assemble_run(fold, learner.agent, learner.engine, said, host, learner.players)

    return or_in_python(attempt)
