"""What the plots share."""

from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

GREY = "0.45"


class PaperFigure(Figure):
    """It embeds TrueType fonts, since publishers refuse Matplotlib's usual Type 3."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained", FigureClass=PaperFigure)[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(text: object) -> str:
    """A user's name as text: $ would start a formula, and a leading _ would hide a label."""
    escaped = "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def rounds_axis(ax: Axes, horizon: int) -> None:
    ax.set(xlabel="round", xlim=(0, max(horizon, 1)))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))


def legend(ax: Axes) -> None:
    if ax.get_legend_handles_labels()[1]:
        ax.legend(edgecolor="none", fontsize="small")
