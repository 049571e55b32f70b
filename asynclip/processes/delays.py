"""Draws the delays that a channel applies."""

import numpy as np

from asynclip.inputs.errors import InputError
from asynclip.inputs.limits import HORIZON
from asynclip.journal.pull import Pull
from asynclip.learning.asktell import AskTell
from asynclip.processes.inbox import Inbox
from asynclip.schedules.base import Pulled, Schedule, horizon_for
from asynclip.schedules.timing import NEVER
from asynclip.streams import CHUNK, stream


class Delays:
    """Draws each feedback's delay from a schedule.

    With `by_pull`, a pull has the delay d_t of its own round, whenever it is sent. Otherwise the
    schedule meets the feedback as it comes, in the round that is then going on.
    """

    def __init__(self, schedule: Schedule, learner: AskTell, inbox: Inbox, *, by_pull: bool):
        schedule.require_fitting(learner.space)
        self._schedule, self._learner, self._inbox = schedule, learner, inbox
        self.last_round = horizon_for(schedule, learner.horizon, endless=True) or HORIZON
        self._stage = schedule.stage(self.last_round, stream(learner.seed, "delays"))
        self._by_pull, self._is_adaptive = by_pull, schedule.adaptive
        self._sent = learner.round - len(learner.outstanding)
        self._drawn_ahead: dict[int, float] = {}  # by round
        self._last_drawn = 0

    def draw(self, pull: Pull, reward: float | None, current_round: int) -> float:
        """Feedback that is already lost takes its draw too, so that the others keep theirs."""
        if pull.round > self.last_round:
            raise InputError(f"{self._schedule!r} has no delay for round {pull.round:,}")
        if self._by_pull and not self._is_adaptive:
            while self._last_drawn < pull.round:
                self._draw_ahead(pull.round)
            delay = self._drawn_ahead.pop(pull.round)
        else:
            entered = pull.round if self._by_pull else current_round
            seen = self._as_seen(pull, reward) if self._is_adaptive else None
            delay = float(self._stage(np.array([entered], float), seen)[0])
        self._sent += 1
        return NEVER if reward is None else delay

    def _as_seen(self, pull: Pull, reward: float | None) -> Pulled:
        reward = np.nan if reward is None else reward
        outstanding = self._sent - self._inbox.rewards_taken
        return Pulled(
            round=pull.round, arm=pull.arm, reward=reward, outstanding=outstanding, index=pull.index
        )

    def _draw_ahead(self, wanted: int) -> None:
        rounds = range(self._last_drawn + 1, min(self._last_drawn + CHUNK, self.last_round) + 1)
        delays = self._stage(np.array(rounds, float), None).tolist()
        self._last_drawn = rounds[-1]
        still_open = self._learner.journal_account.open  # a restored learner is past the others
        for t, delay in zip(rounds, delays, strict=True):
            if t >= wanted or t in still_open:
                self._drawn_ahead[t] = delay
