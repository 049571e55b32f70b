"""Plots of a schedule, with no agent."""

import numpy as np
from matplotlib.axes import Axes

from asynclip.core import timing
from asynclip.core.timing import NEVER
from asynclip.plots.style import GREY, axes, legend, plain, rounds_axis
from asynclip.schedules.base import DelayLike, as_schedule

MOST_LINES = 300
MOST_POINTS = 4_000


def timeline(
    schedule: DelayLike, ax: Axes | None = None, *, horizon: int | None = None, seed: int = 0
) -> Axes:
    """A line from each pull to its feedback's arrival; of many pulls, a sample. × marks a loss."""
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


def backlog(
    schedule: DelayLike,
    ax: Axes | None = None,
    *,
    horizon: int | None = None,
    seed: int = 0,
    label: str | None = None,
) -> Axes:
    """The feedback outstanding after each round; over a long horizon, the most in each stretch."""
    ax, waiting = axes(ax), timing.backlog(as_schedule(schedule).sample(horizon, seed=seed))
    starts = np.arange(0, len(waiting), 1 + len(waiting) // MOST_POINTS)
    peaks = np.maximum.reduceat(waiting, starts)
    ax.step(starts + 1, peaks, where="post", linewidth=1, label=label and plain(label))
    rounds_axis(ax, len(waiting))
    ax.set_ylabel("outstanding feedback")
    legend(ax)
    return ax
