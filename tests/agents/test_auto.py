"""Auto and GpUcb. The full comparisons are in benchmarks/; these are a seed or two of each."""

import numpy as np
import pytest
from helpers import A, D, R, cone
from threadpoolctl import threadpool_limits

import asynclip as al

CONE, COINS = R.Cone(peak=[0.3, 0.65]), al.noise.Bernoulli()


def late(zeros, ones):
    delay = D.Dependent(on="reward", values=[0, 1], rounds=[zeros, ones])
    return {"reward": R.Cone(peak=[0.3]), "noise": COINS, "delay": delay}


@pytest.mark.long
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


def hill(x, top=0.7):
    return np.exp(-(((x[0] - top) / 0.2) ** 2))


def live(reward, rounds, agent=None, space=None, seed=0, **terms):
    learner, rng = (
        al.AskTell(agent or A.Auto(), space=space or al.Box.unit(1), seed=seed, **terms),
        np.random.default_rng(seed),
    )
    for t in range(rounds):
        learner.tell(pull := learner.ask(), reward(t, pull.arm, rng))
    return learner


LEVELS = {
    "a season": lambda t: np.sin(t / 40),
    "a warm-up": lambda t: 3 * np.exp(-t / 200),
    "rush hours": lambda t: -2.0 * (t % 300 > 200),
}


@pytest.mark.parametrize("name", LEVELS)
def test_time_does_not_mislead_it_or_its_estimate(name):
    level = LEVELS[name]
    learner = live(lambda t, x, rng: rng.normal(hill(x) + level(t), 0.1), 700)
    assert sum(1 - hill(x) for x in learner.result().arms[50:]) < 40  # random play: 430
    found = learner.estimate(best := learner.recommend())
    assert found.low < hill(best) + level(699) < found.high < found.low + 1


def test_after_a_change_the_estimate_is_of_the_new_shape():
    learner = live(lambda t, x, rng: rng.normal(hill(x, 0.7 if t < 300 else 0.2), 0.1), 600)
    assert [event.round for event in learner.result().events] == [pytest.approx(310, abs=25)]
    found = [learner.estimate([x]).mean for x in (0.2, 0.7)]
    assert found == pytest.approx([1, 0], abs=0.2)


@pytest.mark.slow
def test_scouts_find_a_peak_that_appears():
    def mean(t, x):
        return max(0.5 * hill(x, 0.1), hill(x) * (t > 1_000))

    scenario = cone(8_000, reward=R.TimeVarying(mean, 1, best=[0.7]))
    assert al.simulate(scenario, A.Auto()).recommendation == pytest.approx([0.7], abs=0.05)


