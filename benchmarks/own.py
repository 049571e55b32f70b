"""A reward and an agent as a user would write them."""

import numpy as np


def cone(x):
    return 0.9 - abs(x[0] - 0.4)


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
