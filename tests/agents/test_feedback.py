"""Conversions, failures, wild rewards, and what a run says of them."""

import asyncio

import numpy as np
import pandas as pd
import pytest
from helpers import AGENTS, INF, KERNEL_AGENTS, SCHEDULES, A, D, R, Spy, cone

import asynclip as al

HIGH = al.Box([0.9], [1])
SALES = {"reward": R.Cone(peak=[0.3], height=0.5), "noise": al.noise.Bernoulli()}


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_only_conversions_within_the_window_are_reported(engine):
    scenario = cone(500, delay=D.Conversions(D.Geometric(9), window=12), **SALES)
    run, drawn = al.simulate(scenario, A.Uniform(), engine=engine), D.Geometric(9).sample(500)
    assert run.delays.tolist() == np.where((run.rewards == 1) & (drawn <= 12), drawn, INF).tolist()


def test_a_log_gives_the_delays_of_its_conversions_alone():
    log = D.Trace(pd.DataFrame({"d": [3, None, None, 7]}), extend="cycle")
    run = al.simulate(cone(400, delay=D.Conversions(log), **SALES), A.Uniform())
    assert set(run.delays[run.rewards == 1]) == {3, 7}


def test_every_outcome_waits_for_the_deadline():
    run = al.simulate(
        cone(9, sigma=0, delay=[0, 2, None, 3, 1, 0, 0, 0, 0]), A.Timeout(Spy(), 2, -1)
    )
    heard = run.agent._own.agent
    assert heard.seen_before == {t: list(range(1, t - 2)) for t in range(1, 10)}
    assert [f.reward for f in heard.feedback] == [*run.rewards[:2], -1, -1, *run.rewards[4:6]]
    assert [(event.kind, event.round, event.count) for event in run.events] == [("late", 7, 1)]
    assert "1 rewards, 12% of those that came, missed the deadline" in run.notes[0]


def test_a_live_learner_needs_no_timers_and_takes_a_late_conversion():
    learner = al.AskTell(A.Timeout(Spy(), rounds=3, value=5), minimize=True)
    pulls = [learner.ask() for _ in range(6)]
    learner.tell(pulls[0], 1.0)
    assert [f.reward for f in learner.agent._own.agent.feedback] == [-5, -5]
    assert (learner.result().total_reward, learner.result().events[0].kind) == (1 + 5 * 5, "late")


@pytest.mark.parametrize(
    "agent", [A.Timeout(A.ThompsonZooming(), 300), A.Auto(silence=0)], ids=repr
)
def test_a_price_is_learned_from_late_conversions(agent):
    scenario = al.Scenario(
        horizon=12_000,
        space=al.Box([5], [100]),
        reward=R.Function(lambda x: x[0] * np.exp(-x[0] / 25) / 2, best=[25]),
        noise=al.noise.Function(lambda mean, x, u: x[0] * (u < mean / x[0])),
        delay=D.Conversions(D.Geometric(100)),
    )
    run = al.simulate(scenario, agent)
    assert run.regret < 0.4 * run.random_regret
    assert not any("never arrived" in note or "biased" in note for note in run.notes)


def test_a_failure_is_lost_and_reaches_an_agent_that_listens():
    class Listener(Spy):
        def observe_failure(self, feedback):
            self.feedback.append(feedback)

    def guarded(x):
        assert x[0] <= 0.5
        return 1 + x[0]

    scenario = cone(200, sigma=0, reward=R.Function(guarded), fails=lambda x: x[0] > 0.5, delay=2)
    run = al.simulate(scenario, Listener())
    failed = run.arms[:, 0] > 0.5
    assert np.isnan(run.rewards).tolist() == np.isinf(run.delays).tolist() == failed.tolist()
    assert (run.lost, run.failed) == (failed.sum(), failed[:-2].sum())
    assert [(f.round, f.delay) for f in run.agent.feedback] == [(t, 2) for t in range(1, 199)]
    assert run.regret == pytest.approx(np.where(failed, 1.5, 0.5 - run.arms[:, 0]).sum(), abs=0.01)
    assert len(al.simulate(scenario, Spy()).agent.feedback) == (~failed[:-2]).sum()


def test_drive_fails_an_exception_and_gives_up_on_a_time_out():
    calls = iter(range(4))

    async def evaluate(x):
        if (call := next(calls)) == 0:
            raise TimeoutError("the user's own")
        await asyncio.sleep(9 * (call == 1))
        return np.nan if call == 2 else 1.0

    run = asyncio.run(al.drive(al.AskTell(A.Uniform(), horizon=4), evaluate, timeout=0.05))
    assert (run.lost, run.failed, run.recommendation) == (3, 2, run.arms[3])


LEARNERS = [agent for agent in AGENTS if agent != A.Auto(silence=0)]


@pytest.mark.slow
@pytest.mark.parametrize("agent", LEARNERS, ids=repr)
def test_an_agent_that_is_told_of_failures_leaves_them_and_never_recommends_one(agent):
    seeds = range(6 if agent in KERNEL_AGENTS else 1)
    runs = [al.simulate(cone(3000, reward=R.Cone(peak=[0.3]), fails=HIGH), agent, s) for s in seeds]
    assert np.mean([run.arms[2000:] > 0.9 for run in runs]) < 0.11
    border = cone(3000, reward=R.Cone(peak=[1]), fails=al.Box([0.7], [1]), delay=3)
    for run in runs + [al.simulate(border, agent, seed) for seed in seeds]:
        assert run.recommendation[0] < run.scenario.fails[0].lower[0]


