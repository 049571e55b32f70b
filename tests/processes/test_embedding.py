"""A learner as a guest in a SimPy model."""

import numpy as np
import pytest
import simpy
from helpers import INF, A, D, R, Spy, assert_same_run, cone, delay_lists
from hypothesis import given
from hypothesis import strategies as st

import asynclip as al

AGENT = A.ThompsonZooming()


def traffic(env, step, count=300):
    for _ in range(count):
        yield env.timeout(step)


@given(
    delay_lists(),
    st.sampled_from([1, 0.1, 1 / 3, 1e-3, 3600]),
    st.sampled_from([0, 0.7, 1e9 + 0.1, -5]),
    st.booleans(),
    st.sampled_from(["oldest", "shuffled"]),
)
def test_attach_gives_the_run_that_simulate_gives(pattern, period, start, in_pieces, order):
    scenario = cone(120, delay=D.Periodic(pattern), order=order)
    env = simpy.Environment(start)
    env.process(traffic(env, period))
    guest = al.attach(env, scenario, AGENT, seed=2, period=period)
    other = al.attach(env, scenario, A.Uniform(), seed=3, period=period * 0.7)
    env.process(traffic(env, period / 2))
    for piece in range(1, 18) if in_pieces else ():
        env.run(until=start + 7 * piece * period)
    env.run()
    assert_same_run(guest.value, al.simulate(scenario, AGENT, 2), times=False)
    assert guest.value.pulled_at.tolist() == [start + t * period for t in range(120)]
    assert_same_run(other.value, al.simulate(scenario, A.Uniform(), 3), times=False)


def test_feedback_is_an_event_at_time_t_plus_d():
    env, times = simpy.Environment(100), []
    guest = al.attach(env, cone(4, delay=[2, 0, INF, 9], space=al.Box([0], [2])), A.GridUcb(bins=2))

    def listener():
        while True:
            feedback = yield guest.learner.arrival()
            times.append((env.now, feedback.round, feedback.delay, feedback.arm[0]))

    env.process(listener())
    env.run()
    assert times == [(102, 2, 0, 1.5), (103, 1, 2, 0.5)]
    assert env.now == 104


def test_an_interrupt_ends_with_the_run_so_far():
    scenario, env = cone(1000, reward=R.Decoy(), delay=5), simpy.Environment()
    guest = al.attach(env, scenario, Spy())
    env.run(until=99.5)
    guest.interrupt()
    env.run()
    run = guest.value
    assert run.rewards.tolist() == al.simulate(scenario, Spy()).rewards[:100].tolist()
    assert (run.horizon, run.pending, len(run.agent.feedback)) == (100, 5, 95)
    assert run.best_arm == pytest.approx([0.2])  # of the rounds played
    assert run.regret == pytest.approx(np.abs(run.arms - 0.2).sum())
    assert "Interrupted in round 100" in run.notes[-1]


def test_the_three_parts_compose_by_hand():
    scenario, env = cone(200, delay=D.Geometric(6)), simpy.Environment()
    learner = al.Learner(env, AGENT, horizon=200, seed=4)
    oracle, channel = al.Oracle(scenario, seed=4), al.Channel(learner, scenario.delay, period=0.1)

    def rounds():
        while learner.remaining:
            pull = learner.ask()
            channel.send(pull, oracle.draw(pull))
            yield channel.end_of_period()

    env.run(env.process(rounds()))
    run, expected = learner.result(scenario), al.simulate(scenario, AGENT, 4)
    assert run.arms.tolist() == expected.arms.tolist()
    assert (run.regret, run.total_delay, run.pending) == (
        expected.regret,
        expected.total_delay,
        expected.pending,
    )


def test_the_hosts_pulls_and_rewards_with_our_channel():
    env = simpy.Environment()
    learner = al.Learner(env, Spy(), horizon=4)
    channel = al.Channel(learner, D.Constant(1), period=10)

    def customers():
        for gap in (1, 1, 17, 1):  # at 1, 2, 19 and 20; the first two arrive at 20
            yield env.timeout(gap)
            channel.send((yield learner.pull()), reward=env.now)

    env.process(customers())
    env.run()
    run = learner.result()
    assert run.delays.tolist() == [2, 1, 1, 0]
    assert (run.regret, run.regret_curve, run.total_reward) == (None, None, 42)
    assert "regret" not in run.to_frame()


def test_the_hosts_delays_can_be_replayed_offline():
    scenario, env, rng = cone(600), simpy.Environment(), np.random.default_rng(0)
    learner, oracle = al.Learner(env, AGENT, horizon=600, seed=1), al.Oracle(scenario, seed=1)

    def job():
        pull = yield learner.pull()
        yield env.timeout(rng.exponential(20 * pull.arm[0]))
        if rng.random() < 0.1:
            learner.give_up(pull)
        else:
            learner.tell(pull, oracle.draw(pull))

    def source():
        for _ in range(600):
            yield env.timeout(rng.exponential())
            env.process(job())

    env.process(source())
    env.run()
    live = learner.result(scenario)
    replay = al.simulate(
        scenario.replace(delay=live.schedule(), order=live.arrival_order), AGENT, 1
    )
    assert replay.arms.tolist() == live.arms.tolist()
    assert (replay.regret, replay.total_delay, replay.lost) == (
        live.regret,
        live.total_delay,
        live.lost,
    )


