"""What the plots share."""

from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter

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


def arm_axis(ax: Axes, which: str, axis: dict[str, Any]) -> None:
    """Make the "x" or the "y" axis one of a space, as `axes_of` describes it."""
    ticks = getattr(ax, f"{which}axis")
    if axis["log"]:
        logarithmic(ax, which)
    elif axis["choices"]:
        ticks.set_ticks(range(len(axis["choices"])), [*map(plain, axis["choices"])])
    elif axis["whole"]:
        ticks.set_major_locator(MaxNLocator(6, integer=True))
    ax.set(**{f"{which}lim": axis["range"], f"{which}label": plain(axis["name"])})


class _Decades(LogLocator):
    """Matplotlib's own labels overlap on an axis of about one decade."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        if 0 < vmax < 4 * vmin:
            return MaxNLocator(4).tick_values(vmin, vmax)
        return LogLocator(subs=(1, 2, 5) if vmax <= 150 * vmin else (1,)).tick_values(vmin, vmax)


def logarithmic(ax: Axes, which: str) -> None:
    ax.set(**{f"{which}scale": "log"})
    ticks = getattr(ax, f"{which}axis")
    ticks.set_major_locator(_Decades())
    ticks.set_major_formatter(
        lambda value, _: f"{value:g}" if value < 1e3 else EngFormatter(sep="")(value)
    )
    ticks.set_minor_formatter(NullFormatter())


def legend(ax: Axes) -> None:
    if ax.get_legend_handles_labels()[1]:
        ax.legend(edgecolor="none", fontsize="small")
