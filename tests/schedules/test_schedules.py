import itertools

import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import INF, SCHEDULES, A, D, R, cone, delay_lists
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import asynclip as al


def backlog(delays):
    return [sum(s + d > t for s, d in enumerate(delays[:t], 1)) for t in range(1, len(delays) + 1)]


@pytest.mark.parametrize(
    ("schedule", "delays"),
    [
        (D.Batches(3), [2, 1, 0, 2, 1, 0]),
        (D.Outage(start=2, end=4), [0, 2, 1, 0, 0, 0]),
        (D.Reversal(3), [4, 2, 0, 4, 2, 0]),
        (D.Ramp(first=10, last=0), [10, 8, 6, 4, 2, 0]),
        (D.Periodic([1, None, 0, 5]), [1, INF, 0, 5, 1, INF]),
        (D.Function(lambda t: t * t), [1, 4, 9, 16, 25, 36]),
        (D.Constant(1).then(D.Batches(3)), [2, 1, 3, 2, 1, 3]),
        (D.Batches(3).then(D.Constant(1)), [3, 2, 1, 3, 2, 1]),
        (D.Constant(2).then(D.Outage(start=4, end=6)), [2, 4, 3, 2, 2, 2]),
        (D.Periodic([INF, 1]).then([0, 0, 7, 0, 2, 0]), [INF, 8, INF, 3, INF, 1]),
        (D.Piecewise([1, D.Batches(4), 9], after=[1, 4]), [1, 2, 1, 0, 9, 9]),
        (D.Periodic([9, 1, INF]).capped(4), [4, 1, INF] * 2),
        (D.Periodic([9, 4, 5]).deadline(4), [INF, 4, INF] * 2),
        (D.Explicit([3, 0, INF, 0, 0, 1]).fifo(), [3, 2, INF, 0, 0, 1]),
        (D.Explicit([1, 2, 0, 0, 0, 0]).rescaled(6), [2, 4, 0, 0, 0, 0]),
        (D.Explicit([2, 2, 0, 0, 0, 0]).reordered("lifo"), [3, 1, 0, 0, 0, 0]),
        (D.Reversal(3).reordered("fifo"), [2, 2, 2, 2, 2, 2]),
    ],
)
def test_delays_by_hand(schedule, delays):
    assert schedule.sample(6).tolist() == delays


@pytest.mark.parametrize(
    ("schedule", "cdf"),
    [
        (D.Uniform(low=2, high=9), stats.randint(2, 10).cdf),
        (D.Geometric(4), stats.geom(1 / 5, loc=-1).cdf),
        (D.Poisson(4), stats.poisson(4).cdf),
        (D.Pareto(shape=1.5, scale=3), lambda k: stats.pareto(1.5, scale=3).cdf(k + 0.5)),
        (D.Lognormal(median=5, sigma=0.7), lambda k: stats.lognorm(0.7, scale=5).cdf(k + 0.5)),
        (D.Distribution(stats.nbinom(3, 0.4)), stats.nbinom(3, 0.4).cdf),
        (D.Loss(0.3), lambda k: 0.7),
        (D.Mixture([1, 8], weights=[1, 3]), lambda k: 0.25 * (k >= 1) + 0.75 * (k >= 8)),
    ],
)
def test_distributions(schedule, cdf):
    delays = schedule.sample(50_000)
    for k in range(15):
        assert np.mean(delays <= k) == pytest.approx(cdf(k), abs=0.01)


def test_bursts_have_their_mean_lengths():
    delays = D.Bursts(burst=9, burst_length=5, calm_length=20).sample(300_000)
    spells = [(delay, len(list(run))) for delay, run in itertools.groupby(delays)]
    assert np.mean([n for delay, n in spells if delay]) == pytest.approx(5, rel=0.05)
    assert np.mean([n for delay, n in spells if not delay]) == pytest.approx(20, rel=0.05)


@pytest.mark.parametrize("schedule", SCHEDULES, ids=repr)
def test_schedules_are_values(schedule, tmp_path):
    D.save(schedule, tmp_path / "saved.json")
    loaded = D.load(tmp_path / "saved.json")
    assert loaded == schedule
    assert hash(loaded) == hash(schedule)
    assert [other for other in SCHEDULES if other == schedule] == [schedule]
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        setattr(schedule, attrs.fields(type(schedule))[0].name, 1)


@pytest.mark.parametrize("schedule", SCHEDULES, ids=repr)
def test_delays_do_not_depend_on_the_size_of_the_blocks(schedule):
    whole = schedule.sample(40_000, seed=5)
    assert (
        al.simulate(cone(40_000, delay=schedule), A.Uniform(), 5).delays.tolist() == whole.tolist()
    )
    one_by_one = schedule.then(D.Adaptive(lambda pull: 0))
    run = al.simulate(cone(200, delay=one_by_one), A.Uniform(), 5)
    assert run.delays.tolist() == schedule.sample(200, seed=5).tolist()


def test_a_stage_added_later_leaves_the_first_stages_draws_alone():
    first = D.Geometric(20)
    lossy = first.then(D.Loss(0.3)).sample(1000)
    assert lossy[lossy < INF].tolist() == first.sample(1000)[lossy < INF].tolist()
    assert first.then(1).then(2) == first.then(D.Constant(1).then(2))


def test_frozen_and_named_distributions_are_equal():
    assert D.Distribution(stats.gamma(2, scale=3)) == D.Distribution(
        "gamma", parameters={"scale": 3, "a": 2}
    )


