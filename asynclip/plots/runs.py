"""Plots of runs: one, several seeds, or a dict of those by label."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D

import asynclip.runs.series as series
from asynclip.harness.records import Cells
from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError, shown
from asynclip.inputs.public import public
from asynclip.plots.style import arm_axis, axes, legend, logarithmic, plain, rounds_axis
from asynclip.runs.run import Run
from asynclip.runs.series import Line
from asynclip.spaces.space import Box
from asynclip.spaces.views import axes_of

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
        lengths = [np.ptp(series.x_values(run, against)) for run in runs]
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


@public
def regret(
    runs: Runs | Mapping[str, Runs],
    ax: Axes | None = None,
    *,
    baseline: bool = True,
    against: str = "round",
    kind: str = "fixed",
) -> Axes:
    """Draw how the regret adds up over a run.

    Regret is what the best arm would have earned so far, less what the pulled arms did, both in
    mean rewards. The line flattens as the agent learns.

    Args:
        runs: One `Run`, a list of runs on several seeds, or a dict of either by the label of its
            line. A list is drawn as its mean, with a 95% band.
        ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        baseline: Whether to add the regret of random play as a dashed line. It is drawn only for
            the kind "fixed", and against the round.
        against: What runs along the x axis: the "round" or the simulated "time".
        kind: What to measure against: the best single arm of the whole run ("fixed"), or the best
            arm of each round ("dynamic").

    Returns:
        The axes.

    Raises:
        InputError: If a run has no such regret or kept no simulated time, or the runs of one line
            differ in their horizon and have neither a clock nor a model.

    Example:
        >>> import asynclip as al
        >>> scenario = al.Scenario(horizon=500, reward=al.rewards.Cone(), delay=10)
        >>> runs = [al.simulate(scenario, al.agents.ThompsonZooming(), seed) for seed in range(3)]
        >>> ax = al.plots.regret({"Thompson": runs})
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['Thompson', 'random play']
    """
    ax, groups = axes(ax), _labelled(runs)
    is_fixed = checks.choice(kind, "kind", among=("fixed", "dynamic")) == "fixed"
    _bands(ax, groups, "regret_curve" if is_fixed else "dynamic_regret_curve", against)
    if baseline and is_fixed and against == "round":
        draw_random_play(ax, series.random_play(next(iter(groups.values()))))
    ax.set_ylabel("regret" if is_fixed else "dynamic regret")
    legend(ax)
    return ax


@public
def simple_regret(runs: Runs | Mapping[str, Runs], ax: Axes | None = None) -> Axes:
    """Draw how far the recommended arm's mean is below the best arm's, as the run goes on.

    The axis of rounds is logarithmic. Runs that have no simple regret are left out.

    Args:
        runs: One `Run`, a list of runs on several seeds, or a dict of either by the label of its
            line. A list is drawn as its mean, with a 95% band.
        ax: The Matplotlib axes to draw on. Left out, a new figure is made.

    Returns:
        The axes.

    Raises:
        InputError: If there are no runs, or those of one line differ in their horizon and have
            neither a clock nor a model.
    """
    ax = axes(ax)
    lines = {label: series.simple_regrets(group) for label, group in _labelled(runs).items()}
    draw_lines(ax, {label: line for label, line in lines.items() if line is not None})
    logarithmic(ax, "x")
    ax.set(xlabel="round", ylabel="simple regret", ylim=(0, None))
    legend(ax)
    return ax


@public
def mean_reward(
    runs: Runs | Mapping[str, Runs], ax: Axes | None = None, *, against: str = "round"
) -> Axes:
    """Draw the average reward or cost so far, for runs of your own model or loop.

    A model's warm-up is left out. For the runs of a `Scenario`, use `regret`.

    Args:
        runs: One `Run`, a list of runs on several seeds, or a dict of either by the label of its
            line. A list is drawn as its mean, with a 95% band.
        ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        against: What runs along the x axis: the "round" or the simulated "time".

    Returns:
        The axes.

    Raises:
        InputError: If a run did not keep that average, or kept no simulated time to draw against.
    """
    ax, groups = axes(ax), _labelled(runs)
    if any(run.reward_curve is None for group in groups.values() for run in group):
        raise InputError(
            "only the run of a Model or a learner keeps its mean reward so far: plot this one's "
            "regret"
        )
    _bands(ax, groups, "reward_curve", against)
    ax.set_ylabel(f"mean {next(iter(groups.values()))[0].reward_word} so far")
    legend(ax)
    return ax


@public
def outstanding(
    runs: Runs | Mapping[str, Runs], ax: Axes | None = None, *, against: str = "round"
) -> Axes:
    """Draw how many pulls are waiting for their feedback, as the run goes on.

    Lost feedback stays outstanding. The count is shown at a few hundred rounds.

    Args:
        runs: One `Run`, a list of runs on several seeds, or a dict of either by the label of its
            line. A list is drawn as its mean, with a 95% band.
        ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        against: What runs along the x axis: the "round" or the simulated "time".

    Returns:
        The axes.

    Raises:
        InputError: If there are no runs, or one kept no simulated time to draw against.
    """
    ax = axes(ax)
    _bands(ax, _labelled(runs), "outstanding", against)
    ax.set_ylabel("outstanding feedback")
    legend(ax)
    return ax


def _arm_axis(ax: Axes, which: str, space: Box, axis: int) -> None:
    arm_axis(ax, which, axes_of(space)[axis])


@public
def pulls(runs: Runs, ax: Axes | None = None, *, axis: int = 0, against: str = "round") -> Axes:
    """Draw a dot for each pull, to show where the agent tried as the run went on.

    A dashed line marks the first run's best arm, if that is known. At most 4,000 dots are drawn, as
    a sample from the first 20 runs.

    Args:
        runs: One `Run`, or a list of runs on the same space.
        ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        axis: The position, from 0, of the space's axis that goes up the chart.
        against: What runs along the x axis: the "round" or the simulated "time".

    Returns:
        The axes.

    Raises:
        InputError: If the space has no such axis, or a run kept no simulated time to draw against.
    """
    if isinstance(runs, Mapping):
        raise InputError("pulls draws one run or a list of runs, and no dict: call it for each")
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


@public
def partition(run: Run, ax: Axes | None = None) -> Axes:
    """Draw the cells into which the agent has divided the space by the end of a run.

    They lie over the mean reward, averaged over the rounds, if that is known. On one axis each cell
    is a bar. If the agent picks cells at random, its height shows how likely its arms are. On two
    axes each cell is a rectangle, and a plus sign marks the best arm.

    Args:
        run: A `Run` on a space with one or two axes.
        ax: The Matplotlib axes to draw on. Left out, a new figure is made.

    Returns:
        The axes.

    Raises:
        InputError: If the space has more than two axes.
    """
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
        ax.set_ylabel(f"mean {run.reward_word}")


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
