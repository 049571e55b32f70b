"""What the oracle and the channel know of a run, and the learner does not."""

import numpy as np

from asynclip.learning.ledger import LOST, TOLD, History
from asynclip.model.recorder import Rounds


class Tape:
    def __init__(self) -> None:
        self.means: list[float] = []  # in order of round
        self.rewards: list[float] = []
        self.sent: list[int] = []  # rounds, in the order in which the channel took them
        self.due: list[float] = []
        self._before = self._told = 0

    def drain(self, history: History) -> Rounds:
        """The oldest rounds, whose history this is. A pull that was never sent has delay inf."""
        count, first = len(history.points), self._before + 1
        sent, delays = np.array(self.sent[:count], np.int64), np.full(count, np.inf)
        delays[sent - first] = np.array(self.due[:count]) - sent
        given_up = history.ended(LOST)["round"] - first  # by the host, if the delay is finite
        delays[given_up[given_up >= 0]] = np.inf
        arrivals = np.bincount(history.ended(TOLD)["asked"] - first, minlength=count)
        outstanding = np.arange(first, first + count) - self._told - np.cumsum(arrivals)
        means, rewards = np.array(self.means[:count]), np.array(self.rewards[:count])
        del self.means[:count], self.rewards[:count], self.sent[:count], self.due[:count]
        self._before, self._told = self._before + count, self._told + int(arrivals.sum())
        return Rounds(history.points, means, rewards, delays, outstanding)
