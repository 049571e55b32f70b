import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import A, D, Fixed, R, cone
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

import asynclip as al

BUILT_IN = [
    R.Cone(peak=[0.3, 0.9], slope=2),
    R.Plateau(peak=[0.5], radius=0.2),
    R.Peaks(peaks=[[0.1, 0.1], [0.7, 0.6]], heights=[0.5, 0.8]),
    R.Quadratic(peak=[0.0], curvature=0.8),
    R.Sine(peak=[0.2, 0.7], frequency=3),
    R.Needle(dim=2),
    R.Garland(),
    R.Decoy(),
    R.Decoy(share=0.6),
    R.Drift(start=[0.1, 0.9], end=[0.8, 0.5], height=0.3),
    R.Drift(height=0.05),
    R.Switch([R.Quadratic(peak=[0.1]), R.Quadratic(peak=[0.9]), R.Sine()], every=3),
    R.Switch([R.Cone(peak=[0.1]), R.Needle(peak=[0.8])], after=[4]),
]


@pytest.mark.parametrize(
    ("reward", "arm", "t", "mean"),
    [
        (R.Cone(peak=[0.4, 0.4]), [0.5, 0.1], 1, 0.6),
        (R.Cone(height=0.2), [1.0], 1, 0),
        (R.Plateau(radius=0.1), [0.48], 1, 0.9),
        (R.Plateau(radius=0.1), [0.7], 1, 0.7),
        (R.Peaks(peaks=[0.2, 0.8], heights=[0.5, 0.9]), [0.25], 1, 0.45),
        (R.Quadratic(), [0.8], 1, 0.82),
        (R.Sine(frequency=2, amplitude=0.1), [0.65], 1, 0.7),
        (R.Needle(peak=[0.5]), [0.55], 1, 0.55),
        (R.Needle(peak=[0.5]), [0.9], 1, 0.5),
        (R.Garland(), [np.pi / 120], 1, 3 * np.pi / 120 * (1 - np.pi / 120)),
        (R.Decoy(), [0.2], 3, 0.9),
        (R.Decoy(), [0.2], 4, 0.3),
        (R.Drift(start=[0], end=[1]), [0.5], 6, 0.9),
        (R.Switch([R.Cone(), R.Cone(height=0.5)], every=2), [0.4], 4, 0.5),
        (R.Switch([R.Cone(), R.Cone(height=0.5)], every=2), [0.4], 5, 0.9),
        (R.Switch([R.Cone(), R.Function(lambda x: 0.1)]), [0.4], 6, 0.1),
    ],
)
def test_means_by_hand(reward, arm, t, mean):
    assert reward.mean(arm, t, horizon=11) == pytest.approx(mean)


@pytest.mark.parametrize("reward", BUILT_IN, ids=repr)
def test_the_best_arm_and_the_lipschitz_constant_against_brute_force(reward):
    horizon, rng = 11, np.random.default_rng(0)

    def means(arm):
        return np.array([reward.mean(arm, t, horizon=horizon) for t in range(1, horizon + 1)])

    best = means(reward.best_arm(horizon=horizon)).sum()
    for arm in rng.random((150, reward.dim)):
        near = np.clip(arm + rng.normal(0, 0.01, reward.dim), 0, 1)
        here = means(arm)
        assert here.sum() <= best + 1e-9
        assert (
            np.abs(here - means(near)).max() <= reward.lipschitz * np.abs(arm - near).max() + 1e-12
        )
    run = al.simulate(al.Scenario(horizon=horizon, reward=reward), A.Uniform())
    assert run.regret == pytest.approx(best - run.means.sum())


@given(
    *[st.lists(st.floats(0, 1), min_size=2, max_size=2)] * 3,
    st.floats(0.05, 1),
    st.integers(1, 300),
)
def test_the_closed_sum_of_a_drift(start, end, arm, height, horizon):
    from asynclip.rewards.base import lay_out

    landscape = lay_out(R.Drift(start=start, end=end, height=height), horizon=horizon)
    peaks = np.linspace(start, end, horizon)
    expected = np.maximum(0, height - np.abs(peaks - arm).max(axis=1)).mean()
    assert landscape.average(np.array([arm]))[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("f", "dim", "top"),
    [
        (lambda x: 0.9 - abs(x[0] - 0.123456), 1, 0.9),
        (lambda x: x.sum() / 3, 3, 1.0),
        (lambda x: 1 - ((x - 0.3) ** 2).sum() / 3, 2, 1.0),
        (lambda x: max(0.5 - abs(x[0] - 0.5) / 10, 0.53 - abs(x[0] - 0.91)), 1, 0.53),
        (lambda x: 0.25, 2, 0.25),
    ],
)
def test_a_functions_optimum_is_searched_for_not_taken_from_the_arms_played(f, dim, top):
    arm = np.zeros(dim)
    run = al.simulate(al.Scenario(horizon=100, reward=R.Function(f, dim)), Fixed(arm))
    assert run.regret == pytest.approx(100 * (top - f(arm)), abs=1e-5)
    assert run.regret_tolerance < 5


def test_regret_is_negative_for_an_agent_that_follows_a_moving_peak():
    class Follower(Fixed):
        def act(self, t):
            return [0.2 if t <= 60 else 0.7]

    reward = R.TimeVarying(lambda t, x: 1 - abs(x[0] - (0.2 if t <= 60 else 0.7)))
    run = al.simulate(al.Scenario(horizon=100, reward=reward), Follower(None))
    assert run.regret == pytest.approx(-20, abs=1e-5)
    assert run.best_arm == pytest.approx([0.2], abs=1e-6)
    assert run.regret_curve[59] == pytest.approx(0, abs=1e-5)


