"""The experiment in the notebook of Feng, Huang and Wang on Batched Lipschitz Narrowing."""

import itertools
import math

import numpy as np


def two_slopes(x):
    return 1 - 0.5 * math.dist(x, (0.8, 0.7)) - 0.3 * math.dist(x, (0.1, 0.1))


class Narrowing:
    """Batched Lipschitz Narrowing: pull every cube equally, drop the poor ones, halve the rest.

    It needs each batch's feedback by the batch's end, so it is for runs with no delay.
    """

    def reset(self, setting, rng):
        self.rng, self.log_horizon = rng, math.log(setting.horizon)
        self.offsets = np.array([*itertools.product([0, 1], repeat=setting.dim)])
        self.corners, self.edge = np.zeros((1, setting.dim)), 1.0
        for _ in range(2):
            self.start_batch(self.corners, first_round=1)

    def start_batch(self, survivors, first_round):
        self.edge /= 2
        self.corners = np.vstack([corner + self.edge * self.offsets for corner in survivors])
        self.pulls_each = math.ceil(0.75 * self.log_horizon / self.edge**2)
        self.totals, self.first_round = np.zeros(len(self.corners)), first_round

    def cube_of(self, t):
        return (t - self.first_round) % len(self.corners)

    def act(self, t):
        if t - self.first_round == self.pulls_each * len(self.corners):
            gaps = (self.totals.max() - self.totals) / self.pulls_each
            self.start_batch(self.corners[gaps <= 0.25 * self.edge], first_round=t)
        corner = self.corners[self.cube_of(t)]
        return corner + self.edge * self.rng.random(len(corner))

    def observe(self, feedback):
        self.totals[self.cube_of(feedback.round)] += feedback.reward
