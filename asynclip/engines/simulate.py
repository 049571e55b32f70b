"""One run, on the engine that suits it."""

import logging
from collections.abc import Callable

from asynclip.core import checks
from asynclip.core.errors import InputError
from asynclip.core.progress import reporting
from asynclip.core.streams import Seed, checked_seed
from asynclip.engines.compiled import run_compiled
from asynclip.engines.on_simpy import run_simpy
from asynclip.harness.protocol import Agent, checked_agent
from asynclip.processes.model import Model
from asynclip.rewards.base import one_search
from asynclip.runs.problem import Problem, checked_problem
from asynclip.runs.recorder import require_recordable
from asynclip.runs.run import Run, warn_of
from asynclip.runs.scenario import Scenario, checked_scenario, space_of
from asynclip.usercode.agreement import or_in_python
from asynclip.usercode.marks import heeds_marks
from asynclip.usercode.state import first_state

ENGINES = ("auto", "simpy", "compiled")
LONG = 100_000  # rounds

_said: set[str] = set()


def simulate(
    scenario: Problem,
    agent: Agent,
    seed: Seed = 0,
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
    scenario: Problem,
    agent: Agent,
    seed: Seed,
    *,
    engine: str = "auto",
    record: str = "summary",
    progress: Callable[[int], object] | None = None,
) -> Run:
    """`simulate` for work made of many runs: cautions stay in the notes."""
    scenario, agent, seed = checked_problem(scenario), checked_agent(agent), checked_seed(seed)
    full = checks.choice(record, "record", among=("full", "summary")) == "full"
    checks.choice(engine, "engine", among=ENGINES)
    if engine == "compiled" and (cause := scenario.why_not_compiled):
        raise InputError(f'engine="compiled" cannot run this: {cause}. Use engine="auto".')
    if isinstance(scenario, Model):  # it is its own engine
        return scenario.run(agent, seed, full)
    return _run(checked_scenario(scenario), agent, seed, engine, full, progress or (lambda t: None))


def _run(
    scenario: Scenario,
    agent: Agent,
    seed: int,
    engine: str,
    full: bool,
    progress: Callable[[int], object],
) -> Run:
    if full or scenario.clock is not None:
        require_recordable(scenario.rounds or 0, space_of(scenario).dim)
    play = run_simpy if engine == "simpy" or scenario.why_not_compiled else run_compiled
    slow = _notes_on_the_slow_path(scenario) if engine == "auto" else []

    def attempt(notes: list[str]) -> Run:
        with first_state(scenario) as state, one_search():
            if heeds_marks.get():  # or else this is the same run's second attempt
                state.require_fresh_iterators()
            return play(scenario, agent, seed, full, progress, lambda: notes + slow + state.notes())

    return or_in_python(attempt)


def _notes_on_the_slow_path(scenario: Scenario) -> list[str]:
    cause, rounds = scenario.why_not_compiled, scenario.rounds or 0
    if cause is None or rounds < LONG:
        return []
    if cause not in _said and rounds >= 5 * LONG:  # while it can still be stopped
        _said.add(cause)
        logging.getLogger("asynclip").warning("asynclip: running on SimPy: %s", cause)
    return [f"This long run took the slow path, on SimPy, because {cause}."]
