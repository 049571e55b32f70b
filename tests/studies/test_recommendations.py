"""What a study of a model says to adopt, against costs that are known."""

import math
import sqlite3

import numpy as np
import pandas as pd
import pytest
from helpers import A
from scipy import stats

import asynclip as al

LEVEL = al.Box([0], [10], names=["level"])
FRESH = range(1_000_000, 1_000_004)


def bowl(env, learner, rng, best=3.0):
    while True:
        pull = yield learner.pull()
        yield env.timeout(2)
        learner.record(wait=10 - pull.arm[0])
        learner.tell(pull, 5 + (pull.arm[0] - best) ** 2 * rng.uniform(0.5, 1.5) + rng.normal())


MODEL = al.Model(bowl, space=LEVEL, horizon=40, minimize=True)


def advice_of(folder, model=MODEL, today=(6,), **changes):
    agents = {"learn": A.Auto()} | ({"today": A.Fixed(today)} if today else {})
    al.Study(model, **{"agents": agents, "seeds": 3, "confirm": 4} | changes).run(folder)
    return al.Results(folder).recommendations()


def stored_runs(folder):
    db = sqlite3.connect(folder / "runs.sqlite")
    rows = db.execute("SELECT rowid, key, seed FROM runs").fetchall()
    db.close()
    return rows


def test_the_figures_are_those_of_the_two_policies_on_fresh_seeds(tmp_path):
    (advice,) = advice_of(tmp_path).to_dict("records")
    assert advice["level"] == pytest.approx(3, abs=0.5)
    own, today = (
        np.array([al.simulate(MODEL, A.Fixed([level]), seed).mean_cost for seed in FRESH])
        for level in (advice["level"], 6)
    )
    expected = [own.mean(), today.mean(), *stats.ttest_rel(own, today).confidence_interval()]
    names = "confirmed", "today", "difference_low", "difference_high"
    assert [advice[name] for name in names] == pytest.approx(expected)
    assert (advice["wait"], advice["today_wait"]) == pytest.approx((10 - advice["level"], 4))
    assert (advice["verdict"], advice["agreement"]) == ("better", 1)
    assert advice["why"].startswith(f"Adopt level = {advice['level']:g},")
    assert "It also changes wait from 4" in advice["why"]


def test_the_payback_is_the_loss_over_the_gain(tmp_path):
    (advice,) = advice_of(tmp_path, today=[4]).to_dict("records")
    means = al.Results(tmp_path).to_frame().groupby("agent")["mean_cost"].mean()
    lost = 40 * (means["learn"] - means["today"])
    assert lost > 0
    assert advice["payback_pulls"] == pytest.approx(40 + lost / -advice["difference"])
    assert advice["payback_time"] == pytest.approx(2 * advice["payback_pulls"])


def test_no_gain_is_claimed_over_the_best_setting(tmp_path):
    (advice,) = advice_of(tmp_path, today=[3]).to_dict("records")
    assert advice["verdict"] != "better"
    assert not advice["why"].startswith("Adopt")
    assert advice["payback_pulls"] == math.inf


def test_confirming_adds_no_rows_and_is_resumed(tmp_path):
    assert advice_of(tmp_path, confirm=0).empty
    plain, runs = al.Results(tmp_path).to_frame(), stored_runs(tmp_path)
    first = advice_of(tmp_path, confirm=None)
    assert len(stored_runs(tmp_path)) == len(runs) + 2 * 3
    runs = stored_runs(tmp_path)
    pd.testing.assert_frame_equal(advice_of(tmp_path, confirm=None), first)
    assert stored_runs(tmp_path) == runs
    advice_of(tmp_path, confirm=5)
    assert len(stored_runs(tmp_path)) == len(runs) + 2 * 2
    pd.testing.assert_frame_equal(al.Results(tmp_path).to_frame(), plain)
    al.write_report(tmp_path)
    assert len(pd.read_csv(tmp_path / "summary.csv")) == len(plain) == 6


def test_each_swept_setting_has_its_own(tmp_path):
    advice = advice_of(tmp_path, sweep={"parameters.best": [2, 8]}, seeds=2)
    assert advice["parameters.best"].tolist() == [2, 8]
    assert advice["level"].tolist() == pytest.approx([2, 8], abs=0.6)
    assert advice["today"].tolist() == pytest.approx([5 + 16, 5 + 4], rel=0.1)


