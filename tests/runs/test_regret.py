"""A regret is right or refused."""

import math

import numpy as np
import pytest
from helpers import A, Fixed, R, Spy, cone

import asynclip as al


def hill_and(height, width=0.02, at=0.83):
    return lambda x: max(0.6 - 0.5 * abs(x[0] - 0.3), height[0] * (1 - abs(x[0] - at) / width))


def test_a_narrow_peak_that_was_raised_counts_at_once(tmp_path):
    height = [0.2]
    scenario = al.Scenario(horizon=1000, reward=R.Function(hill_and(height)))
    study = al.Study(scenario, agents=[Fixed([0.5])], seeds=2)
    assert al.simulate(scenario, Fixed([0.5])).regret == pytest.approx(100, abs=1e-3)
    assert study.run(tmp_path)["regret"].tolist() == pytest.approx([100] * 2, abs=1e-3)
    height[0] = 1.2
    assert al.simulate(scenario, Fixed([0.5])).regret == pytest.approx(700, abs=1e-3)
    assert study.run(tmp_path)["regret"].tolist() == pytest.approx([700] * 2, abs=1e-3)


def test_the_seeds_of_a_study_share_one_search():
    calls = []
    scenario = cone(10, reward=R.Function(lambda x: calls.append(x) or 1 - (x[0] - 0.3) ** 2))
    al.compare(scenario, A.Uniform(), seeds=1)
    one = len(calls)
    al.compare(scenario, A.Uniform(), seeds=10)
    assert len(calls) - one < 1.3 * one


def test_random_play_is_not_measured_on_a_function_that_has_since_changed():
    slope = [1.0]
    run = al.simulate(cone(10, reward=R.Function(lambda x: slope[0] * x[0])), A.Uniform())
    slope[0] = 2.0
    with pytest.raises(al.InputError, match="changed since this run"):
        _ = run.random_regret
    slope[0] = 1.0
    assert run.random_regret == pytest.approx(5, abs=0.01)


SPIKE = hill_and([1.0], width=1e-6, at=0.8312345)


@pytest.mark.parametrize("record", ["full", "summary"])
@pytest.mark.parametrize(
    "reward",
    [
        R.Function(SPIKE),
        R.Function(SPIKE, best=[0.3]),
        R.Function(SPIKE, lipschitz=1),
        R.TimeVarying(lambda t, x: SPIKE(x), best=[0.3]),
        R.Switch([R.Function(SPIKE), R.Function(SPIKE)]),
    ],
    ids=repr,
)
def test_an_arm_that_beats_the_best_one_corrects_the_regret(reward, record):
    class Lucky(Fixed):
        def act(self, t):
            return [0.3 if t <= 400 else 0.8312345]

    scenario = al.Scenario(horizon=500, reward=reward)
    with pytest.warns(al.AsynclipWarning, match=r"beat the best arm.*best=\[0.83123"):
        run = al.simulate(scenario, Lucky(None), record=record)
    assert run.regret_curve == pytest.approx(0.4 * np.minimum(run.rounds, 400), abs=1e-3)
    assert run.regret == pytest.approx(160, abs=1e-3)


def test_work_made_of_many_runs_passes_the_doubt_on():
    scenario = al.Scenario(horizon=50, reward=R.Function(SPIKE))
    with pytest.warns(al.AsynclipWarning, match="2 of 2 runs are in doubt.*beat the best"):
        al.Study(scenario, agents=[Fixed([0.8312345])], seeds=2).run()
    with pytest.warns(al.AsynclipWarning, match="beat the best"):
        al.compare(scenario, Fixed([0.8312345]), seeds=1)


def unrepeatable():
    rng, level = np.random.default_rng(0), [0.0]

    def walk(t, x):
        level[0] += 1e-3
        return x[0] + level[0]

    return [
        R.Function(lambda x: x[0] + rng.normal(0, 0.1)),
        R.Function(lambda x: x[0] + rng.normal(0, 1e-5), best=[1]),
        R.Function(lambda x: x[0] + (rng.random() < 0.01), best=[1]),
        R.TimeVarying(walk, best=[1]),
    ]


