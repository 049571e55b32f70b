"""The `progress` argument: a function, or True for a bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from asynclip.inputs.errors import InputError, shown


@contextmanager
def reporting(progress: Any, unit: str, total: int | None = None) -> Iterator[Callable[..., Any]]:
    """Gives what to call with the count that is done, and with the total if none is given here."""
    if progress is None or progress is False:
        yield lambda *counts: None
    elif callable(progress):
        yield progress
    elif progress is True:
        with bar(unit, total) as update:
            yield update
    else:
        raise InputError(f"progress must be true, false or a function, got {shown(progress)}")


@contextmanager
def bar(unit: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """A bar on a terminal or in a notebook; in a log, a line for each quarter."""
    from rich import progress
    from rich.console import Console

    console, said = Console(stderr=True), set[tuple[int, int]]()
    live = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn(unit),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
    )
    task = live.add_task("", total=total)

    def draw(done: float, of: int | None = total) -> None:
        live.update(task, completed=done, total=of)

    def log(done: float, of: int | None = total) -> None:
        if of and (quarter := (4 * int(done) // of, of)) not in said:  # the total may grow
            said.add(quarter)
            console.out(f"{int(done):,} of {of:,} {unit} done", highlight=False)

    if console.is_terminal or console.is_jupyter:
        with live:
            yield draw
    else:
        yield log
