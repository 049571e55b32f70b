"""Compiled code gives what its Python gives, or the run is made in Python."""

import numpy as np
import pytest
import simpy
from helpers import A, D, R, cone

import asynclip as al


def steps(t, x):
    return sum([2**-k * (x[0] > k / 5) for k in range(1, 4)])


def fade(t, x):
    return 0.4 * x[0] * t**5 / 1e20


def only_at_the_pull(x):
    return x[0] + 2 ** -int(x[0] == 0.125) / 4


class Halving:
    """Its step overflows only late in a run, and shows in no arm for a long time."""

    def reset(self, setting, rng):
        self.total = 0.0

    def act(self, t):
        return 0.9 if self.total < 0 else 0.4

    def observe(self, feedback):
        self.total += feedback.round**5 / 1e20


class Epochs(Halving):
    """It goes wrong in few rounds, and the harm stays."""

    def act(self, t):
        if t % 500 == 250:
            self.total = 2 ** -(t // 500 % 4)
        return self.total

    def observe(self, feedback):
        pass


def single(value):
    """No whole number is at fault here: NumPy keeps to 32 bits, and Numba goes to 64."""
    return float(np.float32(value) * 0.37)


class Single(Epochs):
    def observe(self, feedback):
        if feedback.round > 6_000:
            self.total = single(feedback.reward) ** 2

    def act(self, t):
        return 0.5


PARTS = {
    "32 bits, in a reward": lambda mark: (
        {"reward": R.Function(mark(lambda x: single(x[0]) if x[0] == 0.3 else x[0]), best=[1])},
        A.Fixed([0.3]),
    ),
    "32 bits, in noise": lambda mark: (
        {"noise": al.noise.Function(mark(lambda mean, x, u: single(u)))},
        A.Uniform(),
    ),
    "32 bits, in a delay": lambda mark: (
        {"delay": D.Adaptive(mark(lambda pull: int(1e12 * single(pull.reward)) % 7))},
        A.Uniform(),
    ),
    "32 bits, in an agent": lambda mark: ({}, mark(Single)()),
    "pow, in one round": lambda mark: (
        {"delay": D.Adaptive(mark(lambda pull: int(80 * pow(2, -3 * (pull.round == 211)))))},
        A.Uniform(),
    ),
    "epochs": lambda mark: ({}, mark(Epochs)()),
    "steps": lambda mark: ({"reward": R.TimeVarying(mark(steps), best=[1])}, A.Uniform()),
    "fade": lambda mark: ({"reward": R.TimeVarying(mark(fade), best=[1])}, A.Uniform()),
    "at one arm": lambda mark: (
        {"reward": R.Function(mark(only_at_the_pull), best=[1])},
        A.Fixed([0.125]),
    ),
    "fails": lambda mark: ({"fails": mark(lambda x: x[0] < 2 ** -int(3 + x[0]))}, A.Uniform()),
    "noise": lambda mark: (
        {"noise": al.noise.Function(mark(lambda mean, x, u: mean + 2 ** -int(3 * u)))},
        A.Uniform(),
    ),
    "delay": lambda mark: ({"delay": D.Function(mark(lambda t: t**5 % 7))}, A.Uniform()),
    "adaptive": lambda mark: (
        {"delay": D.Adaptive(mark(lambda pull: pull.round**5 % 7 + pull.rng.poisson(2)))},
        A.Uniform(),
    ),
    "agent": lambda mark: ({"delay": 30}, mark(Halving)()),
}


@pytest.mark.slow
@pytest.mark.parametrize("part", PARTS)
def test_the_mark_never_changes_a_number(part):
    (changes, agent), (marked_changes, marked_agent) = PARTS[part](lambda f: f), PARTS[part](al.jit)
    plain, scenario = al.simulate(cone(7_000, **changes), agent), cone(7_000, **marked_changes)
    with pytest.warns(al.AsynclipWarning, match="ran as plain Python. Compiled, .* but in Python"):
        run = al.simulate(scenario, marked_agent)
    for name in "arms", "rewards", "delays", "regret":
        np.testing.assert_array_equal(getattr(run, name), getattr(plain, name))
    assert run.engine == "compiled"  # which calls the Python


@pytest.mark.slow
def test_outside_simulate_too():
    reward, env = R.TimeVarying(al.jit(steps), best=[1]), simpy.Environment()
    assert reward.mean([1], horizon=5) == 0.875
    assert env.run(al.attach(env, cone(5, reward=reward), A.Fixed([1]))).means[0] == 0.875
    with pytest.warns(al.AsynclipWarning, match="by round 7,000"):
        assert D.Function(al.jit(lambda t: t**5 % 7)).sample(7_000)[-2] == 6_999**5 % 7
    late = cone(5, reward=R.Function(al.jit(only_at_the_pull), best=[1]))
    with pytest.raises(al.InputError, match=r"negative power.* at x = \[0.125\], but in Python"):
        env.run(al.attach(env, late, A.Fixed([0.125])))
