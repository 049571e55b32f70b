"""Plots of runs: one, several seeds, or a dict of those by label."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D

import asynclip.runs.series as series
from asynclip.core import checks
from asynclip.core.arrays import Floats
from asynclip.core.errors import InputError, shown
from asynclip.core.records import Cells
from asynclip.core.space import Box
from asynclip.core.views import axes_of
from asynclip.plots.style import arm_axis, axes, legend, logarithmic, plain, rounds_axis
from asynclip.runs.run import Run
from asynclip.runs.series import Line

Runs = Run | Iterable[Run]


def _listed(runs: Runs) -> list[Run]:
    listed = list(runs) if isinstance(runs, Iterable) else [runs]
    if not listed or not all(isinstance(run, Run) and run.horizon for run in listed):
        raise InputError(f"need one run or more, with rounds played, got {shown(listed)}")
    horizons = {run.horizon for run in listed}
    if len(horizons) > 1 and not all(r.times or r.reward_curve is not None for r in listed):
        raise InputError(f"runs drawn as one line need one horizon, got {sorted(horizons)}")
    return [series.as_drawn(run) for run in listed]


def _labelled(runs: Runs | Mapping[str, Runs]) -> dict[str | None, list[Run]]:
    if isinstance(runs, Mapping):
        return {plain(label): _listed(group) for label, group in runs.items()}
    return {None: _listed(runs)}


def x_axis(ax: Axes, runs: list[Run], against: str) -> None:
    if against == "round":
        rounds_axis(ax, max(run.horizon for run in runs))
    else:
        ax.set_xlabel("simulated time")
        ax.margins(x=0)
        lengths = [np.ptp(series.places(run, against)) for run in runs]
        if max(lengths) > 20 * min(lengths) > 0:
            logarithmic(ax, "x")
            ax.set_xlim(min(lengths) / 30, None)


def draw_lines(ax: Axes, lines: Mapping[str | None, Line]) -> None:
    for label, (x, mean, low, high) in lines.items():
        (line,) = ax.plot(x, mean, label=label, linewidth=1.5)
        ax.fill_between(x, low, high, color=line.get_color(), alpha=0.2, linewidth=0)


def draw_random_play(ax: Axes, line: Line | None) -> None:
    """It leaves the scale alone, or it would flatten the agents that learn."""
    if line is not None:
        ax.add_artist(
            Line2D(line.x, line.mean, linewidth=1, ls="--", color="k", label="random play")
        )


def _bands(ax: Axes, groups: dict[str | None, list[Run]], column: str, against: str) -> None:
    draw_lines(ax, {label: series.band(runs, column, against) for label, runs in groups.items()})
    x_axis(ax, [run for runs in groups.values() for run in runs], against)


def regret(
    runs: Runs | Mapping[str, Runs],
    ax: Axes | None = None,
    *,
    baseline: bool = True,
    against: str = "round",
    kind: str = "fixed",
) -> Axes:
    """Mean regret with its 95% band, against the "round" or the simulated "time".

    `kind` is "fixed", against the best fixed arm, or "dynamic". Of the first, that of random play
    is drawn too, if it is against the round.
    """
    ax, groups = axes(ax), _labelled(runs)
    is_fixed = checks.choice(kind, "kind", among=("fixed", "dynamic")) == "fixed"
    _bands(ax, groups, "regret_curve" if is_fixed else "dynamic_regret_curve", against)
    if baseline and is_fixed and against == "round":
        draw_random_play(ax, series.random_play(next(iter(groups.values()))))
    ax.set_ylabel("regret" if is_fixed else "dynamic regret")
    legend(ax)
    return ax


def simple_regret(runs: Runs | Mapping[str, Runs], ax: Axes | None = None) -> Axes:
    """How far the recommended arm is below the best, as the run goes on: means and 95% bands."""
    ax = axes(ax)
    lines = {label: series.simple_regrets(group) for label, group in _labelled(runs).items()}
    draw_lines(ax, {label: line for label, line in lines.items() if line is not None})
    logarithmic(ax, "x")
    ax.set(xlabel="round", ylabel="simple regret", ylim=(0, None))
    legend(ax)
    return ax


def mean_reward(
    runs: Runs | Mapping[str, Runs], ax: Axes | None = None, *, against: str = "round"
) -> Axes:
    """A host's mean reward or cost so far, after its warm-up: means and 95% bands."""
    ax, groups = axes(ax), _labelled(runs)
    if any(run.reward_curve is None for group in groups.values() for run in group):
        raise InputError("only a host's run keeps its mean reward so far: plot this one's regret")
    _bands(ax, groups, "reward_curve", against)
    ax.set_ylabel(f"mean {next(iter(groups.values()))[0].measure} so far")
    legend(ax)
    return ax


