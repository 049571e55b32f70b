"""A user's own code. The functions of x also take columns of arms, for the brute force."""

from functools import partial

import numpy as np

import asynclip as al


def squashed(value):
    return value / (1 + value)


def hills(x):
    along = squashed(x[0])
    return np.maximum(0.7 - abs(along - 0.2), 0.9 - 3 * abs(along - 0.45)) * (
        1 - squashed(x[-1]) / 9
    )


def losses(x):
    return -1 - (squashed(x[0]) - 0.3) ** 2 - squashed(x[-1]) / 4


@al.jit
def fast_halves(x):
    """Numba would get this wrong."""
    return sum([2**-k * squashed(x[0]) ** k for k in range(1, 4)])


def tide(t, x):
    return 0.5 + 0.2 * np.sin(t / 7) - abs(squashed(x[0]) - 0.3 - 0.15 * np.cos(t / 11))


def sale(mean, x, u):
    return 2 * mean * (u < 0.5)


def weekly(t):
    return t % 7


def congested(pull):
    return pull.rng.poisson(1 + pull.outstanding // 9 + 2 * (pull.reward > 0.6))


class Saboteur:
    """It keeps state: a budget, which every run must find whole."""

    def __init__(self):
        self.budget, self.log = 60, []

    def __call__(self, pull):
        delay = min(9, self.budget) * (pull.reward > 0.5)
        self.budget -= delay
        self.log.append(delay)
        return delay


class Drawer:
    def draw(self, horizon, rng):
        return rng.integers(9, size=horizon)


def beyond_a_slant(x):
    return squashed(x[0]) + squashed(x[-1]) / 2 > 0.55


def in_stripes(x):
    return np.sin(25 * squashed(x[0])) > 0.3


def slow_when_high(x, rng):
    return rng.exponential(0.5 + 2 * squashed(x[0]))


def by_arm(feedback):
    return -feedback.arm[0]


class Climber:
    """It heeds the order of its feedback, its delays, failures and history."""

    def reset(self, setting, rng):
        self.rng, self.space = rng, setting.space
        self.home, self.level = np.full(setting.dim, 0.5), -9.0

    def act(self, t):
        step = 0.5 * (self.rng.random(len(self.home)) - 0.5)
        return np.minimum(np.maximum(self.home + step, 0.0), 1.0)

    def observe(self, feedback):
        self.level -= 0.01 * (1 + feedback.delay % 3)
        self.add(feedback.arm, feedback.reward)

    def observe_failure(self, feedback):
        self.home[:] = 1 - feedback.arm

    def add(self, arm, reward):
        if reward > self.level:
            self.home[:], self.level = arm, reward

    def add_failure(self, arm):
        self.home[:] = 1 - arm

    def recommend(self):
        return self.space.from_unit(self.home)


class Picker:
    """The same for `Points`."""

    def reset(self, setting, rng):
        self.rng, self.count, self.home, self.level = rng, len(setting.space), 0, -9.0

    def act(self, t):
        return (self.home + int(3 * self.rng.random())) % self.count

    def observe(self, feedback):
        self.level -= 0.01 * (1 + feedback.delay % 3)
        self.add(feedback.arm, feedback.reward)

    def observe_failure(self, feedback):
        self.home = self.count - 1 - feedback.arm

    def add(self, arm, reward):
        if reward > self.level:
            self.home, self.level = arm, reward

    def add_failure(self, arm):
        self.home = self.count - 1 - arm

    def recommend(self):
        return self.home


def within_budget(p):
    return p["nurses"] + 2 * p["doctors"] <= 9


def below_a_curve(p):
    return p["x0"] ** 2 + p["x1"] <= 0.9


def around_the_clock(one, other):
    return min((one[0] - other[0]) % 24, (other[0] - one[0]) % 24)


def some_hills(rng, dim):
    height = rng.uniform(0.5, 1)
    return al.rewards.Function(lambda x: height * hills(x), dim)


hills_on_a_line, hills_on_a_plane = (partial(some_hills, dim=dim) for dim in (1, 2))
FastPicker = al.jit(Picker)
saboteur, drawer = Saboteur(), Drawer()
fast_hills, fast_tide, fast_sale, fast_weekly, fast_congested, fast_slant, FastClimber = map(
    al.jit, (hills, tide, sale, weekly, congested, beyond_a_slant, Climber)
)
