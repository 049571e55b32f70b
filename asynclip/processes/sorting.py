"""Puts feedback that arrives together in the scenario's order."""

from typing import Any

from asynclip.core.records import Feedback
from asynclip.learning.asktell import AskTell
from asynclip.processes.stores import Result, Sort
from asynclip.runs.order import Order, Priorities


def _round_of(result: Result) -> int:
    return result[0].round


def sorter(order: Order, learner: AskTell) -> Sort:
    """Whatever the order leaves tied stays oldest first."""
    priorities = Priorities(order, learner.seed)
    weight = -priorities.reward_weight if learner.minimize else priorities.reward_weight

    def key(result: Result) -> Any:
        (pull, reward), now = result, learner.round
        if not callable(order):
            return priorities.of(pull.round) + (weight * reward if reward == reward else 0.0)
        try:
            return order(Feedback(pull.round, pull.arm, reward, now - pull.round))
        except Exception as error:
            error.add_note(f"asynclip: raised by the order's key in round {now}")
            raise

    def sort(feedback: list[Result]) -> None:
        feedback.sort(key=_round_of)
        if order != "oldest":
            feedback.sort(key=key)

    return sort
