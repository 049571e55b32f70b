"""Models as people write them: replications, several learners, and the usual faults."""

import math
import random
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import simpy
from helpers import A

import asynclip as al

STAFF = al.Box([1], [9], integer=True, names=["staff"])
AGENTS = {"learn": A.Auto(), "today": A.Fixed([8])}


def replicated(f, **changes):
    options = {"space": STAFF, "horizon": 6, "minimize": True} | changes
    return al.Model.from_replications(f, **options)


def test_a_pull_is_one_replication_with_a_seed_of_its_own():
    calls = []

    def day(parameters, seed):
        calls.append((parameters, seed))
        wait = math.inf if len(calls) == 2 else len(calls)
        return pd.Series({"cost": parameters["wage"] * parameters["staff"], "wait": wait})

    model = replicated(day, measure="cost", parameters={"wage": 10}, horizon=4)
    run = al.simulate(model, A.Fixed([3]), seed=1)
    assert (run.mean_cost, run.figures) == (30, {"wait": (1 + 3 + 4) / 3})
    assert "wait was NaN in 1 of its 4 records" in " ".join(run.notes)
    assert [parameters for parameters, _ in calls] == [{"wage": 10, "staff": 3}] * 4
    al.simulate(model, A.Uniform(), seed=1)
    al.simulate(model, A.Uniform(), seed=2)
    one, paired, other = np.reshape([seed for _, seed in calls], (3, 4)).tolist()
    assert one == paired
    assert len({*one, *other}) == 8


def test_a_replication_without_a_number_is_a_failure():
    model = replicated(lambda p, seed: math.inf if seed % 2 else 1.0, failure=5.0, horizon=20)
    run = al.simulate(model, A.Fixed([3]))
    assert 0 < run.failed < 20
    assert run.mean_cost == pytest.approx(1 + 4 * run.failed / 20)


@pytest.mark.parametrize(
    ("f", "changes", "words"),
    [
        (lambda staff: 1, {}, r"called as f\(parameters, seed\)"),
        (lambda p, s: {"a": 1, "b": 2}, {}, "figures a, b. Name the cost"),
        (lambda p, s: {"cost": 1}, {"measure": "cots"}, "'cost'"),
        (lambda p, s: 1.0, {"measure": "cost"}, "no dict that has 'cost'"),
        (lambda p, s: None, {}, "gave None as its result"),
        (lambda p, s: 1.0, {"horizon": None}, "give a horizon"),
        (lambda p, s: 1.0, {"until": 9}, "keeps its own time"),
        (lambda p, s: 1.0, {"parameters": {"staff": 2}}, "both an axis"),
    ],
)
def test_a_fault_of_a_replication_is_named(f, changes, words):
    with pytest.raises(al.InputError, match=words):
        al.simulate(replicated(f, **changes), A.Fixed([3]))


def test_an_exception_says_how_to_repeat_it():
    with pytest.raises(ZeroDivisionError) as caught:
        al.simulate(replicated(lambda p, seed: 1 / 0), A.Fixed([3]))
    assert "{'staff': 3} with the seed" in " ".join(caught.value.__notes__)


def shifts(dice):
    def model(env, learner, rng):
        draw = dice(rng)
        while True:
            pull = yield learner.pull()
            yield env.timeout(1)
            learner.tell(pull, pull.arm[0] + draw())

    return al.Model(model, space=STAFF, horizon=12, minimize=True)


@pytest.mark.parametrize(
    "model",
    [
        shifts(lambda rng: random.Random(42).random),
        shifts(lambda rng: rng.random() and random.Random(42).random),
        replicated(lambda p, seed: p["staff"] + random.Random(42).random(), horizon=12),
    ],
)
def test_a_model_with_a_seed_of_its_own_has_no_winner(model, tmp_path):
    al.Study(model, agents=AGENTS, seeds=3).run(tmp_path)
    winners, advice = al.Results(tmp_path).winners(), al.Results(tmp_path).recommendations()
    assert winners["winner"].isna().all()
    assert advice["verdict"].tolist() == ["withheld"]
    assert all("random.seed(int(rng.integers" in frame["why"][0] for frame in (winners, advice))


def test_a_setting_at_which_chance_plays_no_part_is_no_fault(tmp_path):
    def cost(p, seed):
        return p["staff"] + (p["staff"] < 5) * (10 + random.Random(seed).random())

    model = replicated(cost, horizon=12, first=[[4], [4], [6]])
    al.Study(model, agents=AGENTS, seeds=2).run(tmp_path)
    (advice,) = al.Results(tmp_path).recommendations().to_dict("records")
    assert (advice["verdict"], advice["difference"]) == ("better", advice["staff"] - 8)


def test_a_mistyped_sweep_of_replications_is_refused():
    model = replicated(lambda p, seed: 1.0, parameters={"wage": 1})
    with pytest.raises(al.InputError, match=r"no parameter 'wages'.*'wage'"):
        al.Study(model, agents=AGENTS, sweep={"parameters.wages": [1, 2]})


