"""Plots of runs: one, several seeds, or a dict of those by label."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from asynclip.core import checks
from asynclip.core.errors import InputError, shown
from asynclip.core.records import Cells
from asynclip.core.space import Box, Floats
from asynclip.core.stats import interval
from asynclip.model.recorder import checkpoints
from asynclip.model.run import Run
from asynclip.plots.style import axes, legend, plain, rounds_axis

Runs = Run | Iterable[Run]
MOST_DOTS = 4_000


def _listed(runs: Runs) -> list[Run]:
    listed = list(runs) if isinstance(runs, Iterable) else [runs]
    if not listed or not all(isinstance(run, Run) and run.horizon for run in listed):
        raise InputError(f"need one run or more, with rounds played, got {shown(listed)}")
    horizons = {run.horizon for run in listed}
    if len(horizons) > 1 and not all(r.times or r.reward_curve is not None for r in listed):
        raise InputError(f"runs drawn as one line need one horizon, got {sorted(horizons)}")
    return listed


def _labelled(runs: Runs | Mapping[str, Runs]) -> dict[str | None, list[Run]]:
    if isinstance(runs, Mapping):
        return {plain(label): _listed(group) for label, group in runs.items()}
    return {None: _listed(runs)}


def _places(run: Run, against: str) -> Floats:
    if checks.choice(against, "against", among=("round", "time")) == "round":
        return run.rounds.astype(float)
    if run.pulled_at is None or np.isnan(run.pulled_at).any():
        raise InputError("this run kept no simulated time: plot it against the round")
    return run.pulled_at


def _x_axis(ax: Axes, runs: list[Run], against: str) -> None:
    if against == "round":
        rounds_axis(ax, max(run.horizon for run in runs))
    else:
        ax.set_xlabel("simulated time")
        ax.margins(x=0)
        lengths = [np.ptp(_places(run, against)) for run in runs]
        if max(lengths) > 20 * min(lengths) > 0:
            ax.set(xscale="log", xlim=(min(lengths) / 30, None))


def _bands(ax: Axes, groups: dict[str | None, list[Run]], series: str, against: str) -> None:
    """Each line goes as far as all of its runs do."""
    for label, runs in groups.items():
        if getattr(runs[0], series) is None:
            raise InputError("this run has no regret, because its mean rewards are not known")
        places = [_places(run, against) for run in runs]
        grid: Any = checkpoints(min(run.horizon for run in runs))
        if against == "time":
            ends = max(at[0] for at in places), min(at[-1] for at in places)
            grid = np.clip(places[0][np.searchsorted(runs[0].rounds, grid)], *ends)
        curves = [
            np.interp(grid, at, getattr(r, series)) for at, r in zip(places, runs, strict=True)
        ]
        mean, low, high = interval(curves)
        (line,) = ax.plot(grid, mean, label=label, linewidth=1.5)
        ax.fill_between(grid, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    _x_axis(ax, [run for runs in groups.values() for run in runs], against)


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
    if (
        baseline
        and is_fixed
        and against == "round"
        and not any(g[0].warm_up for g in groups.values())
    ):
        first = next(iter(groups.values()))[:20]
        rounds = np.linspace(0, min(run.horizon for run in first), 65)
        curves = [s.random_regret(rounds, run.horizon) for run in first if (s := run.survey())]
        ax.plot(rounds, np.mean(curves, axis=0), "k--", linewidth=1, label="random play")
    ax.set_ylabel("regret" if is_fixed else "dynamic regret")
    legend(ax)
    return ax


def simple_regret(runs: Runs | Mapping[str, Runs], ax: Axes | None = None) -> Axes:
    """How far the recommended arm is below the best, as the run goes on: means and 95% bands."""
    ax = axes(ax)
    for label, group in _labelled(runs).items():
        known = [
            r.recommendations for r in group if r.recommendations and r.simple_regret is not None
        ]
        rounds: Any = min((one.rounds for one in known), key=lambda rounds: rounds[-1], default=[])
        curves = [np.interp(rounds, one.rounds, np.asarray(one.regrets)) for one in known]
        mean, low, high = interval(curves) if known else ([], [], [])
        (line,) = ax.plot(rounds, mean, label=label if known else None, linewidth=1.5)
        ax.fill_between(rounds, np.maximum(low, 0), high, color=line.get_color(), alpha=0.2, lw=0)
    ax.set(xscale="log", xlabel="round", ylabel="simple regret", ylim=(0, None))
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
    ax.set(**{f"{which}scale": "log" if space.is_log[axis] else "linear"})
    limits = space.edges[0][axis], space.edges[1][axis]
    ticks = getattr(ax, f"{which}axis")
    if space.is_choice[axis]:
        options = space.choices[space.labels[axis]]
        ticks.set_ticks(range(len(options)), [plain(option) for option in options])
    elif space.is_whole[axis] and not space.is_log[axis]:
        ticks.set_major_locator(MaxNLocator(6, integer=True))
    ax.set(**{f"{which}lim": limits, f"{which}label": plain(space.labels[axis])})


def pulls(runs: Runs, ax: Axes | None = None, *, axis: int = 0, against: str = "round") -> Axes:
    """Where the agent pulled over time, along one axis, and the best fixed arm."""
    ax, listed = axes(ax), _listed(runs)
    first = listed[0]
    if not 0 <= axis < first.space.dim:
        raise InputError(f"there is no axis {axis} in {first.space!r}")
    dots = np.concatenate(
        [np.column_stack([_places(r, against), r.arms[:, axis]]) for r in listed[:20]]
    )
    if len(dots) > MOST_DOTS:
        dots = np.random.default_rng(0).choice(dots, MOST_DOTS, replace=False)
    ax.plot(*dots.T, ".", markersize=3, markeredgewidth=0, alpha=0.4, rasterized=True)
    if first.best_arm is not None:
        ax.axhline(first.best_arm[axis], color="C3", linestyle="--", linewidth=1)
    _x_axis(ax, listed, against)
    _arm_axis(ax, "y", first.space, axis)
    return ax


def partition(run: Run, ax: Axes | None = None) -> Axes:
    """The agent's final cells over the mean reward, averaged over time. For 1-D and 2-D."""
    (run,) = _listed(run)
    if run.space.dim > 2:
        raise InputError(f"a partition can be drawn in 1 or 2 dimensions, not in {run.space.dim}")
    ax, survey = axes(ax), run.survey()
    picture = (
        None
        if survey is None
        else survey.picture * (-1 if run.minimize and run.space.dim == 1 else 1)
    )
    draw = _partition_on_line if run.space.dim == 1 else _partition_on_plane
    draw(ax, run, run.cells, picture)
    _arm_axis(ax, "x", run.space, 0)
    return ax


