"""Takes an agent through the steps that a journal records."""

from operator import itemgetter

import numpy as np

from asynclip.harness.driver import UserTerms
from asynclip.inputs.errors import RunError
from asynclip.journal.ends import End
from asynclip.journal.page import MORE, Page


def retrain(driver: UserTerms, page: Page, seen: Page | None) -> None:
    """The agent has already been through what is on the earlier page `seen`."""
    rounds = arrivals = priors = 0
    if seen is not None:
        rounds, arrivals, priors = len(seen), len(seen.arrivals), len(seen.priors)

    def pull_up_to(last: int) -> None:
        nonlocal rounds
        while rounds < last:
            rounds += 1
            if not np.array_equal(driver.act(rounds), page.points[rounds - 1]):
                raise RunError(
                    f"a step was cut short, and the agent cannot be rebuilt: it now pulls another "
                    f"arm in round {rounds:,}. Was learner.agent called or changed directly?"
                )

    rewards = page.rewards().tolist()
    steps = [(prior["after"], prior) for prior in page.priors[priors:]]
    steps += enumerate(page.arrivals[arrivals:], arrivals)
    for _, step in sorted(steps, key=itemgetter(0)):  # in a tie, the prior stays first
        pull_up_to(asked := int(step["asked"]))
        if step.dtype == page.priors.dtype:
            driver.add(step["point"].copy(), float(step["amount"]))
            continue
        t, end = int(step["pull"]), step["end"]
        if end == End.TOLD:
            driver.observe(t, page.points[t - 1], rewards[t - 1], asked - t)
        elif end == End.FAILED:
            driver.fail(t, page.points[t - 1], asked - t)
        elif end != MORE:
            driver.release(t)
    pull_up_to(len(page))
