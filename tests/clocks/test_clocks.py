"""Clocks against hand-worked runs, queueing theory and Ciw."""

import math

import ciw
import numpy as np
import pandas as pd
import pytest
import simpy
from helpers import INF, A, D, Fixed, R, Spy, assert_same_run, cone
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import asynclip as al
from asynclip.clocks import Measured, Queue, Workers

ENGINES = pytest.mark.parametrize("engine", ["simpy", "compiled"])
DISCIPLINES = ["fifo", "lifo", "random", "shortest"]


def run_of(clock, horizon=None, engine="auto", seed=0, agent=None, **changes):
    scenario = cone(horizon, clock=clock, **changes)
    return al.simulate(scenario, agent or A.Uniform(), seed, engine=engine)


@ENGINES
def test_two_workers_by_hand(engine):
    run = run_of(Workers(2, [5, 1, 2, 2, 1]), 5, engine)
    assert run.pulled_at.tolist() == [0, 0, 1, 3, 5]
    assert run.arrived_at.tolist() == [5, 1, 3, 5, 6]
    assert run.delays.tolist() == [3, 0, 0, 0, 0]
    assert run.arrival_order.tolist() == [2, 3, 1, 4, 5]
    assert run.to_frame()["arrived_at"].tolist() == [5, 1, 3, 5, 6]


@ENGINES
def test_the_delay_acts_on_what_leaves_the_oracle(engine):
    run = run_of(Workers(2, [5, 1, 2, 2, 1]), 5, engine, delay=D.Periodic([0, 1, None, 1, 1]))
    # Pull 2 leaves in round 2 and waits to the end of round 3; pulls 1 and 4 leave in round 4.
    assert run.delays.tolist() == [4, 1, INF, 1, 1]
    assert run.arrived_at.tolist() == [6, 3, INF, 6, INF]
    assert (run.lost, run.pending) == (1, 1)


@ENGINES
def test_a_job_that_takes_no_time_leaves_after_all_that_ended_as_it_began(engine):
    # All pulls come at time 1. Pulls 2 and 4 end at time 4, and only then is pull 3 served.
    clock, delay = Queue([1, 0, 0, 0], [1, 3, 0, 2], 2, "lifo"), D.Uniform(low=1, high=10**6)
    first, second, third, fourth = delay.sample(4, seed=0)
    due = run_of(clock, 4, engine, delay=delay).delays + np.arange(1, 5)
    assert (due - 4).tolist() == [first, second, fourth, third]


@ENGINES
@pytest.mark.slow
def test_a_run_that_ends_at_a_time(engine):
    run = run_of(Workers(2, [9, 1, 2, 2, 1]), None, engine, until=5)
    assert run.pulled_at.tolist() == [0, 0, 1, 3]
    assert run.arrived_at.tolist() == [INF, 1, 3, 5]
    assert (run.horizon, run.lost, run.pending, run.total_delay) == (4, 0, 1, 3)
    assert run_of(Workers(3, 1), 7, engine, until=100).horizon == 7
    assert run_of(Workers(3, 1), None, engine, until=5000).horizon == 15_000
    assert run_of(Queue(9, 1), None, engine, until=5).horizon == 0
    assert run_of(None, None, engine, agent=A.PhasedPruning(), until=40.5).horizon == 40


@ENGINES
def test_one_worker_who_takes_one_unit_is_no_clock(engine):
    given = {"delay": D.Geometric(7).then(D.Loss(0.1)), "order": "best", "agent": A.AdaptiveExp3()}
    assert_same_run(run_of(Workers(1, 1), 300, engine, **given), run_of(None, 300, **given))


durations = st.lists(st.sampled_from([0, 0.1, 0.2, 0.3, 1, 2, 5.5]), min_size=1, max_size=6)
durations = durations.filter(any) | st.just(stats.expon())
clocks = st.builds(Workers, st.integers(1, 6), durations) | st.builds(
    Queue, durations, durations, st.integers(1, 3), st.sampled_from(DISCIPLINES)
)