@pytest.mark.parametrize("reward", unrepeatable(), ids=range(4))
def test_a_mean_that_is_not_repeatable_gives_no_regret(reward):
    scenario = al.Scenario(horizon=500, reward=reward)
    with pytest.warns(al.AsynclipWarning, match="not repeatable.*the scenario's noise"):
        run = al.simulate(scenario, A.Uniform())
    assert (run.regret, run.regret_curve, run.random_regret, run.horizon) == (None, None, None, 500)
    assert "not repeatable" in al.Study(scenario, agents=[A.Uniform()], seeds=1).run()["error"][0]
    with pytest.raises(al.InputError, match="not repeatable"):
        al.compare(scenario, A.Uniform(), seeds=1)


def test_a_run_cut_short_has_its_own_best_arm_whatever_best_says():
    reward = R.TimeVarying(lambda t, x: 1 - abs(x[0] - (0.2 if t <= 30 else 0.9)), best=[0.9])
    learner = al.AskTell(Fixed([0.5]), horizon=100)
    for _ in range(20):
        learner.ask()
    assert learner.result(al.Scenario(horizon=100, reward=reward)).regret == pytest.approx(6)


@pytest.mark.parametrize("record", ["full", "summary"])
def test_dynamic_regret_sees_the_switch_that_fixed_regret_hides(record):
    reward = R.Switch([R.Cone(peak=[0.2]), R.Cone(peak=[0.7], height=0.8)], after=[600])
    run = al.simulate(al.Scenario(horizon=1000, reward=reward), A.Fixed([0.2]), record=record)
    assert run.regret == pytest.approx(0, abs=1e-5)
    assert run.dynamic_regret_curve == pytest.approx(0.5 * np.maximum(run.rounds - 600, 0))
    assert run.simple_regret == pytest.approx(0.5)


@pytest.mark.slow
def test_dynamic_regret_of_a_moving_peak():
    def moving(t, x):
        return 0.9 - max(abs(x[0] - 0.2 - 0.006 * (t - 1)), abs(x[1] - 0.5))

    lost = np.abs(np.linspace(0.2, 0.8, 101) - 0.3).sum()
    for reward, expected in [
        (R.Drift(start=[0.2, 0.5], end=[0.8, 0.5]), pytest.approx(lost)),
        (R.TimeVarying(moving, 2), pytest.approx(lost, rel=0.01)),
        (R.TimeVarying(moving, 2, best_at=lambda t: [0.194 + 0.006 * t, 0.5]), pytest.approx(lost)),
        (R.TimeVarying(moving, 2, best=[0.5, 0.5]), None),
    ]:
        run = al.simulate(al.Scenario(horizon=101, reward=reward), A.Fixed([0.3, 0.5]))
        assert run.dynamic_regret == expected


def test_simple_regret_is_that_of_what_would_have_been_recommended(tmp_path):
    scenario, agent = cone(200, delay=4), A.ThompsonZooming()
    run = al.simulate(scenario, agent)
    assert run.recommendations.rounds.tolist() == [16, 32, 64, 128, 200]
    for t, gap in zip(run.recommendations.rounds, run.simple_regret_curve, strict=True):
        shorter = al.simulate(scenario.replace(horizon=int(t)), agent)
        assert gap == pytest.approx(abs(shorter.agent.recommend()[0] - 0.4))
    row = al.Study(scenario, agents=[agent], seeds=1).run(tmp_path).iloc[0]
    assert (row["simple_regret"], row["recommended_x"]) == (
        run.simple_regret,
        run.recommendation[0],
    )
    assert (
        next(al.Results(tmp_path).runs()).simple_regret_curve.tolist()
        == run.simple_regret_curve.tolist()
    )
    assert al.simulate(scenario, Fixed([0.5])).simple_regret is None