@pytest.mark.parametrize(("outliers", "best"), [(None, 0.2), (False, 0.2), (True, 0.7)])
def test_disasters_are_real_unless_it_is_told_otherwise(outliers, best):
    def reward(t, x, rng):
        return (
            max(hill(x), 0.8 * hill(x, 0.2))
            + rng.normal(0, 0.05)
            - 99 * (x[0] > 0.5 and t % 25 == 24)
        )

    learner = live(reward, 600, A.Auto(outliers=outliers))
    assert learner.recommend() == pytest.approx([best], abs=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_poor_places_raise_no_note_on_errors(seed):
    def bowl(t, x, rng):
        return rng.normal(-np.sum((10 * (x - 0.4)) ** 4), 0.01)

    assert not live(bowl, 150, space=al.Box.unit(2), seed=seed).result().notes


def test_wild_rewards_on_both_sides_are_errors_and_the_note_names_the_way_out():
    learner = live(
        lambda t, x, rng: rng.normal(hill(x), 0.1) + {20: 99, 40: -99}.get(t % 50, 0), 300
    )
    assert learner.estimate([0.7]).mean == pytest.approx(1, abs=0.05)
    (note,) = learner.result().notes
    assert note.startswith("12 of the results were outliers")
    assert "assumed that they are errors" in note
    assert "Auto(outliers=False)" in note


def test_a_note_says_when_wild_rewards_are_taken_as_real():
    learner = live(lambda t, x, rng: 9999 if t % 40 == 39 else rng.normal(hill(x), 0.1), 400)
    (note,) = learner.result().notes
    assert "assumed that they are real" in note
    assert "Auto(outliers=True)" in note


def test_an_estimate_allows_for_a_fall_in_the_very_last_pulls():
    learner = live(lambda t, x, rng: rng.normal(hill(x) - 2 * (t >= 2_990), 0.1), 3_000)
    found = learner.estimate(best := learner.recommend())
    assert found.low < hill(best) - 2 < found.high


@pytest.mark.parametrize("seed", range(3))
def test_it_stops_failing_where_the_best_arm_is_at_the_edge_of_failure(seed):
    edge = cone(3_000, reward=R.Cone(peak=[0.9, 0.3]), fails=al.Box([0.8, 0], [1, 1]))
    run = al.simulate(edge, A.Auto(), seed)
    assert run.failed < 300  # random play: 600
    assert 0.7 < run.recommendation[0] < 0.8


@pytest.mark.parametrize("seed", range(5))
def test_with_no_noise_it_recommends_the_best_that_it_has_seen(seed):
    def bowl(x):
        return -((x[0] - 17) ** 2) - 2 * (x[1] - 5) ** 2

    learner = al.AskTell(A.Auto(), space=al.Box([1, 1], [24, 24], integer=True), seed=seed)
    for _ in range(15):
        for pull in [learner.ask() for _ in range(8)]:
            learner.tell(pull, bowl(pull.arm))
    assert bowl(learner.recommend()) == learner.result().rewards.max()


def test_a_short_outage_does_not_ruin_the_best_arm():
    learner = live(lambda t, x, rng: rng.normal(hill(x) - 3 * (300 <= t < 320), 0.1), 800)
    assert learner.recommend() == pytest.approx([0.7], abs=0.05)
    assert learner.estimate([0.7]).mean == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("odd", "mean"),
    [
        (dict.fromkeys(range(60, 400, 50), 101) | {99: -1}, 1 + 698 / 400),
        (dict.fromkeys(range(100, 130), 11) | dict.fromkeys(range(370, 400), -9), -9),
    ],
    ids=["jackpots and one loss", "a surge and a slump"],
)
def test_an_estimate_does_not_take_these_for_errors(odd, mean):
    learner = live(lambda t, x, rng: rng.normal(odd.get(t, 1), 0.1), 400, A.Fixed([0.5]))
    assert learner.estimate([0.5]).mean == pytest.approx(mean, abs=0.3)


def test_an_estimate_minds_disasters_that_most_sites_have_not_met():
    def cost(t, x, rng):
        return rng.normal(1 + (x[0] - 0.3) ** 2, 0.1) + 50 * (t % 50 == 49)

    found = live(cost, 500, minimize=True).estimate([0.3])
    assert found.low < 2 < found.high


def test_it_keeps_out_of_a_region_where_costs_explode():
    def cost(t, x, rng):
        return rng.exponential(min(1 / max(x[0] - 0.3, 1e-9), 1_000) + 8 * x[0])

    learner = live(cost, 1_000, minimize=True)
    assert np.sum(learner.result().arms < 0.3) <= 6
    found = learner.estimate([0.65])
    assert found.low < 1 / 0.35 + 5.2 < found.high < 12


@pytest.mark.parametrize("agent", [A.Auto(), A.GpUcb()], ids=repr)
def test_while_all_rewards_are_equal_it_goes_to_the_borders(agent):
    for seed in range(5):
        learner = live(lambda t, x, rng: float(x[0] > 0.95), 60, agent, al.Box.unit(2), seed)
        assert learner.result().total_reward > 0


def test_with_no_noise_parallel_pulls_are_new_and_apart():
    learner = al.AskTell(A.Auto(), space=al.Box([1, 1], [24, 24], integer=True))
    flying = [learner.ask() for _ in range(8)]
    for _ in range(72):
        pull = flying.pop(0)
        learner.tell(pull, -np.abs(pull.arm - [17, 6]).sum())
        flying.append(learner.ask())
    assert len({tuple(pull.arm) for pull in flying}) == 8
    assert len(np.unique(learner.result().arms, axis=0)) > 65
    assert learner.recommend().tolist() == [17, 6]


@pytest.mark.slow
def test_a_long_run_leaves_a_wrong_peak():
    peaks = R.Peaks(peaks=[[0.2, 0.3], [0.72, 0.81], [0.8, 0.15]], heights=[0.8, 0.9, 0.7], slope=4)
    run = al.simulate(cone(10**6, reward=peaks), A.Auto(), 3, record="summary")
    assert run.simple_regret < 0.05
