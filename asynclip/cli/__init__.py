"""The command line. Each command imports what it needs, so that --help is quick."""

import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from asynclip.inputs.errors import InputError, RunError
from asynclip.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

File = Annotated[Path, Argument(metavar="FILE", help="A scenario file.", readable=False)]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="The results' folder. [default: out/FILE's name]")
]
Figures = Annotated[
    str | None,
    Option(metavar="FORMAT", help="Also save the table, and the figures as pdf, svg or png."),
]


def _column(help: str) -> typer.models.OptionInfo:
    return Option(metavar="COL", help=help)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"asynclip {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Simulate learning when results come late.

    Start with `asynclip init first.toml`, and then `asynclip run first.toml`.
    """


@app.command()
def init(
    file: File,
    example: Annotated[
        str | None,
        Option(metavar="NAME", help="One that `asynclip list` names, with its Python module."),
    ] = None,
) -> None:
    """Write a scenario file to start from."""
    from asynclip.cli import examples

    examples.init(file, example)


@app.command()
def run(
    file: File,
    out: Out = None,
    jobs: Annotated[int, Option(metavar="N", help="Local processes; -1 for one a core.")] = 1,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    figures: Figures = None,
) -> None:
    """Run a scenario file and write a report. Finished runs are reused."""
    from asynclip.cli import studies

    raise typer.Exit(studies.run(file, out or Path("out", file.stem), jobs, scheduler, figures))


@app.command()
def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The results' folder.")],
    study: Annotated[
        int | None, Option(metavar="N", help="An earlier study in it. [default: the latest]")
    ] = None,
    figures: Figures = None,
) -> None:
    """Redraw the report from the stored runs."""
    from asynclip.cli import studies

    studies.report(folder, study, figures)


@app.command()
def compare(
    file: File,
    orders: Annotated[
        str | None,
        Option(
            metavar="NAMES",
            help="Compare these orders of each delay, with commas between: fifo, lifo, random, "
            "oldest, newest, shuffled, best, worst; under a queue also shortest. "
            "[default: compare the file's delays]",
        ),
    ] = None,
    total_delay: Annotated[
        float | None, Option(metavar="D", help="Rescale every delay to this total.")
    ] = None,
    out: Out = None,
) -> None:
    """Compare orders of feedback, or delays, on the same seeds."""
    from asynclip.cli import comparisons

    comparisons.compare(file, orders, total_delay, out or Path("out", file.stem))


@app.command()
def replay(
    file: File,
    agent: Annotated[str | None, Option(metavar="NAME", help="[default: the first]")] = None,
    delay: Annotated[str | None, Option(metavar="NAME", help="[default: the last]")] = None,
    order: Annotated[str | None, Option(metavar="NAME", help="As for compare.")] = None,
    versus: Annotated[
        str | None, Option(metavar="NAME", help="A second run: another agent, delay or order.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="[default: the first]")] = None,
    axes: Annotated[str | None, Option(metavar="X,Y", help="The axes to show first.")] = None,
    out: Out = None,
) -> None:
    """Write a page that plays one run back, or two side by side."""
    from asynclip.cli import replays

    chosen = {"agent": agent, "delay": delay, "order": order}
    replays.replay(file, chosen, versus, seed, axes, out or Path("out", file.stem))


@app.command()
def delays(
    log: Annotated[str, Argument(metavar="LOG", help="Text, JSON Lines, xlsx or Parquet.")],
    issued: Annotated[str | None, _column("When each request was made.")] = None,
    arrived: Annotated[str | None, _column("When its feedback arrived.")] = None,
    duration: Annotated[str | None, _column("Or how long it took.")] = None,
    delay: Annotated[str | None, _column("Or, alone, the delays in rounds.")] = None,
    lost: Annotated[
        list[str] | None, Option(metavar="VALUE", help="It means never arrived. Can be repeated.")
    ] = None,
    no_header: Annotated[bool, Option("--no-header", help="The columns are 0, 1, ...")] = False,
    id_: Annotated[
        str | None,
        Option("--id", metavar="COL", help="Joins rows; --issued and --arrived then name events."),
    ] = None,
    event: Annotated[str | None, _column("With --id, the events' names.")] = None,
    time: Annotated[str | None, _column("With --id, the events' times.")] = None,
    time_format: Annotated[str | None, Option(help="Such as '%d/%m/%Y %H:%M'.")] = None,
    unit: Annotated[str | None, Option(help="Of durations: ms, s, min, h, d.")] = None,
    time_unit: Annotated[str | None, Option(help="Of times that are numbers.")] = None,
    dayfirst: Annotated[
        bool | None, Option("--dayfirst/--monthfirst", help="How to read 01/02/2024.")
    ] = None,
    timezone: Annotated[str | None, Option(help="Of times with no offset. [default: UTC]")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark.")] = None,
    encoding: Annotated[str | None, Option(help="Such as cp1251.")] = None,
    drop_invalid: Annotated[bool, Option("--drop-invalid", help="Leave out bad rows.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Describe the delays in a log."""
    from asynclip.cli import logs

    columns = {"issued": issued, "arrived": arrived, "duration": duration, "delay": delay}
    times = {"unit": unit, "time_unit": time_unit, "dayfirst": dayfirst, "timezone": timezone}
    events = {"id": id_, "event": event, "time": time}
    logs.describe(
        log,
        as_json,
        decimal=decimal,
        encoding=encoding,
        drop_invalid=drop_invalid,
        lost=lost or None,
        no_header=no_header,
        time_format=time_format,
        **columns,
        **events,
        **times,
    )


@app.command("list")
def list_kinds() -> None:
    """List what a scenario file can hold, and the examples."""
    from asynclip.cli import listing

    print(listing.text())


def main() -> None:
    """Exit with 2 for a mistake in the input, and with 1 for work that failed."""
    for output in (sys.stdout, sys.stderr):
        if hasattr(output, "reconfigure"):  # a Windows code page has no γ
            output.reconfigure(errors="replace")
    warnings.formatwarning = lambda message, *where, **more: f"warning: {message}\n"
    try:
        app(prog_name="asynclip")
    except (InputError, RunError) as error:
        from asynclip.cli.terminal import complain

        complain(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