def test_saving_keeps_a_logs_path_relative_and_refuses_code(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a/log.csv").write_text("d\n1\nNA\n")
    trace = D.Trace(tmp_path / "a/log.csv", extend="cycle")
    D.save(trace, tmp_path / "a/saved.json")
    with pytest.raises(al.InputError, match=r"cannot save .*lambda"):
        D.save(D.Function(lambda t: 1), tmp_path / "a/saved.json")
    (tmp_path / "a").rename(tmp_path / "b")
    assert D.load(tmp_path / "b/saved.json") == trace


@given(delay_lists(), st.floats(0, 1))
def test_rescaling_is_exact_and_keeps_the_shape(delays, share):
    room = np.arange(len(delays))[::-1]
    before = np.array(delays)
    least, most = room[before == INF].sum(), room[before > 0].sum()
    total = int(least + share * (most - least))
    after = D.Explicit(delays).rescaled(total).sample()
    assert np.minimum(after, room).sum() == total
    assert (after == INF).tolist() == (before == INF).tolist()
    assert not after[before == 0].any()
    assert all(a <= b + 1 for x, a in zip(before, after, strict=True) for b in after[before > x])
    with pytest.raises(al.InputError, match="it can reach from"):
        D.Explicit(delays).rescaled(most + 1).sample()


@given(delay_lists(), st.sampled_from(["fifo", "lifo", "random"]), st.integers(0, 99))
def test_reordering_keeps_the_slots_and_the_backlog(delays, rule, seed):
    rounds, schedule = np.arange(1, len(delays) + 1), D.Explicit(delays)
    after = schedule.reordered(rule).sample(seed=seed)
    assert (after >= 0).all()
    assert sorted(rounds + after) == sorted(rounds + delays)
    assert backlog(after) == backlog(delays)
    assert D.Explicit(after).describe().total_delay == schedule.describe().total_delay
    arrivals = rounds + after
    for s, t in itertools.combinations(range(len(delays)), 2):
        if rule == "fifo":
            assert arrivals[s] <= arrivals[t]
        elif rule == "lifo":  # an earlier pull is never served while a later one waits
            assert not rounds[t] <= arrivals[s] < arrivals[t]


@given(delay_lists())
def test_describe_against_brute_force(delays):
    horizon, summary = len(delays), D.Explicit(delays).describe()
    arrivals = [t + d for t, d in enumerate(delays, 1) if t + d <= horizon]
    finite = sorted(d for d in delays if d < INF)
    assert summary.inversions == sum(a > b for a, b in itertools.combinations(arrivals, 2))
    assert summary.total_delay == sum(backlog(delays)[:-1])
    assert summary.most_outstanding == max(backlog(delays))
    assert (summary.lost, summary.pending) == (horizon - len(finite), len(finite) - len(arrivals))
    assert summary.longest == max(finite, default=None)
    assert summary.quantiles.get(0.5) == (finite[(len(finite) - 1) // 2] if finite else None)


def test_a_log_can_cycle_be_resampled_or_run_at_another_rate():
    frame = pd.DataFrame({"at": range(10), "took": [2.5, 0.5, 1.5, 0, 0, 3.5, 0, 0, 0, 0]})
    trace = D.Trace(frame, issued="at", duration="took")
    own = [2, 0, 1, 0, 0, 3, 0, 0, 0, 0]
    assert trace.sample().tolist() == own
    assert al.Scenario(reward=R.Cone(), delay=trace).horizon == 10
    assert attrs.evolve(trace, rate=2).sample().tolist() == [4, 0, 2, 0, 0, 4, 0, 0, 0, 0]
    assert attrs.evolve(trace, extend="cycle").sample(25).tolist() == (own * 3)[:25]
    stretches = attrs.evolve(trace, extend="resample", block=4).sample(400).reshape(-1, 4).tolist()
    assert {tuple(s) for s in stretches} == {tuple((own * 2)[i : i + 4]) for i in range(10)}
    with pytest.raises(al.InputError, match=r"shorter than the horizon: 10 rounds of 11.*cycle"):
        trace.sample(11)


def test_adaptive_delays_see_the_run_and_the_run_says_so():
    seen = []

    def rule(pull):
        seen.append((pull.round, pull.arm[0], pull.reward, pull.outstanding, len(pull.history)))
        return 3 * (pull.reward > 0.7)

    scenario = cone(50, delay=D.Adaptive(rule), space=al.Box([0], [2]))
    run = al.simulate(scenario, A.Uniform())
    waiting = [0, *run.outstanding[:-1]]
    assert seen == list(
        zip(run.rounds, run.arms[:, 0], run.rewards, waiting, range(50), strict=True)
    )
    assert run.delays.tolist() == (3 * (run.rewards > 0.7)).tolist()
    assert "outside the paper's theorems" in run.notes[-1]
    with pytest.raises(al.InputError, match=r"run\.schedule"):
        scenario.delay.describe(50)


@pytest.mark.parametrize("on", ["arm", "reward"])
def test_dependent_delays(on):
    delay = D.Dependent(on=on, values=[0.5, 1], rounds=[0, 100])
    run = al.simulate(cone(100, sigma=0, delay=delay), A.Uniform())
    values = run.arms[:, 0] if on == "arm" else run.rewards
    assert run.delays.tolist() == np.round(np.maximum(0, 200 * (values - 0.5))).tolist()
