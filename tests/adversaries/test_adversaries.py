"""Adversaries and ordering studies."""

import itertools

import numpy as np
import pytest
from helpers import A, D, Spy, cone
from hypothesis import given, settings
from hypothesis import strategies as st

import asynclip as al
from asynclip.adversaries.greedy import staircase


def extra_pulls(delays, cells, required):
    """A literal round robin. Returns how many rounds more than without delay it takes."""
    seen, pulled, unfinished, t = [0] * cells, [], list(range(cells)), 0
    while unfinished:
        for cell in list(unfinished):
            if cell not in unfinished:
                continue
            pulled.append(cell)
            for s, source in enumerate(pulled):
                if s + (delays[s] if s < len(delays) else 0) == t:
                    seen[source] += 1
            unfinished = [c for c in unfinished if seen[c] < required]
            t += 1
    return t - cells * required


@pytest.mark.parametrize(("cells", "required"), [(1, 2), (2, 2), (3, 1)])
def test_no_schedule_buys_more_pulls_than_the_greedy_one(cells, required):
    rounds = cells * required + 5
    for budget in range(10):
        spends = itertools.combinations_with_replacement(range(rounds), budget)
        most = max(
            extra_pulls(np.bincount(s, minlength=rounds) if s else [], cells, required)
            for s in spends
        )
        greedy = staircase(rounds + 9, cells * required, cells, budget)
        assert greedy.sum() <= budget
        assert extra_pulls(greedy, cells, required) == most


def test_the_costs_with_three_cells():
    for extra, cost in enumerate([1, 3, 6, 9, 13], 1):
        assert staircase(50, 6, 3, cost).sum() == cost
        assert extra_pulls(staircase(50, 6, 3, cost), 3, 2) == extra
        assert extra_pulls(staircase(50, 6, 3, cost - 1), 3, 2) == extra - 1


def ends(scenario, agent, delay=0, seed=0):
    return [
        p.ended_at for p in al.simulate(scenario.replace(delay=delay), agent, seed).agent.phases()
    ]


def test_a_budget_of_5050_buys_100_pulls_in_phase_1():
    scenario, agent = cone(5000), A.PhasedPruning()
    worst = D.greedy_adversary(scenario, agent, budget=5050, phase=1)
    assert type(worst) is D.Explicit
    assert worst.describe().total_delay == 5050
    assert ends(scenario, agent, worst)[0] == ends(scenario, agent)[0] + 100


@settings(max_examples=25)
@given(st.integers(0, 3000), st.integers(1, 4), st.integers(1, 2), st.integers(0, 50))
def test_the_greedy_adversary_pays_exactly_the_papers_sum(budget, phase, dim, seed):
    scenario, agent = cone(4000, dim), A.PhasedPruning(sigma=0.1)
    worst = D.greedy_adversary(scenario, agent, budget=budget, phase=phase, seed=seed)
    run = al.simulate(scenario.replace(delay=worst), agent, seed)
    found, start = run.agent.phases()[phase - 1], [0, *ends(scenario, agent, seed=seed)][phase - 1]
    arms = run.arms[start : found.ended_at]
    extra = (
        np.array([((arms >= c.lower) & (arms < c.upper)).all(1).sum() for c in found.cells])
        - found.required
    )
    assert run.total_delay == sum(s * np.sum(extra >= s) ** 2 for s in range(1, extra.max() + 1))
    assert run.total_delay <= budget


def test_with_no_phase_given_it_takes_the_most_costly():
    scenario, agent = cone(20_000), A.PhasedPruning(sigma=0.1)

    def regret(**phase):
        worst = D.greedy_adversary(scenario, agent, budget=10**5, **phase)
        return al.simulate(scenario.replace(delay=worst), agent).regret

    assert regret() == max(regret(phase=m) for m in range(1, len(ends(scenario, agent))))
    with pytest.raises(al.InputError, match="phase 30 cannot be prolonged"):
        regret(phase=30)
    with pytest.raises(al.InputError, match="built for PhasedPruning"):
        D.greedy_adversary(scenario, A.Uniform(), budget=1)


