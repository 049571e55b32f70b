"""Puts a measured table or picture in its place in the docs."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

from matplotlib.figure import Figure

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def loss_in_bold(ratio: float) -> str:
    return f"**{ratio:.2f}**" if ratio > 1 else f"{ratio:.2f}"


def publish(page: str, name: str, text: str) -> None:
    """Replace what stands between <!-- name --> and <!-- /name -->, and print it."""
    print(f"\n{text}", flush=True)
    path = DOCS / page
    between = re.compile(f"(?<=<!-- {name} -->\n).*?(?=<!-- /{name} -->)", re.DOTALL)
    updated, found = between.subn(lambda _: f"{text}\n", path.read_text("utf-8"))
    if found != 1:
        raise ValueError(f"{page} has no place marked {name}")
    path.write_text(updated, "utf-8")


def picture(figure: Figure, name: str) -> None:
    (DOCS / "img").mkdir(exist_ok=True)
    figure.savefig(DOCS / "img" / f"{name}.png", dpi=100)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"Measured on {os.cpu_count()} cores of {model[1] if model else platform.machine()}, with "
        f"Python {platform.python_version()}, Numba {version('numba')} "
        f"and SimPy {version('simpy')}."
    )
