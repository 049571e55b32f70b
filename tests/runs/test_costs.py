"""A scenario whose reward is a cost."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import A, R, Spy

import asynclip as al

COSTS = al.Scenario(horizon=4, reward=R.Means([3, 1, 2]), minimize=True)


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_regret_is_the_cost_beyond_the_cheapest_arm(engine):
    run = al.simulate(COSTS, A.Fixed([0]), engine=engine)
    assert (run.regret, run.best_arm.tolist(), run.simple_regret) == (8, [1], 2)
    assert (run.mean_cost, run.total_reward, run.means.tolist()) == (3, 12, [3] * 4)
    assert run.random_regret == pytest.approx(4)
    assert run.to_frame()["cost"].tolist() == [3] * 4


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_an_arm_that_fails_costs_as_much_as_the_dearest(engine):
    scenario = COSTS.replace(fails=lambda arm: arm[0] == 1)
    run = al.simulate(scenario, A.Fixed([1]), engine=engine)
    assert (run.best_arm.tolist(), run.regret, run.total_reward) == ([2], 4, 12)


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_the_best_order_puts_the_lowest_cost_first(engine):
    cost = R.Function(lambda x: x[0], 1)
    scenario = al.Scenario(reward=cost, delay=[3, 2, 1, 0], order="best", minimize=True)
    run = al.simulate(scenario, Spy(), engine=engine)
    assert run.arrival_order.tolist() == (np.argsort(run.rewards) + 1).tolist()


def test_a_cost_has_the_dimension_of_its_mirror_image():
    cost = al.Scenario(horizon=9, reward=R.Function(lambda x: (x[0] - 0.3) ** 2, 1), minimize=True)
    gain = al.Scenario(horizon=9, reward=R.Function(lambda x: -((x[0] - 0.3) ** 2), 1))
    assert repr(al.theory.zooming_dimension(cost)) == repr(al.theory.zooming_dimension(gain))


def test_fewer_pulls_do_not_win_by_their_lower_total_cost():
    slow = al.clocks.Workers(1, lambda arm, rng: 10.0 if arm[0] == 0 else 1.0)
    scenario = COSTS.replace(horizon=None, until=100, clock=slow)
    variants = {"cheap": A.Fixed([1]), "dear and slow": A.Fixed([0])}
    found = al.compare(scenario, A.Uniform(), variants, seeds=2)
    assert (found.measure, found.table["total_cost"].tolist()) == ("total_cost", [100, 30])
    assert "Fewer pulls cost less in all, though each costs more" in found.verdicts[0]


def test_costs_and_rewards_are_never_mixed():
    with pytest.raises(al.InputError, match="must keep `minimize`"):
        al.compare(COSTS, A.Uniform(), {"a": COSTS, "b": COSTS.replace(minimize=False)})
    with pytest.raises(al.InputError, match="took its costs for rewards"):
        al.AskTell(A.Uniform(), space=COSTS.reward.own_space).result(COSTS)


def test_a_table_of_costs_is_turned_round_once():
    trials = pd.DataFrame({"x": [0.0, 0.3, 1.0], "loss": [1.3, 1.0, 1.7]})
    run = al.simulate(al.Scenario(horizon=5, reward=R.Table(trials), minimize=True), A.Uniform())
    assert run.best_arm.tolist() == pytest.approx([0.3])
    assert run.notes[0].endswith("A lower value is better.")
    negated = R.Table(trials, lower_is_better=True)
    for reward in negated, R.Switch([negated, negated]):
        with pytest.raises(al.InputError, match="Keep one of the two"):
            al.Scenario(horizon=5, reward=reward, minimize=True)


def test_notes_quote_costs_as_they_are():
    def notes(reward):
        scenario = al.Scenario(horizon=20, reward=reward, minimize=True)
        return " ".join(al.simulate(scenario, A.Fixed([0.3])).notes)

    wrong_best = notes(R.Function(lambda x: 10 + abs(x[0] - 0.3), 1, best=[0.6]))
    assert re.search(r"with the mean 10\.3\. .* with 10\.", wrong_best)
    wrong_tops = R.TimeVarying(lambda t, x: 10 + abs(x[0] - 0.3), 1, best_at=lambda t: [0.6])
    assert re.search(r"has the mean 10, .* round, 10\.3\.", notes(wrong_tops))
    rng = np.random.default_rng(0)
    unrepeatable = notes(R.Function(lambda x: 10 + rng.random(), 1, best=[0.3]))
    assert re.search(r"gave 10\.\d+ and then 10\.\d+", unrepeatable)
