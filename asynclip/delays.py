"""Delay schedules, the adversaries that make them, and their files.

The schedules know no agent and no engine. The adversaries run both, so they meet only here.
"""

from asynclip import schedules as _schedules
from asynclip.adversaries.greedy import GreedyAdversary, greedy_adversary
from asynclip.adversaries.search import SearchAdversary, search_adversary
from asynclip.core.atomic import PathLike as _PathLike
from asynclip.core.timing import NEVER as LOST
from asynclip.runs import catalog as _catalog
from asynclip.schedules import *  # noqa: F403
from asynclip.schedules.base import Pulled, Schedule
from asynclip.schedules.summary import DelaySummary

__all__ = [
    "LOST",
    "DelaySummary",
    "GreedyAdversary",
    "Pulled",
    "Schedule",
    "SearchAdversary",
    "greedy_adversary",
    "load",
    "save",
    "search_adversary",
]
__all__ += _schedules.__all__

save = _catalog.save_schedule


def load(path: _PathLike) -> Schedule:
    """Read a schedule that `save` wrote."""
    return _catalog.load_schedule(path)
