"""The SimPy engine: the three processes in an environment of their own."""

from collections.abc import Callable
from typing import Any

import simpy

from asynclip.harness.protocol import Agent
from asynclip.journal.outcomes import as_scheduled
from asynclip.problems.scenario import Scenario
from asynclip.processes.parts import Parts
from asynclip.runs.assembly import assemble_run
from asynclip.runs.fold import BLOCK, Fold
from asynclip.runs.run import Run


def run_simpy(
    scenario: Scenario,
    agent: Agent,
    seed: int,
    full: bool,
    progress: Callable[[int], object],
    more_notes: Callable[[], list[str]],
) -> Run:
    env = simpy.Environment()
    parts = Parts(env, scenario, agent, seed, period=1, own={})
    parts.start()
    whole = env.process(parts.play())
    learner = parts.learner
    if scenario.clock is not None:  # an old pull may still be in line, so no page is final

        def report_now_and_then() -> None:
            if (played := learner.round) % BLOCK == BLOCK - 1:
                progress(played)

        learner.before_pull += (report_now_and_then,)
        notes: Any = env.run(until=whole)
        progress(learner.round)
        return parts.result(notes + more_notes(), full)

    horizon, journal = scenario.rounds or 0, learner.journal_account.journal
    fold = Fold(horizon, learner.space, scenario, seed, full, minimize=learner.minimize)

    def turn_page() -> None:
        page = journal.turn_page().without("time")  # with no clock, the time is the round
        fold.add(page, as_scheduled(page, horizon))
        parts.oracle.forget(len(page))
        progress(fold.played)

    def turn_a_full_page() -> None:
        if journal.round == fold.played + BLOCK:
            turn_page()

    learner.before_pull += (turn_a_full_page,)
    notes = env.run(until=whole)
    turn_page()
    return assemble_run(fold, learner.agent, "simpy", notes + more_notes())
