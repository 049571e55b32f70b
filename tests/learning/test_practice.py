"""Whole numbers, choices, costs, history, first pulls and estimates."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import A, R, Spy, assert_same_run, cone
from scipy import stats

import asynclip as al

RULES = ["fifo", "lifo", None]
MIXED = al.Box(
    [1, 0.5], [4, 9], names=["staff", "price"], integer=[True, False], choices={"rule": RULES}
)


def test_every_value_is_equally_likely_under_uniform_play():
    scenario = al.Scenario(horizon=60_000, reward=R.Cone(peak=[2, 3, 1]), space=MIXED)
    frame = al.simulate(scenario, A.Uniform()).to_frame()
    shares = frame.value_counts(["staff", "rule"], dropna=False, normalize=True)
    assert shares.tolist() == pytest.approx([1 / 12] * 12, abs=0.005)


def test_parameters_have_names_and_python_types(tmp_path):
    today = {"staff": 3, "price": 3.5, "rule": "lifo"}
    learner = al.AskTell(A.Fixed(today), space=MIXED)
    learner.save(tmp_path / "saved")
    pull = al.AskTell.load(tmp_path / "saved").ask()
    assert pull.parameters == today
    assert [type(value) for value in pull.parameters.values()] == [int, float, str]
    assert pull.arm.tolist() == [3, 3.5, 1]
    assert al.AskTell(A.Fixed([50]), space=al.Box([5], [500], log=True)).ask().arm == pytest.approx(
        50
    )


@pytest.mark.parametrize(
    "agent", [A.GridUcb(sigma=0.1), A.GridExp3(), A.ThompsonZooming(), A.Auto()], ids=repr
)
def test_a_space_of_choices_is_a_finite_armed_bandit(agent):
    means = np.random.default_rng(0).permutation(np.linspace(0.1, 0.9, 7))
    space = al.Box(choices={"drug": list("abcdefg")})
    run = al.simulate(cone(3000, reward=R.Function(lambda x: means[int(x[0])]), space=space), agent)
    assert run.regret == pytest.approx((0.9 - means[run.arms[:, 0].astype(int)]).sum())
    assert run.recommendation == run.best_arm == means.argmax()
    assert run.regret < 0.5 * run.random_regret


@pytest.mark.slow
@pytest.mark.parametrize("top", [9, 300, 10**6])
@pytest.mark.parametrize("log", [False, True])
def test_regret_is_against_the_best_arm_that_can_be_played(top, log):
    space = al.Box([1, 0], [top, 1], integer=[True, False], log=[log, False])
    scenario = cone(200, reward=R.Quadratic(peak=[4.4, 0.3]), space=space, delay=3)
    run = al.simulate(scenario, A.ThompsonZooming())
    assert_same_run(run, al.simulate(scenario, A.ThompsonZooming(), engine="simpy"))
    best = max(scenario.reward.mean([n, 0.3], space=space) for n in (4, 5))
    assert run.regret + run.means.sum() == pytest.approx(200 * best, abs=1e-4)
    assert best < 0.9
    assert run.best_arm[0] % 1 == 0


def drive(learner, value, rounds=300):
    for _ in range(rounds):
        pull = learner.ask()
        learner.tell(pull, value(pull.arm[0]))
    return learner


@pytest.mark.parametrize(
    "agent", [A.ThompsonZooming(), A.AdaptiveExp3(), A.Timeout(A.GridUcb(bins=8), 2)], ids=repr
)
def test_minimising_a_cost_is_maximising_its_mirror_image(agent, tmp_path):
    mirror = 1 if hasattr(agent, "reward_range") and agent.reward_range else 0
    costs = drive(al.AskTell(agent, minimize=True), lambda x: abs(x - 0.3), 150)
    costs.save(tmp_path / "saved")
    costs = drive(al.AskTell.load(tmp_path / "saved"), lambda x: abs(x - 0.3), 150).result()
    rewards = drive(al.AskTell(agent), lambda x: mirror - abs(x - 0.3)).result()
    assert costs.arms.tolist() == rewards.arms.tolist()
    assert costs.rewards.tolist() == abs(costs.arms[:, 0] - 0.3).tolist()
    assert not costs.notes


def test_only_some_agents_need_a_horizon():
    learner = drive(al.AskTell(A.ThompsonZooming()), float, 50)
    assert (learner.horizon, learner.remaining, learner.result().horizon) == (None, np.inf, 50)
    for agent in A.PhasedPruning(), A.LipschitzExp3(), A.Zooming(), A.GridUcb():
        with pytest.raises(al.InputError, match=f"{type(agent).__name__}: .*needs a horizon"):
            al.AskTell(agent)


@pytest.mark.parametrize(
    "agent", [A.ThompsonZooming(), A.GridUcb(bins=5, sigma=0.01), A.Auto()], ids=repr
)
def test_history_teaches_and_is_kept_apart_from_the_rounds(agent, tmp_path):
    learner, arms = al.AskTell(agent, space=al.Box([0], [10])), np.linspace(0, 10, 200)
    learner.add(arms[:-1], -abs(arms[:-1] - 7))
    learner.add([10], -3)
    learner.save(tmp_path / "saved")
    restored = al.AskTell.load(tmp_path / "saved")
    assert restored.recommend() == pytest.approx([7], abs=0.7)
    assert restored.ask().arm == learner.ask().arm == pytest.approx([7], abs=1.5)
    assert restored.estimate([2]).mean == pytest.approx(-5, abs=0.1)
    assert (learner.result().horizon, learner.result().total_reward) == (1, 0)


def test_history_comes_in_many_forms_and_is_refused_whole():
    learner = al.AskTell(A.Uniform(), space=MIXED)
    table = pd.DataFrame(
        {"rule": ["fifo", "lifo"], "price": [1, 2], "staff": [1, 2], "gain": [3, 4]}
    )
    learner.add(table, table["gain"])
    learner.add({"staff": 4, "price": 9, "rule": None}, 2)
    for arms, rewards, message in [
        ([[1, 1, 0], [5, 1, 0]], [9, 9], "row 1: staff must be at most 4"),
        ([[1, 1, 0], [1, 1, 0]], [9, np.nan], "row 1: the reward is nan"),
        ([[1, 1, 0]], [9, 9], "1 arms but 2 rewards"),
        ([1, 1, "filo"], 9, "Did you mean"),
        ({"staff": 1, "price": 1}, 9, "no value for 'rule'"),
    ]:
        with pytest.raises(al.InputError, match=message):
            learner.add(arms, rewards)
    assert learner.recommend().tolist() == pytest.approx([2, 2, 1])
    for agent in A.PhasedPruning(), A.AdaptiveExp3(), Spy(), A.Timeout(A.Zooming(), 3):
        with pytest.raises(al.InputError, match="cannot use history"):
            al.AskTell(agent, horizon=9).add([0.5], 1)


def test_the_first_pulls_can_be_set(tmp_path):
    class Listener(Spy):
        def add(self, arm, reward):
            self.feedback.append(al.Feedback(0, arm, reward, 0))

    learner = al.AskTell(Listener(), space=al.Box([0], [10]), first=[2, 2, 5])
    run = drive(learner, lambda x: -x, 5).result()
    assert run.arms[:3, 0].tolist() == [2, 2, 5]
    assert [(f.round, f.reward) for f in run.agent.feedback[:3]] == [(0, -2), (0, -2), (0, -5)]
    assert list(run.agent.arms) == [1, 2]
    drive(al.AskTell(A.Uniform(), first=[0.25, 0.75]), float, 1).save(tmp_path / "saved")
    assert al.AskTell.load(tmp_path / "saved").ask().arm == [0.75]
    assert al.AskTell(A.Fixed([0.1]), first=[0.9]).ask().arm == [0.1]


def test_a_seed_may_be_a_seed_sequence():
    children = np.random.SeedSequence(7).spawn(2)
    one, other, again = (al.simulate(cone(20), A.Uniform(), s) for s in [*children, children[0]])
    assert one.regret == again.regret != other.regret
    assert (
        al.Study(cone(20), agents=[A.Uniform()], seeds=children).run()["regret"][1] == other.regret
    )
    assert al.AskTell(Spy(), seed=np.random.SeedSequence(7)).seed == 7


def test_an_estimate_says_when_it_knows_nothing():
    learner = al.AskTell(A.Uniform(), space=MIXED)
    assert "nothing is known" in repr(learner.estimate([1, 1, "fifo"]))
    learner.add([[2, 3, "fifo"]] * 4, [1, 2, 3, 6])
    own = learner.estimate([2, 3, "fifo"])
    assert (own.low, own.high) == pytest.approx(
        stats.ttest_1samp([1, 2, 3, 6], 0).confidence_interval()
    )
    assert not any(learner.estimate(arm).known for arm in ([3, 3, "fifo"], [2, 3, "lifo"]))


def test_an_estimates_interval_covers_the_mean():
    hits, widths, rng = [], [], np.random.default_rng(0)
    for reward, count, _ in itertools.product(
        [R.Cone(), R.Sine(peak=[0.1, 0.6])], [15, 200], range(10)
    ):
        arms = rng.random((count, reward.dim))
        learner = al.AskTell(A.Uniform(), space=reward.own_space)
        learner.add(arms, [reward.mean(arm) + rng.normal(0, 0.1) for arm in arms])
        for arm in rng.random((2, reward.dim)):
            found = learner.estimate(arm)
            hits.append(found.low <= reward.mean(arm) <= found.high)
            widths.append(found.high - found.low)
    assert np.mean(hits) >= 0.9
    assert np.median(widths) < 0.3


def test_a_number_that_could_be_a_choice_or_its_position():
    space = al.Box([0], [10], names=["speed"], choices={"lanes": [1, 2, 3]})
    with pytest.warns(al.AsynclipWarning, match=r"position .* so lanes is 2.*\{'lanes': 1, "):
        learner = al.AskTell(A.Fixed([5, 1]), space=space)
    with pytest.warns(al.AsynclipWarning, match="read as a position"):
        learner.add(np.array([[5.0, 2.0]]), [1.0])
    with pytest.raises(al.InputError, match=r"lanes has no position 3.*by name"):
        learner.add([5, 3], 1.0)
    with warnings.catch_warnings(action="error"):
        assert learner.ask().parameters == {"speed": 5, "lanes": 2}
        learner.add(learner.recommend(), 1.0)
        learner.add({"speed": 5, "lanes": 1}, 1.0)