def test_a_function_that_has_changed_is_searched_again():
    height = [0.5]
    scenario = al.Scenario(horizon=10, reward=R.Function(lambda x: height[0] - x[0]))
    assert al.simulate(scenario, Fixed([0.5])).regret == pytest.approx(5)
    height[0] = 0.9
    assert al.simulate(scenario, Fixed([0.5])).regret == pytest.approx(5)


@pytest.mark.parametrize(
    "reward",
    [
        R.Function(lambda x: 5 * x[0]),
        R.TimeVarying(lambda t, x: 5 * x[0] * (t % 2)),
        R.Cone(slope=5),
    ],
)
def test_a_broken_lipschitz_constant_is_told(reward):
    with pytest.warns(al.AsynclipWarning, match="slope of 5 .* Lipschitz constant of 1"):
        al.simulate(cone(50, reward=reward), A.PhasedPruning())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        al.simulate(cone(50, reward=reward), A.PhasedPruning(lipschitz=5))
        al.simulate(cone(50, reward=reward), A.ThompsonZooming())


def test_a_wrong_best_arm_is_told():
    with pytest.warns(al.AsynclipWarning, match="regret is too low"):
        al.simulate(cone(50, reward=R.Function(lambda x: x[0], best=[0.5])), A.Uniform())


def test_the_best_arm_of_a_drift_in_many_dimensions():
    reward = R.Drift(start=[0.1] * 12, end=[0.5] * 12)
    assert reward.best_arm(horizon=1001) == pytest.approx([0.3] * 12, abs=1e-3)


def test_each_seed_hides_the_needle_elsewhere():
    assert len({R.Needle().best_arm(seed=seed)[0] for seed in range(5)}) == 5


@pytest.mark.parametrize(
    ("noise", "deviation", "reach"),
    [
        (al.noise.Gaussian(0.2), 0.2, 1.2),
        (al.noise.Uniform(0.3), 0.3 / 3**0.5, 0.3),
        (al.noise.Bernoulli(), 0.4, 0.8),
    ],
)
def test_noise_has_its_moments(noise, deviation, reach):
    rewards = al.simulate(cone(40_000, noise=noise), A.GridUcb(bins=1)).rewards
    assert rewards.mean() == pytest.approx(0.8, abs=4 * deviation / 200)
    assert rewards.std() == pytest.approx(deviation, rel=0.02)
    assert np.abs(rewards - 0.8).max() <= reach + 1e-12


@pytest.fixture
def measured():
    rng = np.random.default_rng(1)
    axes = [1e-4, 1e-3, 3e-3, 0.1], [0, 1, 5], [2, 3]
    frame = pd.MultiIndex.from_product(axes, names=["rate", "decay", "layers"]).to_frame(
        index=False
    )
    frame["loss"], frame["seconds"] = rng.random(24), 10 * frame["layers"] + frame["decay"]
    return axes, frame


def test_a_table_interpolates_like_scipy(measured):
    axes, frame = measured
    names = ["rate", "decay", "layers"]
    table = R.Table(
        frame.sample(frac=1, random_state=0), parameters=names, value="loss", lower_is_better=True
    )
    assert table.space == al.Box([1e-4, 0, 2], [0.1, 5, 3], log=[True, False, False], names=names)
    truth = RegularGridInterpolator(
        (np.log(axes[0]), *axes[1:]), -frame["loss"].to_numpy().reshape(4, 3, 2)
    )
    run = al.simulate(al.Scenario(horizon=3000, reward=table), A.Uniform())
    assert run.means == pytest.approx(
        truth(np.column_stack([np.log(run.arms[:, 0]), run.arms[:, 1:]]))
    )
    assert run.best_arm == pytest.approx(frame.loc[frame["loss"].idxmin(), names].to_numpy(float))
    steps = np.abs(np.diff(table.space.to_unit(run.arms), axis=0)).max(axis=1)
    assert np.max(np.abs(np.diff(run.means)) / steps) <= table.lipschitz


def test_a_table_without_a_header(tmp_path):
    (tmp_path / "t.csv").write_text("1;1;4,5\n0;0;0\n1;0;1\n0;1;2\n0;0;1\n")
    table = R.Table(tmp_path / "t.csv")
    assert table.mean([0.5, 0.5]) == pytest.approx(2)
    assert table.lipschitz == pytest.approx(3.5 + 2.5)
    assert R.Table(tmp_path / "t.csv", normalize=True).mean([1, 1]) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,y\nx,1\nz,2\nw,NaN\n", "no row with a = 'w' has a result"),
        ("a,y\n0,1\n1,oops\n2,1\n", "line 3: 'oops' in column 'y'"),
        ("a,y\n0,oops\n1,1\n2,1\n", "line 2: 'oops' in column 'y'"),
        ("a,y\n0,1\n0,2\n", "parameters with two values or more: 'a', 'y'"),
        ("by,a,y\nx,0,1\ny,1,2\nz,2,1\n", "'by' has another text in each row"),
    ],
)
def test_a_faulty_table(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(al.InputError, match=message):
        R.Table(tmp_path / "t.csv")


def test_the_runtime_column_drives_the_delay(measured):
    frame, names = measured[1], ["rate", "decay", "layers"]
    scenario = al.Scenario(
        horizon=200,
        reward=R.Table(frame, parameters=names, value="loss"),
        delay=D.Runtime(frame, parameters=names, runtime="seconds", period=2),
    )
    run = al.simulate(scenario, A.Uniform())
    assert run.delays.tolist() == ((10 * run.arms[:, 2] + run.arms[:, 1]) // 2).tolist()
