"""Plots of many runs' results."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from asynclip.inputs.arrays import ArrayLike, DataFrame
from asynclip.inputs.errors import unknown
from asynclip.inputs.public import public
from asynclip.plots.style import GREY, axes, legend, logarithmic, plain
from asynclip.runs.stats import interval
from asynclip.studies.compare import Comparison


@public
def differences(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Draw how much each variant of a comparison differs from the first.

    Each has a row, with a dot for each seed, and the mean with its 95% interval. The difference is
    in the comparison's `measure`, such as regret. An interval that crosses 0 may be luck.

    Args:
        comparison: What `compare` returned.
        ax: The Matplotlib axes to draw on. Left out, a new figure is made.

    Returns:
        The axes.
    """
    ax, table, what = axes(ax), comparison.table, comparison.measure.replace("_", " ")
    for row, (variant, runs) in enumerate(comparison.runs.groupby("variant", sort=False)):
        if row:
            found = table.loc[variant]
            ax.plot(runs["difference"], np.full(len(runs), row), ".", color=GREY, alpha=0.35)
            ax.plot([found["low"], found["high"]], [row, row], color="C0", linewidth=3)
            ax.plot(found["difference"], row, "o", color="C0")
    ax.locator_params(axis="x", nbins=5)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(range(1, len(table)), [plain(variant) for variant in table.index[1:]])
    ax.set(ylim=(len(table) - 0.5, 0.5), xlabel=f"{what} minus that of {plain(table.index[0])}")
    return ax


@public
def sweep(
    frame: DataFrame,
    x: str,
    ax: Axes | None = None,
    *,
    y: str = "regret",
    by: Sequence[str] = ("agent",),
) -> Axes:
    """Draw a study's results against one of its parameters, as means with 95% intervals.

    An axis is logarithmic if its values are positive and span a factor of 30 or more.

    Args:
        frame: A DataFrame with a row for each run, as `Study.run` gives it.
        x: The column along the x axis, such as "horizon" or another path of the sweep.
        ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        y: The column to average. Rows where it is missing are left out.
        by: The columns that tell the lines apart. Each combination of their values is a line, and
            one to which `x` does not apply is level and dotted.

    Returns:
        The axes.

    Raises:
        InputError: If the frame has no such column.
    """
    by = [by] if isinstance(by, str) else list(by)
    for column in {x, y, *by} - set(frame.columns):
        raise unknown("column", column, frame.columns)
    from pandas import notna

    ax, frame = axes(ax), frame[frame[y].notna()]
    numeric, heights = frame[x].dtype.kind in "iuf", []
    for index, (names, runs) in enumerate(frame.groupby(by, sort=False, dropna=False)):
        label = plain(", ".join(_name(c, n) for c, n in zip(by, names, strict=True) if notna(n)))
        style: dict[str, Any] = {"label": label, "color": f"C{index}", "linewidth": 1.5}
        if runs[x].isna().all():
            heights += [runs[y].mean()]
            ax.axhline(heights[-1], linestyle=":", **style)
            continue
        groups = list(runs.groupby(x, sort=numeric))
        positions = [value if numeric else plain(value) for value, _ in groups]
        mean, low, _ = np.array([interval(group[y]) for _, group in groups]).T
        ax.errorbar(positions, mean, np.nan_to_num(mean - low), marker="o", markersize=4, **style)
        heights += list(mean)
    ax.set(xlabel=plain(x), ylabel=plain(y.replace("mean_", "mean ")))
    if numeric and _spans_decades(frame[x].dropna()):
        logarithmic(ax, "x")
    if _spans_decades(heights):
        logarithmic(ax, "y")
    if not numeric and frame[x].astype(str).str.len().max() > 12:
        ax.tick_params(axis="x", labelrotation=20, labelsize="small")
    legend(ax)
    return ax


def _name(column: str, value: Any) -> str:
    if column in ("agent", "delay"):
        return str(value)
    name = column.split(".")[-1]
    return f"{name} {value:g}" if isinstance(value, float) else f"{name} {value}"


def _spans_decades(values: Any) -> bool:
    return bool(len(values) and min(values) > 0 and max(values) >= 30 * min(values))


@public
def bound(
    x: ArrayLike, shape: ArrayLike, ax: Axes | None = None, *, through: float, label: str
) -> Axes:
    """Draw the shape of a bound from `asynclip.theory`, to set beside measured regret.

    A bound holds only up to a constant factor, so the line is scaled, and its label says so.

    Args:
        x: The positions along the x axis, such as horizons.
        shape: The bound's value at each of them.
        ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        through: The height at which the line ends, at the last of `x`.
        label: The line's name in the legend.

    Returns:
        The axes.
    """
    ax, heights = axes(ax), np.asarray(shape, dtype=float)
    drawn = sum(line.get_gid() == "bound" for line in ax.lines)
    ax.plot(
        x,
        heights * through / heights[-1],
        linestyle=("--", ":", "-.")[drawn % 3],
        color=GREY,
        linewidth=1,
        gid="bound",
        label=f"{plain(label)} (up to a constant)",
    )
    legend(ax)
    return ax
