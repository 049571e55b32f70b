"""A host's own process in place of one of the three."""

import pytest
import simpy
from helpers import INF, A, D, Spy, assert_same_run, cone

import asynclip as al

AGENT = A.AdaptiveExp3()


def own_learner(parts):
    while True:
        news = yield parts.arrivals.get()
        for pull, reward in news.feedback:
            parts.learner.tell(pull, reward)
        if news.turn:
            yield parts.pulls.put(parts.learner.ask())


def own_oracle(parts):
    while True:
        with parts.pulls.get() as request:
            pull = yield request
        yield parts.results.put((pull, parts.oracle.draw(pull)))


def after(env, wait, store, item):
    yield env.timeout(wait)
    store.put(item)


def own_channel(parts):
    while True:
        result = yield parts.results.get()
        parts.env.process(after(parts.env, 3, parts.arrivals, result))


def attached(scenario, agent=AGENT, **own):
    env = simpy.Environment()
    return env.run(until=al.attach(env, scenario, agent, 4, **own))


@pytest.mark.parametrize(
    ("own", "delay"),
    [
        ({"learner": own_learner}, D.Geometric(3)),
        ({"oracle": own_oracle}, D.Geometric(3)),
        ({"channel": own_channel}, 3),
        ({"learner": own_learner, "oracle": own_oracle, "channel": own_channel}, None),
    ],
    ids=["learner", "oracle", "channel", "all"],
)
def test_a_process_that_does_the_same_gives_the_same_run(own, delay):
    # An oracle of the host's that takes no time answers at the start of its round, not the end.
    scenario = cone(200, delay=2 if delay is None else delay, order="best")
    run, expected = attached(scenario, **own), al.simulate(scenario, AGENT, 4)
    if "channel" in own:  # only that channel knows when the pending feedback is due
        expected.delays[expected.ends == al.End.PENDING] = INF
    assert_same_run(run, expected)
    assert run.ends.tolist() == expected.ends.tolist()


def test_the_processes_meet_through_plain_stores():
    def channel(parts):
        assert {type(store) for store in (parts.pulls, parts.results, parts.arrivals)} == {
            simpy.Store
        }
        yield from own_channel(parts)

    assert attached(cone(10), channel=channel).delays[0] == 3


class Watched(simpy.Environment):
    def __init__(self):
        super().__init__()
        self.timeouts, self.events = [], 0

    def schedule(self, event, priority=1, delay=0):
        self.events += 1
        if type(event) is simpy.Timeout:
            self.timeouts.append(self.now + delay)
        super().schedule(event, priority, delay)


def test_feedback_is_a_timeout_until_the_time_t_plus_d():
    """Rounds 3 and 6 are both due in round 6, and share theirs."""
    env = Watched()
    env.run(al.attach(env, cone(6, delay=[2, 0, 3, INF, 9, 0]), AGENT))
    assert env.timeouts == [3, 2, 6]


def test_a_hosts_channel_sets_the_same_timeouts():
    learner = al.Learner(env := Watched(), AGENT, horizon=6)
    channel = al.Channel(learner, [2, 0, 3, INF, 9, 0], until=6)
    for t in range(1, 7):
        channel.send(learner.ask(), 0.5)
        env.run(until=t)
    assert env.timeouts == [3, 2, 6]


@pytest.mark.parametrize("delay", [0, 7, D.Geometric(20), D.Geometric(3).then(D.Loss(0.3))])
def test_a_round_takes_six_events_at_most(delay):
    def events(horizon):
        env = Watched()
        env.run(al.attach(env, cone(horizon, delay=delay), AGENT))
        return env.events

    assert events(1200) - events(200) <= 6 * 1000


def test_a_round_lasts_until_a_busy_learner_asks_for_its_news():
    def thinker(parts):
        while True:
            news = yield parts.arrivals.get()
            for pull, reward in news.feedback:
                parts.learner.tell(pull, reward)
            if news.turn:
                yield parts.pulls.put(pull := parts.learner.ask())
                yield parts.env.timeout(2.5 if pull.round == 2 else 0)

    run = attached(cone(6), learner=thinker)
    assert run.pulled_at.tolist() == [0, 1, 3.5, 3.5, 4, 5]
    assert run.total_reward == pytest.approx(run.rewards.sum())


def test_the_hosts_oracle_frees_the_clocks_workers_and_may_lose_feedback():
    def laboratory(parts):
        while True:
            pull = yield parts.pulls.get()
            result = pull, None if pull.round == 2 else 0.5
            parts.env.process(after(parts.env, 2.5 * pull.round, parts.results, result))

    run = attached(cone(4, clock=al.clocks.Workers(2, 99)), Spy(), oracle=laboratory)
    assert run.pulled_at.tolist() == [0, 0, 2.5, 5]
    assert run.arrived_at.tolist() == [2.5, INF, 10, 15]
    assert (run.lost, run.pending) == (1, 0)


