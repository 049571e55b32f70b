"""What was learned of the cost along each axis, as Matplotlib figures to save for a paper."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from asynclip.formatting import in_words, words
from asynclip.plots.style import GREY, arm_axis, plain
from asynclip.report.figures import MOST_LINES, Drawings, panels_for, with_one_legend
from asynclip.report.findings import Findings


def profiles(findings: Findings) -> Drawings:
    """One figure for each recommendation, numbered if there are several."""
    for number, decision in enumerate(findings.decisions[:MOST_LINES], 1):
        found = [(n, one) for n, choice in decision.choices.items() for one in choice.profiles]
        figure, panels = panels_for([[name] for name, _ in found], 3.6)
        figure.supxlabel(plain(in_words(decision.labels)), fontsize="medium", wrap=True)
        for ax, (_, profile) in zip(panels, found, strict=True):
            _draw(ax, profile)
            ax.set_ylabel(words(decision.measure))
        name = f"recommended-{number}" if len(findings.decisions) > 1 else "recommended"
        yield name, with_one_legend(figure)


def _draw(ax: Axes, profile: dict[str, Any]) -> None:
    x, mean, low, high = (np.array(profile[part]) for part in ("x", "mean", "low", "high"))
    positions, means, counts = np.array(profile["pulls"])
    sizes = (3 + 9 * np.sqrt(counts / counts.max())) ** 2
    ax.scatter(positions, means, sizes, color=GREY, alpha=0.35, linewidth=0, label="pulls")
    if profile["is_line"]:
        ax.plot(x, mean, color="C0", label="estimate")
        ax.fill_between(x, low, high, color="C0", alpha=0.2, linewidth=0)
    else:
        ax.errorbar(x, mean, [mean - low, high - mean], fmt="o", markersize=4, label="estimate")
    ax.axvline(profile["chosen"], color="C2", label="recommended", zorder=0)
    if profile["today"] is not None:
        ax.axvline(profile["today"], color="C3", linestyle="--", label="today", zorder=0)
    arm_axis(ax, "x", profile["axis"])
    ax.set_ylim(profile["shown"])
