"""Delays: how many rounds each feedback takes to reach the learner.

A delay counts the further pulls that are made before a pull's feedback arrives. With 0, the next
pull already knows it. `LOST`, which is `inf`, is the delay of feedback that never arrives.

A schedule gives each pull its delay. Start with `Constant`, `Geometric` or `Batches`, or with
`Trace` for a real log. `Schedule` has the methods that examine and combine them, and `save` and
`load` keep one in a file. `Dependent` and `Adaptive` follow the run, and `search_adversary` looks
for the worst delays. For delays that come from work taking time, see `asynclip.clocks`.

Wherever a schedule is expected, a whole number stands for `Constant`, a list for `Explicit`, a
function of the round for `Function`, a frozen SciPy distribution for `Distribution`, and an object
with a method `draw(horizon, rng)` for `Custom`.

Each class of schedule or adversary is also a `kind` in scenario files, in snake case:
`kind = "by_arm"`.
"""

# The schedules know no agent and no engine. The adversaries run both, so they meet only here.
import asynclip.schedules as _schedules
from asynclip.adversaries.greedy import GreedyAdversary, greedy_adversary
from asynclip.adversaries.search import SearchAdversary, search_adversary
from asynclip.files import PathLike as _PathLike
from asynclip.inputs.public import public
from asynclip.problems import catalog as _catalog
from asynclip.schedules import *  # noqa: F403
from asynclip.schedules.base import Pulled, Schedule
from asynclip.schedules.summary import DelaySummary
from asynclip.schedules.timing import NEVER as LOST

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


@public
def load(path: _PathLike) -> Schedule:
    """Read a schedule that `save` wrote.

    A file that was written by hand can name Python code, which is then imported. Treat a file from
    someone else as you would a script.

    Args:
        path: The JSON file.

    Returns:
        The schedule, which equals the one that was saved.

    Raises:
        InputError: If the file cannot be read, is not a saved schedule, or has a later format.

    Example:
        >>> import asynclip as al
        >>> al.delays.save(al.delays.Batches(100), "nightly.json")
        >>> al.delays.load("nightly.json")
        Batches(every=100)
    """
    return _catalog.load_schedule(path)