def test_with_no_fixed_agent_nothing_is_compared(tmp_path):
    (advice,) = advice_of(tmp_path, today=None, seeds=2).to_dict("records")
    assert advice["confirmed"] == pytest.approx(5, abs=0.6)
    assert math.isnan(advice["difference"])
    assert "add a Fixed agent" in advice["why"]
    assert al.write_report(tmp_path).exists()


@pytest.mark.parametrize(
    ("space", "best"),
    [
        (
            al.Box([1, 1], [6, 6], integer=True, names=["a", "b"]).where(lambda p: p["a"] < 4),
            [3, 2],
        ),
        (al.Points([[0, 0], [5, 2], [5, 9], [9, 1]], names=["a", "b"]), [5, 2]),
        (al.Box([1], [9], integer=True, names=["a"], choices={"b": [7, 2, 4]}), [5, 2]),
    ],
)
def test_rewards_on_other_spaces(space, best, tmp_path):
    def reward(p, seed):
        return np.random.default_rng(seed).normal(-abs(p["a"] - 5) - abs(p["b"] - 2), 0.05)

    model = al.Model.from_replications(reward, space=space, horizon=40)
    today = space.parameters(
        space.from_unit(space.nearest_allowed(np.zeros((1, space.cube_dim))))[0]
    )
    (advice,) = advice_of(tmp_path, model, today, seeds=2).to_dict("records")
    assert [advice["a"], advice["b"], advice["verdict"]] == [*best, "better"]
    assert al.write_report(tmp_path).exists()


def test_a_scenario_has_nothing_to_confirm():
    scenario = al.Scenario(horizon=9, reward=al.rewards.Cone())
    with pytest.raises(al.InputError, match="confirm=3 is for a Model"):
        al.Study(scenario, agents=[A.Auto()], confirm=3)


def test_rounding_keeps_a_small_value_on_a_wide_axis(tmp_path):
    def cost(p, seed):
        return abs(p["x"] - 14.3) + np.random.default_rng(seed).normal(0, 0.01)

    space = al.Box([1], [1001], names=["x"])
    model = al.Model.from_replications(cost, space=space, horizon=3, minimize=True)
    agents = {"learn": Stubborn([14.27]), "today": A.Fixed([20])}
    al.Study(model, agents=agents, seeds=2).run(tmp_path)
    assert al.Results(tmp_path).recommendations()["x"].tolist() == [14.3]


class Stubborn:
    def __init__(self, arm):
        self.arm = arm

    def reset(self, setting, rng):
        self.point = setting.space.to_unit(np.array(self.arm, float))

    def act(self, t):
        return self.point

    def observe(self, feedback):
        pass


def test_a_better_mean_with_a_worse_total_is_not_confirmed(tmp_path):
    def batches(env, learner, rng):
        while True:
            days = (pull := (yield learner.pull())).arm[0]
            yield env.timeout(days)
            learner.tell(pull, 100 + 2 * days + rng.normal())

    model = al.Model(batches, space=al.Box([10], [20], names=["days"]), until=600, minimize=True)
    (advice,) = advice_of(tmp_path, model, [12], seeds=2).to_dict("records")
    assert advice["difference"] < 0
    assert advice["verdict"] == "withheld"
    assert "The mean of a pull and the total disagree" in advice["why"]
    assert math.isnan(advice["payback_pulls"])
    agents = {"often": A.Fixed([10]), "seldom": A.Fixed([20])}
    al.Study(model, agents=agents, seeds=2).run(tmp_path / "fixed")
    (verdict,) = al.Results(tmp_path / "fixed").winners().to_dict("records")
    assert not isinstance(verdict["winner"], str)
    assert "often has the lower mean (120" in verdict["why"]  # 100 + 2 × 10
    assert "but the higher total over a run" in verdict["why"]


def test_of_several_agents_the_report_adopts_one(tmp_path):
    agents = {"poor": Stubborn([5]), "good": Stubborn([3.5]), "now": A.Fixed([7])}
    al.Study(MODEL, agents=agents, seeds=2).run(tmp_path)
    page = al.write_report(tmp_path).read_text("utf-8")
    assert "Adopt level = 3.5, which good found" in page
    assert "Adopt level = 5" not in page
