"""A black-box search for the worst delays. It sees an agent's arms and regret, and nothing else."""

import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from asynclip.adversaries.base import Adversary
from asynclip.adversaries.moves import SHAPES, Move, Plan, delays_of, varied
from asynclip.engines.simulate import simulate_without_warnings
from asynclip.harness.protocol import Agent
from asynclip.inputs import checks, kinds
from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import LimitError
from asynclip.inputs.public import public
from asynclip.notes.note import Severity
from asynclip.problems.scenario import Scenario, plain_horizon
from asynclip.rewards.base import one_search
from asynclip.runs.run import first_difference, regret_of, warn_of
from asynclip.runs.stats import paired
from asynclip.schedules import Constant, Explicit, Outage
from asynclip.schedules.base import Schedule, require_holdable
from asynclip.streams import stream

FIRST_SEARCH_SEED = 2**32  # far above the seeds that users count from 0, so those stay fresh
FRESH_SEEDS = 20
FINALISTS = 8


def _regrets(scenario: Scenario, agent: Agent, delay: Schedule, seeds: Sequence[int]) -> Floats:
    delayed = scenario.replace(delay=delay)
    return np.array(
        [
            regret_of(warn_of(simulate_without_warnings(delayed, agent, seed), Severity.DOUBT))
            for seed in seeds
        ]
    )


def _turning_points(calm: Scenario, agent: Agent, seed: int) -> Iterator[int]:
    """Rounds after which the agent acts on feedback: withhold it, and see where the arms change."""
    usual, start = simulate_without_warnings(calm, agent, seed, record="full").arms, 1
    horizon = len(usual)
    while start < horizon:
        silent = calm.replace(delay=Outage(start=start, end=horizon + 1))
        try:
            changed = first_difference(
                usual, simulate_without_warnings(silent, agent, seed, record="full").arms
            )
        except LimitError:  # the agent cannot hold that many pulls in flight
            return
        if changed is None:
            return
        yield max(changed - 1, 1)
        start = max(changed, math.ceil(1.6 * start))


def _openings(calm: Scenario, agent: Agent, budget: int, seed: int) -> Iterator[Move]:
    horizon, outage = plain_horizon(calm, "an adversary"), math.isqrt(2 * budget) + 1
    for kind in SHAPES:
        yield Move(kind, 1, horizon)
    for at in np.unique(np.linspace(1, max(horizon - outage, 1), 11).astype(int)).tolist():
        yield from (Move(kind, at, outage) for kind in ("outage", "loss", "constant", "ramp down"))
    for at in _turning_points(calm, agent, seed):
        yield Move("outage", at, outage)
        yield from (
            Move("staircase", at, 2**k) for k in range(1, min(at, outage, 128).bit_length())
        )


@public
@one_search()
def search_adversary(
    scenario: Scenario,
    agent: Agent,
    *,
    budget: int,
    seed: int = 0,
    tries: int = 200,
    seeds: int = 8,
) -> Explicit:
    """Search for the delays that cause an agent the most regret, within a budget.

    It takes any agent, and sees only its arms and its regret. It scores some built-in shapes of
    delay, and also tries holding feedback back just where the agent acts on it. It then varies and
    combines the best. By default that takes about 3,000 runs.

    Args:
        scenario: The problem. It needs a horizon and no clock, and its own delay is ignored.
        agent: The agent to harm.
        budget: The most that all delays may add up to, as a whole number of rounds.
        seed: The seed of the search itself.
        tries: How many variations of the best delays so far to try, from 0.
        seeds: On how many seeds each candidate is scored, from 1. The finalists then meet four
            times as many new ones.

    Returns:
        An `Explicit` schedule. Its `note` gives the extra regret over no delay on the seeds 0 to
        19, which the search never uses.

    Raises:
        InputError: If the scenario has a clock, or a parameter is out of its range.

    Example:
        >>> import asynclip as al
        >>> scenario = al.Scenario(horizon=100, reward=al.rewards.Cone())
        >>> agent = al.agents.GridUcb(sigma=0.1)
        >>> worst = al.delays.search_adversary(scenario, agent, budget=500, tries=5, seeds=1)
        >>> worst.describe().total_delay <= 500
        True
        >>> delayed = al.simulate(scenario.replace(delay=worst), agent)
        >>> delayed.regret > al.simulate(scenario, agent).regret
        True
    """
    horizon = plain_horizon(scenario, "an adversary")
    calm = scenario.replace(delay=Constant(0))
    budget, tries = checks.whole(budget, "budget"), checks.whole(tries, "tries")
    count = checks.whole(seeds, "seeds", least=1, most=10**5)
    require_holdable("the adversary's schedule", horizon)
    rng = stream(seed, "delays")
    own_seeds = (FIRST_SEARCH_SEED + rng.choice(2**32, 5 * count, replace=False)).tolist()

    def score(plan: Plan, on: Sequence[int]) -> float:
        delay = Explicit(delays_of(plan, horizon, budget))
        return float(_regrets(calm, agent, delay, on).mean())

    openings: list[Plan] = [(move,) for move in _openings(calm, agent, budget, own_seeds[0])]
    scores = {plan: score(plan, own_seeds[:count]) for plan in openings}
    for _ in range(tries):
        ranked = sorted(scores, key=scores.__getitem__, reverse=True)
        parent, partner = (ranked[min(rng.geometric(p), len(ranked)) - 1] for p in (0.4, 0.1))
        if (plan := varied(parent, partner, horizon, rng)) not in scores:
            scores[plan] = score(plan, own_seeds[:count])

    # The best scores are partly luck, so the best openings stay in the running too.
    finalists = [
        plan
        for plans in (scores, openings)
        for plan in sorted(plans, key=scores.__getitem__, reverse=True)[:FINALISTS]
    ]
    best = max(dict.fromkeys(finalists), key=lambda plan: score(plan, own_seeds[count:]))
    worst = Explicit(delays_of(best, horizon, budget))
    fresh = range(FRESH_SEEDS)
    extra = paired(*(dict(enumerate(_regrets(calm, agent, d, fresh))) for d in (worst, calm.delay)))
    note = "Found by search. Extra regret on {} fresh seeds: {:,.1f} (95%: {:,.1f} to {:,.1f})."
    return kinds.evolved(worst, note=note.format(FRESH_SEEDS, extra.mean, extra.low, extra.high))


@checks.frozen()
class SearchAdversary(Adversary):
    """In a study, the worst delays that a search finds against each agent.

    Give it among a `Study`'s delays. `search_adversary` is called once for each agent, and what it
    finds serves all of that agent's seeds. By default a search takes about 3,000 runs.

    Args:
        budget: The most that all delays may add up to, as a whole number of rounds.
        seed: The seed of the search itself.
        tries: How many variations of the best delays so far to try, from 0.
        seeds: On how many seeds each candidate is scored, from 1. The finalists then meet four
            times as many new ones.

    Raises:
        InputError: If a parameter is out of its range.
    """

    seed: int = checks.field(checks.whole, default=0)
    tries: int = checks.field(checks.whole, default=200)
    seeds: int = checks.field(checks.whole, default=8, least=1)

    def for_case(self, scenario: Scenario, agent: Agent) -> Explicit:
        return search_adversary(scenario, agent, **attrs.asdict(self))

    def for_seed(self, scenario: Scenario, agent: Agent, seed: int) -> Explicit:
        """Reached only if the search for the case raised: each run then records that error."""
        return self.for_case(scenario, agent)
