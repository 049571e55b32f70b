"""Noise of the user's own."""

import numpy as np
import pytest
from helpers import A, R, cone
from scipy import stats

import asynclip as al

N = al.noise


def draws(noise, agent=None, horizon=20_000):
    run = al.simulate(cone(horizon, noise=noise), agent or A.Uniform())
    return run.rewards - run.means


@pytest.mark.parametrize(
    ("noise", "law"),
    [
        (stats.t(3, scale=0.1),) * 2,
        (N.StudentT(3, 0.1), stats.t(3, scale=0.1)),
        (stats.laplace(),) * 2,
    ],
)
def test_noise_follows_its_distribution_and_belongs_to_the_round(noise, law):
    drawn = draws(noise)
    assert stats.kstest(drawn, law.cdf).pvalue > 0.001
    assert draws(noise, A.ThompsonZooming(), 5000) == pytest.approx(drawn[:5000], abs=1e-9)


def test_outliers_come_on_top_of_the_same_base():
    extra = draws(N.Outliers(0.02, 100, N.Gaussian(0.1))) - draws(N.Gaussian(0.1))
    values, counts = np.unique(extra.round(6), return_counts=True)
    assert values.tolist() == [-100, 0, 100]
    assert counts == pytest.approx([200, 19_600, 200], abs=60)


def test_noise_with_a_mean_gets_a_note():
    assert "has the mean 1," in al.simulate(cone(5, noise=stats.expon()), A.Uniform()).notes[0]
    assert not al.simulate(cone(5, noise=stats.cauchy()), A.Uniform()).notes


def test_a_function_sees_the_arm_and_the_rounds_own_draw():
    given = {"space": al.Box([5], [100]), "reward": R.Function(lambda x: x[0] * (1 - x[0] / 100))}
    sale = N.Function(lambda mean, x, u: x[0] * (u < mean / x[0]))
    low, high = (al.simulate(cone(5000, noise=sale, **given), A.Fixed([p])) for p in (20, 60))
    assert (low.rewards.mean(), high.rewards.mean()) == pytest.approx((16, 24), rel=0.05)
    assert np.all(low.rewards[high.rewards > 0] == 20)  # who buys at 60 buys at 20
    with pytest.raises(al.InputError, match="round 1: the noise function returned None"):
        al.simulate(cone(5, noise=N.Function(lambda mean, x, u: None)), A.Uniform())
