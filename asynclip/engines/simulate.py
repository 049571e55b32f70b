"""One run, on the engine that suits it."""

import logging
from collections.abc import Callable
from typing import Any

from asynclip.core import checks
from asynclip.core.errors import InputError
from asynclip.core.progress import reporting
from asynclip.core.streams import checked_seed
from asynclip.engines.compiled import obstacle, run_compiled
from asynclip.engines.on_simpy import run_simpy
from asynclip.harness.protocol import Agent, checked_agent
from asynclip.processes.model import Model, checked_problem
from asynclip.rewards.base import one_search
from asynclip.runs.recorder import require_recordable
from asynclip.runs.run import Run, warn_of
from asynclip.runs.scenario import Scenario, landscape_of, space_of
from asynclip.usercode.agreement import RAN_IN_PYTHON, or_in_python
from asynclip.usercode.marks import heeds_marks
from asynclip.usercode.state import first_state

ENGINES = ("auto", "simpy", "compiled")
LONG = 100_000  # rounds

_said: set[str] = set()


def simulate(
    scenario: Scenario | Model,
    agent: Agent,
    seed: Any = 0,
    *,
    engine: str = "auto",
    record: str = "full",
    progress: Callable[[int], object] | bool | None = None,
) -> Run:
    """Run a copy of the agent through the scenario, or through a model of yours.

    engine: "simpy", "compiled", or "auto" to compile where that is possible. Both give the same.
    record: "full" keeps every round; "summary" keeps a few hundred, whatever the horizon.
    progress: True for a bar, or a function to call now and then with the rounds played.
    """
    with reporting(progress, "rounds", checked_problem(scenario).rounds) as report:
        run = simulate_without_warnings(
            scenario, agent, seed, engine=engine, record=record, progress=report
        )
    return warn_of(run)


def simulate_without_warnings(
    scenario: Scenario | Model,
    agent: Agent,
    seed: int,
    *,
    engine: str = "auto",
    record: str = "summary",
    progress: Callable[[int], object] | None = None,
) -> Run:
    """`simulate` for work made of many runs: cautions stay in the notes."""
    scenario, agent, seed = checked_problem(scenario), checked_agent(agent), checked_seed(seed)
    full = checks.choice(record, "record", among=("full", "summary")) == "full"
    checks.choice(engine, "engine", among=ENGINES)
    report = progress or (lambda played: None)
    if isinstance(scenario, Model):
        if engine == "compiled":
            raise _cannot_compile(obstacle(scenario, agent, seed))
        return scenario.run(agent, seed, full)
    if full or scenario.clock is not None:
        require_recordable(scenario.rounds or 0, space_of(scenario).dim)

    def attempt(notes: list[str]) -> Run:
        with first_state(scenario) as state, one_search():
            if heeds_marks.get():  # or else this is the same run's second attempt
                state.require_fresh_iterators()
            in_the_way = None if engine == "simpy" else obstacle(scenario, agent, seed)
            if engine == "compiled" and in_the_way:
                raise _cannot_compile(in_the_way, *notes, *landscape_of(scenario, seed).notes)
            if engine != "simpy" and not in_the_way:
                return run_compiled(
                    scenario, agent, seed, full, report, lambda: notes + state.notes()
                )
            notes = notes + _slow_path(scenario, in_the_way)
            return run_simpy(scenario, agent, seed, full, report, lambda: notes + state.notes())

    return or_in_python(attempt)


def _cannot_compile(in_the_way: str | None, *notes: str) -> InputError:
    """A note on code that compiles wrongly says more than that the code is Python."""
    cause = notes[0].removeprefix(RAN_IN_PYTHON) if notes else f"{in_the_way}."
    return InputError(f'engine="compiled" cannot run this: {cause} Use engine="auto".')


def _slow_path(scenario: Scenario, in_the_way: str | None) -> list[str]:
    if not in_the_way or (scenario.rounds or 0) < LONG:
        return []
    note = f"This long run took the slow path, on SimPy, because {in_the_way}."
    if note not in _said and (scenario.rounds or 0) >= 5 * LONG:  # while it can be stopped
        _said.add(note)
        logging.getLogger("asynclip").warning("asynclip: running on SimPy: %s", in_the_way)
    return [note]
