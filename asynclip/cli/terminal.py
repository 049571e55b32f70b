"""Printing. Users' names stay text: neither Rich's markup nor a control code gets through."""

import sys
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from asynclip.formatting import Grid


def harmless(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def complain(message: str) -> None:
    print(harmless(message), file=sys.stderr)


def show(grid: "Grid", most: int = 60) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, name in enumerate(grid.header):
        is_label = index < grid.labels
        table.add_column(
            Text(harmless(name)), justify="left" if is_label else "right", overflow="fold"
        )
    for row in grid.rows[:most]:
        table.add_row(*(Text(harmless(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 400).print(table)
    if len(grid.rows) > most:
        print(f"And {len(grid.rows) - most:,} more rows.")
    print()
