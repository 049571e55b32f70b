"""The kernels of Algorithm 2, Delayed Lipschitz EXP3. Line numbers are those of the paper.

They also run Adversarial Zooming, which retunes its rates every round and has a second
condition for zooming, and EXP3 on a grid, which has no bonus and never zooms.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from asynclip.agents.weights import ancestor_of, clip, draw, plant_cells, release, weigh, zoom_ripe
from asynclip.harness import machine
from asynclip.harness import tree as trees
from asynclip.harness.records import Setting
from asynclip.harness.tree import Tree, put_sample
from asynclip.inputs import limits
from asynclip.inputs.arrays import Floats, Ints, Records
from asynclip.kernels.jit import enlarged, kernel, record, single
from asynclip.kernels.slots import claim, is_full, with_room
from asynclip.streams import Bits, seed_bits

GAMMA_CAP = 0.5

VARS = record(
    active=int,  # |A_t|
    eta=float,
    beta=float,
    bonus=float,  # the paper's 1 + 4 ln T
    fixed_gamma=float,  # 0: the formula
    zooms=bool,
    retune=float,  # 0: fixed rates; otherwise the factor on Adversarial Zooming's
    log_horizon=float,
    ripe=int,  # cells that have met the zooming rule
    capped=int,
    capped_from=int,
)
PULL = record(active=int, chosen=int, beta=float)


class Exp3State(NamedTuple):
    vars: Records
    bits: Bits
    tree: Tree
    cells: Records
    rewards: Records
    tickets: Ints
    pulls: Records
    snapshots: Floats  # 1 / π_s, one row for each pull in flight


def initial(
    setting: Setting, rng: np.random.Generator, rewards: Records, tree: Tree, **rates: Any
) -> Exp3State:
    """Lines 1 and 2."""
    active = len(tree.nodes)
    variables = single(VARS, active=active, log_horizon=math.log(setting.horizon), **rates)
    in_flight = with_room(1), np.zeros(1, PULL), np.zeros((1, active))
    return Exp3State(variables, seed_bits(rng), tree, plant_cells(tree), rewards, *in_flight)


def grow(state: Exp3State) -> Exp3State:
    now, tree = state.vars[0], trees.grown(state.tree)
    rows, width = state.snapshots.shape
    if now.active > width:
        width = now.active + now.active // 4
    if is_full(state.tickets):
        rows = max(64, rows + rows // 2)
    snapshots = state.snapshots
    if (rows, width) != snapshots.shape:
        limits.require_at_most(
            rows * width * 8,
            limits.AGENT_BYTES,
            f"bytes of EXP3's snapshots, {len(snapshots):,} outstanding pulls × "
            f"{now.active:,} cells",
            "Shorten the delays, for example with a deadline, or use fewer axes, "
            "or use AdaptiveExp3, which keeps no snapshots.",
        )
        snapshots = enlarged(snapshots, rows, width)
    return state._replace(
        tree=tree,
        cells=enlarged(state.cells, len(tree.nodes)),
        tickets=with_room(rows, state.tickets),
        pulls=enlarged(state.pulls, rows),
        snapshots=snapshots,
    )


@kernel
def retune(state: Exp3State, t: int) -> None:
    """Adversarial Zooming's η_t = β_t, which never rises."""
    now, dim = state.vars[0], state.tree.cover.doubling
    log_active = math.log(now.active)
    spread = 2 * (log_active + 3 * now.log_horizon) * (log_active + dim * math.log(2))
    rate = now.retune * math.sqrt(spread / (t * now.active * dim)) / max(now.log_horizon, 1.0)
    now.eta = now.beta = min(now.beta, max(rate, 1e-12))


@kernel
def distribute(state: Exp3State, t: int, room: Floats) -> bool:
    """Lines 4 and 5: π_t. Returns whether γ_t had to be capped."""
    now = state.vars[0]
    if now.retune > 0:
        retune(state, t)
    gamma = now.fixed_gamma if now.fixed_gamma > 0 else (1 + now.bonus) * now.beta * now.active
    weigh(state.cells, now.active, now.eta, min(gamma, GAMMA_CAP), room)
    return gamma > GAMMA_CAP


def act(state: Exp3State, t: int, point: Floats) -> int:
    """Lines 4 to 7, then 16 and 17: the confidence needs π_t alone, not the feedback."""
    now, cells = state.vars[0], state.cells
    ticket = claim(state.tickets)
    snapshot = state.snapshots[ticket]
    if distribute(state, t, snapshot):
        if now.capped == 0:
            now.capped_from = t
        now.capped += 1
    chosen = draw(cells, now.active, state.bits)
    put_sample(state.tree, cells[chosen].node, state.bits, point)

    pull, beta = state.pulls[ticket], now.beta
    pull.active, pull.chosen, pull.beta = now.active, chosen, beta
    zooms, retuned, prior = now.zooms, now.retune > 0, 1 / beta
    for slot in range(pull.active):  # on its own, this loop gets vector instructions
        snapshot[slot] = 1 / snapshot[slot]
    for slot in range(pull.active):
        cell, inverse = cells[slot], snapshot[slot]
        cell.evidence += beta * inverse
        if zooms and prior + cell.evidence < t * cell.diameter:
            cell.ripe = not retuned or beta + beta * inverse <= math.expm1(cell.diameter)
            now.ripe += cell.ripe
    return ticket


@kernel
def earn(cell: Any, reward: float, inverse: float) -> None:
    cell.score += reward * inverse
    cell.earned += reward * inverse
    cell.exposure += inverse


def observe(
    state: Exp3State, t: int, pulled_at: int, ticket: int, point: Floats, reward: float
) -> None:
    """Lines 8 to 13: every active v gains μ̂_s(act_s(v)), weighted by π_s as it stood."""
    now, cells, pull = state.vars[0], state.cells, state.pulls[ticket]
    reward = clip(state.rewards, reward, t)
    bonus, then_active, chosen = now.bonus * pull.beta, pull.active, pull.chosen
    snapshot = state.snapshots[ticket]
    for slot in range(then_active):  # each is its own ancestor
        cells[slot].score += bonus * snapshot[slot]
    earn(cells[chosen], reward, snapshot[chosen])
    for slot in range(then_active, now.active):
        ancestor = ancestor_of(cells, slot, then_active)
        cells[slot].score += bonus * snapshot[ancestor]
        if ancestor == chosen:
            earn(cells[slot], reward, snapshot[chosen])
    release(state, ticket)


def settle(state: Exp3State, t: int) -> bool:
    """Lines 18 to 22. Zooming before the round's feedback changes nothing: it reaches children."""
    if not zoom_ripe(state, t):
        return False
    return not is_full(state.tickets) and state.vars[0].active <= state.snapshots.shape[1]


machine.register(Exp3State, act, observe, settle, release)
