"""The one way in which feedback reaches a learner."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from asynclip.harness.records import Feedback
from asynclip.inputs.errors import InputError, shown
from asynclip.journal.pull import Pull
from asynclip.learning.asktell import AskTell
from asynclip.problems.order import Order, Priorities, key_of

# A result is a pull and its reward. In place of a reward it may have one of these:
FAILURE = float("nan")  # the evaluation failed
NOT_IN_TIME = object()  # the feedback is due only after the last round
# or None, if the feedback is lost.
Result = tuple[Pull, Any]


class News(NamedTuple):
    """All that reaches the learner at one instant."""

    feedback: Sequence[Result]  # in the scenario's order
    never: Sequence[tuple[Pull, bool]]  # what will not come, and whether it is only not in time
    turn: bool = False  # whether it is time to pull


def checked_result(result: Any) -> Result:
    if type(result) not in (tuple, list) or len(result) != 2 or type(result[0]) is not Pull:
        raise InputError(f"feedback must be a pair (pull, reward), got {shown(result)}")
    return result[0], result[1]


def is_failure(reward: Any) -> bool:
    try:
        return math.isnan(reward)
    except TypeError:  # it is no number, which `tell` explains
        return False


class Inbox:
    """What has arrived waits here, so that the learner takes all of one instant together."""

    def __init__(self, learner: AskTell, order: Order) -> None:
        self.waiting: list[Result] = []
        self.rewards_taken = 0
        self.on_arrival: Callable[[], None] = lambda: None
        self._learner, self._order = learner, order
        self._priorities = Priorities(order, learner.seed, learner.minimize)

    def put(self, results: list[Result]) -> None:
        self.waiting += results
        self.on_arrival()

    def take_all(self) -> News:
        results, self.waiting = self.waiting, []
        feedback, never = [], []
        for pull, reward in results:
            if reward is None or reward is NOT_IN_TIME:
                never.append((pull, reward is NOT_IN_TIME))
            else:
                feedback.append((pull, reward))
                self.rewards_taken += not is_failure(reward)
        if len(feedback) > 1:
            feedback.sort(key=lambda result: result[0].round)
            if self._order != "oldest":  # what the order leaves tied stays oldest first
                feedback.sort(key=self._rank)
        return News(feedback, never)

    def _rank(self, result: Result) -> Any:
        (pull, reward), learner = result, self._learner
        if callable(self._order):
            feedback = Feedback(pull.round, pull.arm, reward, learner.round - pull.round)
            return key_of(self._order, feedback)
        reward = 0.0 if is_failure(reward) else reward
        return self._priorities.of(pull.round) + self._priorities.reward_weight * reward

    def tell_all(self) -> None:
        if not self.waiting:
            return
        news, learner = self.take_all(), self._learner
        awaited = learner.journal_account.open  # a host may have given up on a pull meanwhile
        for pull, reward in news.feedback:
            if pull.round not in awaited:
                continue
            if is_failure(reward):
                learner.fail(pull)
            else:
                learner.tell(pull, reward)
        for pull, is_pending in news.never:
            if pull.round not in awaited:
                continue
            if is_pending:
                learner.leave_pending(pull)
            else:
                learner.give_up(pull)
