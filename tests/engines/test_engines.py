"""The compiled engine gives the SimPy engine's results."""

import os
import pickle
import signal
import tracemalloc

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from helpers import (
    KERNEL_AGENTS,
    PLANNERS,
    SCHEDULES,
    A,
    D,
    R,
    assert_same_run,
    cone,
    delay_lists,
    started,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import asynclip as al

N = al.noise
NOISES = [
    None,
    N.Gaussian(0.2),
    N.Uniform(0.1),
    N.Bernoulli(),
    N.StudentT(3, 0.1),
    N.Distribution("laplace", parameters={"scale": 0.1}),
    N.Outliers(0.02, 5, N.Gaussian(0.1)),
]
REWARDS = [
    R.Cone(),
    R.Cone(peak=[0.2, 0.5, 0.9]),
    R.Plateau(peak=[0.5, 0.5]),
    R.Peaks(peaks=[0.1, 0.7], heights=[0.5, 0.8]),
    R.Quadratic(),
    R.Sine(peak=[0.1, 0.2]),
    R.Needle(),
    R.Garland(),
    R.Table(pd.DataFrame({"x": [1, 10, 100], "y": [0.1, 0.9, 0.3]})),
    R.Means([0.2, 0.7, 0.4, 0.6, 0.1]),
    R.Sampled(lambda rng: R.Cone(peak=rng.random(2))),
    R.Decoy(),
    R.Drift(),
    R.Switch([R.Cone(), R.Cone(peak=[0.9])], every=17),
]


class Drawer:
    def draw(self, horizon, rng):
        return rng.integers(9, size=horizon)


OBLIVIOUS = [
    *SCHEDULES,
    D.Function(lambda t: t % 7),
    D.Custom(Drawer()),
    D.Explicit([3, 0, 1] * 100),
    D.Trace(pd.DataFrame({"d": [0, 4, 1, None]}), extend="resample", block=3),
]


LATE_NEWS = D.Dependent(on="reward", values=[0, 0.5, 1], rounds=[30, 2, 11])
ADAPTIVE = [
    LATE_NEWS,
    D.Batches(7).then(D.Dependent(on="arm", values=[0, 50], rounds=[0, 400])).then(D.Loss(0.1)),
    D.Dependent(on="outstanding", values=[0, 9], rounds=[8, 1]).then(D.Geometric(3)).capped(9),
    LATE_NEWS.deadline(12).then(D.Constant(2)),
    D.Conversions(D.Geometric(20), window=40).then(D.Batches(5)),
    D.Conversions(LATE_NEWS),
]


def both(scenario, agent, seed=0, **options):
    return [al.simulate(scenario, agent, seed, engine=e, **options) for e in ("simpy", "compiled")]


def test_every_built_in_kind_is_covered():
    assert {type(r).__name__ for r in REWARDS} == set(R.__all__) - {"Function", "TimeVarying"}
    assert {type(n).__name__ for n in NOISES if n} == set(al.noise.__all__) - {"Function"}
    from asynclip import schedules

    adaptive = {"Adaptive", "ByArm", "Conversions", "Dependent", "Runtime"}
    assert {type(s).__name__ for s in OBLIVIOUS} == set(schedules.__all__) - adaptive


@pytest.mark.slow
@pytest.mark.parametrize("agent", KERNEL_AGENTS, ids=repr)
@settings(max_examples=25)
@given(
    reward=st.sampled_from(REWARDS),
    noise=st.sampled_from(NOISES),
    fails=st.sampled_from([None, None, 0.6]),
    delay=st.sampled_from(OBLIVIOUS + ADAPTIVE) | delay_lists().map(D.Periodic),
    order=st.sampled_from(["oldest", "newest", "shuffled", "best", "worst", (9, 3, 5, 4)]),
    seed=st.integers(0, 2**40),
)
def test_the_engines_agree(agent, reward, noise, fails, delay, order, seed):
    scenario = al.Scenario(horizon=300, reward=reward, noise=noise, delay=delay, order=order)
    if fails:
        space = reward.own_space
        lower = space.from_unit([fails] * space.dim)
        scenario = scenario.replace(fails=al.Box(lower, space.box.upper))
    one, other = both(scenario, agent, seed)
    assert (one.engine, other.engine) == ("simpy", "compiled")
    assert_same_run(one, other)
    assert one.agent.recommend().tolist() == other.agent.recommend().tolist()


@pytest.mark.parametrize("delay", OBLIVIOUS + ADAPTIVE, ids=lambda delay: type(delay).__name__)
def test_the_engines_agree_under_each_schedule(delay):
    noise = N.Bernoulli() if "Conversions" in repr(delay) else N.Gaussian(0.1)
    assert_same_run(*both(cone(300, delay=delay, noise=noise), A.ThompsonZooming()))


@pytest.mark.slow
@pytest.mark.parametrize("agent", PLANNERS, ids=repr)
def test_the_engines_agree_on_a_planner(agent):
    reward, fails = R.Switch([R.Cone(), R.Cone(peak=[0.7])]), al.Box([0.9], [1])
    scenario = cone(1500, reward=reward, delay=D.Geometric(9).then(D.Loss(0.1)), fails=fails)
    assert_same_run(*both(scenario, agent))


def test_the_engines_agree_on_a_measured_runtime():
    table = pd.DataFrame({"x": [1, 10, 100], "seconds": [2, 30, 9]})
    given = {"reward": R.Cone(peak=[9]), "delay": D.Runtime(table, period=0.7)}
    assert_same_run(*both(cone(300, space=al.Box([2], [50]), **given), A.Uniform()))
    with pytest.raises(al.InputError, match=r"Runtime, round \d+: .* is outside the space"):
        al.simulate(cone(300, space=al.Box([2], [500]), **given), A.Uniform(), engine="compiled")


@pytest.mark.parametrize("reward", REWARDS, ids=repr)
def test_the_engines_agree_on_each_reward(reward):
    assert_same_run(*both(cone(300, reward=reward, delay=4), A.AdaptiveExp3()))


@pytest.mark.slow
@pytest.mark.parametrize("order", ["oldest", "shuffled"])
@pytest.mark.parametrize("agent", [KERNEL_AGENTS[i] for i in (1, 3, 9, 10, 11)], ids=repr)
def test_the_engines_agree_across_blocks_with_thousands_in_flight(agent, order, monkeypatch):
    for module in "runs.fold", "engines.on_simpy", "compiled.engine":
        monkeypatch.setattr(f"asynclip.{module}.BLOCK", 3000)
    delay = D.Mixture([D.Geometric(4000), D.Batches(5000), 0], weights=[3, 3, 1]).then(D.Loss(0.05))
    scenario = cone(8_000, reward=R.Decoy(), delay=delay, order=order)
    one, other = both(scenario, agent)
    assert one.outstanding.max() > 3000
    assert_same_run(one, other)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_a_summary_is_the_full_run_at_some_rounds(engine):
    scenario, agent = cone(40_000, reward=R.Drift(), delay=D.Pareto(shape=0.6)), A.AdaptiveExp3()
    full, played = al.simulate(scenario, agent), []
    summary = al.simulate(scenario, agent, engine=engine, record="summary", progress=played.append)
    assert 300 < len(summary.rounds) < 600
    assert summary.rounds[-1] == played[-1] == 40_000
    assert len(played) > 1
    for name in ("arms", "rewards", "delays", "outstanding", "regret_curve"):
        assert getattr(summary, name).tolist() == getattr(full, name)[summary.rounds - 1].tolist()
    assert (summary.regret, summary.total_delay) == (full.regret, full.total_delay)
    with pytest.raises(al.InputError, match='record="full"'):
        summary.schedule()


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "horizon"), [("simpy", 5_000), ("compiled", 500_000)])
def test_a_summarys_memory_does_not_follow_the_horizon(engine, horizon, monkeypatch):
    for module in ("runs.fold", "engines.on_simpy") if engine == "simpy" else ():
        monkeypatch.setattr(f"asynclip.{module}.BLOCK", 1024)

    def peak(rounds):
        scenario = cone(rounds, delay=D.Geometric(50).then(D.Loss(0.3)))
        tracemalloc.start()
        al.simulate(scenario, A.PhasedPruning(), engine=engine, record="summary")
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    al.simulate(cone(), A.PhasedPruning(), engine=engine)
    assert peak(4 * horizon) < 1.2 * peak(horizon)


