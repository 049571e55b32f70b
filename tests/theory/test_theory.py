import math

import numpy as np
import pytest
from helpers import D, R, cone

import asynclip as al

theory = al.theory


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(("shape", "share"), [(R.Cone, 0), (R.Quadratic, 0.5), (R.Plateau, 1)])
def test_known_zooming_dimensions(shape, share, dim):
    extra = {"radius": 0.25} if shape is R.Plateau else {}
    found = theory.zooming_dimension(cone(reward=shape(peak=[0.45] * dim, **extra)))
    # At coarse scales the plateau's slopes still count: the ε-optimal side is 2 (radius + ε).
    rim = np.polyfit(np.log(found.scales), np.log(0.25 + found.scales), 1)[0] if extra else 0
    assert found.dimension == pytest.approx((share - rim) * dim, abs=0.03 * dim)
    assert rim < 0.12
    assert np.all(found.counts <= found.c * found.scales**-found.dimension * (1 + 1e-9))


def test_counts_by_hand():
    # Within ε of the peak lie 2ε / (ε/4) = 8 cells.
    found = theory.zooming_dimension(
        cone(reward=R.Function(lambda x: -abs(x[0] - 0.4))), depths=[3, 5, 8]
    )
    assert found.counts.tolist() == [8, 8, 8]


@pytest.mark.parametrize(
    ("changes", "dimension"),
    [
        ({}, 0),
        ({"reward": R.Quadratic()}, 0.5),
        ({"reward": R.Plateau()}, 1),
        ({"delay": D.Outage(start=1, end=10**6)}, 1),  # with no feedback, every arm looks best
        ({"reward": R.Switch([R.Cone(peak=[0.2]), R.Cone(peak=[0.8])], every=1)}, 1),
    ],
)
def test_adversarial_zooming_dimensions(changes, dimension):
    found = theory.adversarial_zooming_dimension(cone(10**6, **changes))
    assert found.dimension == pytest.approx(dimension, abs=0.1)


def test_the_bounds_by_hand():
    rounds, given = math.exp(6), {"zooming_dimension": 1, "c": 8}
    plain = math.exp(4) * 48 ** (1 / 3)
    assert theory.zooming_bound(rounds, **given) == pytest.approx(plain)
    assert theory.adversarial_zooming_bound(rounds, dim=3, **given) == pytest.approx(
        math.exp(4) * 3**0.5 * 4 * 6**5
    )
    assert theory.delayed_zooming_bound(rounds, longest_delay=5, **given) == pytest.approx(
        plain + 40 * math.exp(2) / 6 ** (1 / 3)
    )
    assert theory.quantile_pruning_bound(rounds, p=0.5, quantile=7, **given) == pytest.approx(
        2 * plain + 7
    )
    assert theory.phased_pruning_bound(
        rounds, total_delay=[0, math.exp(4)], **given
    ) == pytest.approx([plain, plain + 2 * math.exp(2)])
    assert theory.lipschitz_exp3_bound(rounds, dim=2, total_delay=12, **given) == pytest.approx(
        8**0.5 * math.exp(4) * 2 * 6 + 12
    )


def test_the_slopes_interval_covers_the_truth_about_as_often_as_it_says():
    rng, x = np.random.default_rng(0), np.repeat([1e2, 1e3, 1e4], 30)
    fits = [theory.fit_slope(x, 3 * x**0.6 * rng.lognormal(0, 0.3, 90)) for _ in range(200)]
    assert 0.88 <= np.mean([fit.low < 0.6 < fit.high for fit in fits]) <= 0.99


def test_paired_seeds_cancel_in_the_slope():
    x, seeds = np.repeat([10.0, 100.0], 4), [0, 1, 2, 3, 3, 2, 1, 0]
    fit = theory.fit_slope(x, np.sqrt(x) * (1 + np.array(seeds)), seeds=seeds)
    assert [fit.low, fit.slope, fit.high, fit.factor] == pytest.approx([0.5, 0.5, 0.5, 2.5])
    with pytest.raises(al.InputError, match="no logarithm"):
        theory.fit_slope([1, 2], [1, -1])
