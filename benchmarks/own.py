"""Parts of a scenario, and agents, as a user would write them."""

import numpy as np


def cone(x):
    return 0.9 - abs(x[0] - 0.4)


def noise(mean, x, u):
    return mean + 0.3 * (u - 0.5)


def delay(pull):
    return 20 if pull.reward > 0.8 else 60


def fails(x):
    return x[0] > 0.9


def key(feedback):
    return -feedback.reward


def runtime(arm, rng):
    return 1 + arm[0]


class Idle:
    def reset(self, setting, rng):
        self.arm = np.array([0.5])

    def act(self, t):
        return self.arm

    def observe(self, feedback):
        pass


class Greedy:
    def reset(self, setting, rng):
        self.rng, self.counts, self.means = rng, np.zeros(32), np.ones(32)

    def act(self, t):
        arm = self.rng.integers(32) if self.rng.random() < 0.1 else self.means.argmax()
        return np.array([(arm + 0.5) / 32])

    def observe(self, feedback):
        arm = int(feedback.arm[0] * 32)
        self.counts[arm] += 1
        self.means[arm] += (feedback.reward - self.means[arm]) / self.counts[arm]
