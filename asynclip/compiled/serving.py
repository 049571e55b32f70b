"""Sets a scenario up for the compiled loop, and serves the loop whenever it returns."""

import time
from typing import Any

import numpy as np

from asynclip.compiled import wheel as wheels
from asynclip.compiled.callbacks import Callbacks, was_raised_in_python
from asynclip.compiled.loop import VARS, Block, Inputs, Stop, advance
from asynclip.compiled.timetabled import ClockedDelays
from asynclip.harness.failures import new_outcomes
from asynclip.harness.jitted import JittedMachine
from asynclip.harness.machine import Machine
from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError, shown
from asynclip.journal.page import ARRIVAL, Page
from asynclip.kernels.jit import address_of, compiled, single
from asynclip.noise import Function
from asynclip.problems.order import Priorities
from asynclip.problems.scenario import (
    Scenario,
    bad_mean,
    landscape_of,
    mean_in_round,
    mean_of_a_failure,
    noise_of,
    space_of,
)
from asynclip.rewards.means import MeanRewards
from asynclip.rewards.program import Program, mean_at
from asynclip.schedules.base import Pulled, lookup
from asynclip.schedules.rules import Recipe, Rules, delay_of
from asynclip.spaces.arms import packed, put_playable
from asynclip.spaces.space import Box
from asynclip.streams import stream
from asynclip.usercode.agreement import (
    GOES_ON,
    affordable,
    disagreement,
    is_about_whole_numbers,
    spread_rows,
)
from asynclip.usercode.marks import WRONG_ARM, WRONG_INDEX

SECONDS_A_CALL = 0.1  # Python sees Ctrl-C only between calls
COMPARED_ROWS = 24  # of a block, in which users' compiled code is compared with its Python
NOTHING = np.empty(0)


