"""The report's charts as Matplotlib figures, to save for a paper."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.colors import TABLEAU_COLORS
from matplotlib.figure import Figure

from asynclip import plots
from asynclip.plots.runs import draw_dots, draw_lines, draw_random_play, x_axis
from asynclip.plots.style import PaperFigure, axes, logarithmic, plain
from asynclip.report.digests import CURVES, Digest, fits
from asynclip.runs.series import has_partition
from asynclip.studies.table import measure_of

MOST_AGENTS, MOST_DELAYS, MOST_LINES = 10, 6, 10
WIDTH = 10.0

Drawings = Iterator[tuple[str, Figure]]


def rendered(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A name may be too long for its panel, or in a script that the font lacks.
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        figure.savefig(buffer, format=kind, dpi=130 if kind == "png" else 250)
    return buffer.getvalue()


def drawings(manifest: dict[str, Any], frame: Any, digests: list[Digest]) -> Drawings:
    """Each figure with its file's name. Those over time show a sweep's first and last values."""
    yield from _sweeps(manifest, frame[frame["error"].isna()])
    yield from _clocks(manifest["sweep"], digests)
    agents, delays = [*manifest["agents"]][:MOST_AGENTS], [*manifest["delays"]][:MOST_DELAYS]
    ends = [{path: values[at] for path, values in manifest["sweep"].items()} for at in (0, -1)]
    for number, setting in enumerate(ends[:1] if ends[0] == ends[1] else ends, 1):
        found = {
            (d.labels["agent"], d.labels.get("delay", "")): d
            for d in digests
            if fits(d.labels, setting)
        }
        found = {k: d for k, d in found.items() if k[0] in agents and k[1] in (delays or [""])}
        for name, figure in (*_curves(found, agents), *_pulls_and_cells(found)) if found else ():
            yield f"{name}-{number}" if setting else name, figure


def panels_for(
    titles: Sequence[Sequence[str]], height: float, columns: int = 0, **shared: Any
) -> tuple[Figure, list[Axes]]:
    columns = min(len(titles), columns or (2 if len(titles) == 4 else 3))
    rows = math.ceil(len(titles) / columns)
    width = WIDTH if columns > 1 else 0.65 * WIDTH
    figure = PaperFigure(figsize=(width, rows * height), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for unused in panels[len(titles) :]:
        unused.remove()
    for ax, parts in zip(panels, titles, strict=False):
        short = (part if len(part) <= 30 else f"{part[:29]}…" for part in parts if part)
        axes(ax).set_title(" · ".join(map(plain, short)), fontsize="medium")
    return figure, panels[: len(titles)]


def with_one_legend(figure: Figure) -> Figure:
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        if (own := ax.get_legend()) is not None:
            own.remove()
    columns = max(1, int(figure.get_figwidth() * 9) // (max(map(len, entries), default=1) + 8))
    layout: Any = {"loc": "outside upper center", "ncols": columns, "frameon": False}
    figure.legend(list(entries.values()), list(entries), **layout)
    return figure


def _sweeps(manifest: dict[str, Any], frame: Any) -> Drawings:
    sweep, frame = manifest["sweep"], frame if "delay" in frame else frame.assign(delay="")
    for number, path in enumerate(sweep, 1):
        shown, others = frame, [other for other in sweep if other != path]
        panel, line = ("agent", "delay") if path.startswith("delays.") else ("delay", "agent")
        if frame.groupby([line, *others], dropna=False).ngroups > MOST_LINES:
            for other in others:
                shown = shown[shown[other].isna() | (shown[other] == sweep[other][-1])]
            others = []
        if shown[path].isna().all():
            continue
        groups = list(shown.groupby(panel, sort=False))[:MOST_DELAYS]
        figure, panels = panels_for([[name] for name, _ in groups], 3.8, sharey=True)
        for ax, (_, runs) in zip(panels, groups, strict=True):
            plots.sweep(runs, path, ax, y=measure_of(manifest), by=[line, *others])
        yield f"sweep-{number}", with_one_legend(figure)


def _clocks(sweep: dict[str, Any], digests: list[Digest]) -> Drawings:
    """One line for each swept value of the clock, against pulls and against time."""
    paths = [path for path in sweep if path.split(".")[0] == "clock"]
    held = {path: values[-1] for path, values in sweep.items() if path not in paths}
    rows: dict[tuple[str, str], dict[str | None, Digest]] = {}
    for digest in digests if paths else ():
        labels = digest.labels
        if fits(labels, held) and ("regret", "time") in digest.lines:
            name = ", ".join(f"{path.split('.')[-1]} {labels[path]}" for path in paths)
            rows.setdefault((labels["agent"], labels["delay"]), {})[plain(name)] = digest
    if titles := [names for names in list(rows)[:MOST_AGENTS] for _ in range(2)]:
        figure, panels = panels_for(titles, 3.2, 2, sharey="row")
        for index, (ax, names) in enumerate(zip(panels, titles, strict=True)):
            against, own = ("round", "time")[index % 2], dict([*rows[names].items()][:MOST_LINES])
            draw_lines(ax, {name: d.lines["regret", against] for name, d in own.items()})
            x_axis(ax, [digest.first for digest in own.values()], against)
            ax.set_ylabel("regret")
        yield "clocks", with_one_legend(figure)


def _curves(found: dict[tuple[str, str], Digest], agents: list[str]) -> Drawings:
    delays = list(dict.fromkeys(delay for _, delay in found))
    keys = [key for digest in found.values() for key in digest.lines]
    for curve, against in dict.fromkeys(keys):
        figure, panels = panels_for([[delay] for delay in delays], 3.4, sharey=True)
        for ax, delay in zip(panels, delays, strict=True):
            here = {
                a: d
                for (a, own), d in found.items()
                if own == delay and (curve, against) in d.lines
            }
            if not here:
                continue
            ax.set_prop_cycle(color=[[*TABLEAU_COLORS][agents.index(agent)] for agent in here])
            draw_lines(ax, {plain(agent): d.lines[curve, against] for agent, d in here.items()})
            first = next(iter(here.values()))
            if (curve, against) == ("regret", "round"):
                draw_random_play(ax, first.random)
            x_axis(ax, [digest.first for digest in here.values()], against)
            ax.set_ylabel(CURVES[curve].format(reward=first.first.reward_word))
            if curve == "simple-regret":
                ax.set_xlim(1, None)
                logarithmic(ax, "x")
        yield f"{curve}-in-time" if against == "time" else curve, with_one_legend(figure)


def _pulls_and_cells(found: dict[tuple[str, str], Digest]) -> Drawings:
    delays, first = len({delay for _, delay in found}), next(iter(found.values())).first
    columns, dim = delays if 1 < delays < 5 else 0, first.space.dim
    for axis in range(min(dim, 3)):
        figure, panels = panels_for(list(found), 2.3, columns)
        for ax, digest in zip(panels, found.values(), strict=True):
            draw_dots(ax, digest.dots, digest.first, axis)
            x_axis(ax, [digest.first], "round")
        yield f"pulls-axis-{axis}" if dim > 1 else "pulls", figure
    with_cells = {names: d.first for names, d in found.items() if has_partition(d.first)}
    if with_cells:
        figure, panels = panels_for(list(with_cells), 2.3 if dim == 1 else 3.2, columns)
        for ax, run in zip(panels, with_cells.values(), strict=True):
            plots.partition(run, ax)
        yield "partition", figure
