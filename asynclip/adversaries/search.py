"""A black-box search for the worst delays. It sees an agent's arms and regret, and nothing else."""

import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from asynclip.adversaries.base import Adversary
from asynclip.adversaries.moves import SHAPES, Move, Plan, delays_of, varied
from asynclip.core import checks, kinds
from asynclip.core.arrays import Floats
from asynclip.core.errors import Doubt, LimitError
from asynclip.core.stats import paired
from asynclip.core.streams import stream
from asynclip.engines.simulate import simulate_without_warnings
from asynclip.harness.protocol import Agent
from asynclip.rewards.base import one_search
from asynclip.runs.run import first_difference, regret_of, warn_of
from asynclip.runs.scenario import Scenario, plain_horizon
from asynclip.schedules import Constant, Explicit, Outage
from asynclip.schedules.base import Schedule, require_holdable

FIRST_SEARCH_SEED = 2**32  # far above the seeds that users count from 0, so those stay fresh
FRESH_SEEDS = 20
FINALISTS = 8


def _regrets(scenario: Scenario, agent: Agent, delay: Schedule, seeds: Sequence[int]) -> Floats:
    delayed = scenario.replace(delay=delay)
    return np.array(
        [
            regret_of(warn_of(simulate_without_warnings(delayed, agent, seed), Doubt))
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
    """The most harmful delays found for any agent, with a total of at most `budget`.

    It scores the built-in shapes and holds placed where the agent acts on feedback, then `tries`
    variations of the best, each on `seeds` seeds. The finalists meet four times as many new seeds.
    The schedule's `note` gives its extra regret on seeds 0 to 19, which the search never uses.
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
    """In a study: the worst delays that a search finds against each agent, for all its seeds."""

    seed: int = checks.field(checks.whole, default=0)
    tries: int = checks.field(checks.whole, default=200)
    seeds: int = checks.field(checks.whole, default=8, least=1)

    def for_case(self, scenario: Scenario, agent: Agent) -> Explicit:
        return search_adversary(scenario, agent, **attrs.asdict(self))

    def for_seed(self, scenario: Scenario, agent: Agent, seed: int) -> Explicit:
        """Reached only if the search for the case raised: each run then records that error."""
        return self.for_case(scenario, agent)