@pytest.mark.slow
@settings(max_examples=150)
@given(
    clock=clocks,
    delay=st.sampled_from([0, 2, D.Geometric(3).then(D.Loss(0.2)), D.Uniform(high=5).fifo()]),
    order=st.sampled_from(["oldest", "newest", "shuffled", "best"]),
    ends=st.sampled_from([(60, None), (None, 9), (25, 12)]),
    start=st.sampled_from([0, 0.7, 1e6 + 0.1]),
)
def test_both_engines_and_a_guest_give_one_run(clock, delay, order, ends, start):
    scenario = cone(ends[0], until=ends[1], clock=clock, delay=delay, order=order)
    agent, env = A.AdaptiveExp3(), simpy.Environment(start)
    run = al.simulate(scenario, agent, 3)
    assert run.engine == "compiled"
    assert_same_run(al.simulate(scenario, agent, 3, engine="simpy"), run)
    guest = env.run(until=al.attach(env, scenario, agent, 3, period=0.1))
    assert_same_run(guest, run, times=False)
    assert guest.arrived_at.tolist() == (start + run.arrived_at * 0.1).tolist()


@pytest.mark.parametrize("k", [1, 2, 8, 50])
def test_k_workers_have_a_mean_delay_of_k_less_one(k):
    run = run_of(Workers(k, stats.lognorm(1)), 20_000)
    assert run.total_delay == (k - 1) * 20_000 - k * (k - 1) // 2
    assert run.delays.mean() == pytest.approx(k - 1, rel=0.002)


@pytest.mark.parametrize(("servers", "rate"), [(1, 0.8), (1, 0.5), (3, 2.4)])
def test_markov_queues_have_their_textbook_waits(servers, rate):
    full = rate**servers / math.factorial(servers) / (1 - rate / servers)
    erlang_c = full / (sum(rate**n / math.factorial(n) for n in range(servers)) + full)
    run = run_of(Queue(stats.expon(scale=1 / rate), stats.expon(), servers), 1_000_000)
    stay = 1 + erlang_c / (servers - rate)
    assert (run.arrived_at - run.pulled_at).mean() == pytest.approx(stay, rel=0.03)
    assert run.delays.mean() == pytest.approx(rate * stay, rel=0.03)  # Little's law
    assert not run.notes


def test_blind_disciplines_agree_in_the_mean_and_differ_in_inversions():
    runs = [
        run_of(Queue(stats.expon(scale=1.25), stats.expon(), 1, d), 500_000) for d in DISCIPLINES
    ]
    fifo, lifo, random, shortest = (run.schedule().describe() for run in runs)
    assert [lifo.mean, random.mean] == pytest.approx([fifo.mean] * 2, rel=0.03)
    assert 0 == fifo.inversions < random.inversions < lifo.inversions
    assert shortest.mean < 0.8 * fifo.mean
    # Takács and Riordan: the second moments of the wait are as 1 : 1/(1 − ρ) : 1/(1 − ρ/2).
    stays = [np.mean((run.arrived_at - run.pulled_at) ** 2) for run in runs[:3]]
    assert stays == pytest.approx([40 * f + 10 for f in (1, 1 / 0.2, 1 / 0.6)], rel=0.15)