@pytest.mark.parametrize("arrival_first", [True, False])
def test_an_arrival_is_seen_by_a_pull_at_the_same_instant(arrival_first):
    env = simpy.Environment()
    learner = al.Learner(env, Spy(), horizon=2)
    first = learner.ask()

    def arrive():
        yield env.timeout(5)
        yield env.timeout(0)
        yield env.timeout(0)
        learner.tell(first, 1.0)

    def pull():
        yield env.timeout(5)
        yield learner.pull()

    for process in (arrive, pull) if arrival_first else (pull, arrive):
        env.process(process())
    env.run()
    assert learner.agent.seen_before[2] == [1]
    assert env.now == 5


def test_waiting_for_one_pull_and_pulling_past_the_horizon():
    env = simpy.Environment()
    learner = al.Learner(env, AGENT, horizon=2)
    told, lost = learner.ask(), learner.ask()
    events = learner.arrival(told), learner.arrival(lost)
    learner.give_up(lost)
    learner.tell(told, 0.25)
    assert (events[0].value.reward, events[1].value) == (0.25, None)

    def greedy():
        with pytest.raises(al.HorizonError):
            yield learner.pull()
        return "caught"

    assert env.run(env.process(greedy())) == "caught"


def test_a_period_too_short_for_the_clock_is_refused():
    with pytest.raises(al.InputError, match="too short"):
        al.attach(simpy.Environment(1e18), cone(), AGENT)


@pytest.mark.parametrize("waits", [True, False])
@pytest.mark.parametrize("start", [0, 0.7, -5, 1e6 + 0.1, 1.7e9])
@pytest.mark.parametrize("period", [0.1, 0.3, 1 / 3, 1e-3])
def test_a_host_that_adds_up_timeouts_sees_the_schedules_delay(period, start, waits):
    env = simpy.Environment(start)
    learner = al.Learner(env, A.Uniform(), horizon=1000)
    channel = al.Channel(learner, D.Constant(2), period=period)

    def host():
        while learner.remaining:
            channel.send((yield learner.pull()) if waits else learner.ask(), 0.5)
            yield env.timeout(period)

    env.process(host())
    env.run()
    assert learner.result().delays.tolist() == [2] * 998 + [1, 0]


def test_a_pull_that_was_sent_can_be_given_up_and_a_lost_one_awaited():
    env = simpy.Environment()
    learner = al.Learner(env, AGENT, horizon=4)
    channel = al.Channel(learner, [3, None, 0, 9], until=5)
    pulls = [learner.ask() for _ in range(4)]
    assert [channel.send(pull, 0.25) for pull in pulls[::-1]] == [9, 0, INF, 3]
    with pytest.raises(al.InputError, match="already sent"):
        channel.send(pulls[0], 0.5)
    learner.give_up(pulls[0], "withdrawn")
    env.run()
    events = [learner.arrival(pull) for pull in pulls]
    assert [event.value and event.value.reward for event in events] == [None, None, 0.25, None]
    assert (learner.result().lost, learner.result().pending) == (2, 1)


def test_a_restored_learner_meets_the_delays_of_its_rounds(tmp_path):
    delay = D.Geometric(5)
    learner = al.AskTell(A.Uniform(), horizon=6000, seed=3)
    for _ in range(4500):
        learner.tell(learner.ask(), 0.5)
    learner.ask()
    learner.save(tmp_path / "saved")
    restored = al.Learner.load(tmp_path / "saved", simpy.Environment())
    channel = al.Channel(restored, delay)
    pulls = [*restored.outstanding.values(), *(restored.ask() for _ in range(50))]
    expected = delay.sample(6000, seed=3)[4500:4551].tolist()
    assert [channel.send(pull, 0.5) for pull in pulls] == expected
    restored.env.run()
    assert not restored.outstanding


@pytest.mark.parametrize("waits_again", [False, True])
def test_a_process_interrupted_while_it_waits_for_a_pull_uses_no_round(waits_again):
    env = simpy.Environment()
    learner = al.Learner(env, AGENT, horizon=5)

    def waiter():
        request = learner.pull()
        try:
            yield request
        except simpy.Interrupt:
            yield env.timeout(1)
            assert learner.round == 0
            if waits_again:
                assert (yield request).round == 1

    env.process(waiter()).interrupt()
    env.run()
    assert learner.round == waits_again


@pytest.mark.parametrize("step", [50, 1, 0.5])
def test_an_interrupt_at_the_end_of_a_round_adds_none(step):
    for seed in range(8):
        env = simpy.Environment()
        guest = al.attach(env, cone(70, delay=D.Geometric(9).then(D.Loss(0.1))), AGENT, seed)

        def host(env=env, guest=guest):
            yield from traffic(env, step, round(50 / step))
            guest.interrupt()
            guest.interrupt()

        env.process(host())
        env.run()
        run, own = guest.value, guest.learner.result()
        assert (run.horizon, run.lost) == (50, np.isinf(run.delays).sum())
        assert run.pending == np.sum(np.isfinite(run.delays) & (run.arrivals > 50))
        assert (own.horizon, own.lost, own.pending) == (50, run.lost, run.pending)


def test_the_host_may_give_up_on_a_guests_pull():
    env = simpy.Environment()
    guest = al.attach(env, cone(20, delay=5), Spy())
    env.run(until=3.5)
    guest.learner.give_up(guest.learner.outstanding[2], "withdrawn")
    run = env.run(until=guest)
    assert run.arrival_order.tolist() == [1, *range(3, 16)]
    assert (run.lost, run.pending, run.delays[1], run.events[0].detail) == (1, 5, INF, "withdrawn")
    assert run.total_delay == 14 * 5 + 18 + 4 + 3 + 2 + 1
