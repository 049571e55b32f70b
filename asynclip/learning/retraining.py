"""Takes an agent through the steps that a history records."""

import numpy as np

from asynclip.harness.driver import UserTerms
from asynclip.inputs.errors import RunError
from asynclip.journal.ends import End
from asynclip.learning.ledger import ADDED, History


def retrain(driver: UserTerms, history: History, rounds: int = 0, endings: int = 0) -> None:
    """The agent has already seen so many of the rounds and of the endings."""

    def pull_up_to(last: int) -> None:
        nonlocal rounds
        while rounds < last:
            rounds += 1
            if not np.array_equal(driver.act(rounds), history.points[rounds - 1]):
                raise RunError(
                    f"a step was cut short, and the agent cannot be rebuilt: it now pulls another "
                    f"arm in round {rounds:,}. Was learner.agent called or changed directly?"
                )

    for t, how, asked, reward, _ in history.endings[endings:].tolist():
        pull_up_to(asked)
        if how == End.TOLD:
            driver.observe(t, history.points[t - 1], reward, asked - t)
        elif how == End.FAILED:
            driver.fail(t, history.points[t - 1], asked - t)
        elif how == ADDED:
            driver.add(history.added[t], reward)
        else:
            driver.release(t)
    pull_up_to(len(history.points))
