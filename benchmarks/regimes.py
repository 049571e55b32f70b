"""Problems with time, slow news, wild rewards and costs, as simulations have them.

Auto's constants were chosen on TUNED_ON, with seeds from 1000 up. Each of the TWINS is of the same
kind in another shape or dimension, and had no part in that.
"""

import math
from statistics import NormalDist

import asynclip as al

D, N, R = al.delays, al.noise, al.rewards
HERE, THERE = [0.68, 0.27], [0.22, 0.76]
COINS = {"noise": N.Bernoulli()}
SILENT = ("change and conversions",)  # where Auto is given silence=0


def scenario(reward, horizon=2_000, **changes) -> al.Scenario:
    usual = {"noise": N.Gaussian(0.1), "delay": D.Geometric(10)}
    return al.Scenario(horizon=horizon, reward=reward, **usual | changes)


def hill(x, top=HERE, width=0.25):
    return math.exp(-((math.dist(x, top) / width) ** 2) / 2)


def cone(x, top, radius):
    return max(1 - math.dist(x, top) / radius, 0)


def two_hills(x):
    return max(hill(x, HERE, 0.15), 0.7 * hill(x, THERE))


def steady(f, best=HERE):
    return R.Function(f, len(best), best=best)


def in_time(f, best=HERE):
    return R.TimeVarying(f, len(best), best=best, best_at=lambda t: best)


def wave(t, period):
    return math.sin(2 * math.pi * t / period)


def moving(shape, *tops):
    return R.Switch([steady(lambda x, top=top: shape(x, top), top) for top in tops])


def normal(u):
    return NormalDist().inv_cdf(min(max(u, 1e-12), 1 - 1e-12))


def late_bad_news(bad, good):
    return D.Adaptive(lambda pull: int(pull.rng.exponential(bad if pull.reward < 0.5 else good)))


def jackpots(size, chance_at):
    def noise(mean, x, u):
        chance = chance_at(x)
        rest = size if u < chance else 0.1 * normal((u - chance) / (1 - chance))
        return mean - size * chance + rest

    return N.Function(noise)


def lognormal(sigma):
    return N.Function(lambda mean, x, u: mean * math.exp(sigma * normal(u) - sigma**2 / 2))


def queue_cost(slack, price, most):
    return min(1 / max(slack, 1e-9), most) + price


EXPONENTIAL = N.Function(lambda mean, x, u: -mean * math.log(1 - u))

TUNED_ON = {
    "a hill": scenario(steady(hill)),
    "two hills": scenario(steady(two_hills)),
    "two hills, no noise": scenario(steady(two_hills), 1_000, noise=None),
    "coins": scenario(steady(lambda x: 0.1 + 0.4 * hill(x)), **COINS),
    "a season": scenario(in_time(lambda t, x: hill(x) + 0.5 * wave(t, 400))),
    "a trend": scenario(in_time(lambda t, x: hill(x) + t / 1_000)),
    "growth": scenario(in_time(lambda t, x: hill(x) * (1 + t / 500))),
    "a season, in batches": scenario(
        in_time(lambda t, x: hill(x) + 0.5 * wave(t, 700)), delay=D.Batches(100)
    ),
    "change and conversions": scenario(
        moving(lambda x, top: 0.02 + 0.4 * hill(x, top), HERE, THERE),
        4_000,
        delay=D.Conversions(D.Geometric(50)),
        **COINS,
    ),
    "change and late bad news": scenario(
        moving(lambda x, top: 0.1 + 0.7 * hill(x, top), HERE, THERE),
        4_000,
        delay=late_bad_news(300, 5),
        **COINS,
    ),
    "the best arm is slow": scenario(
        steady(two_hills), delay=D.Dependent(on="arm", values=[0, 1], rounds=[0, 400])
    ),
    "5% outliers": scenario(steady(hill), noise=N.Outliers(0.05, 50, N.Gaussian(0.1))),
    "real jackpots": scenario(
        steady(lambda x: 1 + 0.9 * x[0], [1]),
        20_000,
        noise=jackpots(200, lambda x: 0.002 + 0.006 * x[0]),
    ),
    "skewed costs": scenario(steady(lambda x: 9 * hill(x) - 10), noise=lognormal(1)),
    "a queue that can explode": scenario(
        steady(
            lambda x: -queue_cost(3 * x[0] * (1 - 1.2 * (x[1] - 0.6) ** 2) - 1, 6 * x[0], 500),
            [(1 + 0.5**0.5) / 3, 0.6],
        ),
        noise=EXPONENTIAL,
    ),
    "a small basin": scenario(steady(lambda x: cone(x, [0.81, 0.33], 0.07), [0.81, 0.33])),
    "a better peak appears": scenario(
        R.Switch(
            [
                steady(lambda x: 0.6 * hill(x, THERE, 0.2), THERE),
                steady(lambda x: max(0.6 * hill(x, THERE, 0.2), hill(x, HERE, 0.2))),
            ],
            after=[1_000],
        ),
        4_000,
    ),
}