def test_a_failure_in_the_hosts_process_is_raised_as_it_is():
    class OwnError(Exception):
        def __init__(self, one, two):
            super().__init__(one + two)

    def broken(parts):
        yield parts.pulls.get()
        raise OwnError(1, 2)

    def careless(parts):
        parts.results.put((yield parts.pulls.get()))

    with pytest.raises(OwnError):
        attached(cone(5), oracle=broken)
    with pytest.raises(al.InputError, match=r"a pair \(pull, reward\), got Pull"):
        attached(cone(5), oracle=careless)
    with pytest.raises(al.InputError, match="oracle must be a generator function"):
        attached(cone(5), oracle=lambda parts: None)


def test_a_hosts_learner_records_its_times():
    env = simpy.Environment(10)
    learner = al.Learner(env, Spy())
    first, second = learner.ask(), learner.ask()
    env.run(until=12.5)
    learner.tell(second, 1.0)
    learner.give_up(first)
    learner.ask()
    frame = learner.result().to_frame()
    assert frame["pulled_at"].tolist() == [10, 10, 12.5]
    assert frame["arrived_at"].tolist() == [INF, 12.5, INF]
    assert al.AskTell(Spy()).result().pulled_at is None


@pytest.mark.parametrize("period", [0.1, 0.3, 1 / 3])
@pytest.mark.parametrize("start", [0, 1e6 + 0.1])
def test_a_process_that_waits_in_the_scenarios_units_misses_no_tie(period, start):
    def run_with(wait):
        def oracle(parts):
            while True:
                pull = yield parts.pulls.get()
                yield wait(parts, 0.3)
                yield wait(parts, 0.7)
                parts.results.put((pull, parts.oracle.draw(pull)))

        env = simpy.Environment(start)
        return env.run(al.attach(env, cone(200), AGENT, 4, period, oracle=oracle))

    exact = run_with(lambda parts, units: parts.timeout(units))
    assert_same_run(exact, expected := al.simulate(cone(200), AGENT, 4), times=False)
    assert (exact.total_delay, exact.notes) == (0, expected.notes)
    rounded = run_with(lambda parts, units: parts.env.timeout(units * period))
    is_noted = any("after a pull, by a rounding error" in note for note in rounded.notes)
    assert is_noted == (rounded.total_delay > 0) == (start == 0)  # later, these sums round down


def test_a_channel_that_misses_a_tie_by_rounding_is_told_so():
    def channel(parts):
        while True:
            parts.env.process(after(parts.env, 0.3, parts.arrivals, (yield parts.results.get())))

    with pytest.warns(al.AsynclipWarning, match=r"parts\.timeout"):
        assert attached(cone(200), period=0.1, channel=channel).delays[:190].max() == 4


def test_a_learner_that_is_too_slow_for_the_horizon_gets_a_note():
    def slow(parts):
        while True:
            if (yield parts.arrivals.get()).turn:
                yield parts.pulls.put(parts.learner.ask())
                yield parts.timeout(2.5)

    run = attached(cone(9), learner=slow)
    assert run.pulled_at.tolist() == [0, 2.5, 5, 7.5]
    assert "The time ran out when the learner had made 4 of 9 pulls." in run.notes


def test_a_queue_whose_oracle_is_replaced_is_not_said_to_be_overloaded():
    assert attached(cone(9, clock=al.clocks.Queue(1, 30)), Spy(), oracle=own_oracle).notes == ()


def test_an_adaptive_delay_sees_the_host_as_it_is_at_the_pull():
    env = simpy.Environment()
    scenario = cone(5, delay=D.Adaptive(lambda pull: int(env.now) % 3))
    assert env.run(al.attach(env, scenario, AGENT)).delays.tolist() == [0, 1, 2, 0, 1]


@pytest.mark.parametrize(
    ("changes", "last_event"),
    [({}, 21), ({"delay": 3}, 24), ({"clock": al.clocks.Queue(1, 30)}, 31)],
)
def test_an_interrupted_guest_starts_nothing_more(changes, last_event):
    env = simpy.Environment()
    guest = al.attach(env, cone(10_000, **changes), AGENT)
    env.run(until=20.5)
    guest.interrupt()
    env.run()
    assert env.now == last_event


def test_a_guest_whose_error_the_host_catches_pulls_no_more():
    def noise(mean, arm, draw):
        return mean if env.now < 4 else 1 / 0

    def host():
        with pytest.raises(ZeroDivisionError):
            yield guest

    env = simpy.Environment()
    scenario = cone(50, noise=al.noise.Function(noise), clock=al.clocks.Queue(1, 0.5))
    guest = al.attach(env, scenario, AGENT)
    env.process(host())
    env.run()
    assert guest.learner.round == 4