@pytest.mark.slow
def test_ctrl_c_stops_a_compiled_run():
    script = """
import asynclip as al
scenario = al.Scenario(horizon=10**10, reward=al.rewards.Cone())
said = lambda played: played < 20_000 and print("going", flush=True)
al.simulate(scenario, al.agents.GridUcb(bins=3000), record="summary", progress=said)
"""
    with started("-c", script) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]


def read_past_the_end(numbers):
    return numbers[len(numbers)]


@pytest.mark.skipif("NUMBA_BOUNDSCHECK" not in os.environ, reason="only under make test")
def test_bounds_checks_reach_the_kernels():
    from asynclip.kernels.jit import compiled

    with pytest.raises(IndexError):
        compiled(read_past_the_end, np.zeros(3))(np.zeros(3))


def test_every_kind_reaches_a_worker_whole():
    runtime = D.Runtime(pd.DataFrame({"x": [0, 1], "seconds": [2, 9]}))
    scenarios = [cone(300, reward=reward) for reward in REWARDS]
    scenarios += [cone(300, delay=delay) for delay in [*OBLIVIOUS, runtime]]
    for scenario in scenarios:
        sent = cloudpickle.loads(cloudpickle.dumps(scenario))
        assert_same_run(al.simulate(sent, A.Uniform()), al.simulate(scenario, A.Uniform()))


def test_a_run_can_be_pickled_and_its_agent_goes_on():
    run = al.simulate(cone(300), A.LipschitzExp3(), engine="simpy")
    copy = pickle.loads(pickle.dumps(run))
    assert_same_run(run, copy)
    assert np.array_equal(run.agent.act(301), copy.agent.act(301))


def test_progress_true_shows_a_bar(capsys, monkeypatch):
    al.simulate(cone(40_000), A.Uniform(), progress=True)
    assert "40,000 of 40,000 rounds done" in capsys.readouterr().err
    monkeypatch.setenv("FORCE_COLOR", "1")
    al.Study(cone(), agents=[A.Uniform()], seeds=3).run(progress=True)
    assert "3/3" in capsys.readouterr().err
    with pytest.raises(al.InputError, match="progress must be"):
        al.simulate(cone(), A.Uniform(), progress="yes")
