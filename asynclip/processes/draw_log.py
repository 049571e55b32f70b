"""What the oracle and the channel know of a run, and the learner does not."""

import numpy as np

from asynclip.inputs.arrays import Floats
from asynclip.journal.ends import End, ends_by_schedule
from asynclip.learning.ledger import History
from asynclip.runs.recorder import Rounds


class DrawLog:
    """What was drawn, by round. A process of the host's writes less of it, or nothing."""

    def __init__(self) -> None:
        self.means: dict[int, float] = {}
        self.rewards: dict[int, float] = {}  # NaN where the evaluation failed
        self.due: dict[int, float] = {}  # the round of arrival; inf for feedback that is lost
        self._before = self._told = 0

    def drain(self, history: History, horizon: int) -> Rounds:
        """The oldest rounds of a run that goes on, and whose feedback follows its schedule."""
        count, first = len(history.points), self._before + 1
        rounds = range(first, first + count)
        means, rewards, due = (
            np.array([column.pop(t) for t in rounds])
            for column in (self.means, self.rewards, self.due)
        )
        delays = due - rounds
        arrivals = np.bincount(history.ended(End.TOLD)["asked"] - first, minlength=count)
        outstanding = np.array(rounds) - self._told - np.cumsum(arrivals)
        self._before, self._told = self._before + count, self._told + int(arrivals.sum())
        ends = ends_by_schedule(delays, horizon - first)
        return Rounds(history.points, means, rewards, delays, outstanding, ends)

    def complete(self, history: History) -> tuple[Floats | None, Floats, Floats, np.ndarray]:
        """A whole run's means, rewards, delays and ends. The learner's word comes first."""
        rounds = np.arange(1, len(history.points) + 1)
        means, drawn, due = (
            np.array([column.get(t, np.nan) for t in rounds.tolist()])
            for column in (self.means, self.rewards, self.due)
        )
        ends, rewards, delays = history.ends(), history.rewards(), history.delays()
        is_out = ends == End.PENDING
        rewards = np.where(is_out | (ends == End.LOST), drawn, rewards)
        delays = np.where(is_out & (due > len(rounds)), due - rounds, delays)
        has_failed = np.isnan(drawn) & np.isin(rounds, list(self.rewards))
        ends[is_out & ((due == np.inf) | has_failed)] = End.LOST
        return None if np.isnan(means).any() else means, rewards, delays, ends