def test_a_budget_beyond_the_horizon_is_not_overspent():
    worst = D.greedy_adversary(cone(300), A.PhasedPruning(), budget=10**12)
    assert worst.describe().pending == 0


def damage(scenario, agent, schedules):
    return al.compare(scenario, agent, {"none": 0, **schedules}, seeds=range(100, 130)).table[
        "difference"
    ]


@pytest.mark.long
@pytest.mark.parametrize(
    "agent", [A.PhasedPruning(sigma=0.1), A.PhasedPruning(preset="practical")], ids=repr
)
def test_the_search_does_nine_tenths_of_the_greedy_damage(agent):
    scenario, budget = cone(10_000), 200_000
    found = D.search_adversary(scenario, agent, budget=budget, tries=60)
    assert found.describe().total_delay <= budget
    assert "20 fresh seeds" in found.note
    greedy = D.greedy_adversary(scenario, agent, budget=budget)
    extra = damage(scenario, agent, {"search": found, "greedy": greedy})
    assert extra["search"] >= 0.9 * extra["greedy"] > 0


@pytest.mark.long
def test_the_search_does_the_damage_of_the_best_shape():
    scenario, agent, budget = cone(3000), A.GridUcb(sigma=0.1), 100_000
    shapes = [
        D.Constant(30),
        D.Geometric(30),
        D.Batches(60),
        D.Reversal(30),
        D.Outage(start=1, end=447),
    ]
    schedules = {repr(shape): shape.rescaled(budget) for shape in shapes}
    found = D.search_adversary(scenario, agent, budget=budget, tries=60)
    extra = damage(scenario, agent, schedules | {"search": found})
    assert extra.idxmax() == "search"


def test_the_search_never_sees_the_seeds_that_it_reports_on(monkeypatch):
    from asynclip.adversaries import search

    used, real = [], search.simulate_without_warnings

    def noting_the_seed(scenario, agent, seed, **options):
        used.append(seed)
        return real(scenario, agent, seed, **options)

    monkeypatch.setattr(search, "simulate_without_warnings", noting_the_seed)
    D.search_adversary(cone(100), A.Uniform(), budget=50, tries=5, seeds=2)
    assert used[-40:] == [*range(20)] * 2
    assert min(used[:-40]) >= 2**32


ORDERS = ["oldest", "newest", "shuffled", "best", "worst"]


@pytest.mark.parametrize("agent", [A.LipschitzExp3(preset="practical"), A.GridExp3()], ids=repr)
def test_order_within_a_round_has_no_effect_where_updates_commute(agent):
    table = al.compare(cone(3000, delay=D.Batches(40)), agent, ORDERS, seeds=4).table
    assert table["difference"].tolist() == [0] * 5
    assert table["diverged"].tolist() == [0] * 5


class FollowsTheLast(Spy):
    def act(self, t):
        return self.feedback[-1].arm if self.feedback and t % 2 else super().act(t)


def test_an_agent_that_order_matters_to_is_detected():
    comparison = al.compare(cone(400, delay=D.Batches(20)), FollowsTheLast(), ORDERS, seeds=6)
    table = comparison.table
    assert table.loc["best", "low"] > 0 > table.loc["worst", "high"]
    assert table.loc["newest", "first_divergence"] == 21
    from scipy import stats

    regrets = comparison.runs.pivot(index="seed", columns="variant", values="regret")
    expected = stats.ttest_rel(regrets["best"], regrets["oldest"]).confidence_interval()
    assert table.loc["best", ["low", "high"]].tolist() == pytest.approx(list(expected))


def test_slot_orders_and_shapes_are_compared_at_equal_total_delay():
    scenario = cone(2000, delay=D.Geometric(40))
    slots = al.compare(scenario, A.ThompsonZooming(), seeds=3)
    assert slots.runs.groupby("seed")["total_delay"].nunique().tolist() == [1, 1, 1]
    assert list(slots.table.index) == ["fifo", "lifo", "random"]
    shapes = {"even": 1, "batches": D.Batches(9)}
    runs = al.compare(scenario, A.ThompsonZooming(), shapes, seeds=3, total_delay=12_345).runs
    assert set(runs["total_delay"]) == {12_345}
