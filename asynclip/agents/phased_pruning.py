"""Algorithm 1, Delayed Lipschitz Phased Pruning. Line numbers are those of the paper."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from asynclip.harness import machine
from asynclip.harness import tree as trees
from asynclip.harness.kernel_agent import PRESETS, KernelAgent
from asynclip.harness.records import Cells, Event, Setting
from asynclip.harness.tree import Tree, fan_out, has_room, put_center, put_sample, zoom
from asynclip.inputs import checks, limits
from asynclip.inputs.arrays import Floats, Ints, Records
from asynclip.kernels.jit import kernel, record, single
from asynclip.notes.note import note
from asynclip.streams import Bits, seed_bits

ENDLESS = 2**62  # more rewards than a cell can ever get

VARS = record(depth=int, unfinished=int, last_pulled=int, best=int, width=float, center=bool)
# Phase m = depth + 1 holds U_m, the `cells` nodes from `first` on. `required` is v_m.
PHASE = record(first=int, cells=int, required=int, ended_at=int, ignored=int, ignored_from=int)
# `seen` is v(u), and `following` links the cells of a pass into a ring.
CELL = record(seen=int, total=float, following=int)


class PruningState(NamedTuple):
    vars: Records
    bits: Bits
    tree: Tree
    cells: Records
    phases: Records


@kernel
def start_phase(state: PruningState, first: int, count: int) -> None:
    """Line 3: every cell of U_m is unfinished, that is, in U_m⁺."""
    now = state.vars[0]
    state.phases[now.depth].first = first
    state.phases[now.depth].cells = count
    for index in range(count):
        state.cells[first + index].following = first + (index + 1) % count
    now.unfinished = count
    now.last_pulled = first + count - 1


def act(state: PruningState, t: int, point: Floats) -> int:
    """Lines 5 and 6: pull the next cell of U_m⁺."""
    now, cells = state.vars[0], state.cells
    node = cells[now.last_pulled].following
    while cells[node].seen >= state.phases[now.depth].required:
        node = cells[node].following
    cells[now.last_pulled].following = node
    now.last_pulled = node
    if now.center:
        put_center(state.tree, node, point)
    else:
        put_sample(state.tree, node, state.bits, point)
    return node


def observe(
    state: PruningState, t: int, pulled_at: int, node: int, point: Floats, reward: float
) -> None:
    """Lines 7 to 10: count feedback for a cell of U_m⁺, and ignore any other."""
    now, cell = state.vars[0], state.cells[node]
    phase = state.phases[now.depth]
    if node < phase.first or cell.seen >= phase.required:
        if phase.ignored == 0:
            phase.ignored_from = t
        phase.ignored += 1
        return
    cell.total += reward
    cell.seen += 1
    if cell.seen == phase.required:
        now.unfinished -= 1


@kernel
def prune(state: PruningState, t: int) -> int:
    """Lines 15 to 18: drop the cells far below the best mean, and count the survivors' children."""
    now, cells = state.vars[0], state.cells
    phase = state.phases[now.depth]
    now.best = phase.first
    for node in range(phase.first, phase.first + phase.cells):
        if cells[node].total > cells[now.best].total:
            now.best = node
    children = 0
    for node in range(phase.first, phase.first + phase.cells):
        gap = (cells[now.best].total - cells[node].total) / phase.required
        if gap > now.width * 0.5 ** (now.depth + 1):
            state.tree.nodes[node].pruned_at = t
        else:
            children += fan_out(state.tree, node)
    return children


def settle(state: PruningState, t: int) -> bool:
    """Lines 15 to 20: once U_m⁺ is empty, prune, zoom in, and start the next phase."""
    now, tree = state.vars[0], state.tree
    if now.unfinished > 0:
        return True
    children = prune(state, t)
    if not has_room(tree, children):
        return False
    phase, first = state.phases[now.depth], tree.size[0].used
    for node in range(phase.first, phase.first + phase.cells):
        if tree.nodes[node].pruned_at == 0:
            zoom(tree, node, t)
    phase.ended_at = t
    now.depth += 1
    start_phase(state, first, children)
    return True


machine.register(PruningState, act, observe, settle)


@attrs.frozen(kw_only=True, eq=False)
class Phase:
    """Phase m: its cells U_m, v_m, and each cell's mean reward (NaN before any feedback)."""

    number: int
    cells: Cells
    required: int
    means: Floats
    ended_at: int | None  # None: cut off, or still going
    ignored: int


class _Constants(NamedTuple):
    sigma: float
    sample_scale: float
    prune_width: float


_CONSTANTS = {"paper": _Constants(1.0, 1.0, 8.0), "practical": _Constants(0.1, 0.25, 2.0)}


