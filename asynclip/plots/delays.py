"""Plots of a schedule, with no agent."""

import numpy as np
from matplotlib.axes import Axes

from asynclip.inputs.public import public
from asynclip.plots.style import GREY, axes, legend, plain, rounds_axis
from asynclip.schedules import timing
from asynclip.schedules.base import DelayLike, as_schedule
from asynclip.schedules.timing import NEVER

MOST_LINES = 300
MOST_POINTS = 4_000


@public
def timeline(
    schedule: DelayLike, ax: Axes | None = None, *, horizon: int | None = None, seed: int = 0
) -> Axes:
    """Draw a line from each pull to the arrival of its feedback.

    Each pull has a row. A dot marks the arrival, a cross marks lost feedback, and a line with no
    dot is pending at the end. Of more than 300 pulls, a sample is drawn.

    Args:
        schedule: One of `asynclip.delays`, or anything that stands for one, such as a list.
        ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        horizon: The number of rounds. Left out, it is the length of the list or log of delays.
        seed: The run's seed. It matters only for random delays.

    Returns:
        The axes.

    Raises:
        InputError: If the delays depend on the run, or a horizon is needed and not given.
    """
    ax, delays = axes(ax), as_schedule(schedule).sample(horizon, seed=seed)
    horizon = len(delays)
    sample = np.random.default_rng(0).choice(horizon, min(horizon, MOST_LINES), replace=False)
    rounds, delays = sample + 1, delays[sample]
    lost, arrives = delays == NEVER, rounds + delays <= horizon
    ends = np.minimum(rounds + delays, horizon)
    ax.hlines(rounds[~lost], rounds[~lost], ends[~lost], color=GREY, linewidth=0.6)
    ax.plot(ends[arrives], rounds[arrives], ".", color="C0", markersize=3)
    ax.plot(rounds[lost], rounds[lost], "x", color="C3", markersize=4)
    rounds_axis(ax, horizon)
    ax.set(ylabel="round of the pull", ylim=(0, horizon + 1))
    return ax


@public
def backlog(
    schedule: DelayLike,
    ax: Axes | None = None,
    *,
    horizon: int | None = None,
    seed: int = 0,
    label: str | None = None,
) -> Axes:
    """Draw how much feedback a schedule leaves outstanding after each round.

    Lost feedback stays outstanding. Over a long horizon, each step is the most in its stretch.

    Args:
        schedule: One of `asynclip.delays`, or anything that stands for one, such as a list.
        ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        horizon: The number of rounds. Left out, it is the length of the list or log of delays.
        seed: The run's seed. It matters only for random delays.
        label: The line's name in the legend. Left out, it has none.

    Returns:
        The axes.

    Raises:
        InputError: If the delays depend on the run, or a horizon is needed and not given.
    """
    ax, waiting = axes(ax), timing.backlog(as_schedule(schedule).sample(horizon, seed=seed))
    starts = np.arange(0, len(waiting), 1 + len(waiting) // MOST_POINTS)
    peaks = np.maximum.reduceat(waiting, starts)
    ax.step(starts + 1, peaks, where="post", linewidth=1, label=label and plain(label))
    rounds_axis(ax, len(waiting))
    ax.set_ylabel("outstanding feedback")
    legend(ax)
    return ax
