"""The round loop in Numba. What only some runs need is called by address, and compiled apart."""

import math
from typing import Any, NamedTuple

from asynclip.core.jit import call, kernel, record
from asynclip.core.places import is_full
from asynclip.core.records import Ints, Records
from asynclip.core.space import Floats
from asynclip.engines.wheel import Wheel, collect, put, take
from asynclip.harness.failures import reward_to_learn
from asynclip.harness.machine import NOT_YET, act, observe, release, settle
from asynclip.rewards.program import Program, mean_at
from asynclip.runs.recorder import Rounds
from asynclip.runs.scenario import add_noise
from asynclip.schedules.rules import Rules

DONE, PAUSED, AGENT_FULL, WHEEL_FULL, BAD_MEAN = range(5)

CLOCK = record(
    t=int,
    before=int,  # the rounds before this block
    delivered=int,
    horizon=int,
    pause=int,  # the round after which to return
    is_coin=bool,
    reward_weight=float,
    floor=float,  # the mean of an arm that fails
    # Addresses, or 0 where a run has no need of them:
    playable=int,
    fails=int,
    noise=int,
    delay=int,
    ranking=int,
)


class World(NamedTuple):
    clock: Records
    program: Program
    failing: Program
    rules: Rules
    space: Floats  # packed
    played: Floats  # room for one point
    outcomes: Floats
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
            entry, point = wheel.entries[index], wheel.points[index]
            reward = (
                reward_to_learn(world.outcomes, point, entry.reward)
                if clock.fails
                else entry.reward
            )
            observe(state, t, entry.pulled_at, entry.ticket, point, reward)
            if entry.reward != entry.reward:  # a failure stays outstanding
                continue
            if len(world.arrival_order):
                world.arrival_order[clock.delivered] = entry.pulled_at
            clock.delivered += 1
            continue
        row = t - clock.before
        if row > 0:
            block.outstanding[row - 1] = t - clock.delivered
        if t == clock.pause:
            return DONE
        if is_full(wheel.places):
            return WHEEL_FULL
        point = played = block.points[row]
        ticket = act(state, t + 1, point)
        if ticket == NOT_YET:
            return AGENT_FULL
        t = clock.t = t + 1

        if clock.playable:
            played = world.played
            call(clock.playable, world.space, point, played)
        if clock.fails and call(clock.fails, world.failing, t, played):
            mean, reward = clock.floor, math.nan
        else:
            mean = mean_at(world.program, t, played)
            if clock.noise:
                block.means[row] = mean
                reward = call(clock.noise, world.space, 0, t, played, mean, world.noise[row])
            else:
                reward = add_noise(clock.is_coin, mean, world.noise[row])
            if reward != reward:
                block.means[row] = mean
                return BAD_MEAN
        block.means[row], block.rewards[row] = mean, reward

        if clock.delay:
            waiting = float(t - 1 - clock.delivered)
            block.delays[row] = call(clock.delay, world.rules, row, t, played, reward, waiting)
        if block.delays[row] <= clock.horizon - t:
            priority = 0.0
            if clock.ranking:
                priority = world.priorities[row]
                priority += clock.reward_weight * reward if reward == reward else 0.0
            put(wheel, t, t + int(block.delays[row]), ticket, point, reward, priority)
        else:
            release(state, ticket)
        if collect(wheel, t) > 1 and clock.ranking:
            call(clock.ranking, wheel.due, wheel.vars[0].due, wheel.entries, world.arrived_at)
    return PAUSED