def test_an_unseeded_model_is_not_said_to_be_paired(tmp_path):
    model = shifts(lambda rng: random.Random().random)
    with pytest.warns(al.AsynclipWarning, match="not paired.*random.seed"):
        al.Study(model, agents=AGENTS, seeds=3).run(tmp_path)
    assert "The runs are not paired" in al.write_report(tmp_path).read_text("utf-8")
    with pytest.warns(al.AsynclipWarning, match="not paired"):
        al.compare(model, A.Fixed([8]), {"today": A.Fixed([8]), "fewer": A.Fixed([2])}, seeds=3)


def test_the_line_that_is_offered_mends_both(tmp_path):
    model = shifts(lambda rng: random.Random(int(rng.integers(2**31))).random)
    al.Study(model, agents=AGENTS, seeds=3).run(tmp_path)
    assert al.Results(tmp_path).winners()["winner"].tolist() == ["learn"]
    assert "The runs are not paired" not in al.write_report(tmp_path).read_text("utf-8")


def test_a_second_environment_is_named():
    def work(env, learner):
        while True:
            pull = yield learner.pull()
            yield env.timeout(1)
            learner.tell(pull, 1.0)

    def model(_, learner, rng):
        env = simpy.Environment()
        env.process(work(env, learner))
        env.run(until=9)

    with pytest.raises(al.InputError, match="second Environment"):
        al.simulate(al.Model(model, until=9), A.Uniform())

    def asks(_, learner, rng):
        learner.tell(learner.ask(), 1.0)
        learner.ask()

    with pytest.warns(al.AsynclipWarning) as caught:
        al.simulate(al.Model(asks, until=9), A.Uniform())
    assert any("second Environment" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("use", [lambda _, pull: pull.arm, lambda own, pull: own.tell(pull, 1)])
def test_a_forgotten_yield_is_named(use):
    def model(env, learner, rng):
        use(learner, learner.pull())
        yield env.timeout(1)

    with pytest.raises(al.InputError, match=r"yield learner.pull\(\)"):
        al.simulate(al.Model(model, until=9), A.Uniform())


def ward(env, learner, rng):
    while True:
        for shift, patients in ("day", 36), ("night", 4):
            pull = yield learner.named(shift).pull()
            yield env.timeout(12)
            learner.named(shift).record(wait=patients / pull.arm[0])
            cost = pull.arm[0] + patients / pull.arm[0] + rng.normal(0, 0.01)
            learner.named(shift).tell(pull, cost)


def test_named_learners_share_the_horizon_and_the_mean():
    model = al.Model(ward, space=STAFF, horizon=5, minimize=True)
    run = al.simulate(model, A.Fixed([9], named={"night": [1]}))
    assert run.arms[:, 0].tolist() == [9, 1, 9, 1, 9]
    assert run.mean_cost == pytest.approx((3 * 13 + 2 * 5) / 5, abs=0.02)
    assert run.learners["night"].pulled_at.tolist() == [12, 36]
    expected = {"day.pulls": 3, "day.wait": 4, "day.mean_cost": 13, "night.mean_cost": 5}
    assert {name: run.figures[name] for name in expected} == pytest.approx(expected, abs=0.02)
    with pytest.warns(al.AsynclipWarning, match="'nihgt', which the model never asked for"):
        al.simulate(model, A.Fixed([9], named={"nihgt": [1]}))


def test_each_named_learner_gets_its_own_recommendation(tmp_path):
    model = al.Model(ward, space=STAFF, horizon=50, minimize=True)
    frame = al.Study(model, agents=AGENTS, seeds=2).run(tmp_path)
    (advice,) = al.Results(tmp_path).recommendations().to_dict("records")
    assert (advice["day.staff"], advice["night.staff"]) == (6, 2)
    assert (advice["confirmed"], advice["today"]) == pytest.approx((8, 10.5), abs=0.01)
    assert frame["recommended_night.staff"].tolist() == [2, 2, 8, 8]


def test_a_learner_that_the_model_makes_reaches_the_results():
    def model(env, learner, rng):
        other = al.Learner(env, A.Fixed([0.5]))
        for _ in range(3):
            learner.tell((yield learner.pull()), 1.0)
            other.tell((yield other.pull()), 7.0)

    run = al.simulate(al.Model(model), A.Uniform())
    assert (run.mean_reward, run.figures["learner 2.mean_reward"]) == (1, 7)


REAL_TIME = """
import simpy, asynclip as al
env = simpy.RealtimeEnvironment(factor=0.25, strict=True)
def work(learner):
    for _ in range(4):
        learner.tell((yield learner.pull()), env.now)
        yield env.timeout(1)
    yield al.attach(env, al.Scenario(horizon=3, reward=al.rewards.Cone()), al.agents.GridUcb())
env.run(until=env.process(work(al.Learner(env, al.agents.Auto()))))
"""


@pytest.mark.slow
def test_a_strict_real_time_environment_in_a_fresh_process():
    """Its clock is made to run late whenever Numba loads or compiles, and to stand still else."""
    clock = """
import time, numba.core.dispatcher as numba
now, load = [0.0], numba.Dispatcher.compile
def slow_load(*args):
    now[0] += 100
    return load(*args)
numba.Dispatcher.compile = slow_load
time.monotonic, time.sleep = lambda: now[0], lambda seconds: now.append(now.pop() + seconds)
"""
    script = clock + REAL_TIME + "assert now[0] > 100"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