def test_asking_for_a_recommendation_changes_no_pull():
    class Dreamer(Spy):
        def recommend(self):
            return self.rng.random(1)

    assert (
        al.simulate(cone(99), Dreamer()).arms.tolist() == al.simulate(cone(99), Spy()).arms.tolist()
    )


def test_a_narrow_peak_that_wobbles_has_one_regret():
    def f(t, x):
        return max(0.6 - 0.3 * abs(x[0] - 0.2), 0.9 + 0.05 * math.sin(t / 9) - 30 * abs(x[0] - 0.7))

    run = al.simulate(
        al.Scenario(horizon=50, reward=R.TimeVarying(f, lipschitz=30)), A.Fixed([0.2])
    )
    right = sum(0.3 + 0.05 * math.sin(t / 9) for t in range(1, 51))
    assert run.regret <= run.dynamic_regret
    assert (run.regret, run.dynamic_regret) == pytest.approx((right, right), abs=1e-5)


def jumping(t, x):
    return max(0.6 - 0.3 * abs(x[0] - 0.2), 0.9 - 300 * abs(x[0] - t * 0.618 % 1))


def test_the_lipschitz_constant_finds_a_peak_that_jumps_in_every_round():
    scenario = al.Scenario(horizon=60, reward=R.TimeVarying(jumping, lipschitz=300))
    run = al.simulate(scenario, A.Fixed([0.2]))
    assert run.dynamic_regret == pytest.approx(0.9 * 60 - run.means.sum(), rel=0.005)


class Follower(Fixed):
    def act(self, t):
        return [t * 0.618 % 1]


@pytest.mark.parametrize("record", ["full", "summary"])
@pytest.mark.parametrize(
    ("reward", "agent"),
    [
        (R.TimeVarying(jumping), Follower(None)),
        (R.TimeVarying(jumping, best=[0.2], best_at=lambda t: [0.2]), Follower(None)),
        (R.TimeVarying(jumping, best=[0.2], best_at=lambda t: [0.9]), Fixed([1.0])),
    ],
    ids=["a pull beats the search", "a pull beats best_at", "the fixed arm beats best_at"],
)
def test_a_rounds_best_that_is_beaten_gives_no_dynamic_regret(reward, agent, record):
    with pytest.warns(al.AsynclipWarning, match="no dynamic or simple regret.*beats the best"):
        run = al.simulate(al.Scenario(horizon=60, reward=reward), agent, record=record)
    assert (run.dynamic_regret, run.simple_regret) == (None, None)
    assert run.regret is not None


def test_every_arm_of_a_small_space_is_tried_in_every_round():
    def rare(t, x):
        return 0.5 + (t % 10 == 7 and x[0] == t % 12 and x[1] == t % 11)

    space = al.Box(choices={"a": list("abcdefghijkl"), "b": list("abcdefghijk")})
    run = al.simulate(cone(200, reward=R.TimeVarying(rare, 2), space=space), A.Uniform())
    assert run.dynamic_regret == 0.5 * 200 + 20 - run.means.sum()


def test_the_checks_do_not_depend_on_the_level_of_the_rewards():
    reward = R.TimeVarying(lambda t, x: 1e4 + jumping(t, x), best=[0.2], best_at=lambda t: [0.2])
    assert (
        al.simulate(al.Scenario(horizon=60, reward=reward), Follower(None)).dynamic_regret is None
    )


def test_a_good_lead_does_not_end_the_search_before_the_slopes_are_known():
    """The waves have a crest at each peak, and the slope beside them favours the far one."""
    waves = R.Sine(peak=[0.6, 0.72], amplitude=0.7)
    tilt = R.Function(lambda x: 0.5 - 0.05 * x[1] - 0.05 * abs(x[0] - 0.6), 2)
    run = al.simulate(cone(100, reward=R.Switch([tilt, waves], after=[20])), A.Uniform())
    assert run.best_arm == pytest.approx([0.6, 0.22], abs=0.001)
