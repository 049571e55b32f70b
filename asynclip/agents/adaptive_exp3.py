"""EXP3 on a zooming tree that tunes its own step size. It is empirical: there is no theorem."""

import math
from typing import NamedTuple

import numpy as np

from asynclip.agents.mute_cells import (
    ANSWERS,
    CELL_WAIT,
    is_mute,
    is_time_to_probe,
    note_answer,
    note_pull,
)
from asynclip.agents.weights import (
    WeightsAgent,
    ancestor_of,
    clip,
    draw,
    plant_cells,
    release,
    weigh,
    zoom_ripe,
)
from asynclip.harness import machine
from asynclip.harness import tree as trees
from asynclip.harness.kernel_agent import KernelAgent
from asynclip.harness.records import Setting
from asynclip.harness.tree import Tree, put_sample
from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats, Ints, Records
from asynclip.kernels.jit import enlarged, kernel, record, single
from asynclip.kernels.slots import claim, is_full, with_room
from asynclip.streams import Bits, seed_bits, uniform

STEP = 10.0
CAUTION = 2.5  # how strongly staleness shortens the step
SPLIT_MASS = 3.0  # a cell of diameter L is split once it has had probability SPLIT_MASS / L²
IMPLICIT_EXPLORATION = 0.05  # times the step size, added to the probability that weights a loss

# `load` is Σ_s (cells_s + outstanding_s). Each wait is added when it ends, so lost feedback is not.
# `staleness` is the loss that came from pulling with probabilities which have since fallen. It
# grows when the weights chase rewards that move as fast as the feedback returns.
VARS = record(active=int, ripe=int, load=float, staleness=float)
PULL = record(active=int, chosen=int, probability=float)


class AdaptiveState(NamedTuple):
    vars: Records
    bits: Bits
    tree: Tree
    cells: Records
    rewards: Records
    tickets: Ints
    pulls: Records
    hearing: Records
    silences: Records  # one for each slot
    room: Floats


@kernel
def step_size(active: int, load: float, staleness: float) -> float:
    spread = math.log(active + 1)
    return 1 / (math.sqrt((load + active) / spread) / STEP + CAUTION * staleness / spread)


def act(state: AdaptiveState, t: int, point: Floats) -> int:
    now, cells = state.vars[0], state.cells
    eta = step_size(now.active, now.load, now.staleness)
    weigh(cells, now.active, eta, 0.0, state.room)
    now.load += now.active
    chosen = draw(cells, now.active, state.bits)
    probability = cells[chosen].probability
    if is_time_to_probe(state.hearing[0], t):
        chosen, probability = int(uniform(state.bits) * now.active), 1 / now.active
    put_sample(state.tree, cells[chosen].node, state.bits, point)
    note_pull(state.hearing[0], state.silences[chosen], t)
    if is_mute(state.hearing[0], state.silences[chosen], t):  # else it alone would never lose
        cells[chosen].score -= 1 / (probability + IMPLICIT_EXPLORATION * eta)
    for slot in range(now.active):
        cell = cells[slot]
        cell.evidence += cell.probability
        if cell.evidence * cell.diameter**2 >= SPLIT_MASS:
            cell.evidence, cell.ripe = 0.0, True
            now.ripe += 1
    ticket = claim(state.tickets)
    pull = state.pulls[ticket]
    pull.active, pull.chosen, pull.probability = now.active, chosen, probability
    return ticket


def observe(
    state: AdaptiveState, t: int, pulled_at: int, ticket: int, point: Floats, reward: float
) -> None:
    """Charge the loss, with implicit exploration, to the descendants of the cell pulled."""
    now, cells, pull = state.vars[0], state.cells, state.pulls[ticket]
    eta = step_size(now.active, now.load, now.staleness)
    # Give up counting a wait at √(load / ln cells): any longer would stall the step size.
    now.load += min(t - pulled_at, math.sqrt(now.load / math.log(now.active + 1)))
    reward = clip(state.rewards, reward, t)
    weight = 1 / (pull.probability + IMPLICIT_EXPLORATION * eta)
    drop = pull.probability
    note_answer(state.hearing[0], t, pulled_at)
    for slot in range(now.active):
        if ancestor_of(cells, slot, pull.active) == pull.chosen:
            cells[slot].score -= (1 - reward) * weight
            cells[slot].earned += reward * weight
            cells[slot].exposure += weight
            state.silences[slot].unanswered = state.silences[slot].since = 0
            drop -= cells[slot].probability
    now.staleness = max(0.0, now.staleness + (1 - reward) * weight * drop)
    release(state, ticket)


def settle(state: AdaptiveState, t: int) -> bool:
    return zoom_ripe(state, t) and not is_full(state.tickets)


machine.register(AdaptiveState, act, observe, settle, release)


@checks.frozen(slots=False)
class AdaptiveExp3(WeightsAgent):
    """An agent for mean rewards that may change in any way, which tunes itself to the delays.

    It picks a cell of the space at random, favours cells that have earned more (the EXP3 method),
    and splits those that it picks often. Its step size follows the cells and the delays that it has
    seen, so it needs no horizon, total delay or zooming dimension. No theorem bounds its regret.

    Args:
        reward_range: The lowest and the highest reward that you expect, as `[low, high]`. A reward
            outside it is clipped for the agent alone, and the run counts those and warns.

    Raises:
        InputError: If `reward_range` is not two rising numbers.
        LimitError: In a run, if a box has over 21 axes or the cells grow too many.
    """

    def _initial(self, setting: Setting, rng: np.random.Generator) -> AdaptiveState:
        trees.require_zoomable(setting.space)
        tree = trees.plant(setting.space)
        start = single(VARS, active=1), seed_bits(rng), tree, plant_cells(tree), self._rewards()
        in_flight, waits = (with_room(64), np.zeros(64, PULL)), (single(ANSWERS), single(CELL_WAIT))
        return AdaptiveState(*start, *in_flight, *waits, room=np.zeros(1))

    @staticmethod
    def grown(state: AdaptiveState) -> AdaptiveState:
        rows = len(state.pulls) * (2 if is_full(state.tickets) else 1)
        tickets, pulls = with_room(rows, state.tickets), enlarged(state.pulls, rows)
        state = KernelAgent.grown(state)
        silences = enlarged(state.silences, len(state.cells))
        return state._replace(
            tickets=tickets, pulls=pulls, silences=silences, room=np.zeros(len(silences))
        )

    def _probabilities(self) -> Floats:
        now, slots = self._state.vars[0], self._slots
        log_weights = (
            slots["log_volume"] + step_size(now.active, now.load, now.staleness) * slots["score"]
        )
        weights = np.exp(log_weights - log_weights.max())
        return weights / weights.sum()
