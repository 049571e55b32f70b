"""Each part of the model in `regression`, against the textbook or a case worked by hand."""

import numpy as np
import pytest
from scipy import stats

import asynclip as al
from asynclip.regression import censoring, process, wild
from asynclip.regression.level import BLOCKS, RATES, Level
from asynclip.regression.link import Link
from asynclip.regression.process import Posterior, Sites
from asynclip.regression.sites import Embedding, Rows, merged
from asynclip.regression.surface import Surface, tuned

LINE, SQUARE = (Embedding(al.Box.unit(dim)) for dim in (1, 2))


def singles(places, values, times=0.0, ages=0.0):
    one = np.ones(len(values))
    return Rows(
        np.reshape(places, (len(one), -1)), times * one, ages * one, one, values, values**2, 0 * one
    )


def fitted(homes, values, times=0.0, ages=0.0, **options):
    rows = singles(homes / homes.max(), values, times, ages)
    return Surface(rows, homes, LINE, tuned(rows, homes, LINE), **options)


def test_the_posterior_is_the_textbooks_on_the_observations_before_merging():
    rng = np.random.default_rng(0)
    points, values = np.repeat(rng.random((6, 2)), 3, axis=0), rng.normal(0, 0.1, 18)
    sites = Sites.of(singles(points, values).pooled(np.arange(18) // 3))
    posterior = Posterior(sites, SQUARE, np.log([0.3, 0.5, 1, 0.2, 0.7]))
    new, noise = rng.random((4, 2)), (0.7 * sites.spread) ** 2 * np.eye(18)
    gain = np.linalg.solve(posterior.prior(points, points) + noise, posterior.prior(points, new))
    means, variances, _ = posterior.at(new)
    assert means == pytest.approx(values.mean() + (values - values.mean()) @ gain, abs=1e-8)
    covariance = posterior.prior(new, new) - posterior.prior(new, points) @ gain
    assert variances == pytest.approx(covariance.diagonal(), abs=1e-8)


def test_the_fit_finds_the_noise_and_the_axis_that_matters():
    rng, cube = np.random.default_rng(0), Embedding(al.Box.unit(3))
    points = rng.random((120, 3))
    sites = Sites.of(singles(points, np.sin(6 * points[:, 1]) + rng.normal(0, 0.1, 120)))
    *lengths, _, _, noise = np.exp(process.fit(sites, cube, process.prior_of(cube)[0], 40))
    assert noise * sites.spread == pytest.approx(0.1, rel=0.25)
    assert min(lengths[0], lengths[2]) > 4 * lengths[1]


def test_merging_joins_near_rows_and_keeps_kinds_apart():
    points = np.array([[0.0], [0.0], [0.01], [0.5], [0.51], [0.52]])
    kinds = np.array([[0], [0], [0], [0], [0], [1.0]])
    assert merged(points, np.ones(6), kinds, 9).tolist() == [0, 0, 1, 2, 3, 4]
    assert merged(points, np.ones(6), kinds, 3).tolist() == [0, 0, 0, 1, 1, 2]


def test_the_level_is_generalised_least_squares_at_one_of_its_rates():
    rng, times = np.random.default_rng(0), np.arange(300.0)
    homes = (times // 60 + rng.integers(2, size=300)).astype(int)  # later sites meet a later level
    values = homes % 2 + np.sin(times / 40) + rng.normal(0, 0.1, 300)
    rows = singles(homes / 5, values, times)
    level = Level(rows, homes, LINE, np.log([0.1, 1, 0.3, 0.1]), is_for_now=True)
    steps_to_come = BLOCKS - 1 - np.searchsorted(level.edges, times)
    walk, design = np.minimum.outer(steps_to_come, steps_to_come), np.eye(6)[homes]
    errors = []
    for rate in RATES[:, 0]:
        weighted = np.linalg.solve(np.eye(300) + rate * walk, design).T
        covariance = np.linalg.inv(weighted @ design)
        own = level.sites.shared + np.diag(1 / level.sites.counts)
        means = covariance @ weighted @ values
        errors.append(np.abs(means - level.sites.means).max() + np.abs(covariance - own).max())
    assert min(errors) < 1e-6
    assert level.sites.means == pytest.approx(np.arange(6) % 2 + np.sin(299 / 40), abs=0.2)


def test_a_steady_level_is_seldom_taken_to_move():
    rng, times = np.random.default_rng(0), np.arange(1000.0)
    homes = rng.integers(8, size=1000)
    draws = [rng.normal(homes / 8) for _ in range(10)] + list(rng.random((10, 1000)) < 0.03)
    assert sum(fitted(homes, values * 1.0, times).level.moves for values in draws) <= 1


def test_a_fall_is_measured_and_dated():
    rng, times = np.random.default_rng(0), np.arange(1000.0)
    homes = rng.integers(4, size=1000)
    level = fitted(homes, rng.normal(homes - 0.8 * (times > 700), 0.1), times).level
    assert (level.fall(0)[0], level.fall(720)[0]) == pytest.approx((0.8, 0), abs=0.15)
    assert level.fall(0)[1] == pytest.approx(700, abs=10)


def test_gaps_that_grow_with_the_level_are_those_of_now():
    rng, times = np.random.default_rng(0), np.arange(900.0)
    homes = np.where(times < 100, 2 * rng.integers(11, size=900), 10)
    homes[505::40] = range(1, 21, 2)
    shape = np.exp(-(((np.arange(21) - 10) / 5) ** 2))
    surface = fitted(
        homes, rng.normal(shape[homes] * (1 + times / 300), 0.03), times, is_for_now=True
    )
    assert surface.tuning.growth > 0
    assert surface.bounds(np.linspace([0], 1, 21), 0) == pytest.approx(4 * shape, abs=0.9)


@pytest.mark.parametrize("has_moved", [False, True])
def test_a_step_of_the_level_is_told_from_a_new_shape(has_moved):
    rng, is_old = np.random.default_rng(0), np.arange(200) < 150
    at = np.arange(200) % 10
    means = np.where(is_old | (not has_moved), np.sin(at), np.cos(2 * at)) - 0.7 * ~is_old
    rows, homes = singles(at / 9, rng.normal(means, 0.1), ages=5.0 * is_old), at + 10 * is_old
    assert Surface(rows, homes, LINE, tuned(rows, homes, LINE)).shape_is_unchanged != has_moved


def test_the_link_is_the_logarithm_of_a_cost_and_of_its_mean():
    link, costs = Link(knee=-2, scale=2), np.array([1.0, 2, 20, 200])
    assert link.forth(-costs) == pytest.approx([-1, -2, *(-2 - 2 * np.log([10, 100]))])
    assert link.back(link.forth(-costs)) == pytest.approx(-costs)
    homes = np.zeros(4, int)
    sites = Sites.of(link.applied(singles(homes, -np.array([1.0, 1, 1, 77])), homes).pooled(homes))
    assert (sites.means[0], sites.scatter) == pytest.approx((-2 - 2 * np.log(10), 4332 / 100))


def test_the_link_is_chosen_for_costs_whose_noise_grows_and_not_for_others():
    rng, homes = np.random.default_rng(0), np.arange(400) % 20
    costs = np.exp(homes / 3)
    assert fitted(homes, -rng.exponential(costs)).link != Link()
    assert fitted(homes, -rng.normal(costs, 5)).link == Link()


def test_taming_keeps_the_order_and_the_usual_rewards():
    usual = wild.Usual.of(np.linspace(0, 10, 11), np.full(20, 5.0))
    rewards = np.array([-1e9, -50, 0, 12, 14, 50, 1e9])
    tame = usual.tamed(rewards)
    assert usual == (1, 9)
    assert np.all(np.diff(tame) > 0)
    assert (tame[2], tame[3]) == (0, 12)
    assert np.abs(tame).max() < 25
    assert np.sign(usual.beyond(rewards, wild.WILD)).tolist() == [-1, -1, 0, 0, 0, 1, 1]
    assert wild.Usual.of(np.append(np.zeros(30), 1)).tamed(rewards).tolist() == rewards.tolist()


def test_wild_rewards_on_one_side_are_real():
    cases = [[], [9] * 4, [9] * 5, [-9] * 5, [9] * 4 + [-9], [99] * 4 + [-1] * 4, [9, -9] * 20]
    assert [wild.are_errors(len(one), np.array(one)) for one in cases] == [0, 1, 0, 0, 1, 0, 1]


@pytest.mark.parametrize("silence", [0.0, None], ids=["conversions", "late bad news"])
def test_completed_pulls_give_each_arms_mean_where_those_that_came_do_not(silence):
    """The second arm is new: its pulls are all young."""
    rng, count = np.random.default_rng(0), 60_000
    homes = np.arange(count) % 2
    ages = np.floor(rng.uniform(1, np.where(homes, 80, 2_000)))
    rewards = (rng.random(count) < np.where(homes, 0.2, 0.5)) * 1.0
    slow = np.inf if silence == 0 else rng.exponential(300, count)
    delays = np.floor(np.where(rewards, rng.exponential(30, count), slow))
    came = delays < ages
    rows = singles(homes, rewards * came)._replace(counts=came * 1.0)
    assert rows.pooled(homes).means[1] > 0.5
    waits = censoring.tally(delays[came], rewards[came])
    done = censoring.completed(rows, ~came * 1.0, ages, waits, silence).pooled(homes)
    assert done.means == pytest.approx([0.5, 0.2], abs=0.03)
    assert done.counts[1] < 0.8 * count / 2 < done.counts[0]


def test_a_completed_pull_is_worth_kaplan_and_meiers_mean():
    delays, rewards = np.array([1.0, 2, 4, 4, 6]), np.array([9.0, 7, 3, 5, 1])
    curve = stats.ecdf(stats.CensoredData(delays, right=[2.5])).sf
    mass = dict(zip(curve.quantiles, -np.diff(curve.probabilities, prepend=1), strict=True))
    masses = np.array([mass[1], mass[2], mass[4] / 2, mass[4] / 2, mass[6]])
    mean, of_slower = masses @ rewards, masses[2:] @ rewards[2:] / masses[2:].sum()
    out = singles([0], np.zeros(1))._replace(counts=np.zeros(1))
    done = censoring.completed(
        out, np.ones(1), np.array([3]), censoring.tally(delays, rewards), None
    )
    share = 1 - masses[2:] @ (rewards[2:] - of_slower) ** 2 / (masses @ (rewards - mean) ** 2)
    assert (done.counts[0], done.means[0]) == pytest.approx(
        (share, mean + (of_slower - mean) / share)
    )


def test_delays_carry_news_only_within_a_site():
    rng, homes = np.random.default_rng(0), np.arange(600) % 6
    rewards = rng.normal(homes)
    assert not censoring.delays_carry_news(homes, rng.exponential(1 + 50 * homes), rewards)
    assert censoring.delays_carry_news(homes, rng.exponential(np.exp(homes - rewards)), rewards)
