"""A scenario whose reward is a cost."""

import numpy as np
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
