"""A run says when the best arm was pruned, and only then."""

import re
import warnings

import numpy as np
import pytest
from helpers import A, R

import asynclip as al

HASTY = A.PhasedPruning(preset="practical")  # it assumes a fifth of the noise below
WHOLE = al.Box([0], [20], integer=True)
LINE = np.linspace(0, 1, 40_001)[:, None]


def noisy(reward, **more):
    return al.Scenario(horizon=1_500, reward=reward, noise=al.noise.Gaussian(0.5), **more)


def reported_gap(run):
    found = re.search(
        r"PhasedPruning pruned the best arm.* about (\S+) a pull", " ".join(run.notes)
    )
    return float(found[1]) if found else 0.0


def is_left(run, arms):
    cells = run.cells
    if isinstance(run.space, al.Points):
        return np.isin(np.arange(len(arms)), np.concatenate(cells.members))
    arms, reach = arms[:, None], 0.5 * run.space.is_whole * (run.space.listing is None)
    return (
        ((cells.lower - reach < arms + 1e-12) & (arms - 1e-12 < cells.upper + reach)).all(2).any(1)
    )


@pytest.mark.parametrize("agent", [HASTY, A.Timeout(HASTY, 3)], ids=["plain", "timeout"])
@pytest.mark.parametrize(
    ("scenario", "arms", "mean"),
    [
        (noisy(R.Cone(peak=[0.4])), LINE, lambda x: -abs(x - 0.4)),
        (noisy(R.Cone(peak=[0.5])), LINE, lambda x: -abs(x - 0.5)),  # on the border of two cells
        (noisy(R.Plateau(radius=0.2)), LINE, lambda x: -np.maximum(abs(x - 0.4) - 0.2, 0)),
        (
            noisy(R.Peaks(peaks=[[0.1], [0.7]], heights=[0.9, 0.9])),
            LINE,
            lambda x: -np.minimum(abs(x - 0.1), abs(x - 0.7)),
        ),
        (
            noisy(
                R.TimeVarying(
                    lambda t, x: t / 10**5 - min(abs(x[0] - 0.1), abs(x[0] - 0.7)), best=[0.1]
                )
            ),
            LINE,
            lambda x: -np.minimum(abs(x - 0.1), abs(x - 0.7)),
        ),
        (noisy(R.Function(lambda x: -abs(x[0] - 0.3))), LINE, lambda x: -abs(x - 0.3)),
        (
            noisy(R.Cone(peak=[7]), space=WHOLE),
            np.arange(21.0)[:, None],
            lambda x: -abs(x - 7) / 21,
        ),
        (
            noisy(R.Means([0.5, 0.2, 0.6, 0.6])),
            np.arange(4)[:, None],
            lambda x: np.array([0.5, 0.2, 0.6, 0.6])[x],
        ),
    ],
    ids=["cone", "border", "plateau", "twins", "twins in time", "function", "whole", "means"],
)
def test_the_note_gives_the_gap_that_brute_force_finds(scenario, arms, mean, agent):
    means, noted = mean(arms[:, 0]), set()
    for seed in range(25):
        run = al.simulate(scenario, agent, seed)
        gap = means.max() - means[is_left(run, arms)].max()
        assert reported_gap(run) == pytest.approx(gap, rel=0.05, abs=5e-5), seed
        noted.add(reported_gap(run) > 0)
    assert noted == {False, True}


def test_under_a_constraint_the_best_of_the_listed_arms_counts():
    weights = np.array([1, 0.8, 0.6]) / 3
    space = al.Box.unit(3).where(lambda p: sum(value**2 for value in p.values()) <= 1)
    scenario = noisy(R.Function(lambda x: weights @ x, dim=3), space=space).replace(horizon=5_000)
    means, noted = space.listing.points @ weights, set()
    for seed, sigma in enumerate([0, 0.1, 0.3, 0.5, 0.5]):
        run = al.simulate(scenario.replace(noise=al.noise.Gaussian(sigma)), HASTY, seed)
        gap = means.max() - means[np.concatenate(run.cells.members)].max()
        assert reported_gap(run) == pytest.approx(gap, rel=0.05)
        noted.add(gap > 0)
    assert noted == {False, True}


