"""The compiled engine: plays a scenario block by block."""

from collections.abc import Callable
from typing import Any

from asynclip.compiled.callbacks import PythonMachine
from asynclip.compiled.serving import NOTHING, Loop
from asynclip.compiled.timetabled import ClockedDelays
from asynclip.harness.abilities import Abilities
from asynclip.harness.driver import own_copy
from asynclip.harness.jitted import CALLS_OF_EACH, JittedMachine
from asynclip.harness.kernel_agent import runs_as_kernels
from asynclip.harness.protocol import Agent
from asynclip.inputs.arrays import Floats
from asynclip.journal.outcomes import as_scheduled
from asynclip.kernels.jit import compiled
from asynclip.problems.scenario import Scenario, scenario_notes, space_of
from asynclip.runs.assembly import assemble_run
from asynclip.runs.fold import BLOCK, Fold
from asynclip.runs.recommendations import next_mark, recommendation_row
from asynclip.runs.run import Run
from asynclip.spaces.space import Box, Space
from asynclip.usercode.agreement import spread_rows
from asynclip.usercode.marks import is_marked

COMPARED_BLOCKS = 12  # in which users' compiled code is compared with its Python


def run_compiled(
    scenario: Scenario,
    agent: Agent,
    seed: int,
    full: bool,
    progress: Callable[[int], object],
    more_notes: Callable[[], list[str]],
) -> Run:
    space, notes = space_of(scenario), scenario_notes(scenario)
    trainee = own_copy(agent, scenario.rounds, space, seed, scenario.minimize)
    machine = _machine_of(trainee, space)
    clocked = ClockedDelays(scenario, scenario.clock, seed) if scenario.clock else None
    horizon = len(clocked.delays) if clocked else scenario.rounds or 0
    mirror = Abilities(trainee).mirror if scenario.minimize else None
    loop = Loop(scenario, seed, machine, mirror, horizon, clocked)
    fold = Fold(horizon, space, scenario, seed, full, minimize=scenario.minimize)
    if fold.regret is not None:
        fold.regret.add_up = compiled(_running_total, NOTHING, 0.0)
    compared = set(spread_rows(-(-horizon // BLOCK), COMPARED_BLOCKS))
    checks = _agent_checks(horizon, compared) if isinstance(machine, JittedMachine) else set()
    for before in range(0, horizon or 1, BLOCK):  # a run with no pull has an empty page
        after, recommended = min(before + BLOCK, horizon), []
        loop.start_block(after - before)
        while (t := loop.round) < after:
            if t in checks:
                machine.start_stretch()
            mark = next_mark(t)  # where the agent is asked for its recommendation
            loop.play(min(mark, after, *(check for check in checks if check > t)))
            if loop.round == mark:
                machine.sync(mark)
                recommended.append(recommendation_row(trainee, space, mark))
        page = loop.page(recommended)
        if before // BLOCK in compared:
            loop.compare_with_python(page)
        page = clocked.timed(page) if clocked else page
        fold.add(page, as_scheduled(page, horizon))
        progress(after)
    if checks:
        machine.end_stretch()
    machine.sync(horizon)
    notes += [*(clocked.notes if clocked else ()), *more_notes()]
    return assemble_run(fold, trainee, "compiled", notes)


def _running_total(gaps: Floats, total: float) -> float:
    """`np.cumsum` would take a twentieth of a compiled run's time."""
    for at in range(len(gaps)):
        gaps[at] = total = total + gaps[at]
    return total


def _machine_of(agent: Agent, space: Space) -> Any:
    """What holds the state on which the loop calls `act` and `observe`."""
    if runs_as_kernels(agent):
        return agent.machine
    is_constrained = isinstance(space, Box) and space.constraint  # which only Python can ask
    if is_marked(type(agent)) and not is_constrained:
        return JittedMachine(agent, space)
    return PythonMachine(agent, space)


def _agent_checks(horizon: int, blocks: set[int]) -> set[int]:
    """The rounds after which a compiled agent is compared with its Python, for a stretch."""
    early = {4**power for power in range(2, 8)}
    starts = {block * BLOCK for block in blocks} | early | {horizon - CALLS_OF_EACH}
    return {start for start in starts if 0 <= start < horizon}