@checks.frozen(slots=False)
class PhasedPruning(KernelAgent):
    """The paper's Algorithm 1, which pulls its cells in turn, drops poor ones and splits the rest.

    It is for mean rewards that stay the same, under any delays that are fixed in advance, and it
    needs the horizon T. Phase m = 1, 2, ... pulls its cells until each has this many rewards::

        sample_scale · (sigma / lipschitz)² · (2 ln T + ln(2 / delta)) · 2^(2m − 1)

    It then prunes each cell whose mean is over `prune_width · lipschitz / 2^m` below the best, and
    halves the others along every axis. With the paper's constants, the regret grows at most as
    `T^((d_z+1)/(d_z+2)) + √D` but for logarithms, where d_z is the zooming dimension and D the
    total delay. Those constants can need millions of rounds.

    Args:
        delta: The chance that the bound on regret may fail, between 0 and 1.
        sigma: The standard deviation of the noise, from 0. Left out, it is 1 under the preset
            "paper" and 0.1 under "practical".
        point: Where in a cell it pulls: at a "uniform" random point, or at the "center".
        lipschitz: The steepest slope of the mean reward on the unit cube, above 0. A run warns if
            the reward is steeper.
        preset: "paper" keeps the constants of the proof. "practical" learns sooner, but gives up
            the bound and may prune the best arm.
        sample_scale: A factor above 0 on the rewards that a cell needs. Left out, it is 1 under
            "paper" and 0.25 under "practical".
        prune_width: A factor above 0 on how far behind a cell must be to be pruned. Left out, it is
            8 under "paper" and 2 under "practical".

    Raises:
        InputError: If a parameter is out of its range.
        LimitError: In a run, if a box has over 21 axes or the cells grow too many.

    Example:
        >>> import asynclip as al
        >>> scenario = al.Scenario(horizon=1_000, reward=al.rewards.Cone(peak=[0.7]), delay=10)
        >>> run = al.simulate(scenario, al.agents.PhasedPruning(preset="practical"))
        >>> round(float(run.recommendation[0]), 1)
        0.7
        >>> [phase.required for phase in run.agent.phases()[:5]]  # the rewards that a cell needs
        [1, 1, 2, 6, 23]
    """

    delta: float = checks.field(checks.number, default=0.05, above=0, below=1)
    sigma: float | None = checks.field(checks.number, default=None, least=0, most=1e100)
    point: str = checks.field(checks.choice, default="uniform", among=("uniform", "center"))
    lipschitz: float = checks.field(checks.number, default=1.0, least=1e-50)
    preset: str = checks.field(checks.choice, default="paper", among=PRESETS)
    sample_scale: float | None = checks.field(checks.number, default=None, above=0)
    prune_width: float | None = checks.field(checks.number, default=None, above=0)

    def _constant(self, name: str) -> float:
        given = getattr(self, name)
        return getattr(_CONSTANTS[self.preset], name) if given is None else given

    def _initial(self, setting: Setting, rng: np.random.Generator) -> PruningState:
        trees.require_zoomable(setting.space)
        confidence = 2 * math.log(setting.horizon) + math.log(2 / self.delta)
        scale = self._constant("sample_scale") * (self._constant("sigma") / self.lipschitz) ** 2
        first_required = min(scale * confidence * 2, ENDLESS)
        phases = np.zeros(limits.DEPTH + 1, PHASE)
        required = np.ceil(first_required * 4.0 ** np.arange(len(phases)))
        phases["required"] = np.clip(required, 1, ENDLESS)
        phases["required"][-1] = ENDLESS  # cells this small are not halved again
        width = self._constant("prune_width") * self.lipschitz
        variables = single(VARS, width=width, center=self.point == "center")
        tree = trees.plant(setting.space)
        state = PruningState(variables, seed_bits(rng), tree, np.zeros(1, CELL), phases)
        start_phase(state, trees.ROOT, 1)
        return state

    @property
    def _phases(self) -> Records:
        return self._state.phases[: self._state.vars[0].depth + 1]

    def phases(self) -> list[Phase]:
        """List the phases so far, with the one that is still going.

        Call it on the trained copy, `run.agent`. Each phase has these attributes:

        - `number`: Its count, from 1.
        - `cells`: Its `Cells`, in your units.
        - `required`: How many rewards each cell needs before the phase ends.
        - `means`: Each cell's average reward in the phase, or NaN before it has any.
        - `ended_at`: The round in which it ended, or None if it has not.
        - `ignored`: How many feedbacks went unused during it, because they were from an earlier
          phase or for a cell that had enough.

        Returns:
            The phases, first to last.

        Raises:
            InputError: If the agent has not been reset for a run.
        """
        found = []
        for number, phase in enumerate(self._phases, 1):
            nodes = np.arange(phase.first, phase.first + phase.cells)
            seen, total = self._state.cells["seen"][nodes], self._state.cells["total"][nodes]
            found.append(
                Phase(
                    number=number,
                    cells=self._cells(nodes),
                    required=int(phase.required),
                    means=total / np.where(seen > 0, seen, np.nan),
                    ended_at=int(phase.ended_at) or None,
                    ignored=int(phase.ignored),
                )
            )
        return found

    def _active(self) -> Ints:
        phase = self._phases[-1]
        return np.arange(phase.first, phase.first + phase.cells)

    def unpruned_boxes(self) -> Floats | None:
        """The cells on the unit cube, for a run to check; None if nothing was pruned."""
        if not self._has_pruned:
            return None
        return trees.boxes_of(self._state.tree, self._active())

    @property
    def _has_pruned(self) -> bool:
        return bool(trees.used(self._state.tree)["pruned_at"].any())

    def _best(self) -> int:
        nodes = self._active()
        cells = self._state.cells[nodes]
        # A quarter of v_m is v_(m−1): from there on, this phase knows more than the last.
        if cells["seen"].min() * 4 < self._phases[-1].required:
            return self._state.vars[0].best
        return nodes[np.argmax(cells["total"] / cells["seen"])]

    def _own_events(self) -> list[Event]:
        events = []
        for number, (_, cells, required, ended_at, ignored, ignored_from) in enumerate(
            self._phases.tolist(), 1
        ):
            if ignored:
                detail = f"in phase {number}"
                events += [Event(round=ignored_from, kind="ignored", count=ignored, detail=detail)]
            if ended_at:
                detail = f"phase {number}: {required:,} rewards a cell"
                events += [Event(round=ended_at, kind="phase_end", count=cells, detail=detail)]
        return events

    def notes(self) -> list[str]:
        if self._has_pruned:
            return []
        return [note("no_pruning_by_paper" if self.preset == "paper" else "no_pruning")]