def outstanding(
    runs: Runs | Mapping[str, Runs], ax: Axes | None = None, *, against: str = "round"
) -> Axes:
    """The feedback not yet delivered, lost feedback included, at a few hundred rounds."""
    ax = axes(ax)
    _bands(ax, _labelled(runs), "outstanding", against)
    ax.set_ylabel("outstanding feedback")
    legend(ax)
    return ax


def _arm_axis(ax: Axes, which: str, space: Box, axis: int) -> None:
    arm_axis(ax, which, axes_of(space)[axis])


def pulls(runs: Runs, ax: Axes | None = None, *, axis: int = 0, against: str = "round") -> Axes:
    """Where the agent pulled over time, along one axis, and the best fixed arm."""
    ax, listed = axes(ax), _listed(runs)
    first = listed[0]
    if not 0 <= axis < first.space.dim:
        raise InputError(f"there is no axis {axis} in {first.space!r}")
    draw_dots(ax, series.dots(listed, against), first, axis)
    x_axis(ax, listed, against)
    return ax


def draw_dots(ax: Axes, dots: Floats, run: Run, axis: int) -> None:
    style: Any = {"markersize": 3, "markeredgewidth": 0, "alpha": 0.4, "rasterized": True}
    ax.plot(dots[:, 0], dots[:, 1 + axis], ".", **style)
    if run.best_arm is not None:
        ax.axhline(run.best_arm[axis], color="C3", linestyle="--", linewidth=1)
    _arm_axis(ax, "y", run.space.box, axis)


def partition(run: Run, ax: Axes | None = None) -> Axes:
    """The agent's final cells over the mean reward, averaged over time. For 1-D and 2-D."""
    (run,) = _listed(run)
    if run.space.dim > 2:
        raise InputError(f"a partition can be drawn in 1 or 2 dimensions, not in {run.space.dim}")
    ax, picture = axes(ax), series.mean_picture(run)
    draw = _partition_on_line if run.space.dim == 1 else _partition_on_plane
    draw(ax, run, run.cells, picture)
    _arm_axis(ax, "x", run.space.box, 0)
    if picture is None and not series.has_partition(run):
        ax.text(0.5, 0.5, "This agent has no cells.", ha="center", transform=ax.transAxes)
    return ax


def _rectangles(left: Any, bottom: Any, right: Any, top: Any) -> Any:
    corners = np.broadcast_arrays(left, bottom, right, bottom, right, top, left, top)
    return np.stack(corners, axis=-1).reshape(-1, 4, 2)


def _partition_on_line(ax: Axes, run: Run, cells: Cells | None, picture: Any) -> None:
    """A cell is a bar; where it has a probability, the bar's height is the density."""
    if cells is not None:
        heights = series.cell_heights(run)
        bars = _rectangles(
            cells.lower[:, 0], 0, cells.upper[:, 0], 1 if heights is None else heights
        )
        style: dict[str, Any] = {"facecolor": ("C0", 0.15), "edgecolor": "C0", "linewidth": 0.6}
        ax.add_collection(PolyCollection(bars, transform=ax.get_xaxis_transform(), **style), False)
    if picture is not None:
        ax.plot(picture[0][0], picture[1], color="black", linewidth=1.2)
        ax.set_ylabel(f"mean {run.measure}")


def _partition_on_plane(ax: Axes, run: Run, cells: Cells | None, picture: Any) -> None:
    if picture is not None and np.isnan(picture[1]).any():  # contours would leave out lone arms
        ax.pcolormesh(*picture[0], picture[1].T, cmap="YlGnBu", alpha=0.55, rasterized=True)
    elif picture is not None:
        ax.contourf(*picture[0], picture[1].T, levels=14, cmap="YlGnBu", alpha=0.55)
    if cells is not None:
        boxes = _rectangles(*cells.lower.T, *cells.upper.T)
        ax.add_collection(PolyCollection(boxes, facecolor="none", edgecolor="black", linewidth=0.5))
    if run.best_arm is not None:
        ax.plot(*run.best_arm, "+", color="C3")
    _arm_axis(ax, "y", run.space.box, 1)
