"""The paper's worst delays for Algorithm 1."""

import heapq

import numpy as np

from asynclip.adversaries.base import Adversary
from asynclip.agents import PhasedPruning
from asynclip.engines.simulate import simulate_without_warnings
from asynclip.harness.protocol import Agent
from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError, shown
from asynclip.inputs.public import public
from asynclip.problems.scenario import Scenario, plain_horizon
from asynclip.rewards.base import one_search
from asynclip.runs.run import regret_of
from asynclip.schedules import Constant, Explicit
from asynclip.schedules.base import require_holdable


def layer_widths(cells: int, budget: int, most: int) -> list[int]:
    """w_s, the cells that get an s-th extra pull: as many pulls as Σ s·w_s² ≤ budget allows."""
    widths: list[int] = []
    offers = [(1, 1)]  # (what one more pull in layer s costs, s)
    for _ in range(most):
        cost, layer = heapq.heappop(offers)
        if cost > budget:
            break
        budget -= cost
        if layer > len(widths):
            widths.append(0)
            heapq.heappush(offers, (layer + 1, layer + 1))
        widths[layer - 1] += 1
        if widths[layer - 1] < cells:
            heapq.heappush(offers, (cost + 2 * layer, layer))
    return widths


def staircase(horizon: int, end: int, cells: int, budget: int) -> Floats:
    """Prolong a round robin that would finish in round `end`.

    The last cells of the pass are kept waiting: each gets nothing from its last needed pull until
    its last extra one.
    """
    delays = np.zeros(horizon)
    widths = np.array(layer_widths(min(cells, end), budget, horizon - end), dtype=np.int64)
    pass_ends = end + np.concatenate([[0], np.cumsum(widths)])
    for from_last in range(widths[0] if len(widths) else 0):
        pulls = pass_ends[: np.count_nonzero(widths > from_last) + 1] - from_last
        delays[pulls - 1] = pulls[-1] - pulls
    return delays


def _require_pruning(agent: Agent) -> None:
    if not isinstance(agent, PhasedPruning):
        raise InputError(
            f"the greedy adversary is built for PhasedPruning, not for {shown(agent)}. "
            "The search adversary takes any agent."
        )


@public
@one_search()
def greedy_adversary(
    scenario: Scenario, agent: Agent, *, budget: int, seed: int = 0, phase: int | None = None
) -> Explicit:
    """Build the paper's worst delays for `PhasedPruning`, within a budget.

    That agent cannot end a phase until it has heard enough from every cell. A pilot run with no
    delay shows where its phases end. The adversary then holds back the last feedback of one phase,
    so as to force as many extra pulls as the budget allows.

    Args:
        scenario: The problem. It needs a horizon and no clock, and its own delay is ignored.
        agent: The `agents.PhasedPruning` to harm. For any other agent, use `search_adversary`.
        budget: The most that all delays may add up to, as a whole number of rounds.
        seed: The seed of the pilot run. The delays are cut to it: on another seed, a later phase
            may end elsewhere.
        phase: The phase to prolong, from 1. Left out, each is tried, and the one that causes the
            most regret on this seed is taken.

    Returns:
        An `Explicit` schedule, whose `note` names the phase.

    Raises:
        InputError: If the agent is another, the scenario has a clock, or the phase does not end
            within the horizon.

    Example:
        >>> import asynclip as al
        >>> scenario = al.Scenario(horizon=1_000, reward=al.rewards.Cone())
        >>> agent = al.agents.PhasedPruning(sigma=0.1)
        >>> worst = al.delays.greedy_adversary(scenario, agent, budget=10, phase=1)
        >>> worst.sample()[:6].tolist()
        [4.0, 3.0, 2.0, 1.0, 0.0, 0.0]
    """
    _require_pruning(agent)
    budget = checks.whole(budget, "budget")
    horizon = plain_horizon(scenario, "an adversary")
    calm = scenario.replace(delay=Constant(0))
    require_holdable("the adversary's schedule", horizon)
    ended = [p for p in simulate_without_warnings(calm, agent, seed).agent.phases() if p.ended_at]
    if not ended or (phase is not None and checks.whole(phase, "phase", least=1) > len(ended)):
        raise InputError(
            f"phase {phase or 1} cannot be prolonged: without delay, only {len(ended)} phases "
            f"end within {horizon:,} rounds"
        )
    schedules = (
        Explicit(
            staircase(horizon, p.ended_at, len(p.cells), budget),
            note=f"The greedy adversary prolongs phase {p.number}.",
        )
        for p in ended
        if phase in (None, p.number)
    )
    if phase is not None:
        return next(schedules)
    return max(
        schedules,
        key=lambda s: regret_of(simulate_without_warnings(calm.replace(delay=s), agent, seed)),
    )


@checks.frozen()
class GreedyAdversary(Adversary):
    """In a study, the paper's worst delays for PhasedPruning, built anew for each seed.

    Give it among a `Study`'s delays, and `greedy_adversary` is called for each run. It so gains
    from each seed's luck, which no single schedule can.

    Args:
        budget: The most that all delays may add up to, as a whole number of rounds.
        phase: The phase to prolong, from 1. Left out, it is the one that causes the most regret.

    Raises:
        InputError: If a parameter is out of its range.
    """

    phase: int | None = checks.field(checks.whole, default=None, least=1)

    def for_case(self, scenario: Scenario, agent: Agent) -> Adversary:
        _require_pruning(agent)
        return self

    def for_seed(self, scenario: Scenario, agent: Agent, seed: int) -> Explicit:
        return greedy_adversary(scenario, agent, budget=self.budget, seed=seed, phase=self.phase)
