"""One run, on the engine that suits it."""

import logging
from collections.abc import Callable

from asynclip.compiled.engine import run_compiled
from asynclip.engines.on_simpy import run_simpy
from asynclip.harness.protocol import Agent, checked_agent
from asynclip.inputs import checks
from asynclip.inputs.errors import InputError
from asynclip.inputs.progress import reporting
from asynclip.inputs.public import public
from asynclip.models.model import Model
from asynclip.notes.note import note
from asynclip.problems.problem import Problem, checked_problem
from asynclip.problems.scenario import Scenario, checked_scenario, space_of
from asynclip.rewards.base import one_search
from asynclip.runs.fold import require_recordable
from asynclip.runs.run import Run, warn_of
from asynclip.streams import Seed, checked_seed
from asynclip.usercode.agreement import or_in_python
from asynclip.usercode.marks import heeds_marks
from asynclip.usercode.state import first_state

ENGINES = ("auto", "simpy", "compiled")
LONG = 100_000  # rounds

_said: set[str] = set()


@public
def simulate(
    scenario: Problem,
    agent: Agent,
    seed: Seed = 0,
    *,
    engine: str = "auto",
    record: str = "full",
    progress: Callable[[int], object] | bool | None = None,
) -> Run:
    """Let an agent play a scenario or your model once, and return what happened.

    In each round the agent pulls an arm, which is to say that it tries one value of the setting.
    It hears the reward after that pull's delay, and learns from it.

    Args:
        scenario: A `Scenario`, or a `Model` of yours.
        agent: One of `asynclip.agents`, or your own `Agent`. A copy is trained, which is
            `run.agent`, so the same agent can be used again.
        seed: A whole number from 0, or a NumPy `SeedSequence`. The same seed gives the same run,
            and other agents on that seed meet the same luck.
        engine: "simpy" runs SimPy processes, and "compiled" gives the same run far faster. "auto"
            takes the compiled engine where it can, and `run.engine` says which it took.
        record: "full" keeps every round. "summary" keeps about 500, whatever the horizon, and its
            totals are still exact.
        progress: True for a bar, or a function that is called now and then with the number of
            rounds played. A `Model` reports no progress.

    Returns:
        The `Run`. Those of its notes that are warnings are also issued as an `AsynclipWarning`.

    Raises:
        InputError: If the agent does not suit the problem or chooses an invalid arm, or a model
            makes no pull or tells none. Also if "compiled" is asked of a `Model`, or of a clock
            under which a duration or a delay depends on the run.
        LimitError: If the record, the outstanding feedback or the agent's cells grow too large.

    Example:
        >>> import asynclip as al
        >>> scenario = al.Scenario(horizon=2_000, reward=al.rewards.Cone(peak=[0.3]), delay=20)
        >>> run = al.simulate(scenario, al.agents.ThompsonZooming(), seed=1)
        >>> run.recommendation.round(1).tolist()
        [0.3]
        >>> run.regret < run.random_regret / 3
        True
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
    return [note("slow_path", cause=cause)]
