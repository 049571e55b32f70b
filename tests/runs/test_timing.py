"""The model: who has seen what, and when."""

import numpy as np
import pytest
from helpers import INF, A, D, Fixed, R, Spy, cone, delay_lists
from hypothesis import given
from hypothesis import strategies as st

import asynclip as al


@given(delay_lists(), st.sampled_from(["oldest", "newest", "shuffled", "best"]))
def test_a_decision_has_seen_exactly_the_feedback_due_before_it(delays, order):
    horizon = len(delays)
    run = al.simulate(cone(horizon, dim=2, delay=delays, order=order), Spy())
    for t in range(1, horizon + 1):
        due = [s for s in range(1, t) if s + delays[s - 1] < t]
        assert sorted(run.agent.seen_before[t]) == due
    delivered = [s for s in range(1, horizon + 1) if s + delays[s - 1] <= horizon]
    assert sorted(f.round for f in run.agent.feedback) == delivered
    for feedback in run.agent.feedback:
        assert feedback.arm.tolist() == run.agent.arms[feedback.round].tolist()
        assert feedback.reward == run.rewards[feedback.round - 1]
        assert feedback.delay == delays[feedback.round - 1]
    assert run.arrival_order.tolist() == [f.round for f in run.agent.feedback]
    assert run.total_delay == sum(min(d, horizon - t) for t, d in enumerate(delays, 1))
    assert run.lost == delays.count(INF)
    assert run.pending == horizon - len(delivered) - run.lost


def test_a_hand_worked_run():
    scenario = cone(5, sigma=0, delay=[2, 1, 0, INF, 1])
    run = al.simulate(scenario, Fixed([0.5]))
    assert run.arrival_order.tolist() == [1, 2, 3]
    assert run.outstanding.tolist() == [1, 2, 0, 1, 2]
    assert (run.total_delay, run.lost, run.pending) == (4, 1, 1)
    assert run.regret_curve == pytest.approx([0.1, 0.2, 0.3, 0.4, 0.5])
    frame = run.to_frame()
    assert frame["arrival"].tolist() == [3, 3, 3, INF, 6]
    assert frame["x"].tolist() == [0.5] * 5


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        ("oldest", [1, 2, 3]),
        ("newest", [3, 2, 1]),
        ("best", [2, 3, 1]),
        ("worst", [1, 3, 2]),
        ([3, 1, 2], [3, 1, 2]),
        (lambda feedback: feedback.delay % 2, [1, 3, 2]),
    ],
)
def test_orders_within_a_round(order, expected):
    reward = R.TimeVarying(lambda t, x: {1: 0.1, 2: 0.9, 3: 0.5}[t], best=[0.5])
    scenario = al.Scenario(reward=reward, delay=[2, 1, 0], order=order)
    assert al.simulate(scenario, Spy()).arrival_order.tolist() == expected


def test_shuffling_gives_every_order_equally_often():
    run = al.simulate(cone(18_000, delay=D.Batches(3), order="shuffled"), A.Uniform())
    _, counts = np.unique((run.arrival_order.reshape(-1, 3) - 1) % 3, axis=0, return_counts=True)
    assert counts == pytest.approx([1000] * 6, abs=130)


def test_noise_and_delays_belong_to_the_round():
    scenario = cone(delay=D.Geometric(20))
    base = al.simulate(scenario, A.Uniform(), seed=3)
    other_agent = al.simulate(scenario, A.ThompsonZooming(), seed=3)
    other_delay = al.simulate(scenario.replace(delay=5), A.Uniform(), seed=3)
    longer = al.simulate(scenario.replace(horizon=20_000), A.Uniform(), seed=3)
    assert other_agent.rewards - other_agent.means == pytest.approx(base.rewards - base.means)
    assert other_agent.delays.tolist() == base.delays.tolist()
    assert other_delay.rewards.tolist() == base.rewards.tolist()
    assert longer.rewards[:500].tolist() == base.rewards.tolist()
    assert scenario.delay.sample(500, seed=3).tolist() == base.delays.tolist()
    assert al.simulate(scenario, A.Uniform(), seed=4).rewards[0] != base.rewards[0]


def test_a_run_trains_its_own_copy():
    agent = A.PhasedPruning(preset="practical")
    first, second = (al.simulate(cone(), agent) for _ in range(2))
    assert first.arms.tolist() == second.arms.tolist()
    assert first.agent is not agent
    with pytest.raises(al.InputError, match=r"run\.agent"):
        agent.cells()


def test_code_that_writes_into_its_arrays_cannot_change_the_record():
    class Scribbler(Spy):
        buffer = np.zeros(1)

        def act(self, t):
            self.buffer[0] = t / 10
            return self.buffer

        def observe(self, feedback):
            self.feedback.append(float(feedback.arm[0]))
            feedback.arm[0] = 0

    def scribbling(x):
        x *= 0
        return 0.5

    run = al.simulate(cone(5, reward=R.Function(scribbling), delay=2), Scribbler())
    assert run.arms[:, 0].tolist() == [0.1, 0.2, 0.3, 0.4, 0.5]
    assert run.agent.feedback == [0.1, 0.2, 0.3]


def test_users_see_their_own_units_and_agents_the_cube():
    space = al.Box([1e-4, 10], [1, 30], log=[True, False], names=["rate", "size"])
    scenario = al.Scenario(horizon=4000, reward=R.Cone(peak=[0.01, 15]), space=space)
    run = al.simulate(scenario, Fixed([0.75, 0.25]))
    assert run.arms[0] == pytest.approx([0.1, 15])
    assert run.regret == pytest.approx(0.25 * 4000)
    assert list(run.to_frame())[1:3] == ["rate", "size"]
    trained = al.simulate(scenario, A.PhasedPruning(preset="practical")).agent
    assert trained.recommend() == pytest.approx([0.01, 15], rel=0.4)
    assert any(
        (c.lower <= [0.01, 15]).all() and (c.upper >= [0.01, 15]).all() for c in trained.cells()
    )
