"""The round loop in Numba. What only some runs need is called by address, and compiled apart."""

import math
from enum import IntEnum, auto
from typing import Any, NamedTuple

from asynclip.compiled.wheel import Wheel, collect, put, take
from asynclip.harness.failures import reward_to_learn
from asynclip.harness.machine import NOT_YET, act, observe, release, settle
from asynclip.inputs.arrays import Floats, Ints, Records
from asynclip.journal.ends import End
from asynclip.kernels.jit import call, call_python, kernel, record
from asynclip.kernels.slots import is_full
from asynclip.problems.scenario import add_noise
from asynclip.rewards.program import Program, mean_at
from asynclip.schedules.rules import Rules


class Stop(IntEnum):
    """Why the loop returned."""

    DONE = auto()
    OUT_OF_STEPS = auto()
    AGENT_FULL = auto()
    WHEEL_FULL = auto()
    BAD_MEAN = auto()


VARS = record(
    t=int,
    before=int,  # the rounds before this block
    delivered=int,  # rewards, in the whole run
    arrived=int,  # rows of arrivals in this block
    horizon=int,
    pause=int,  # the round after which to return
    is_coin=bool,
    reward_weight=float,
    sign=float,  # the agent hears mirror + sign × reward, which turns a cost into a reward
    mirror=float,
    floor=float,  # the mean of an arm that fails
    # Addresses, or 0 where a run has no need of them:
    playable=int,
    fails=int,
    noise=int,
    delay=int,
    ranker=int,  # a Python function that gives priorities to what is due, by the user's key
    sorter=int,  # puts what is due in the order of those priorities
)


class Inputs(NamedTuple):
    """All that the loop reads and writes, besides the agent, the wheel and the block."""

    vars: Records
    program: Program
    failing: Program
    rules: Rules
    space: Floats  # packed
    noise_numbers: Floats  # of the noise's formula
    played: Floats  # room for one point
    outcomes: Floats
    draws: Floats  # the noise's
    priorities: Floats
    arrived_at: Floats  # by round; empty with no clock


class Block(NamedTuple):
    """Room for one page of the journal: the columns of its pulls, and its arrivals."""

    points: Floats
    means: Floats
    rewards: Floats
    delays: Floats
    outstanding: Ints  # the arrivals tell that too, but counting it here is faster
    arrivals: Records


@kernel
def advance(state: Any, inputs: Inputs, wheel: Wheel, block: Block, steps: int) -> int:
    """Take up to so many steps, each one pull or one delivery. It resumes where it stopped."""
    run = inputs.vars[0]
    for _ in range(steps):
        t = run.t
        if not settle(state, t):
            return Stop.AGENT_FULL.value
        if wheel.vars[0].due > 0:
            index = take(wheel)
            entry, point = wheel.entries[index], wheel.points[index]
            reward = run.mirror + run.sign * entry.reward
            if run.fails:
                reward = reward_to_learn(inputs.outcomes, point, reward)
            observe(state, t, entry.pulled_at, entry.ticket, point, reward)
            has_failed = math.isnan(entry.reward)
            arrival = block.arrivals[run.arrived]
            arrival["pull"], arrival["asked"], arrival["amount"] = entry.pulled_at, t, entry.reward
            arrival["end"] = End.FAILED.value if has_failed else End.TOLD.value
            run.arrived += 1
            run.delivered += not has_failed  # a failure stays outstanding
            continue
        row = t - run.before
        if row > 0:
            block.outstanding[row - 1] = t - run.delivered
        if t == run.pause:
            return Stop.DONE.value
        if is_full(wheel.slots):
            return Stop.WHEEL_FULL.value
        point = played = block.points[row]
        ticket = act(state, t + 1, point)
        if ticket == NOT_YET:
            return Stop.AGENT_FULL.value
        t = run.t = t + 1

        if run.playable:
            played = inputs.played
            call(run.playable, inputs.space, point, played)
        if run.fails and call(run.fails, inputs.failing, t, played):
            mean, reward = run.floor, math.nan
        else:
            mean = mean_at(inputs.program, t, played)
            if run.noise:
                block.means[row] = mean
                reward = call(
                    run.noise, inputs.noise_numbers, 0, t, played, mean, inputs.draws[row]
                )
            else:
                reward = add_noise(run.is_coin, mean, inputs.draws[row])
            if math.isnan(reward):
                block.means[row] = mean
                return Stop.BAD_MEAN.value
        block.means[row], block.rewards[row] = mean, reward

        if run.delay:
            waiting = float(t - 1 - run.delivered)
            block.delays[row] = call(run.delay, inputs.rules, row, t, played, reward, waiting)
        if block.delays[row] <= run.horizon - t:
            priority = 0.0
            if run.sorter:
                priority = inputs.priorities[row]
                priority += 0.0 if math.isnan(reward) else run.reward_weight * reward
            put(wheel, t, t + int(block.delays[row]), ticket, point, reward, priority)
        else:
            release(state, ticket)
        if collect(wheel, t) > 1 and run.sorter:
            if run.ranker:
                call_python(run.ranker, t)
            call(run.sorter, wheel.due, wheel.vars[0].due, wheel.entries, inputs.arrived_at)
    return Stop.OUT_OF_STEPS.value
