"""The one record of a run, and the views of it."""

import math

import numpy as np
import pytest
import simpy
from helpers import INF, A, D, Spy, cone

import asynclip as al
from asynclip.journal.outcomes import as_drawn, as_scheduled
from asynclip.journal.page import MORE


def in_instalments():
    """Round 1 is paid 1 + 2 + 4, and is complete after round 3. Round 2 has 8 so far."""
    learner = al.AskTell(A.Uniform())
    first, _ = learner.ask(), learner.ask()
    for t, amount in (1, 1.0), (2, 8.0), (1, 2.0):
        learner.journal_account.arrived(t, MORE, amount, math.nan)
    learner.tell(learner.ask(), 16.0)
    learner.tell(first, 4.0)
    return learner


@pytest.mark.parametrize("is_saved", [False, True])
def test_a_pull_may_have_several_arrivals(is_saved, tmp_path):
    learner = in_instalments()
    if is_saved:
        learner.save(tmp_path / "saved.npz")
        learner = al.AskTell.load(tmp_path / "saved.npz")
    run = learner.result()
    np.testing.assert_array_equal(run.rewards, [7, np.nan, 16])
    assert (run.delays.tolist(), run.outstanding.tolist()) == ([2, INF, 0], [1, 2, 1])
    assert (run.arrival_order.tolist(), run.total_delay, run.total_reward) == ([3, 1], 3, 23)
    assert (list(learner.outstanding), run.pending) == ([2], 1)


def test_the_agent_and_listeners_hear_the_sum_of_a_pulls_arrivals(tmp_path):
    env = simpy.Environment()
    learners = al.Learner(env, Spy()), al.Learner(env, A.Uniform())
    for learner in learners:
        learner.journal_account.arrived(learner.ask().round, MORE, 10.0, 0.0)
    learners[1].save(tmp_path / "saved.npz")
    for learner in learners[0], al.Learner.load(tmp_path / "saved.npz", env):
        learner.tell(pull := learner.outstanding[1], 1.0)
        assert learner.arrival(pull).value.reward == 11
    assert [one.reward for one in learners[0].agent.feedback] == [11]


@pytest.mark.parametrize("record", ["full", "summary"])
def test_a_cell_that_is_written_after_its_page_was_turned_keeps_its_row(record, monkeypatch):
    def tell(learner, pull, reward, plain=al.AskTell.tell):
        learner.journal_account.journal.columns["told_in"][pull.round] = learner.round
        plain(learner, pull, reward)

    monkeypatch.setattr(al.AskTell, "tell", tell)
    monkeypatch.setattr("asynclip.engines.on_simpy.BLOCK", 100)
    run = al.simulate(cone(1000, delay=150), A.Uniform(), engine="simpy", record=record)
    expected = np.where(run.rounds <= 850, run.rounds + 150, np.nan)
    np.testing.assert_array_equal(run.to_frame()["told_in"], expected)


def test_a_further_column_reaches_checkpoints_frames_summaries_and_the_store(tmp_path):
    learner = al.AskTell(A.Uniform())
    for t in range(1, 1001):
        learner.tell(learner.ask(), 0.5)
        if t % 2:
            learner.journal_account.journal.columns["chance"][t] = 1 / t
    learner.save(tmp_path / "saved.npz")
    run = al.AskTell.load(tmp_path / "saved.npz").result()
    al.write_report(tmp_path, runs=run)
    (stored,) = al.Results(tmp_path).runs()
    assert len(stored.rounds) < len(run.rounds)
    for one in run, stored:
        expected = np.where(one.rounds % 2, 1 / one.rounds, np.nan)
        np.testing.assert_array_equal(one.to_frame()["chance"], expected)
        np.testing.assert_array_equal(one.arms, run.arms[one.rounds - 1])


def test_named_learners_share_one_journal_and_each_counts_its_own_rounds():
    heard, learners = [], {}

    def model(env, main, rng):
        day = main.named("day")
        learners.update(main=main, day=day)
        a1, b1, a2, b2, b3 = (one.ask() for one in (main, day, main, day, day))
        day.add([0.5], 9.0)
        day.tell(b1, 1.0)
        main.fail(a2, "broke")
        main.tell(a1, 2.0)
        day.give_up(b3, "gone")
        heard.extend([(yield day.arrival(b1)), (yield main.arrival(a1)), b2])

    run = al.simulate(al.Model(model, until=1), A.Uniform())
    assert learners["main"].journal_account.journal is learners["day"].journal_account.journal
    assert [(one.round, one.reward, one.delay) for one in heard[:2]] == [(1, 1, 2), (1, 2, 1)]
    assert run.delays.tolist() == [4, 3, INF, INF, INF]
    assert [(event.round, event.detail) for event in run.events] == [(3, "broke"), (5, "gone")]
    day = run.learners["day"]
    assert (day.delays.tolist(), day.ends.tolist()) == ([2, INF, INF], [0, 2, 1])
    assert [(event.round, event.detail) for event in day.events] == [(3, "gone")]
    assert learners["day"].journal_page().priors[["asked", "after", "amount"]].tolist() == [
        (3, 0, 9)
    ]
    assert not len(learners["main"].journal_page().priors)


@pytest.mark.parametrize("seed", range(5))
def test_what_a_page_foresees_is_what_the_arrivals_bring(seed):
    scenario = cone(80, delay=D.Geometric(15).then(D.Loss(0.2)), fails=al.Box([0], [0.3]))
    env = simpy.Environment()
    env.run(process := al.attach(env, scenario, A.Uniform(), seed))
    page = process.learner.journal_page()
    foreseen, found = as_scheduled(page, 80), as_drawn(page)
    assert set(found["end"]) == set(al.End)
    for name in "reward", "delay", "end":
        np.testing.assert_array_equal(foreseen[name], found[name])
