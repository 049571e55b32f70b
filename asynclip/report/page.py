"""Writes summary.csv and report.html."""

import base64
import io
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from asynclip.core import checks
from asynclip.core.atomic import PathLike, make_folder, replacing
from asynclip.core.errors import InputError, shown
from asynclip.report import FORMATS
from asynclip.report.figures import clock_drawings, run_drawings, sweep_drawings
from asynclip.report.findings import Findings
from asynclip.studies.manifest import store_by_hand
from asynclip.studies.results import Results

MOST_ROWS = 300


def write_report(
    folder: PathLike,
    *,
    study: int | None = None,
    figures: str | None = None,
    runs: Any = None,
    title: str = "",
) -> Path:
    """Write summary.csv and report.html from the runs stored in a folder, and return the page.

    `figures` is "pdf", "svg" or "png", to also save each figure in the subfolder figures.
    `runs` are runs that you made yourself: a list, or a dict of lists by label. They are first
    stored in the folder, as a study with this `title`.
    """
    if not isinstance(folder, str | os.PathLike):
        raise InputError(
            f"give the folder first, as in write_report(folder, runs=...), not {shown(folder)}"
        )
    if runs is not None:
        if study is not None:
            raise InputError("give runs or the number of a study, not both")
        study = store_by_hand(runs, Path(folder), checks.text(title, "title"))
    results = Results(folder, study=study)
    return write(results, Findings(results), figures)


def write(results: Results, findings: Findings, figures: str | None) -> Path:
    if figures is not None:
        checks.choice(figures, "figure format", among=FORMATS)
    frame = results.to_frame()
    write_csv(frame, results.folder / "summary.csv")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("asynclip", "report"), autoescape=True, trim_blocks=True
    )
    page = environment.get_template("page.html").render(
        manifest=results.manifest,
        results=results,
        findings=findings,
        pictures=list(_pictures(results, frame, figures)),
        seeds=_seeds(results.manifest["seeds"]),
        most_rows=MOST_ROWS,
    )
    with replacing(results.folder / "report.html") as file:
        file.write(page.encode(errors="replace"))
    return results.folder / "report.html"


def write_csv(frame: Any, path: Path) -> None:
    """A spreadsheet would run text that starts like a formula, so an apostrophe goes first."""

    def inert(value: Any) -> Any:
        risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r\n"))
        return f"'{value}" if risky else value

    texts = {name: frame[name].map(inert) for name in frame if frame[name].dtype.kind == "O"}
    with replacing(path) as file:
        frame.assign(**texts).to_csv(file, index=False, lineterminator="\n", errors="replace")


def rendered(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A name may be too long for its panel, or in a script that the font lacks.
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        figure.savefig(buffer, format=kind, dpi=130 if kind == "png" else 250)
    return buffer.getvalue()


def _pictures(results: Results, frame: Any, kind: str | None) -> Iterator[dict[str, Any]]:
    for drawings in (
        sweep_drawings(results, frame),
        clock_drawings(results),
        run_drawings(results),
    ):
        for name, heading, caption, figure in drawings:
            png = base64.b64encode(rendered(figure, "png")).decode()
            if kind is not None:
                with replacing(make_folder(results.folder / "figures") / f"{name}.{kind}") as file:
                    file.write(rendered(figure, kind))
            yield {
                "heading": heading,
                "caption": caption,
                "png": png,
                "width": figure.get_figwidth(),
            }


def _seeds(seeds: list[int]) -> str:
    if len(seeds) > 2 and seeds == list(range(seeds[0], seeds[0] + len(seeds))):
        return f"{seeds[0]} to {seeds[-1]}"
    return ", ".join(map(str, seeds))