def test_a_twin_peak_is_found_among_many_cells_and_a_season_makes_no_gap():
    peaks = [[0.7, 0.5, 0.6, 0.9, 0.6], [0.1, 0.4, 0.5, 0.9, 0.4], [0.1, 0.7, 0.9, 0.8, 0.8]]
    reward = R.Peaks(peaks=peaks, heights=[0.9, 0.9, 0.85])
    scenario = al.Scenario(horizon=3_000, reward=reward, noise=al.noise.Gaussian(0.2))
    run = al.simulate(scenario, HASTY, 52)
    assert sorted(is_left(run, np.array(peaks[:2]))) == [False, True]
    assert not reported_gap(run)

    season = R.TimeVarying(lambda t, x: -2 * (x[0] - 0.5 - 0.35 * np.cos(np.pi * t / 6)) ** 2)
    scenario = al.Scenario(horizon=2_000, reward=season, noise=al.noise.Gaussian(0.3))
    run = al.simulate(scenario, HASTY, 7)
    assert abs(LINE[is_left(run, LINE)] - run.best_arm).min() < 1e-3
    assert not reported_gap(run)


def test_a_serious_loss_warns_and_a_changing_reward_gets_its_own_advice():
    decoy = al.Scenario(horizon=3_000, reward=R.Decoy())
    with pytest.warns(al.AsynclipWarning, match=r"pruned the best arm, x = 0.8.*stay the same"):
        al.simulate(decoy, HASTY)
    with warnings.catch_warnings(action="error"):  # each copy has its own cells
        assert not reported_gap(al.simulate(decoy, A.Pooled(HASTY)))


def test_the_report_says_in_how_many_runs(tmp_path):
    scenario = noisy(R.Cone())
    agents = {"hasty": HASTY, "wary": A.PhasedPruning(preset="practical", sigma=0.2)}
    al.Study(scenario, agents=agents, seeds=10).run(tmp_path)
    page = al.write_report(tmp_path).read_text("utf-8")
    for name, agent in agents.items():
        runs = [al.simulate(scenario, agent, seed) for seed in range(10)]
        noted = [run for run in runs if reported_gap(run)]
        worst = max(noted, key=lambda run: run.regret)
        assert (
            f"With agent {name}, delay none ({len(noted)} of 10 runs), in the run with seed "
            f"{worst.seed}, which had the most regret: {worst.notes[0].partition('. That')[0]}"
        ) in page


def test_an_agent_that_is_near_random_hides_no_note_of_another(tmp_path):
    reward, noise = R.Means([0.5, 0.45, 0.44]), al.noise.Bernoulli()
    scenario = al.Scenario(horizon=2_000, reward=reward, noise=noise, delay=100)
    agents = {"hasty": HASTY, "wary": A.PhasedPruning(preset="practical", sigma=0.3)}
    al.Study(scenario, agents=agents, seeds=10).run(tmp_path)
    page = al.write_report(tmp_path).read_text("utf-8")
    assert "than random play" in page
    for name in agents:
        count = sum(reported_gap(run) > 0 for run in al.Results(tmp_path).runs(agent=name))
        assert f"With agent {name}, delay constant ({count} of 10 runs)" in page


@pytest.mark.parametrize("sigma", [0.05, 0.6])
def test_each_named_learner_has_its_own_note_and_the_unused_one_has_none(sigma):
    def cost(arm):
        return 5 + abs(arm[0] - 0.3)

    def shifts(env, learner, rng):
        while True:
            for own in learner.named("day"), learner.named("night"):
                pull = yield own.pull()
                yield env.timeout(1)
                own.tell(pull, cost(pull.arm) + rng.normal(0, sigma))

    run = al.simulate(al.Model(shifts, horizon=1_500, minimize=True, means=cost), HASTY, 1)
    gaps = {name: abs(LINE[is_left(own, LINE)] - 0.3).min() for name, own in run.learners.items()}
    noted = re.findall(
        r"For (\w+): PhasedPruning pruned the best.*?about (\S+)", " ".join(run.notes)
    )
    assert len(run.notes) == len(noted) == (2 if sigma > 0.1 else 0)
    assert {name: float(gap) for name, gap in noted} == pytest.approx(
        {name: gap for name, gap in gaps.items() if gap > 1e-4}, rel=0.05
    )
