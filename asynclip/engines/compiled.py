"""The compiled engine: sets a scenario up for the loop, and serves the loop between its spells."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from asynclip.core.arms import packed, put_playable
from asynclip.core.ends import ends_by_schedule
from asynclip.core.errors import InputError, MiscompiledError, shown
from asynclip.core.jit import address_of, compiled, single
from asynclip.core.streams import stream
from asynclip.engines import wheel as wheels
from asynclip.engines.loop import AGENT_FULL, CLOCK, DONE, PAUSED, WHEEL_FULL, World, advance
from asynclip.engines.timetabled import clocked_delays
from asynclip.harness.driver import own_copy
from asynclip.harness.failures import new_outcomes
from asynclip.harness.jitted import CALLS_OF_EACH, JittedMachine
from asynclip.harness.kernel_agent import runs_as_kernels
from asynclip.harness.protocol import Agent
from asynclip.noise import Function
from asynclip.processes.model import Model
from asynclip.rewards.program import mean_at
from asynclip.runs.assembly import assemble_run
from asynclip.runs.order import Priorities
from asynclip.runs.recommendations import next_mark, recommendation_row
from asynclip.runs.recorder import BLOCK, Recorder, Rounds
from asynclip.runs.run import Run
from asynclip.runs.scenario import (
    Scenario,
    bad_mean,
    landscape_of,
    noise_of,
    scenario_notes,
    space_of,
)
from asynclip.schedules.base import Pulled, lookup
from asynclip.schedules.rules import Recipe, delay_of
from asynclip.usercode.agreement import (
    GOES_ON,
    affordable,
    disagreement,
    is_about_whole_numbers,
    spread_rows,
)
from asynclip.usercode.marks import WRONG_ARM, is_marked

SECONDS_A_CALL = 0.1  # Python sees Ctrl-C only between calls
COMPARED_BLOCKS, COMPARED_ROWS = 12, 24  # in which users' compiled code is compared with its Python


def obstacle(scenario: Scenario | Model, agent: Agent, seed: int) -> str | None:
    """The part that cannot be compiled, if there is one."""
    if isinstance(scenario, Model):
        return "a model is made of SimPy processes"
    clock, delay, noise, mark = scenario.clock, scenario.delay, scenario.noise, "; see asynclip.jit"
    landscape = landscape_of(scenario, seed)
    if not runs_as_kernels(agent) and not is_marked(type(agent)):
        own = type(agent).__module__.startswith("asynclip.")
        return f"the agent {type(agent).__name__} is written in Python{'' if own else mark}"
    if isinstance(noise, Function) and not noise.formula():
        return f"the noise {noise!r} calls a Python function{mark}"
    if clock is not None and (clock.adaptive or delay.adaptive or landscape.failing):
        return f"the clock {clock!r}, or what follows it, depends on the run"
    if callable(scenario.order):
        return "the order is a Python function"
    if not landscape.compiles:
        return f"the reward {scenario.reward!r} calls a Python function{mark}"
    if landscape.failing is not None and not landscape.failing.compiles:
        return f"the failing region is a Python function{mark}"
    if delay.adaptive and _recipe(scenario, seed).broken:
        return f"the delay {delay!r} depends on the run, in a way that only Python can follow"
    return None


def _recipe(scenario: Scenario, seed: int) -> Recipe:
    recipe = Recipe(space_of(scenario))
    scenario.delay.write(recipe, scenario.rounds or 0, stream(seed, "delays"))
    return recipe


def run_compiled(
    scenario: Scenario,
    agent: Agent,
    seed: int,
    full: bool,
    progress: Callable[[int], object],
    more_notes: Callable[[], list[str]],
) -> Run:
    space, notes = space_of(scenario), scenario_notes(scenario)
    trainee = own_copy(agent, scenario.rounds, space, seed)
    horizon, times, ends, recipe = scenario.rounds or 0, None, None, Recipe(space)
    if scenario.clock is not None:
        delays, times, ends, clock_notes = clocked_delays(scenario, scenario.clock, seed)
        horizon, stage, notes = len(delays), lookup(delays, len(delays)), notes + clock_notes
    elif scenario.delay.adaptive:
        recipe = _recipe(scenario, seed)
    else:
        stage = scenario.delay.stage(horizon, stream(seed, "delays"))
    recorder = Recorder(horizon, space, scenario, seed, full)
    machine: Any = (
        trainee.machine if runs_as_kernels(trainee) else JittedMachine(trainee, space.dim)
    )
    loop = _Loop(scenario, seed, machine, recipe, horizon, full, times and times.arrived_at)
    noise, priorities = noise_of(scenario, seed)[0], Priorities(scenario.order, seed)
    compared = set(spread_rows(-(-horizon // BLOCK), COMPARED_BLOCKS))
    stretches = _stretches(horizon, compared) if isinstance(machine, JittedMachine) else set()
    for before in range(0, horizon, BLOCK):
        block = recorder.next_block()
        count = len(block.delays)
        rounds, rules = np.arange(before + 1.0, before + count + 1), loop.world.rules
        if recipe.is_empty:
            block.delays[:] = stage(rounds, None)
        else:
            rules = rules._replace(columns=recipe.columns(rounds))
        ranks = priorities.block(before + 1, count if loop.clock["ranking"][0] else 0)
        loop.world = loop.world._replace(rules=rules, noise=noise.take(count), priorities=ranks)
        loop.clock["before"][0] = before
        while (t := int(loop.clock["t"][0])) < before + count:
            if t in stretches:
                machine.start_stretch()
            mark, next_stretch = next_mark(t), min((s for s in stretches if s > t), default=horizon)
            loop.play(block, min(mark, next_stretch, before + count))
            if loop.clock["t"][0] == mark:
                machine.sync(mark)
                recorder.recommended.append(recommendation_row(trainee, space, mark))
        if before // BLOCK in compared:
            loop.compare_with_python(block)
        if ends is None:
            block.ends[:] = ends_by_schedule(block.delays, horizon - before - 1)
        else:
            block.ends[:] = ends[before : before + count]
        recorder.add(block)
        progress(recorder.played)
    if stretches:
        machine.end_stretch()
    machine.sync(horizon)
    delivered = loop.world.arrival_order[: loop.clock["delivered"][0]]
    return assemble_run(recorder, trainee, "compiled", delivered, notes + more_notes(), times=times)


def _stretches(horizon: int, blocks: set[int]) -> set[int]:
    """The rounds after which a compiled agent is compared with its Python for a while."""
    early = {4**power for power in range(2, 8)}
    starts = {block * BLOCK for block in blocks} | early | {horizon - CALLS_OF_EACH}
    return {start for start in starts if 0 <= start < horizon}


class _Loop:
    """Calls `advance` in short spells, makes room when it asks, and explains what it raises."""

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        machine: Any,
        recipe: Recipe,
        horizon: int,
        full: bool,
        arrived_at: Any,
    ) -> None:
        self._scenario, self._seed, self._space = scenario, seed, space_of(scenario)
        self._machine, self._recipe = machine, recipe
        self._wheel, self._steps = wheels.empty(self._space.dim), 16
        landscape, none = landscape_of(scenario, seed), np.empty(0)
        clock = single(
            CLOCK,
            horizon=horizon,
            is_coin=noise_of(scenario, seed)[1],
            reward_weight=Priorities(scenario.order, seed).reward_weight,
        )
        # A view for each field: reading a NumPy record from Python takes microseconds.
        self.clock, program, rules = (
            {name: clock[name] for name in CLOCK.names or ()},
            landscape.program,
            recipe.rules(),
        )
        self.world = World(
            clock,
            program,
            (landscape.failing or landscape).program,
            rules,
            packed(self._space),
            np.empty(self._space.dim),
            getattr(machine, "outcomes", new_outcomes(0, np.nan, by_rewards=False)),
            none,
            none,
            np.empty(horizon if full else 0, np.int64),
            none if arrived_at is None else arrived_at,
        )
        if not self._space.is_continuous:
            self.clock["playable"][0] = address_of(put_playable, none, none, none)
        if landscape.failing is not None:
            self.clock["fails"][0] = address_of(mean_at, program, 0, none)
            self.clock["floor"][0] = landscape.floor
        if isinstance(scenario.noise, Function):
            self.clock["noise"][0] = scenario.noise.formula()
        if not recipe.is_empty:
            self.clock["delay"][0] = address_of(delay_of, rules, 0, 0, none, 0.0, 0.0)
        if scenario.order != "oldest" or arrived_at is not None:
            due, entries = self._wheel.due, self._wheel.entries
            self.clock["ranking"][0] = address_of(wheels.heapsort, due, 0, entries, none)

    def play(self, block: Rounds, pause: int) -> None:
        machine, self.clock["pause"][0] = self._machine, pause
        spell = compiled(advance, machine.state, self.world, self._wheel, block, 0)
        while True:
            started = time.perf_counter()
            try:
                status = spell(machine.state, self.world, self._wheel, block, self._steps)
            except Exception as error:
                raise self._explained(error, block) from None
            if time.perf_counter() - started > SECONDS_A_CALL:
                self._steps = max(self._steps // 4, 1)
            elif status == PAUSED:
                self._steps *= 2
            if status == AGENT_FULL:
                machine.grow()
                self._steps = min(self._steps, 256)  # a step may now cost far more
            elif status == WHEEL_FULL:
                self._wheel = wheels.doubled(self._wheel)
            elif status == DONE:
                return
            elif status != PAUSED:
                t, row = self._last_pull()
                raise bad_mean(t, block.means[row], self._space.from_unit(block.points[row]))

    def compare_with_python(self, block: Rounds) -> None:
        """The user's noise and delay functions, on some pulls of the block just played."""
        noise, before = self._scenario.noise, int(self.clock["before"][0])
        if not isinstance(noise, Function) and not self._recipe.checks:
            return
        extremes = [int(np.nan_to_num(column).argmax()) for column in (block.rewards, block.delays)]
        for row in affordable(extremes + spread_rows(len(block.delays), COMPARED_ROWS)):
            t, arm = before + row + 1, self._space.from_unit(block.points[row])
            mean, reward = float(block.means[row]), float(block.rewards[row])
            if isinstance(noise, Function) and not np.isnan(reward):
                noise.require_as_in_python(mean, arm, float(self.world.noise[row]), t, reward)
            for check in self._recipe.checks:
                check(t, arm, reward, int(block.outstanding[max(row - 1, 0)]))

    def _last_pull(self) -> tuple[int, int]:
        return int(self.clock["t"][0]), int(self.clock["t"][0] - self.clock["before"][0] - 1)

    def _explained(self, error: Exception, block: Rounds) -> Exception:
        """Compiled code raises with no traceback, so its Python original is called again."""
        (t, row), scenario = self._last_pull(), self._scenario
        if isinstance(self._machine, JittedMachine) and (place := self._machine.place(t)):
            if is_about_whole_numbers(error):
                return disagreement("the agent", f"in its {place}", error, GOES_ON)
            if str(error) == WRONG_ARM:
                return InputError(f"round {t + 1}: {error}. Take off `jit` to see the arm.")
            error.add_note(
                f"asynclip: raised by the agent's {place}. Take off `jit` to see the line."
            )
            return error
        point, arm = block.points[row], self._space.from_unit(block.points[row])
        try:
            mean = landscape_of(scenario, self._seed).mean(t, point)
        except MiscompiledError as cause:
            return cause
        except InputError as cause:
            return InputError(f"round {t}: {cause}")
        except Exception as cause:
            cause.add_note(f"asynclip: in round {t}")
            return cause
        try:
            if isinstance(scenario.noise, Function):
                scenario.noise.reward(mean, arm, self.world.noise[row], t)
            if not self._recipe.is_empty:
                waiting = t - 1 - int(self.clock["delivered"][0])
                seen = Pulled(round=t, arm=arm, reward=block.rewards[row], outstanding=waiting)
                stage = scenario.delay.stage(scenario.rounds or 0, stream(self._seed, "delays"))
                stage(np.array([t], float), seen)
        except Exception as cause:
            return cause
        return disagreement("your code", f"in round {t:,}, at {shown(arm)}", error, GOES_ON)