@ENGINES
@pytest.mark.parametrize("servers", [1, 3])
@pytest.mark.parametrize("discipline", ["fifo", "lifo", "shortest"])
def test_the_order_of_completion_is_ciws(discipline, servers, engine):
    rng = np.random.default_rng(servers)
    gaps, work = rng.exponential(1.1 / servers, 400), rng.exponential(1, 400)

    class OfCustomer(ciw.dists.Distribution):
        def sample(self, t=None, ind=None):
            return work[ind.id_number - 1]

    def shortest(waiting, t):
        return min(waiting, key=lambda customer: work[customer.id_number - 1])

    rules = {"fifo": ciw.disciplines.FIFO, "lifo": ciw.disciplines.LIFO, "shortest": shortest}
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential([*gaps.tolist(), INF])],
        service_distributions=[OfCustomer()],
        number_of_servers=[servers],
        service_disciplines=[rules[discipline]],
    )
    peer = ciw.Simulation(network)
    peer.simulate_until_max_customers(400)
    records = sorted(peer.get_all_records(), key=lambda record: record.exit_date)
    run = run_of(Queue(gaps, work, servers, discipline), 400, engine)
    assert run.arrival_order.tolist() == [record.id_number for record in records]
    assert np.sort(run.arrived_at) == pytest.approx([record.exit_date for record in records])


def test_a_runtime_may_follow_the_arm_or_a_table():
    table = pd.DataFrame({"x": [0, 10], "seconds": [1, 21]})
    given = {"space": al.Box([0], [10]), "reward": R.Cone(peak=[4])}
    for runtime in (lambda arm, rng: 1 + 2 * arm[0]), Measured(table), D.Runtime(table):
        run = run_of(Workers(3, runtime), 50, **given)
        assert run.arrived_at - run.pulled_at == pytest.approx(1 + 2 * run.arms[:, 0])
        assert (run.engine, "depend on the run" in run.notes[-1]) == ("simpy", True)
    column = run_of(Workers(1, table["seconds"]), 3)
    assert column.arrived_at.tolist() == [1, 22, 23]


def test_a_clock_has_its_own_stream():
    base = run_of(None, 200)
    one, other = (run_of(Workers(k, stats.expon()), 200) for k in (1, 5))
    assert one.rewards.tolist() == base.rewards.tolist()
    assert one.arrived_at - one.pulled_at == pytest.approx(other.arrived_at - other.pulled_at)
    assert run_of(Workers(1, stats.expon()), 200, seed=1).arrived_at[0] != one.arrived_at[0]


@ENGINES
def test_a_summary_keeps_the_times_of_its_rounds(engine):
    scenario = cone(3000, clock=Queue(stats.expon(), stats.expon(scale=0.9), 1, "lifo"))
    full = al.simulate(scenario, A.Uniform())
    summary = al.simulate(scenario, A.Uniform(), engine=engine, record="summary")
    assert summary.arrived_at.tolist() == full.arrived_at[summary.rounds - 1].tolist()
    assert (summary.total_delay, summary.regret) == (full.total_delay, full.regret)


def test_an_interrupt_leaves_unfinished_work_pending():
    env = simpy.Environment()
    guest = al.attach(env, cone(100, clock=Workers(2, [5, 1, 2, 2, 1])), Spy())
    env.run(until=4)
    guest.interrupt()
    run = env.run(until=guest)
    assert (run.arrived_at.tolist(), run.lost, run.pending) == ([INF, 1, 3, INF], 0, 2)
    env.run()
    assert len(run.agent.feedback) == 2


