"""What became of each pull: a page's columns, with a "reward", a "delay" and an "end" for each.

As in a `Run`, the delay is inf where the reward will never arrive, or no one knows when.
"""

from typing import Any

import numpy as np

from asynclip.inputs.arrays import Floats
from asynclip.journal.ends import End
from asynclip.journal.page import Columns, Page


def as_told(page: Page) -> Columns:
    """Of a host's whole run, in which only what the learner was told is known."""
    told = {"reward": page.rewards(), "delay": page.delays(), "end": page.ends()}
    return page.without("mean").pulls | told


def as_drawn(page: Page) -> Columns:
    """Of a scenario's whole run. What the learner was not told is taken from what was drawn."""
    told, rewards, delays = as_told(page), page.column("reward"), page.column("delay")
    ends, is_out = told["end"], told["end"] == End.PENDING
    ends[is_out & _will_never_come(rewards, delays)] = End.LOST
    is_due_later = (ends == End.PENDING) & (page.rounds + delays > len(page))
    told["delay"] = np.where(is_due_later, delays, told["delay"])
    told["reward"] = np.where(is_out | (ends == End.LOST), rewards, told["reward"])
    means = page.column("mean")  # a host's own oracle gives none
    return told if np.isnan(means).any() else told | {"mean": means}


def as_scheduled(page: Page, horizon: int) -> Columns:
    """Of one page of a scenario's run, in which all feedback arrives when it is due.

    It foresees what `as_drawn` would find at the end, so that the page need not be kept.
    """
    rewards, delays = page.pulls["reward"], page.pulls["delay"]
    ends, rounds_left = np.zeros(len(page), np.int8), horizon - page.before - 1
    # Only these rows need a closer look, and most pages of a long run have none.
    rows = np.flatnonzero(np.isnan(rewards) | ~(delays <= rounds_left - len(page)))
    if not len(rows):
        return page.pulls | {"end": ends}
    has_failed, waits = np.isnan(rewards[rows]), delays[rows]
    is_out = ~(waits <= rounds_left - rows)
    ends[rows[has_failed]] = End.FAILED
    ends[rows[is_out]] = End.PENDING
    ends[rows[is_out & _will_never_come(rewards[rows], waits)]] = End.LOST
    delays = delays.copy()
    delays[rows[has_failed | np.isnan(waits)]] = np.inf
    return page.pulls | {"delay": delays, "end": ends}


def _will_never_come(rewards: Floats, delays: Floats) -> Any:
    """A delay is NaN until it is drawn. After that, a reward of NaN is a failure."""
    return (delays == np.inf) | (np.isnan(rewards) & ~np.isnan(delays))
