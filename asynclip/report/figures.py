"""The figures of the report."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import TABLEAU_COLORS
from matplotlib.figure import Figure

from asynclip import plots
from asynclip.model.run import Run
from asynclip.plots.style import plain
from asynclip.report.findings import words
from asynclip.studies.cases import place_of
from asynclip.studies.results import Results, measure_of

MOST_SEEDS, MOST_AGENTS, MOST_DELAYS, MOST_LINES = 100, 10, 6, 10
WIDTH = 10.0
COLORS = list(TABLEAU_COLORS)


class Drawing(NamedTuple):
    name: str
    heading: str
    caption: str
    figure: Figure


def _panels(count: int, columns: int, height: float, **shared: Any) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    width = WIDTH if columns > 1 else 0.65 * WIDTH
    figure = Figure(figsize=(width, rows * height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def _title(ax: Axes, *parts: str) -> None:
    short = (part if len(part) <= 30 else f"{part[:29]}…" for part in parts if part)
    ax.set_title(" · ".join(map(plain, short)), fontsize="medium")


def _one_legend(figure: Figure, axes: Sequence[Axes]) -> None:
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        if (own := ax.get_legend()) is not None:
            own.remove()
    columns = max(1, int(figure.get_figwidth() * 9) // (max(map(len, entries), default=1) + 8))
    figure.legend(
        list(entries.values()),
        list(entries),
        loc="outside upper center",
        ncols=columns,
        frameon=False,
    )


def sweep_drawings(results: Results, frame: Any) -> Iterator[Drawing]:
    sweep, frame = results.manifest["sweep"], frame[frame["error"].isna()]
    measure, has_delays = measure_of(results.manifest), "delay" in frame
    frame = frame if has_delays else frame.assign(delay="")
    for number, path in enumerate(sweep, 1):
        if frame[path].isna().all():
            continue
        others = [other for other in sweep if other != path]
        panel, line = ("agent", "delay") if path.startswith("delays.") else ("delay", "agent")
        shown, caption = frame, "Means over the seeds, with 95% intervals."
        if frame.groupby([line, *others], dropna=False).ngroups > MOST_LINES and others:
            held = {other: sweep[other][-1] for other in others}
            for other, value in held.items():
                shown = shown[shown[other].isna() | (shown[other] == value)]
            others, caption = [], f"{caption} The rest is held at {place_of(held)}."
        groups = list(shown.groupby(panel, sort=False))[:MOST_DELAYS]
        if not groups:
            continue
        figure, axes = _panels(len(groups), 2 if len(groups) == 4 else 3, 3.8)
        for ax, (name, runs) in zip(axes, groups, strict=True):
            _title(plots.sweep(runs, path, ax, y=measure, by=[line, *others]), name)
        yield Drawing(
            f"sweep-{number}", f"{words(measure).capitalize()} against {path}", caption, figure
        )


def clock_drawings(results: Results) -> Iterator[Drawing]:
    """One line for each swept value of the clock, against pulls and against time."""
    manifest = results.manifest
    paths = [path for path in manifest["sweep"] if path.split(".")[0] == "clock"]
    held = {path: values[-1] for path, values in manifest["sweep"].items() if path not in paths}
    lines: dict[tuple[str, str], dict[str, list[Run]]] = {}
    for case in manifest["cases"] if paths else ():
        labels, name = (
            case["labels"],
            ", ".join(f"{p.split('.')[-1]} {case['labels'][p]}" for p in paths),
        )
        if all(labels.get(path, value) == value for path, value in held.items()):
            found = list(itertools.islice(results.runs_of([case]), MOST_SEEDS))
            panel = lines.setdefault((labels["agent"], labels["delay"]), {})
            panel |= {name: found} if found and len(panel) < MOST_LINES else {}
    rows = [(names, runs) for names, runs in lines.items() if runs][:MOST_AGENTS]
    if rows:
        figure, axes = _panels(2 * len(rows), 2, 3.2, sharey="row")
        for ax, ((names, runs), against) in zip(
            axes, itertools.product(rows, ("round", "time")), strict=True
        ):
            _title(plots.regret(runs, ax, baseline=False, against=against), *names)
        _one_legend(figure, axes)
        caption = "Means with 95% bands." + f" The rest is held at {place_of(held)}." * bool(held)
        yield Drawing("clocks", "Regret against pulls and against time", caption, figure)


def run_drawings(results: Results) -> Iterator[Drawing]:
    """Over time and space. Of a sweep, they show the first values and the last."""
    manifest = results.manifest
    ends = [{path: values[at] for path, values in manifest["sweep"].items()} for at in (0, -1)]
    settings = ends[:1] if ends[0] == ends[1] else ends
    agents, delays = (
        list(manifest["agents"])[:MOST_AGENTS],
        [*manifest["delays"]][:MOST_DELAYS] or [""],
    )
    cut = len(agents) < len(manifest["agents"]) or len(delays) < len(manifest["delays"])
    for number, setting in enumerate(settings, 1):
        runs: dict[tuple[str, str], list[Run]] = {}
        for case in manifest["cases"]:
            labels = case["labels"]
            chosen = all(labels.get(path, value) == value for path, value in setting.items())
            if chosen and labels["agent"] in agents and labels.get("delay", "") in delays:
                found = list(itertools.islice(results.runs_of([case]), MOST_SEEDS))
                runs |= {(labels["agent"], labels.get("delay", "")): found} if found else {}
        for name, heading, caption, figure in _drawings(runs, agents, delays) if runs else ():
            if cut:
                caption += (
                    f" Only the first {len(agents)} agents and {len(delays)} delays are drawn."
                )
            if setting:
                name, heading = f"{name}-{number}", f"{heading}, at {place_of(setting)}"
            yield Drawing(name, heading, caption, figure)


def _drawings(
    runs: dict[tuple[str, str], list[Run]], agents: list[str], delays: list[str]
) -> Iterator[Drawing]:
    delays = [delay for delay in delays if any((agent, delay) in runs for agent in agents)]
    agents = [agent for agent in agents if any((agent, delay) in runs for delay in delays)]
    seeds = f"{max(map(len, runs.values()))} seeds"

    def each_delay(height: float) -> tuple[Figure, list[tuple[Axes, dict[str, list[Run]]]]]:
        figure, axes = _panels(len(delays), 2 if len(delays) == 4 else 3, height, sharey=True)
        panels = []
        for ax, delay in zip(axes, delays, strict=True):
            here = {agent: runs[agent, delay] for agent in agents if (agent, delay) in runs}
            ax.set_prop_cycle(color=[COLORS[agents.index(agent)] for agent in here])
            _title(ax, delay)
            panels.append((ax, here))
        return figure, panels

    def lines(draw: Callable[..., Axes], **options: Any) -> Figure:
        figure, by_delay = each_delay(3.4)
        for ax, here in by_delay:
            draw(here, ax, **options)
        _one_legend(figure, figure.axes)
        return figure

    every, banded = (
        [run for group in runs.values() for run in group],
        f"Means of {seeds}, with 95% bands.",
    )
    is_timed = all(r.times and not np.isnan(r.times.pulled_at).any() for r in every)
    if all(run.reward_curve is not None for run in every):
        figure = lines(plots.mean_reward, against="time" if is_timed else "round")
        yield Drawing("mean", f"Mean {every[0].measure} so far", banded, figure)
    if all(run.regret is not None for run in every):
        yield Drawing("regret", "Regret over time", banded, lines(plots.regret))
        if is_timed:
            figure = lines(plots.regret, against="time")
            yield Drawing("regret-in-time", "Regret in simulated time", banded, figure)
    if all(run.dynamic_curve is not None and run.dynamic_regret is not None for run in every):
        heading = "Dynamic regret, against each round's best arm"
        yield Drawing("dynamic-regret", heading, banded, lines(plots.regret, kind="dynamic"))
    if any(run.simple_regret is not None for run in every):
        heading = "Simple regret, of the arm that would be recommended"
        yield Drawing("simple-regret", heading, banded, lines(plots.simple_regret))

    figure, by_delay = each_delay(2.5)
    for ax, here in by_delay:
        if len({tuple(group[0].outstanding) for group in here.values()}) == 1:
            ax.set_prop_cycle(color=["0.25"])
            plots.outstanding(next(iter(here.values())), ax)
        else:  # the delays depend on the agent
            plots.outstanding(here, ax)
    caption = f"Lost feedback stays outstanding. Means of {seeds}, at a few hundred rounds."
    yield Drawing("outstanding", "Outstanding feedback", caption, figure)

    def each_case(height: float) -> tuple[Figure, list[tuple[Axes, list[Run]]]]:
        figure, axes = _panels(
            len(runs), len(delays) if 1 < len(delays) < 5 else 2 if len(runs) == 4 else 3, height
        )
        for ax, names in zip(axes, runs, strict=True):
            _title(ax, *names)
        return figure, list(zip(axes, runs.values(), strict=True))

    dim = next(iter(runs.values()))[0].space.dim
    for axis in range(min(dim, 3)):
        figure, panels = each_case(2.3)
        for ax, group in panels:
            plots.pulls(group, ax, axis=axis)
        caption = "A sample of the pulls."
        caption += " The dashed line is the best fixed arm." * (every[0].best_arm is not None)
        heading = "Where the agents pulled" + f", along axis {axis}" * (dim > 1)
        yield Drawing("pulls" + f"-axis-{axis}" * (dim > 1), heading, caption, figure)

    if dim <= 2 and every[0].survey() is not None:
        figure, panels = each_case(2.3 if dim == 1 else 3.2)
        for ax, group in panels:
            plots.partition(group[0], ax)
        caption = "The first seed's active cells, over the mean reward averaged over time."
        caption += " Pruned cells are blank; an EXP3 cell's height is its density." * (dim == 1)
        caption += " Darker is higher, and + is the best fixed arm." * (dim == 2)
        yield Drawing("partition", "Final partition", caption, figure)
