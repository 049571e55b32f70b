"""One run, on the engine that suits it."""

import logging
from collections.abc import Callable
from typing import Any

import attrs

from asynclip.agents.base import Agent, checked_agent
from asynclip.core import checks
from asynclip.core.errors import InputError
from asynclip.core.progress import reporting
from asynclip.core.streams import checked_seed
from asynclip.engines.compiled import obstacle, run_compiled
from asynclip.engines.on_simpy import run_simpy
from asynclip.model.recorder import require_recordable
from asynclip.model.run import Run, warn_of
from asynclip.model.scenario import Scenario, space_of
from asynclip.processes.host import Model, checked_problem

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
        run = quietly(scenario, agent, seed, engine=engine, record=record, progress=report)
    return warn_of(run)


def quietly(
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
    in_the_way = None if engine == "simpy" else obstacle(scenario, agent, seed)
    if engine == "compiled" and in_the_way:
        raise InputError(f'engine="compiled" cannot run this: {in_the_way}. Use engine="auto".')
    if isinstance(scenario, Model):
        return scenario.run(agent, seed, full)
    run = run_simpy if engine == "simpy" or in_the_way else run_compiled
    if full or scenario.clock is not None:
        require_recordable(scenario.rounds or 0, space_of(scenario).dim)
    notes: tuple[str, ...] = ()
    if in_the_way and engine == "auto" and (scenario.rounds or 0) >= LONG:
        notes = (f"This long run took the slow path, on SimPy, because {in_the_way}.",)
        if notes[0] not in _said and (scenario.rounds or 0) >= 5 * LONG:  # while it can be stopped
            _said.add(notes[0])
            logging.getLogger("asynclip").warning("asynclip: running on SimPy: %s", in_the_way)
    done = run(scenario, agent, seed, full, progress or (lambda played: None))
    return attrs.evolve(done, notes=done.notes + notes) if notes else done
