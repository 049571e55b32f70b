"""Ask and tell."""

import numpy as np
import pytest
from helpers import INF, SPACE, A, Spy, play

import asynclip as al


def test_tell_in_any_order():
    learner = al.AskTell(Spy(), horizon=4, space=al.Box([10], [20]))
    pulls = [learner.ask() for _ in range(3)]
    learner.tell(pulls[2], 3)
    last = learner.ask()
    learner.tell(pulls[0], np.float32(1))
    learner.give_up(pulls[1], "no answer")
    with pytest.raises(al.HorizonError, match="all 4 rounds"):
        learner.ask()
    run = learner.result()
    assert run.delays.tolist() == [3, INF, 0, INF]
    assert (run.lost, run.pending, run.total_delay, run.total_reward) == (1, 1, 5, 4)
    assert [(e.round, e.kind, e.detail) for e in run.events] == [(2, "lost", "no answer")]
    assert last.arm == 10 + 10 * learner.agent.arms[4] == run.arms[3]
    learner.tell(last, 4)
    assert len(run.agent.feedback) == 2


def test_a_result_before_any_pull():
    run = al.AskTell(A.Uniform(), horizon=4).result()
    assert (run.horizon, run.total_delay, len(run.to_frame())) == (0, 0, 0)


def test_a_refused_call_changes_nothing():
    tested, control, stranger = (
        play(al.AskTell(A.AdaptiveExp3(), horizon=200, space=SPACE), 50) for _ in range(3)
    )
    done, pull = tested.ask(), tested.ask()
    tested.tell(done, 0.5)
    for handle, reward, message in [
        (done, 0.5, "already told"),
        (stranger.ask(), 0.5, "another learner"),
        (stranger.ask(), 0.5, "another learner"),
        (52, 0.5, "not a pull that ask"),
        (pull, np.nan, "round 52: the reward is nan"),
        (pull, INF, "inf"),
        (pull, "0.5", "'0.5'"),
        (pull, None, "None"),
    ]:
        with pytest.raises(al.InputError, match=message):
            tested.tell(handle, reward)
    first, _ = control.ask(), control.ask()
    control.tell(first, 0.5)
    assert play(tested, 100).result().arms.tolist() == play(control, 100).result().arms.tolist()
