"""Follow the regularised leader on a grid, after Zimmert and Seldin (2020).

Round t plays argmin ⟨L̂, x⟩ − 2√t Σ √xᵢ + η⁻¹ Σ xᵢ ln xᵢ, with η⁻¹ = √(2 Σₛ outstandingₛ / ln K).
A cell's `score` is −L̂, and its `evidence` is ln x, from which the next round's solution starts.
"""

import math
from typing import NamedTuple

import numpy as np

from asynclip.agents.grids import plant_grid
from asynclip.agents.weights import WeightsAgent, clip, draw, plant_cells, release
from asynclip.harness import machine
from asynclip.harness.records import Setting
from asynclip.harness.tree import Tree, put_sample
from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats, Ints, Records
from asynclip.kernels.jit import compiled, enlarged, kernel, record, single
from asynclip.kernels.slots import claim, is_full, with_room
from asynclip.streams import Bits, seed_bits

VARS = record(active=int, outstanding=int, waited=float)
PULL = record(chosen=int, probability=float)
PRECISION = 1e-6  # of a Newton step in ln x; the error that it leaves is about its square


class FtrlState(NamedTuple):
    vars: Records
    bits: Bits
    tree: Tree
    cells: Records
    rewards: Records
    tickets: Ints
    pulls: Records
    slopes: Floats  # room for each cell's part of a Newton step


@kernel
def solve(state: FtrlState, t: int, waited: float) -> None:
    """Newton's method on L̂ᵢ − √(t / xᵢ) + η⁻¹ ln xᵢ = λ and Σ xᵢ = 1."""
    cells, slopes = state.cells, state.slopes
    root, entropy = math.sqrt(t), math.sqrt(2 * waited / math.log(max(len(cells), 2)))
    leader = -math.inf
    for slot in range(len(cells)):
        leader = max(leader, cells[slot].score)
    for _ in range(200):
        missing, give = 1.0, 0.0
        for slot in range(len(cells)):
            cell = cells[slot]
            tsallis = root / math.sqrt(cell.probability)
            slopes[slot, 0] = leader - cell.score - tsallis + entropy * cell.evidence
            slopes[slot, 1] = 1 / (tsallis / 2 + entropy)
            missing -= cell.probability * (1 - slopes[slot, 0] * slopes[slot, 1])
            give += cell.probability * slopes[slot, 1]
        largest = 0.0
        for slot in range(len(cells)):
            cell, step = cells[slot], (missing / give - slopes[slot, 0]) * slopes[slot, 1]
            cell.evidence = min(cell.evidence + min(max(step, -1.0), 1.0), 0.0)
            cell.probability = math.exp(cell.evidence)
            largest = max(largest, abs(step))
        if largest < PRECISION:
            break


def act(state: FtrlState, t: int, point: Floats) -> int:
    now, cells = state.vars[0], state.cells
    now.waited += now.outstanding
    solve(state, t, now.waited)
    chosen = draw(cells, now.active, state.bits)
    put_sample(state.tree, chosen, state.bits, point)
    ticket = claim(state.tickets)
    state.pulls[ticket].chosen, state.pulls[ticket].probability = chosen, cells[chosen].probability
    now.outstanding += 1
    return ticket


def observe(
    state: FtrlState, t: int, pulled_at: int, ticket: int, point: Floats, reward: float
) -> None:
    pull, reward = state.pulls[ticket], clip(state.rewards, reward, t)
    cell = state.cells[pull.chosen]
    cell.score -= (1 - reward) / pull.probability
    cell.earned += reward / pull.probability
    cell.exposure += 1 / pull.probability
    state.vars[0].outstanding -= 1
    release(state, ticket)


def settle(state: FtrlState, t: int) -> bool:
    return not is_full(state.tickets)


machine.register(FtrlState, act, observe, settle, release)


@checks.frozen(slots=False)
class GridFtrl(WeightsAgent):
    """A baseline on a fixed grid, for means that may change in any way and unknown delays.

    This is "follow the regularised leader" (Zimmert and Seldin, 2020). It picks a cell at random,
    favours cells that have earned more, and is more careful the more feedback has been outstanding.
    Against the best of its K cells, its regret grows at most as `√(K T) + √(D ln K)`, though the
    method is told neither the horizon T nor the total delay D.

    Args:
        reward_range: The lowest and the highest reward that you expect, as `[low, high]`. A reward
            outside it is clipped for the agent alone, and the run counts those and warns.
        bins: The number of cells along each axis, from 1. Each choice gets a cell of its own, and
            so does each whole number if there are no more of them than this. Left out, it is about
            `(T / ln T)^(1/(d+2))` for the horizon T and d axes, and the run then needs a horizon.

    Raises:
        InputError: If a parameter is out of its range.
        LimitError: When a run starts, if the grid would have over 2²² cells.
    """

    bins: int | None = checks.field(checks.whole, default=None, least=1)

    def _initial(self, setting: Setting, rng: np.random.Generator) -> FtrlState:
        tree = plant_grid(setting, self.bins)
        cells, count = plant_cells(tree), len(tree.nodes)
        cells["probability"], cells["evidence"] = 1 / count, -math.log(count)
        room = with_room(64), np.zeros(64, PULL), np.zeros((count, 2))
        variables = single(VARS, active=count)
        return FtrlState(variables, seed_bits(rng), tree, cells, self._rewards(), *room)

    @staticmethod
    def grown(state: FtrlState) -> FtrlState:
        rows = 2 * len(state.pulls)
        tickets, pulls = with_room(rows, state.tickets), enlarged(state.pulls, rows)
        return state._replace(tickets=tickets, pulls=pulls)

    def _probabilities(self) -> Floats:
        """Those of the next round, worked out on a copy."""
        state = self._state._replace(cells=self._state.cells.copy())
        waited = float(state.vars["waited"][0] + state.vars["outstanding"][0])
        compiled(solve, state, 0, 0.0)(state, self.machine.round + 1, waited)
        return state.cells["probability"].copy()
