"""A table of text, for the terminal, a notebook, Markdown or LaTeX. Labels stay text in each."""

import html
import math
import re
from collections.abc import Mapping
from typing import NamedTuple

OWN = "own "  # before the name of a figure that a model recorded

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after \\ it would start an option, and so would a star
    "*": "{*}",
    "±": r"$\pm$",
    "−": "$-$",
}


class Grid(NamedTuple):
    """Its first `labels` columns are names, and the others numbers."""

    header: list[str]
    rows: list[list[str]]
    labels: int

    def _lines(self) -> list[list[str]]:
        return [[" ".join(cell.split()) for cell in row] for row in (self.header, *self.rows)]

    def to_markdown(self) -> str:
        lines = [[re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", c) for c in row] for row in self._lines()]
        lines.insert(1, ["---"] * self.labels + ["---:"] * (len(self.header) - self.labels))
        return "".join(f"| {' | '.join(line)} |\n" for line in lines)

    def to_latex(self) -> str:
        escapes = str.maketrans(_LATEX)
        head, *body = (" & ".join(c.translate(escapes) for c in row) for row in self._lines())
        columns = "l" * self.labels + "r" * (len(self.header) - self.labels)
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", rf"{head} \\", r"\midrule"]
        lines += [rf"{row} \\" for row in body]
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])

    def to_html(self, most: int = 60) -> str:
        rows = [
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
            for tag, row in [("th", self.header), *(("td", row) for row in self.rows[:most])]
        ]
        more = f"<p>And {len(self.rows) - most:,} more rows.</p>" if len(self.rows) > most else ""
        return f'<table class="tex2jax_ignore"><tr>{"</tr><tr>".join(rows)}</tr></table>{more}'


def plus_minus(mean: float, half: float) -> str:
    """Two digits of the interval's half-width, and the mean to the same digit."""
    if math.isnan(mean):
        return ""
    if not half > 1e-12 * abs(mean):
        return (f"{mean:,.0f}" if abs(mean) >= 1000 else f"{mean:.4g}").replace("-", "−")
    decimals = 1 - math.floor(math.log10(float(f"{half:.2g}")))
    both = (f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}" for value in (mean, half))
    return " ± ".join(both).replace("-", "−")


def percent(share: float) -> str:
    """Never 0% for some, nor 100% for not quite all."""
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1:
        return ">99.9%"
    return f"{share:.1%}" if 0 < share < 0.1 or 0.99 < share < 1 else f"{share:.0%}"


def number(value: float, error: float = math.nan) -> str:
    """With enough digits to show an error of this size."""
    if math.isnan(value):
        return ""
    value = float(f"{value:.14g}")  # 0.9999999999999999 has the digits of 1
    digits = 0 if abs(value) >= 1000 or value == 0 else 1 if abs(value) >= 1 else 3
    if 1e-9 * abs(value) < error < 1:
        digits = max(digits, min(1 - math.floor(math.log10(error)), 9))
    return f"{value:,.{digits}f}"


def span(low: float, high: float) -> str:
    error = (high - low) / 2
    if 0 <= error <= 1e-12 * abs(low):
        return "same on all seeds"
    return "needs 2 seeds" if math.isnan(low) else f"{number(low, error)} to {number(high, error)}"


def words(name: str) -> str:
    return name.removeprefix(OWN).replace("_", " ")


def in_words(labels: Mapping[str, object]) -> str:
    """Which runs are meant, as in "agent learn, seed 3"."""
    return ", ".join(f"{name} {value}" for name, value in labels.items())