def _grid(space: Box, count: int) -> Floats:
    return space.stretched(np.linspace(np.zeros(space.dim), 1, count)).T


def _rectangles(left: Any, bottom: Any, right: Any, top: Any) -> Any:
    corners = np.broadcast_arrays(left, bottom, right, bottom, right, top, left, top)
    return np.stack(corners, axis=-1).reshape(-1, 4, 2)


def _partition_on_line(ax: Axes, run: Run, cells: Cells | None, picture: Floats | None) -> None:
    """A cell is a bar; where it has a probability, the bar's height is the density."""
    if cells is not None:
        heights: Any = 1.0
        if cells.probability is not None:
            widths = run.space.to_unit(cells.upper) - run.space.to_unit(cells.lower)
            density = cells.probability / widths[:, 0]
            heights = np.maximum(density / density.max(), 0.04)
        bars = _rectangles(cells.lower[:, 0], 0.0, cells.upper[:, 0], heights)
        style: dict[str, Any] = {"facecolor": ("C0", 0.15), "edgecolor": "C0", "linewidth": 0.6}
        ax.add_collection(PolyCollection(bars, transform=ax.get_xaxis_transform(), **style), False)
    if picture is not None:
        ax.plot(_grid(run.space, len(picture))[0], picture, color="black", linewidth=1.2)
        ax.set_ylabel(f"mean {run.measure}")


def _partition_on_plane(ax: Axes, run: Run, cells: Cells | None, picture: Floats | None) -> None:
    if picture is not None:
        ax.contourf(
            *_grid(run.space, len(picture)), picture.T, levels=14, cmap="YlGnBu", alpha=0.55
        )
    if cells is not None:
        boxes = _rectangles(*cells.lower.T, *cells.upper.T)
        ax.add_collection(PolyCollection(boxes, facecolor="none", edgecolor="black", linewidth=0.5))
    if run.best_arm is not None:
        ax.plot(*run.best_arm, "+", color="C3")
    _arm_axis(ax, "y", run.space, 1)