ONE, OTHER, THREE = [0.37], [0.84], [0.3, 0.62, 0.45]


def bowl(x, top=THREE):
    return 1 - 2 * math.dist(x, top) ** 2


def two_cones(x):
    return max(cone(x, OTHER, 0.15), 0.75 * cone(x, ONE, 0.35))


TWINS = {
    "a hill": scenario(steady(bowl, THREE)),
    "two hills": scenario(steady(two_cones, OTHER)),
    "two hills, no noise": scenario(steady(two_cones, OTHER), 1_000, noise=None),
    "coins": scenario(steady(lambda x: 0.2 + 0.5 * cone(x, THREE, 0.8), THREE), **COINS),
    "a season": scenario(in_time(lambda t, x: bowl(x) + 0.8 * max(wave(t, 250), 0), THREE)),
    "a trend": scenario(in_time(lambda t, x: cone(x, ONE, 0.7) + 3 * math.exp(-t / 600), ONE)),
    "growth": scenario(in_time(lambda t, x: bowl(x) * math.exp(t / 1_500), THREE)),
    "a season, in batches": scenario(
        in_time(lambda t, x: cone(x, ONE, 0.7) + 0.4 * wave(t, 500), ONE), delay=D.Batches(60)
    ),
    "change and conversions": scenario(
        moving(lambda x, top: 0.05 + 0.3 * cone(x, top, 0.4), ONE, OTHER),
        4_000,
        delay=D.Conversions(D.Lognormal(median=30)),
        **COINS,
    ),
    "change and late bad news": scenario(
        moving(lambda x, top: 0.2 + 0.6 * cone(x, top, 0.4), OTHER, ONE),
        4_000,
        delay=late_bad_news(200, 20),
        **COINS,
    ),
    "the best arm is slow": scenario(
        steady(two_cones, OTHER), delay=D.Dependent(on="arm", values=[0, 1], rounds=[5, 250])
    ),
    "5% outliers": scenario(steady(bowl, THREE), noise=N.Outliers(0.03, 200, N.Gaussian(0.15))),
    "real jackpots": scenario(
        steady(lambda x: 1.5 - x[0] / 2 - (x[1] - 0.4) ** 2, [0, 0.4]),
        20_000,
        noise=jackpots(100, lambda x: 0.012 - 0.009 * x[0]),
    ),
    "skewed costs": scenario(
        steady(lambda x: -2 - 20 * math.dist(x, THREE) ** 2, THREE), noise=lognormal(0.8)
    ),
    "a queue that can explode": scenario(
        steady(lambda x: -queue_cost(4 * x[0] - 1.6, 9 * x[0], 300), [(1.6 + 2 / 3) / 4]),
        noise=EXPONENTIAL,
    ),
    "a small basin": scenario(steady(lambda x: cone(x, THREE, 0.18), THREE)),
    "a better peak appears": scenario(
        R.Switch(
            [
                steady(lambda x: 0.75 * cone(x, ONE, 0.35), ONE),
                steady(two_cones, OTHER),
            ],
            after=[1_500],
        ),
        4_000,
    ),
}
