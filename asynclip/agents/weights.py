"""Exponential weights over the active cells of a tree: what all EXP3 agents share.

An active cell has a slot. On a zoom the first child takes over its parent's slot, and the others
get new slots whose `origin` is that one. If n cells were active in round s, act_s(v) is
therefore the first slot below n on v's chain of origins.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from asynclip.harness.kernel_agent import KernelAgent
from asynclip.harness.records import Event
from asynclip.harness.tree import Tree, can_divide, fan_out, has_room, zoom
from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats, Ints, Records
from asynclip.inputs.errors import InputError
from asynclip.kernels.jit import kernel, record, single
from asynclip.kernels.slots import vacate
from asynclip.notes.note import note
from asynclip.streams import Bits, uniform

# The log weight is log_volume + η · score. `evidence` is what the zooming rule adds up.
# earned / exposure is the importance-weighted mean reward, kept for `recommend`.
CELL = record(
    score=float,
    log_volume=float,
    probability=float,
    evidence=float,
    diameter=float,
    earned=float,
    exposure=float,
    node=int,
    origin=int,
    ripe=bool,
)
REWARDS = record(low=float, high=float, clipped=int, clipped_from=int)

LOG2_E, ROUNDER = 1 / math.log(2), 1.5 * 2**52
LN2_HIGH, LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
TAYLOR = tuple(1 / math.factorial(power) for power in range(14))


def plant_cells(tree: Tree) -> Records:
    cells = np.zeros(len(tree.nodes), CELL)
    cells["node"] = np.arange(len(cells))
    cells["diameter"] = 1.0  # it counts only for a root that will be divided
    return cells


@kernel
def exp(x: float) -> float:
    """For −700 ≤ x ≤ 0, within about one unit in the last place.

    The C library's cannot be inlined, and so keeps a loop from using vector instructions.
    """
    shifted = x * LOG2_E + ROUNDER  # its last bits are now the nearest whole number
    whole = shifted - ROUNDER
    r = x - whole * LN2_HIGH - whole * LN2_LOW
    s, c = r * r, TAYLOR  # in pairs, so that the products need not wait for each other
    low = (c[2] + c[3] * r) + s * ((c[4] + c[5] * r) + s * (c[6] + c[7] * r))
    high = (c[8] + c[9] * r) + s * ((c[10] + c[11] * r) + s * (c[12] + c[13] * r))
    power = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return (1 + (r + s * (low + s * s * s * high))) * float(power)


@kernel
def weigh(cells: Records, active: int, eta: float, gamma: float, room: Floats) -> None:
    """Set each probability, and its place in `room`, to (1 − γ) · w / Σw + γ / |A|."""
    top = -math.inf
    for slot in range(active):
        room[slot] = log_weight = cells[slot].log_volume + eta * cells[slot].score
        top = log_weight if log_weight > top else top
    for slot in range(active):
        # The floor keeps clear of subnormal numbers, which are slow.
        room[slot] = exp(max(room[slot] - top, -500.0))
    total = 0.0
    for slot in range(active & 3):
        total += room[slot]
    for slot in range(active & 3, active, 4):  # the additions need not wait for each other
        total += (room[slot] + room[slot + 1]) + (room[slot + 2] + room[slot + 3])
    share, floor = (1 - gamma) / total, gamma / active
    for slot in range(active):
        cells[slot].probability = room[slot] = room[slot] * share + floor


@kernel
def draw(cells: Records, active: int, bits: Bits) -> int:
    left = uniform(bits)
    for slot in range(active - 1):
        left -= cells[slot].probability
        if left < 0:
            return slot
    return active - 1


@kernel
def ancestor_of(cells: Records, slot: int, then_active: int) -> int:
    """act_s(v), for a round s in which so many cells were active."""
    while slot >= then_active:
        slot = cells[slot].origin
    return slot


@kernel
def _half_as_wide(tree: Tree, child: int, diameter: float) -> float:
    """A cell of one point has the diameter 0, so it never meets a rule for zooming."""
    return diameter / 2 if can_divide(tree, child) else 0.0


@kernel
def _divide(tree: Tree, cells: Records, active: int, t: int) -> int:
    """Zoom in on the ripe cells; children share the weight equally. Returns the new |A|."""
    for slot in range(active):
        cell = cells[slot]
        if cell.ripe:
            cell.ripe, children = False, fan_out(tree, cell.node)
            cell.node = zoom(tree, cell.node, t)
            cell.log_volume -= math.log(children)
            cell.probability /= children
            for index in range(1, children):
                cells[active] = cell
                cells[active].node = cell.node + index
                cells[active].origin = slot
                cells[active].diameter = _half_as_wide(tree, cell.node + index, cell.diameter)
                active += 1
            cell.diameter = _half_as_wide(tree, cell.node, cell.diameter)
    return active


@kernel
def zoom_ripe(state: Any, t: int) -> bool:
    """Divide the cells that `act` marked as ripe. False if the tree must grow first."""
    now = state.vars[0]
    if now.ripe > 0:
        children = 0
        for slot in range(now.active):
            if state.cells[slot].ripe:
                children += fan_out(state.tree, state.cells[slot].node)
        if not has_room(state.tree, children):
            return False
        now.active = _divide(state.tree, state.cells, now.active, t)
        now.ripe = 0
    return True


@kernel
def release(state: Any, ticket: int) -> None:
    vacate(state.tickets, ticket)


@kernel
def clip(rewards: Records, reward: float, t: int) -> float:
    """The reward mapped to [0, 1]. One outside the declared range is clipped and counted."""
    bounds = rewards[0]
    if not bounds.low <= reward <= bounds.high:
        if bounds.clipped == 0:
            bounds.clipped_from = t
        bounds.clipped += 1
        reward = min(max(reward, bounds.low), bounds.high)
    return (reward - bounds.low) / (bounds.high - bounds.low)


def _interval(value: object, name: str) -> tuple[float, ...]:
    ends = checks.several(value, name)
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"{name} must be [low, high] with low below high, got {list(ends)}")
    return ends


@checks.frozen(slots=False)
class WeightsAgent(KernelAgent):
    """An agent whose state has `cells` in slots, a count of `active` ones, and `rewards`."""

    reward_range: Sequence[float] = checks.field(_interval, default=(0.0, 1.0))

    def _rewards(self) -> Records:
        return single(REWARDS, low=self.reward_range[0], high=self.reward_range[1])

    def _failure_value(self) -> float:
        return self.reward_range[0]

    @property
    def _slots(self) -> Records:
        return self._state.cells[: self._state.vars[0].active]

    def _active(self) -> Ints:
        return self._slots["node"]

    def _best(self) -> int:
        slots = self._slots
        if not slots["exposure"].any():
            return slots["node"][len(slots) // 2]
        # A cell that is seldom pulled has a noisy mean, so it must win by a margin.
        pulls = slots["exposure"] * slots["probability"] + 1e-9
        means = slots["earned"] / np.maximum(slots["exposure"], 1.0)
        return slots["node"][np.argmax(means - 0.5 / np.sqrt(pulls))]

    def _own_events(self) -> list[Event]:
        _, _, clipped, first = self._state.rewards[0].tolist()
        return [Event(round=first, kind="clipped", count=clipped)] if clipped else []

    def notes(self) -> list[str]:
        low, high, clipped, _ = self._state.rewards[0].tolist()
        if not clipped:
            return []
        return [note("clipped", agent=type(self).__name__, count=clipped, low=low, high=high)]
