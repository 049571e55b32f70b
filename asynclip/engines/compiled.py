"""The compiled engine: the whole round loop in Numba, on the agents' and rewards' own kernels."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from asynclip.agents.base import Agent, runs_as_kernels
from asynclip.agents.driver import own_copy
from asynclip.agents.machine import NOT_YET, act, observe, release, settle
from asynclip.core.arms import put_playable
from asynclip.core.jit import compiled, kernel, record, single
from asynclip.core.places import is_full
from asynclip.core.records import Ints, Records
from asynclip.core.space import Floats
from asynclip.core.streams import stream
from asynclip.engines import wheel as wheels
from asynclip.engines.timetabled import course_of
from asynclip.engines.wheel import Wheel, collect, put, take
from asynclip.model.order import Priorities
from asynclip.model.recommendations import next_mark, recommendation_row
from asynclip.model.recorder import BLOCK, Recorder, Rounds
from asynclip.model.run import Run
from asynclip.model.scenario import (
    Scenario,
    add_noise,
    bad_mean,
    landscape_of,
    noise_of,
    scenario_notes,
    space_of,
)
from asynclip.noise import BY_FUNCTION
from asynclip.processes.host import Model
from asynclip.rewards.program import Program, mean_at
from asynclip.schedules.base import lookup

DONE, PAUSED, AGENT_FULL, WHEEL_FULL, BAD_MEAN = range(5)
SECONDS_A_CALL = 0.1  # Python sees Ctrl-C only between calls

CLOCK = record(
    t=int,
    before=int,  # the rounds before this block
    delivered=int,
    horizon=int,
    pause=int,  # the round after which to return
    is_coin=bool,
    ranked=bool,
    has_whole=bool,
    reward_weight=float,
)


class World(NamedTuple):
    clock: Records
    program: Program
    scales: Floats
    played: Floats  # room for one point
    noise: Floats
    priorities: Floats
    arrival_order: Ints  # empty in a summary
    arrived_at: Floats  # by round; empty with no clock


@kernel
def advance(state: Any, world: World, wheel: Wheel, block: Rounds, steps: int) -> int:
    """Take up to so many steps, each one pull or one delivery. It resumes where it stopped."""
    clock = world.clock[0]
    for _ in range(steps):
        t = clock.t
        if not settle(state, t):
            return AGENT_FULL
        if wheel.vars[0].due > 0:
            index = take(wheel)
            entry = wheel.entries[index]
            observe(state, t, entry.pulled_at, entry.ticket, wheel.points[index], entry.reward)
            if len(world.arrival_order):
                world.arrival_order[clock.delivered] = entry.pulled_at
            clock.delivered += 1
            continue
        row = t - clock.before
        if t == clock.pause:
            return DONE
        if is_full(wheel.places):
            return WHEEL_FULL
        point = block.points[row]
        ticket = act(state, t + 1, point)
        if ticket == NOT_YET:
            return AGENT_FULL
        t = clock.t = t + 1
        played = put_playable(world.scales, point, world.played) if clock.has_whole else point
        mean = block.means[row] = mean_at(world.program, t, played)
        reward = block.rewards[row] = add_noise(clock.is_coin, mean, world.noise[row])
        if reward != reward:
            return BAD_MEAN
        if block.delays[row] <= clock.horizon - t:
            priority = world.priorities[row] + clock.reward_weight * reward if clock.ranked else 0.0
            put(wheel, t, t + int(block.delays[row]), ticket, point, reward, priority)
        else:
            release(state, ticket)
        block.outstanding[row] = (
            t - clock.delivered - collect(wheel, t, clock.ranked, world.arrived_at)
        )
    return PAUSED


def obstacle(scenario: Scenario | Model, agent: Agent, seed: int) -> str | None:
    """The part that cannot be compiled, if there is one."""
    if isinstance(scenario, Model):
        return "a model is made of SimPy processes"
    if not runs_as_kernels(agent):
        return f"the agent {type(agent).__name__} is written in Python"
    if landscape_of(scenario, seed).program is None:
        return f"the reward {scenario.reward!r} calls a Python function"
    if scenario.noise is not None and scenario.noise.use == BY_FUNCTION:
        return f"the noise {scenario.noise!r} calls a Python function"
    if scenario.delay.adaptive:
        return f"the delay {scenario.delay!r} depends on the run"
    if scenario.clock is not None and scenario.clock.adaptive:
        return f"the clock {scenario.clock!r} depends on the run"
    if callable(scenario.order):
        return "the order is a Python function"
    return None


def run_compiled(
    scenario: Scenario, agent: Agent, seed: int, full: bool, progress: Callable[[int], object]
) -> Run:
    space, notes = space_of(scenario), scenario_notes(scenario)
    trainee = own_copy(agent, scenario.rounds, space, seed)
    if scenario.clock is None:
        horizon, times, lost = scenario.rounds or 0, None, None
        stage = scenario.delay.stage(horizon, stream(seed, "delays"))
    else:
        delays, times, lost, clock_notes = course_of(scenario, scenario.clock, seed)
        horizon, stage, notes = len(delays), lookup(delays, len(delays)), notes + clock_notes
    recorder = Recorder(horizon, space, scenario, seed, full)
    arrived_at = np.empty(0) if times is None else times.arrived_at
    noise, is_coin = noise_of(scenario, seed)
    priorities, ranked = Priorities(scenario.order, seed), scenario.order != "oldest" or bool(times)
    program = landscape_of(scenario, seed).program
    assert program is not None
    clock = single(
        CLOCK,
        horizon=horizon,
        is_coin=is_coin,
        ranked=ranked,
        has_whole=not space.is_continuous,
        reward_weight=priorities.reward_weight,
    )
    arrival_order = np.empty(horizon if recorder.full else 0, np.int64)
    room = space.scales.copy(), np.empty(space.dim)
    loop = _Loop(trainee.machine, recorder.space.dim)
    for before in range(0, horizon, BLOCK):
        block = recorder.next_block()
        count = len(block.delays)
        block.delays[:] = stage(np.arange(before + 1.0, before + count + 1), None)
        clock["before"] = before
        ranks = priorities.block(before + 1, count if ranked else 0)
        world = World(clock, program, *room, noise.take(count), ranks, arrival_order, arrived_at)
        while (t := int(clock["t"][0])) < before + count:
            clock["pause"] = pause = min(mark := next_mark(t), before + count)
            if loop.play(world, block) != DONE:
                t, row = int(clock["t"][0]), clock["t"][0] - before - 1
                raise bad_mean(t, block.means[row], space.from_unit(block.points[row]))
            if pause == mark:
                recorder.recommended.append(recommendation_row(trainee, space, mark))
        recorder.add(block)
        progress(recorder.played)
    trainee.machine.round = horizon
    delivered = arrival_order[: clock["delivered"][0]]
    return recorder.finish(trainee, "compiled", delivered, notes, times, lost)


class _Loop:
    """Calls `advance` in short spells, and makes room when it asks."""

    def __init__(self, machine: Any, dim: int) -> None:
        self.machine, self._wheel, self._steps = machine, wheels.empty(dim), 256

    def play(self, world: World, block: Rounds) -> int:
        machine = self.machine
        call = compiled(advance, machine.state, world, self._wheel, block, 0)
        while True:
            started = time.perf_counter()
            status = call(machine.state, world, self._wheel, block, self._steps)
            if time.perf_counter() - started > SECONDS_A_CALL:
                self._steps = max(self._steps // 4, 1)
            elif status == PAUSED:
                self._steps *= 2
            if status == AGENT_FULL:
                machine.grow()
                self._steps = min(self._steps, 256)  # a step may now cost far more
            elif status == WHEEL_FULL:
                self._wheel = wheels.doubled(self._wheel)
            elif status != PAUSED:
                return status
