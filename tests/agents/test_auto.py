"""Auto and GpUcb. The full comparisons are in benchmarks/; these are a seed or two of each."""

import numpy as np
import pytest
from helpers import A, D, R, cone
from threadpoolctl import threadpool_limits

import asynclip as al
from asynclip.agents.planned import evidence
from asynclip.regression import process
from asynclip.regression.sites import Embedding, Sites, merged

CONE, COINS = R.Cone(peak=[0.3, 0.65]), al.noise.Bernoulli()


def late(zeros, ones):
    delay = D.Dependent(on="reward", values=[0, 1], rounds=[zeros, ones])
    return {"reward": R.Cone(peak=[0.3]), "noise": COINS, "delay": delay}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "most"),
    [
        ({}, 190),
        ({"noise": al.noise.Outliers(0.002, 100, al.noise.Gaussian(0.1))}, 320),
        ({"reward": R.Switch([CONE, R.Cone(peak=[0.8, 0.2])])}, 500),
        ({"reward": R.Drift(start=[0.2, 0.3], end=[0.8, 0.7])}, 1300),
        (late(1000, 0), 650),
        (late(0, 1000), 650),
    ],
    ids=["cone", "outliers", "switch", "drift", "late zeros", "late ones"],
)
def test_hard_problems(changes, most):
    scenario = cone(20_000, **{"reward": CONE, "delay": D.Geometric(50)} | changes)
    runs = [al.simulate(scenario, A.Auto(), seed) for seed in range(2)]
    assert np.mean([run.dynamic_regret for run in runs]) < most
    assert all(bool(run.events) != scenario.reward.stationary for run in runs)


def test_the_plain_baseline_learns_and_does_not_forget():
    still = al.simulate(cone(3000, reward=CONE, delay=20), A.GpUcb())
    assert still.regret < 0.1 * still.random_regret
    assert not al.simulate(cone(3000, reward=R.Decoy()), A.GpUcb()).events


def test_it_ignores_the_rewards_unit():
    def arms(scale, shift):
        reward = R.Needle(peak=[0.4], radius=0.5, base=shift, slope=scale)
        return al.simulate(cone(60, sigma=0.1 * scale, reward=reward), A.Auto()).arms[:12]

    assert arms(1, 0) == pytest.approx(arms(1024, -(2**20)), abs=1e-3)


@pytest.mark.slow
def test_it_does_not_depend_on_the_threads_of_blas():
    runs = []
    for threads in (1, 4):
        with threadpool_limits(threads):
            runs.append(al.simulate(cone(600, dim=5), A.Auto()).arms.tolist())
    assert runs[0] == runs[1]


@pytest.mark.slow
def test_its_memory_does_not_follow_the_rounds():
    for delay in 50, D.Loss(1.0):
        state = al.simulate(
            cone(300_000, delay=delay), A.Auto(), record="summary"
        ).agent.machine.state
        assert len(state.pulls) < 15_000


def test_started_from_a_policy_it_stays_near_at_first_and_then_moves_on():
    learner, rng = (
        al.AskTell(A.Auto(), first=[[0.2, 0.2]], space=al.Box.unit(2)),
        np.random.default_rng(0),
    )
    for _ in range(200):
        pull = learner.ask()
        learner.tell(pull, rng.normal(0, 0.02) - np.abs(pull.arm - [0.7, 0.6]).sum())
    assert np.abs(learner.result().arms[:4] - 0.2).max() < 0.25
    assert learner.recommend() == pytest.approx([0.7, 0.6], abs=0.05)


def test_the_share_that_has_been_reported_allows_for_what_cannot_have_come_yet():
    delay = D.Conversions(D.Geometric(1000))
    run = al.simulate(
        cone(2500, reward=R.Plateau(radius=1, height=0.5), noise=COINS, delay=delay),
        A.Auto(silence=0),
    )
    ages = np.array([200, 700, 1500])
    truth = (1 - np.exp(-ages / 1000)) / (1 - np.exp(-2.5))
    assert evidence.share_reported(run.agent.machine.state, ages) == pytest.approx(truth, abs=0.08)


def test_the_posterior_is_the_textbooks_on_the_observations_before_merging():
    rng = np.random.default_rng(0)
    points, values = np.repeat(rng.random((6, 2)), 3, axis=0), rng.normal(0, 0.1, (6, 3))
    sites = Sites(points[::3], np.zeros(6), np.full(6, 3.0), values.mean(axis=1), np.zeros(6))
    posterior = process.Posterior(sites, Embedding(al.Box.unit(2)), np.log([0.3, 0.5, 1, 0.2, 0.1]))
    new, level = rng.random((4, 2)), posterior._level
    gain = np.linalg.solve(
        posterior.prior(points, points) + 0.01 * np.eye(18), posterior.prior(points, new)
    )
    means, variances, _ = posterior.at(new)
    assert means == pytest.approx(level + (values.ravel() - level) @ gain, abs=1e-6)
    assert variances == pytest.approx(
        np.diag(posterior.prior(new, new) - posterior.prior(new, points) @ gain), abs=1e-6
    )


def test_the_fit_finds_the_noise_and_the_axis_that_matters():
    rng = np.random.default_rng(0)
    points = rng.random((120, 3))
    values = np.sin(6 * points[:, 1]) + rng.normal(0, 0.1, 120)
    sites = Sites(points, np.zeros(120), np.ones(120), values, np.zeros(120))
    *lengths, _, _, noise = np.exp(process.fit(sites, Embedding(al.Box.unit(3)), None, steps=40))
    assert noise == pytest.approx(0.1, rel=0.25)
    assert min(lengths[0], lengths[2]) > 4 * lengths[1]


def test_merging_joins_near_rows_and_keeps_kinds_apart():
    points = np.array([[0.0], [0.0], [0.01], [0.5], [0.51], [0.52]])
    kinds = np.array([[0], [0], [0], [0], [0], [1.0]])
    assert merged(points, np.ones(6), kinds, 9).tolist() == [0, 0, 1, 2, 3, 4]
    assert merged(points, np.ones(6), kinds, 3).tolist() == [0, 0, 0, 1, 1, 2]


@pytest.mark.slow
def test_a_long_run_leaves_a_wrong_peak():
    peaks = R.Peaks(peaks=[[0.2, 0.3], [0.72, 0.81], [0.8, 0.15]], heights=[0.8, 0.9, 0.7], slope=4)
    run = al.simulate(cone(10**6, reward=peaks), A.Auto(), 3, record="summary")
    assert run.simple_regret < 0.05