def silent_above(border):
    return D.Dependent(on="arm", values=[border, border + 1e-9], rounds=[0, 10]).deadline(5)


@pytest.mark.long
@pytest.mark.parametrize("agent", [A.ThompsonZooming(), A.AdaptiveExp3(), A.Auto()], ids=repr)
@pytest.mark.parametrize(("peak", "border"), [(0.3, 0.9), (0.3, 0.5), (1.0, 0.75)])
def test_an_empirical_agent_is_not_trapped_by_silence(agent, peak, border):
    scenario = cone(3000, reward=R.Cone(peak=[peak]), delay=silent_above(border))
    for seed in range(2 if agent == A.Auto() else 20):
        late = al.simulate(scenario, agent, seed).arms[2000:]
        assert np.mean(late > border) < (1 - border if peak < border else 0.5), seed


@pytest.mark.slow
def test_one_wild_reward_does_little_harm():
    for agent in A.ThompsonZooming(), A.Auto():
        for when in (1, 5, 700):
            learner, rng = al.AskTell(agent), np.random.default_rng(when)
            for t in range(1, 3001):
                pull = learner.ask()
                learner.tell(
                    pull, -1000 if t == when else 1 - abs(pull.arm[0] - 0.4) + rng.normal(0, 0.1)
                )
            assert np.abs(learner.result().arms[2000:] - 0.4).mean() < 0.04


def test_thompson_zooming_leaves_a_wrong_peak():
    peaks = R.Peaks(peaks=[[0.2, 0.3], [0.72, 0.81], [0.8, 0.15]], heights=[0.8, 0.9, 0.7], slope=4)

    def is_wrong(horizon, seed):
        run = al.simulate(cone(horizon, reward=peaks), A.ThompsonZooming(), seed, record="summary")
        return run.simple_regret > 0.09

    assert not any(is_wrong(20_000, seed) and is_wrong(10**6, seed) for seed in range(25))


@pytest.mark.parametrize(
    ("changes", "agent", "words"),
    [
        ({"delay": D.Loss(0.7)}, A.Uniform(), "% of the feedback never arrived"),
        (
            {"delay": D.Conversions(9), **SALES},
            A.ThompsonZooming(),
            "arrives depends on its reward",
        ),
        ({"delay": silent_above(0.8)}, A.Uniform(), "arrives depends on the arm's x"),
        (
            {"delay": silent_above(0.9)},
            A.GridUcb(bins=10),
            r"stuck waiting on the cell around \[0.95",
        ),
        (
            {"delay": D.Dependent(on="reward", values=[0, 1], rounds=[50, 0])},
            A.Uniform(),
            "delay depends on the reward",
        ),
        (
            {"delay": D.Dependent(on="arm", values=[0, 1], rounds=[50, 0]), "sigma": 9},
            A.Uniform(),
            "delay depends on the arm",
        ),
    ],
)
@pytest.mark.parametrize("record", ["full", "summary"])
def test_a_run_says_what_its_silence_hides(changes, agent, words, record):
    notes = al.simulate(cone(3000, **changes), agent, record=record).notes
    assert pd.Series(notes).str.contains(words).any(), notes


def test_innocent_delays_raise_hardly_any_alarm():
    """An oblivious scenario is never suspected, so its runs are judged as a host's would be."""
    from asynclip.runs.feedback_notes import BiasCheck

    alarms = []
    for seed, delay in enumerate(SCHEDULES):
        for agent in KERNEL_AGENTS:
            run = al.simulate(cone(2000, delay=delay), agent, seed)
            rewards = np.where(np.isinf(run.arrived_at), np.nan, run.rewards)
            delays = np.where(np.isinf(run.arrived_at), INF, run.delays)
            watch = BiasCheck(run.space, 2000, True, False)
            rounds = {"point": run.arms, "mean": 0 * run.means, "end": run.ends}
            rounds |= {"reward": rewards, "delay": delays}
            watch.add(rounds, 0)
            alarms.append(bool(watch.notes(run.agent, rounds, run.rounds)))
    assert np.mean(alarms) < 0.01


def test_a_round_robin_under_batches_raises_no_alarm():
    scenario = cone(2000, delay=D.Batches(100).then(D.Dependent(on="arm", values=[0], rounds=[0])))
    for seed in range(6):
        notes = al.simulate(scenario, A.PhasedPruning(preset="practical"), seed).notes
        assert not any("depends on" in note for note in notes)


@pytest.mark.parametrize("height", [0.9, 0.003])
@pytest.mark.parametrize("rounds", [[0, 100], [100, 0]])
def test_a_delay_by_the_arm_alone_is_not_blamed_on_the_coins(height, rounds):
    reward, noise = R.Cone(peak=[0.9], height=height, slope=height), al.noise.Bernoulli()
    delay = D.Dependent(on="arm", values=[0, 1], rounds=rounds)
    for seed in range(10):
        notes = al.simulate(
            cone(3000, reward=reward, noise=noise, delay=delay), A.Uniform(), seed
        ).notes
        assert "depends on the arm" in notes[-1]
        assert "depends on the reward" not in " ".join(notes)


def test_failures_that_the_learner_hears_of_are_not_taken_for_silence():
    assert not al.simulate(cone(3000, fails=al.Box([0.7], [1])), A.Uniform()).notes