class Loop:
    """Calls `advance` again and again, makes room when it asks, and explains what it raises."""

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        machine: Any,
        mirror: float | None,
        horizon: int,
        clocked: ClockedDelays | None,
    ) -> None:
        arrived_at = clocked.arrives_at if clocked else NOTHING
        self._scenario, self._seed, self._space = scenario, seed, space_of(scenario)
        self._machine, self._callbacks = machine, Callbacks(self._space)
        self._wheel, self._steps = wheels.empty(self._space.cube_dim), 16
        self._block = self._room_for(0)
        self._priorities = Priorities(scenario.order, seed, scenario.minimize)
        self._draws, is_coin = noise_of(scenario, seed)
        values = single(
            VARS, horizon=horizon, is_coin=is_coin, reward_weight=self._priorities.reward_weight
        )
        # A view for each field: reading a NumPy record from Python takes microseconds.
        self._vars = {name: values[name] for name in VARS.names or ()}
        self._vars["sign"][0], self._vars["mirror"][0] = (1, 0) if mirror is None else (-1, mirror)
        landscape = landscape_of(scenario, seed)
        program = self._program(landscape)
        self._inputs = Inputs(
            vars=values,
            program=program,
            failing=program if landscape.failing is None else self._program(landscape.failing),
            rules=self._set_up_delays(clocked, horizon),
            space=packed(self._space),
            noise_numbers=self._set_up_noise(),
            played=np.empty(self._space.cube_dim),
            outcomes=(
                machine.outcomes
                if isinstance(machine, Machine)
                else new_outcomes(0, np.nan, by_rewards=False)  # a failure stays NaN
            ),
            draws=NOTHING,
            priorities=NOTHING,
            arrived_at=arrived_at,
        )
        if isinstance(self._space, Box) and not self._space.is_continuous:
            self._vars["playable"][0] = address_of(put_playable, NOTHING, NOTHING, NOTHING)
        if landscape.failing is not None:
            self._vars["fails"][0] = address_of(mean_at, program, 0, NOTHING)
            self._vars["floor"][0] = mean_of_a_failure(scenario, seed)
        if scenario.order != "oldest" or len(arrived_at):
            due, entries = self._wheel.due, self._wheel.entries
            self._vars["sorter"][0] = address_of(wheels.heapsort, due, 0, entries, NOTHING)
        if callable(key := scenario.order):
            self._vars["ranker"][0] = self._callbacks.rank_by(key, lambda: self._wheel, arrived_at)

    def _program(self, means: MeanRewards) -> Program:
        return means.program if means.compiles else self._callbacks.program(means.working_mean)

    def _set_up_noise(self) -> Floats:
        noise, numbers = self._scenario.noise, packed(self._space)
        self._marked_noise = None
        if isinstance(noise, Function) and (formula := noise.formula()):
            self._vars["noise"][0], self._marked_noise = formula, noise
        elif isinstance(noise, Function):
            self._vars["noise"][0], numbers = self._callbacks.noise(noise)
        return numbers

    def _set_up_delays(self, clocked: ClockedDelays | None, horizon: int) -> Rules:
        """They come in blocks from a stage, or pull by pull from a recipe or from Python."""
        schedule, self._recipe, self._stage = self._scenario.delay, Recipe(self._space), None
        if not schedule.adaptive:
            rng = stream(self._seed, "delays")
            self._stage = (
                lookup(clocked.delays, horizon) if clocked else schedule.stage(horizon, rng)
            )
            return self._recipe.rules()
        schedule.write(self._recipe, horizon, stream(self._seed, "delays"))
        rules = self._recipe.rules()
        if self._recipe.needs_python:
            self._recipe = Recipe(self._space)
            rules = self._callbacks.rules(schedule.stage(horizon, stream(self._seed, "delays")))
        self._vars["delay"][0] = address_of(delay_of, rules, 0, 0, NOTHING, 0.0, 0.0)
        return rules

    @property
    def round(self) -> int:
        """The last that was pulled."""
        return int(self._vars["t"][0])

    def _room_for(self, count: int) -> Block:
        """All that is in the wheel now may arrive too."""
        points, columns = np.empty((count, self._space.cube_dim)), np.empty((3, count))
        arrivals = np.empty(count + len(self._wheel.entries), ARRIVAL)
        arrivals["time"] = np.nan
        return Block(
            points, columns[0], columns[1], columns[2], np.empty(count, np.int64), arrivals
        )

    def start_block(self, count: int) -> None:
        """Draw all that does not depend on the run, for so many rounds."""
        before, rules = self.round, self._inputs.rules
        if len(self._block.arrivals) < count + len(self._wheel.entries):
            self._block = self._room_for(count)
        rounds = np.arange(before + 1.0, before + count + 1)
        if self._stage is not None:
            self._block.delays[:count] = self._stage(rounds, None)
        else:
            rules = rules._replace(columns=self._recipe.columns(rounds))
        ranks = self._priorities.block(before + 1, count if self._vars["sorter"][0] else 0)
        draws = self._draws.take(count)
        self._inputs = self._inputs._replace(rules=rules, draws=draws, priorities=ranks)
        self._vars["before"][0], self._vars["arrived"][0] = before, 0

    def page(self, recommended: list[list[float]]) -> Page:
        """Of the block just played. The next block overwrites its arrays."""
        before, block = int(self._vars["before"][0]), self._block
        columns = zip(("point", "mean", "reward", "delay", "outstanding"), block, strict=False)
        pulls = {name: column[: self.round - before] for name, column in columns}
        return Page(
            pulls, block.arrivals[: self._vars["arrived"][0]], before, recommended=recommended
        )

    def play(self, last_round: int) -> None:
        machine, block, self._vars["pause"][0] = self._machine, self._block, last_round
        go_on = compiled(advance, machine.state, self._inputs, self._wheel, block, 0)
        while True:
            started = time.perf_counter()
            try:
                stop = go_on(machine.state, self._inputs, self._wheel, block, self._steps)
            except Exception as error:
                if was_raised_in_python(error):
                    raise  # with its traceback, and a note of its round
                raise self._explained(error, block) from None
            if time.perf_counter() - started > SECONDS_A_CALL:
                self._steps = max(self._steps // 4, 1)
            elif stop == Stop.OUT_OF_STEPS:
                self._steps *= 2
            if stop == Stop.DONE:
                return
            if stop == Stop.AGENT_FULL:
                machine.grow()
                self._steps = min(self._steps, 256)  # a step may now cost far more
            elif stop == Stop.WHEEL_FULL:
                self._wheel = wheels.doubled(self._wheel)
            elif stop == Stop.BAD_MEAN:
                arm = self._space.from_unit(block.points[self._last_row])
                raise bad_mean(self.round, block.means[self._last_row], arm)

    @property
    def _last_row(self) -> int:
        return self.round - int(self._vars["before"][0]) - 1

    def compare_with_python(self, page: Page) -> None:
        """The user's compiled noise and delay functions, on some pulls of the block just played."""
        noise, block = self._marked_noise, self._block
        if noise is None and not self._recipe.checks:
            return
        extremes = [int(np.nan_to_num(page.pulls[name]).argmax()) for name in ("reward", "delay")]
        for row in affordable(extremes + spread_rows(len(page), COMPARED_ROWS)):
            t, arm = page.before + row + 1, self._space.from_unit(block.points[row])
            mean, reward = float(block.means[row]), float(block.rewards[row])
            if noise is not None and not np.isnan(reward):
                noise.require_as_in_python(mean, arm, float(self._inputs.draws[row]), t, reward)
            for check in self._recipe.checks:
                check(t, arm, reward, int(block.outstanding[max(row - 1, 0)]))

    def _explained(self, error: Exception, block: Block) -> Exception:
        """Compiled code raises with no traceback, so its Python original is called again."""
        t, row, scenario = self.round, self._last_row, self._scenario
        if isinstance(self._machine, JittedMachine) and (
            method := self._machine.method_under_way(t)
        ):
            if is_about_whole_numbers(error):
                return disagreement("the agent", f"in its {method}", error, GOES_ON)
            if str(error) in (WRONG_ARM, WRONG_INDEX):
                return InputError(f"round {t + 1}: {error}. Take off `jit` to see the arm.")
            error.add_note(
                f"asynclip: raised by the agent's {method}. Take off `jit` to see the line."
            )
            return error
        point, arm = block.points[row], self._space.from_unit(block.points[row])
        try:
            mean = mean_in_round(landscape_of(scenario, self._seed).mean, t, point)
            if self._marked_noise is not None:
                self._marked_noise.reward(mean, arm, self._inputs.draws[row], t)
            if not self._recipe.is_empty:
                waiting = t - 1 - int(self._vars["delivered"][0])
                reward, index = block.rewards[row], self._space.index_at(point)
                seen = Pulled(round=t, arm=arm, reward=reward, outstanding=waiting, index=index)
                stage = scenario.delay.stage(scenario.rounds or 0, stream(self._seed, "delays"))
                stage(np.array([t], float), seen)
        except Exception as cause:
            return cause
        return disagreement("your code", f"in round {t:,}, at {shown(arm)}", error, GOES_ON)