@ENGINES
def test_an_overloaded_queue_gets_a_note(engine):
    with pytest.warns(al.AsynclipWarning, match="overloaded: pulls bring 125% of"):
        run_of(Queue(stats.expon(scale=0.4), stats.expon(), 2), 100, engine)
    assert not run_of(Queue(1, 1), 100, engine).notes
    assert "150% of" in run_of(Queue(1, lambda arm, rng: 1.5), 100).notes[-1]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Workers(0, 1), "k must be at least 1, got 0"),
        (lambda: Queue(1, 1, servers=0), "servers must be at least 1"),
        (lambda: Workers(2, -1), "runtime must be at least 0, got -1"),
        (lambda: Workers(2, math.nan), "runtime must be a finite number, got nan"),
        (lambda: Workers(2, [1, math.nan]), "runtime must be a finite number, got nan"),
        (lambda: Workers(2, stats.norm(5)), "runtime: .*can be negative"),
        (lambda: Workers(2, "slow"), "a number, a list"),
        (lambda: Queue(1, 1, 1, "filo"), "Did you mean"),
        (lambda: run_of(Workers(2, lambda x, rng: -1), 5, agent=Fixed([0.5])), r"1: .*0.5\] is -1"),
        (lambda: run_of(Queue(lambda x, rng: math.nan, 1), 5), "the gap is nan"),
        (lambda: run_of(Workers(2, 0), until=5), "time stands still"),
        (lambda: run_of(Workers(2, 1), until=5, agent=A.GridUcb()), "GridUcb: .*needs a horizon"),
        (lambda: cone(None, clock=Workers(2, 1), until=5, reward=R.Drift()), "give a horizon"),
        (lambda: cone(None, clock=Workers(2, 1), until=5, delay=D.Ramp(last=3)), "give a horizon"),
        (lambda: cone(clock=8), "clock must be"),
        (lambda: D.search_adversary(cone(clock=Workers(2, 1)), Spy(), budget=9), "with a clock"),
    ],
)
def test_mistakes(mistake, message):
    with pytest.raises(al.InputError, match=message):
        mistake()


def test_compare_takes_disciplines_and_clocks():
    scenario = cone(400, clock=Queue(stats.expon(scale=1.1), stats.expon()))
    found = al.compare(scenario, A.AdaptiveExp3(), DISCIPLINES, seeds=[2])
    for discipline, regret in zip(DISCIPLINES, found.runs["regret"], strict=True):
        clock = Queue(stats.expon(scale=1.1), stats.expon(), 1, discipline)
        assert regret == run_of(clock, 400, seed=2, agent=A.AdaptiveExp3()).regret
    timed = cone(None, until=50, clock=Workers(1, 1))
    table = al.compare(timed, A.Uniform(), [Workers(1, 1), Workers(3, 1)], seeds=2).table
    assert table["total_delay"].tolist() == [0, 150]


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
@pytest.mark.parametrize(
    ("gap", "service"), [(1, 3), (0.1, 0.3), (0.7, 2.1), (1 / 60, 0.05), (1e-6, 3e-6)]
)
def test_ties_are_the_same_in_any_unit(gap, service, engine):
    scenario = cone(3_000, clock=al.clocks.Queue(gap, service, servers=3))
    run = al.simulate(scenario, A.Uniform(), engine=engine)
    assert (run.total_delay, run.notes) == (2 * 3_000 - 3, ())


def test_a_distribution_may_have_no_upper_bound():
    runtime = stats.truncnorm(-1, np.inf, loc=1)
    run = al.simulate(cone(2_000, clock=al.clocks.Workers(1, runtime)), A.Uniform())
    assert run.ended_at / 2_000 == pytest.approx(runtime.mean(), rel=0.05)
    with pytest.raises(al.InputError, match="scale must be a finite number"):
        al.clocks.Workers(1, stats.expon(scale=np.inf))


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_workers_that_wait_for_all_by_hand(engine):
    clock = al.clocks.Workers(3, [2, 5, 1, 1, 1, 4, 3], wait_for_all=True)
    run = al.simulate(cone(7, clock=clock), A.Uniform(), engine=engine)
    assert run.pulled_at.tolist() == [0, 0, 0, 5, 5, 5, 9]
    assert run.delays.tolist() == [2, 1, 0, 2, 1, 0, 0]
    assert run.arrival_order.tolist() == [3, 1, 2, 4, 5, 6, 7]


def test_a_batch_lasts_as_long_as_its_slowest_job():
    """The longest of 8 exponential times of mean 1 has the mean 1 + 1/2 + ... + 1/8."""
    clock = al.clocks.Workers(8, stats.expon(), wait_for_all=True)
    run = al.simulate(cone(None, clock=clock, until=40_000), A.Uniform(), record="summary")
    assert run.horizon / 40_000 == pytest.approx(8 / sum(1 / k for k in range(1, 9)), rel=0.012)
