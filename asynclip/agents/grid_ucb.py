"""UCB1 on the centers of a fixed grid."""

import math
from typing import NamedTuple

import numpy as np

from asynclip.agents.grids import plant_grid
from asynclip.harness import machine
from asynclip.harness.kernel_agent import KernelAgent
from asynclip.harness.records import Setting
from asynclip.harness.tree import Tree, put_center, root_holding
from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats, Records
from asynclip.kernels.jit import record, single

VARS = record(sigma=float)
CELL = record(average=float, width=float, seen=int, pulled=int)


class UcbState(NamedTuple):
    vars: Records
    tree: Tree
    cells: Records


def act(state: UcbState, t: int, point: Floats) -> int:
    """The highest mean + sigma · √(2 ln t / v). Cells with no feedback yet go first, in turn."""
    cells, scale = state.cells, state.vars[0].sigma * math.sqrt(2 * math.log(t))
    chosen, highest, unseen = 0, -math.inf, -1
    for node in range(len(cells)):
        cell = cells[node]
        if cell.seen == 0:
            if unseen < 0 or cell.pulled < cells[unseen].pulled:
                unseen = node
        elif cell.average + scale * cell.width > highest:
            chosen, highest = node, cell.average + scale * cell.width
    if unseen >= 0:
        chosen = unseen
    cells[chosen].pulled += 1
    put_center(state.tree, chosen, point)
    return chosen


def observe(
    state: UcbState, t: int, pulled_at: int, node: int, point: Floats, reward: float
) -> None:
    cell = state.cells[node]
    cell.seen += 1
    cell.average += (reward - cell.average) / cell.seen
    cell.width = 1 / math.sqrt(cell.seen)


machine.register(UcbState, act, observe)


@checks.frozen(slots=False)
class GridUcb(KernelAgent):
    """A baseline on a fixed grid, for mean rewards that stay the same.

    This is UCB1 on the cells' centers. In round t it pulls the cell whose average reward plus the
    bonus `sigma · √(2 ln t / v)` is highest, where v counts the rewards that have arrived for it,
    and not its pulls. Cells with no feedback yet go first, in turn.

    Args:
        bins: The number of cells along each axis, from 1. Each choice gets a cell of its own, and
            so does each whole number if there are no more of them than this. Left out, it is about
            `(T / ln T)^(1/(d+2))` for the horizon T and d axes, and the run then needs a horizon.
        sigma: The factor on the bonus, from 0, in the units of the rewards. 1 is that of UCB1, for
            rewards between 0 and 1. The lower, the less it explores.

    Raises:
        InputError: If a parameter is out of its range.
        LimitError: When a run starts, if the grid would have over 2²² cells.
    """

    takes_history = True

    bins: int | None = checks.field(checks.whole, default=None, least=1)
    sigma: float = checks.field(checks.number, default=1.0, least=0, most=1e100)

    def _initial(self, setting: Setting, rng: np.random.Generator) -> UcbState:
        tree = plant_grid(setting, self.bins)
        return UcbState(single(VARS, sigma=self.sigma), tree, np.zeros(len(tree.nodes), CELL))

    def _ticket_for(self, point: Floats) -> int:
        return root_holding(self._state.tree, point)

    def _best(self) -> int:
        cells = self._state.cells
        margin = self.sigma * cells["width"]
        return int(np.argmax(np.where(cells["seen"] > 0, cells["average"] - margin, -np.inf)))
