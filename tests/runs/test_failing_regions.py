"""Where arms fail: which ones do, what they are worth, and the best of the others."""

import numpy as np
import pytest
from helpers import A, R

import asynclip as al

LETTERS = al.Box([0], [10], names=["speed"], choices={"kind": list("abcd"), "lanes": [1, 2, 4]})


def run_of(reward, fails, agent=None, **given):
    scenario = al.Scenario(**{"horizon": 100, "reward": reward, "fails": fails} | given)
    return al.simulate(scenario, agent or A.Uniform())


@pytest.mark.slow
@pytest.mark.parametrize("border", np.linspace(0.04, 0.96, 23).round(2))
def test_the_best_arm_borders_on_failure(border):
    for fails in al.Box([border], [1]), lambda x: x[0] >= border:
        for reward in R.Cone(peak=[1], height=1), R.Function(lambda x: x[0]):
            run = run_of(reward, fails, A.Fixed([0]))
            assert border - 1e-7 < run.best_arm[0] < border
            assert run.regret == pytest.approx(100 * border, abs=1e-5)


def test_the_manuals_example():
    run = run_of(R.Cone(peak=[1]), al.Box([0.8], [1]), A.Fixed([0.65]), horizon=2_000)
    assert (run.best_arm[0], run.regret) == pytest.approx((0.8, 300))
    assert run_of(R.Cone(peak=[1]), al.Box([0.8], [1]), A.Auto(), horizon=2_000).regret > 0


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3, 5])
def test_a_slanted_and_a_curved_border(dim):
    bowl = R.Function(lambda x: 9 - ((x - 1) ** 2).sum(), dim)
    for fails, nearest in [
        (lambda x: x.mean() > 0.4, 0.4),
        (lambda x: x @ x > 0.81, 0.9 / dim**0.5),
    ]:
        run = run_of(bowl, fails, A.Fixed([0] * dim))
        assert run.regret == pytest.approx(100 * dim * (1 - (1 - nearest) ** 2), rel=1e-4)


def test_a_thin_gap_between_two_boxes():
    run = run_of(R.Cone(peak=[0.3]), [al.Box([0], [0.31]), al.Box([0.310001], [0.9])])
    assert run.best_arm[0] == pytest.approx(0.31, abs=1e-6)


def test_each_rounds_best_arm_keeps_out_of_the_region():
    peaks = np.linspace(0.2, 0.8, 100)
    tops = 0.9 - np.maximum(0.1 - np.abs(peaks - 0.5), 0)
    run = run_of(R.Drift(), al.Box([0.4], [0.6]), A.Fixed([0.5]))
    assert run.dynamic_regret == pytest.approx(tops.sum(), abs=1e-5)


@pytest.mark.parametrize(
    ("reward", "floor"),
    [
        (R.Cone(), 0),
        (R.Function(lambda x: 5 + x[0]), 0),
        (R.Function(lambda x: -1 - x[0]), -1.8),
        (R.TimeVarying(lambda t, x: x[0] - t / 100, best=[0.7]), -1),
    ],
)
def test_a_failing_arm_is_worth_0_or_the_lowest_mean_elsewhere(reward, floor):
    run = run_of(reward, al.Box([0.8], [1]), A.Fixed([0.9]))
    assert (run.means[0], run.mean_reward) == pytest.approx((floor, floor), abs=1e-6)


@pytest.mark.slow
def test_a_small_region_that_works_is_found():
    two = [al.Box([0.01, 0], [1, 1]), al.Box([0, 0.01], [1, 1])]
    assert run_of(R.Cone(peak=[0.5, 0.5]), two, A.Fixed([1, 1])).regret == pytest.approx(41)
    for dim in 5, 8:
        slope = R.Function(lambda x: x @ np.arange(1, len(x) + 1), dim)
        run = run_of(slope, lambda x: x.sum() > 1, A.Fixed([0] * dim))
        assert run.regret == pytest.approx(100 * dim, rel=1e-3)


def test_where_no_arm_is_seen_to_work_there_is_no_regret():
    with pytest.warns(al.AsynclipWarning, match="no regret, because every arm"):
        assert run_of(R.Cone(), lambda x: True).regret is None


@pytest.mark.parametrize(
    ("box", "holds"),
    [
        (al.Box(choices={"kind": list("db")}), lambda p: p["kind"] in "bd"),
        (
            al.Box(choices={"lanes": [2], "kind": ["c"]}),
            lambda p: (p["lanes"], p["kind"]) == (2, "c"),
        ),
        (
            al.Box([2, 0], [9, 5], names=["lanes", "speed"]),
            lambda p: p["lanes"] > 1 and p["speed"] < 5,
        ),
        (al.Box([0, 2, 0], [10, 3, 2]), lambda p: p["kind"] in "cd"),
    ],
)
def test_a_box_goes_by_names_and_values(box, holds):
    run = run_of(R.Cone(peak=[5, 0, 0]), box, space=LETTERS)
    assert np.isnan(run.rewards).tolist() == [holds(LETTERS.parameters(arm)) for arm in run.arms]


@pytest.mark.parametrize(
    ("box", "message"),
    [
        (al.Box([0], [1], names=["sped"]), "fails: .*Did you mean 'speed'"),
        (al.Box(choices={"kind": ["e"]}), "unknown kind 'e'"),
        (al.Box([0], [1]), "does not have the 3 axes"),
    ],
)
def test_a_box_that_does_not_fit(box, message):
    with pytest.raises(al.InputError, match=message):
        run_of(R.Cone(peak=[5, 0, 0]), box, space=LETTERS)


def test_a_space_needs_two_choices():
    with pytest.raises(al.InputError, match="kind needs two choices or more"):
        al.AskTell(A.Uniform(), space=al.Box(choices={"kind": ["a"]}))


@pytest.mark.slow
def test_a_moving_peak_that_fails_for_some_whole_numbers():
    def peak(t):
        return 0.8 + 0.2 * np.cos(t / 3)

    space = al.Box([0, 0], [2, 3], integer=[False, True])
    reward = R.TimeVarying(lambda t, x: 1 - abs(x[0] - peak(t)), dim=2)
    fails = al.Box([0, 0], [0.76, 2])
    run = run_of(reward, fails, A.Fixed([1, 3]), space=space)
    assert run.dynamic_regret == pytest.approx(sum(1 - peak(t) for t in range(1, 101)), abs=0.01)
