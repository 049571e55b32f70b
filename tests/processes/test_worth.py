"""Every pull of a host's run is accounted for: told, silent, failed or pending."""

import math

import numpy as np
import pytest
import simpy
from helpers import A, Spy
from hosts import PRICES, kiln, route, shop

import asynclip as al


def test_a_worked_case_with_every_end():
    learner = al.AskTell(Spy(), silence=2, failure=-10)
    told, lost, failed, _ = (learner.ask() for _ in range(4))
    learner.tell(told, 7), learner.give_up(lost), learner.fail(failed)
    run = learner.result()
    assert run.ends.tolist() == [al.End.TOLD, al.End.LOST, al.End.FAILED, al.End.PENDING]
    assert (run.total_reward, run.mean_reward) == (7 + 2 - 10 + 2, 0.25)
    assert run.shares == {"failed": 0.25, "silent": 0.5, "pending": 0}
    assert [feedback.reward for feedback in run.agent.feedback] == [7, -10]


@pytest.mark.parametrize(("price", "revenue"), [(25, 4.60), (80, 1.63)])
def test_a_visitor_who_does_not_buy_is_worth_the_silence(price, revenue):
    model = al.Model(shop, space=PRICES, until=30_000, silence=0)
    run = al.simulate(model, A.Fixed([price]))
    assert run.mean_reward == pytest.approx(revenue, abs=0.2)
    assert run.shares["silent"] == pytest.approx(1 - revenue / price, abs=0.01)
    assert not run.notes
    with pytest.warns(al.AsynclipWarning, match=r"leaves out the \d\d% .* set silence="):
        assert (
            al.simulate(model.replace(silence=None, until=500), A.Fixed([price])).mean_reward
            == price
        )


@pytest.mark.parametrize(("heat", "worth"), [(0, 1.0), (1, 0.72)])
def test_a_ruined_batch_is_worth_the_failure(heat, worth):
    run = al.simulate(al.Model(kiln, until=10_000, failure=0), A.Fixed([heat]))
    assert run.mean_reward == pytest.approx(worth, abs=0.02)
    assert run.shares["failed"] == pytest.approx(0.4 * heat, abs=0.02)


def test_an_agent_seeks_the_failures_that_are_worth_the_risk():
    def gamble(env, learner, rng):
        while learner.remaining:
            pull = yield learner.pull()
            is_bold = pull.arm[0] > 0.5
            is_ruined = is_bold and rng.random() < 0.4
            learner.fail(pull) if is_ruined else learner.tell(pull, 2 if is_bold else 1)

    for failure, best in [(0.5, 0.75), (-5, 0.25)]:
        model = al.Model(gamble, horizon=400, failure=failure)
        assert al.simulate(model, A.GridUcb(bins=2)).recommendation == [best]


@pytest.mark.parametrize(("arm", "cost"), [(0, 5), (1, 300.7)])
def test_a_cool_down_lets_slow_trips_finish(arm, cost):
    model = al.Model(route, until=11_000, warm_up=100, cool_down=1_000, minimize=True)
    run = al.simulate(model, A.Fixed([arm]))
    assert run.mean_cost == pytest.approx(cost, rel=0.05)
    assert (run.warm_up, run.cool_down, run.shares["pending"]) == (99, 1_000, 0)


def test_sales_that_are_still_on_their_way_are_noted():
    model = al.Model(shop, space=PRICES, until=600, silence=0, parameters={"wait": 150})
    with pytest.warns(al.AsynclipWarning, match="still on its way.*cool_down"):
        al.simulate(model, A.Fixed([25]))
    assert not al.simulate(model.replace(until=1_600, cool_down=1_000), A.Fixed([25])).notes


def shop_learner(agent, seed=0, wait=0, **given):
    learner = al.Learner(env := simpy.Environment(), agent, space=PRICES, seed=seed, **given)
    env.process(shop(env, learner, np.random.default_rng(seed), wait))
    env.run(2_000)
    return learner


@pytest.mark.slow
def test_a_learner_and_its_agent_share_one_silence():
    own, given = shop_learner(A.Auto(silence=0)), shop_learner(A.Auto(), silence=0)
    assert own.result().arms.tolist() == given.result().arms.tolist()
    assert own.result().mean_reward == given.result().mean_reward < 6
    assert own.estimate([25]).low < 4.6 < own.estimate([25]).high
    for agent in A.Timeout(Spy(), 5), A.Pooled(A.Timeout(Spy(), 5)):
        assert shop_learner(agent).result().shares["pending"] == 0
    with pytest.warns(al.AsynclipWarning, match="takes silence for 0, but the run counts it as -1"):
        shop_learner(A.Timeout(Spy(), 5), silence=-1).result()


@pytest.mark.parametrize("wait", [0, 150])
def test_an_estimate_counts_silence_but_not_that_of_young_pulls(wait):
    learners = (shop_learner(A.Fixed([25]), seed, wait, silence=0) for seed in range(20))
    assert np.mean([one.estimate([25]).mean for one in learners]) == pytest.approx(4.6, abs=0.17)
    with pytest.warns(al.AsynclipWarning, match="The estimate leaves out"):
        shop_learner(A.Uniform()).estimate([25])


def test_an_estimate_says_if_even_the_old_pulls_may_yet_be_told():
    with pytest.warns(al.AsynclipWarning, match="The estimate counts feedback that is still on"):
        shop_learner(A.Fixed([25]), wait=1_000, silence=0).estimate([25])


