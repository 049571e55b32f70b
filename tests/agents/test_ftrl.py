"""Zimmert and Seldin's FTRL against its definition, solved by bisection."""

import numpy as np
import pytest
from helpers import A, D, R, cone
from scipy.optimize import brentq

import asynclip as al
from asynclip.agents.weights import exp


def argmin(losses, t, entropy):
    def share(slope):
        """The x at which the regulariser has this slope."""
        return np.exp(
            brentq(lambda u: entropy * u - np.sqrt(t / np.exp(u)) - slope, -99, 9, xtol=1e-13)
        )

    low = losses.min() - np.sqrt(t * len(losses)) - entropy * np.log(len(losses)) - 1
    level = brentq(
        lambda z: sum(share(z - loss) for loss in losses) - 1, low, losses.min() - np.sqrt(t)
    )
    return np.array([share(level - loss) for loss in losses])


def test_it_plays_the_minimiser():
    learner, rng = al.AskTell(A.GridFtrl(bins=5)), np.random.default_rng(0)
    losses, waited, weights = np.zeros(5), 0, {}
    for t in range(1, 120):
        waited += len(learner.outstanding)
        x = argmin(losses, t, np.sqrt(2 * waited / np.log(5)))
        assert learner.agent.cells().probability == pytest.approx(x, rel=1e-8)
        pull = learner.ask()
        weights[t] = x
        for pull in learner.outstanding.values():
            if t > 30 and rng.random() < 0.3:
                cell = int(pull.arm[0] * 5)
                losses[cell] += pull.arm[0] / weights[pull.round][cell]
                learner.tell(pull, 1 - pull.arm[0])


@pytest.mark.parametrize("delay", [0, 500, D.Outage(start=1, end=5000), D.Loss(0.01)], ids=repr)
def test_its_regret_is_within_the_bound(delay):
    reward = R.Switch([R.Cone(peak=[0.25]), R.Cone(peak=[0.75])], after=[10_000])
    run = al.simulate(cone(50_000, sigma=0, reward=reward, delay=delay), A.GridFtrl(bins=10))
    coarseness = 50_000 * 0.025
    assert (
        run.regret
        < 4 * np.sqrt(10 * 50_000) + np.sqrt(8 * run.total_delay * np.log(10)) + coarseness
    )
    assert run.regret < 0.6 * run.random_regret


def test_the_inlined_exponential_is_exact_to_the_last_place():
    for x in [0.0, -500.0, *-np.random.default_rng(0).exponential(20, 500)]:
        assert exp(x) == pytest.approx(np.exp(x), rel=4e-16, abs=0)