def test_many_pulls_that_were_given_up_are_pointed_out():
    learner = al.AskTell(A.Fixed([0.5]))
    for t in range(40):
        learner.tell(learner.ask(), 1) if t % 2 else learner.give_up(learner.ask())
    with pytest.warns(al.AsynclipWarning, match="50% of pulls that were given up"):
        learner.result()


def test_an_estimate_counts_failures():
    learner = al.AskTell(A.Fixed([0.5]), failure=-1)
    for t in range(40):
        learner.tell(learner.ask(), 1) if t % 4 else learner.fail(learner.ask())
    assert learner.estimate([0.5]).mean == 0.5


@pytest.mark.parametrize(
    "agent", [A.ThompsonZooming(), A.Auto(), A.Timeout(A.GridUcb(bins=5), 2)], ids=repr
)
def test_the_agent_hears_that_a_first_arm_failed(agent):
    learner = al.AskTell(agent, first=[[0.5], [0.1]])
    learner.fail(learner.ask())
    learner.tell(learner.ask(), 1.0)
    assert learner.recommend() == pytest.approx([0.1])


def test_history_is_a_cost_too_under_minimize():
    learner = al.AskTell(A.GridUcb(bins=2), minimize=True)
    learner.add([[0.25], [0.75]], [9.0, 1.0])
    assert learner.recommend() == [0.75]


def test_worths_and_figures_survive_a_checkpoint(tmp_path):
    learner = al.Learner(simpy.Environment(), A.Uniform(), silence=3, failure=-1)
    learner.tell(learner.ask(), 1.0), learner.fail(learner.ask()), learner.ask()
    learner.record(wait=10)
    learner.save(tmp_path / "learner.npz")
    al.AskTell.load(tmp_path / "learner.npz").save(tmp_path / "learner.npz")
    learner = al.Learner.load(tmp_path / "learner.npz", simpy.Environment())
    learner.record(wait=2)
    assert (learner.result().figures, learner.result().mean_reward) == ({"wait": 6}, 1)


def ticks(env, learner):
    while True:
        learner.tell((yield learner.pull()), 1.0)
        yield env.timeout(1)


@pytest.mark.parametrize(
    ("ends", "runs", "pulls"),
    [
        ({"until": 50}, [50], 50),
        ({"until": 50}, [20], 50),
        ({"until": 50}, [80], 50),
        ({"until": 50}, [None], 50),
        ({"horizon": 30}, [None], 30),
        ({}, [20, 40], 40),
    ],
)
def test_a_model_that_runs_its_own_environment_ends_on_time(ends, runs, pulls):
    def model(env, learner, rng):
        env.process(ticks(env, learner))
        for until in runs:
            env.run(until)
        return {"returned": 1}

    run = al.simulate(al.Model(model, **ends), A.Uniform())
    assert (run.horizon, run.ended_at, run.figures) == (pulls, pulls - 1, {"returned": 1})


def test_it_also_stops_at_the_horizon_and_is_told_if_it_runs_on():
    def monitor(env, learner):
        while True:
            learner.record(time=env.now)
            yield env.timeout(1)

    def model(env, learner, rng, ends):
        env.process(monitor(env, learner)), env.process(ticks(env, learner))
        for end in ends:
            env.run(end)
        return {"closed": env.now}

    once = al.Model(model, horizon=11, parameters={"ends": [1_000]})
    assert al.simulate(once, A.Uniform()).figures == {"time": 5, "closed": 11}
    with pytest.warns(al.AsynclipWarning, match="stopped before it returned"):
        al.simulate(once.replace(parameters={"ends": [500, 1_000]}), A.Uniform())


def test_the_horizon_of_a_second_learner_is_its_own_error():
    def model(env, learner, rng):
        other = al.Learner(env, A.Uniform(), horizon=5)
        while True:
            learner.tell((yield learner.pull()), 1.0)
            yield other.pull()
            yield env.timeout(1)

    with pytest.raises(al.HorizonError, match="all 5 rounds"):
        al.simulate(al.Model(model, until=50), A.Uniform())


def test_a_model_may_close_its_books_after_the_horizon():
    def model(env, learner, rng):
        while learner.remaining:
            learner.tell((yield learner.pull()), 1.0)
            learner.record(queue=3)
        yield env.timeout(1)
        learner.record(queue=0, stock=7)
        return {"served": 10}

    figures = al.simulate(al.Model(model, horizon=10), A.Uniform()).figures
    assert figures == {"queue": 3, "stock": 7, "served": 10}


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: al.Model(kiln, horizon=9, cool_down=2), "counts back from until"),
        (lambda: al.Model(kiln, until=9, warm_up=5, cool_down=4), "leave no time"),
        (lambda: al.Model(kiln, silence=math.nan), "silence must be a finite number"),
        (lambda: al.AskTell(Spy(), failure="none"), "failure must be a finite number"),
    ],
)
def test_mistakes(mistake, message):
    with pytest.raises(al.InputError, match=message):
        mistake()


def test_pulls_that_are_given_up_at_once_do_not_make_those_still_out_look_silent():
    learner, rng, out = al.AskTell(A.Fixed([0.5]), silence=0), np.random.default_rng(0), []
    for t in range(1_500):
        pull = learner.ask()
        out.append((t + 100, pull)) if rng.random() < 0.5 else learner.give_up(pull)
        if out and out[0][0] == t:
            learner.tell(out.pop(0)[1], 1.0)
    assert learner.estimate([0.5]).mean == pytest.approx(0.5, abs=0.05)
