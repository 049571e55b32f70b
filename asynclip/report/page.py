"""Writes summary.csv and report.html."""

import os
from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from asynclip.files import PathLike, make_folder, replacing
from asynclip.inputs import checks
from asynclip.inputs.errors import InputError, shown
from asynclip.inputs.public import public
from asynclip.report import FORMATS
from asynclip.report.answers import answers, what_to_adopt
from asynclip.report.charts import page_data
from asynclip.report.digests import Digest, digests_of
from asynclip.report.findings import Findings
from asynclip.report.html import write_page
from asynclip.runs.run import Run
from asynclip.store.manifest import store_by_hand
from asynclip.studies.results import Results
from asynclip.studies.table import table_of


@public
def write_report(
    folder: PathLike,
    *,
    study: int | None = None,
    figures: str | None = None,
    runs: Mapping[str, Run | Sequence[Run]] | Sequence[Run] | Run | None = None,
    title: str = "",
) -> Path:
    """Write a report on the runs in a folder, as the files "report.html" and "summary.csv" there.

    The page works offline. It opens with the answer, such as what to adopt or which agent did best,
    and then has the charts. The CSV file has the rows of `Results.to_frame`.

    Args:
        folder: The folder that `Study.run` was given, or with `runs` any folder.
        study: The number of a study in that folder, from 1. Left out, it is the latest.
        figures: "pdf", "svg" or "png", to also save the charts in the subfolder "figures", with the
            table of results as "table.tex" and "table.md".
        runs: Runs that you made yourself: one, a list, or a dict of lists by label. They are first
            stored in the folder as a study. They are paired by seed, or by position if a seed
            repeats under one label.
        title: The heading of the report on those `runs`. A `Study` has its own.

    Returns:
        The path of the page.

    Raises:
        InputError: If the folder lacks the study, both `runs` and `study` are given, or the runs
            differ in their space or mix rewards with costs.

    Example:
        >>> import asynclip as al
        >>> scenario = al.Scenario(horizon=200, reward=al.rewards.Cone(), delay=10)
        >>> runs = [al.simulate(scenario, al.agents.ThompsonZooming(), seed) for seed in range(3)]
        >>> al.write_report("results", runs={"learn": runs}).as_posix()
        'results/report.html'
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
    frame = table_of(findings.scores, results.manifest)
    write_csv(frame, results.folder / "summary.csv")
    digests = digests_of(results)
    if figures is not None:
        _save_for_a_paper(results, frame, list(digests.values()), findings, figures)
    return write_page(
        results.folder / "report.html",
        "report.html",
        manifest=results.manifest,
        results=results,
        findings=findings,
        adopt=what_to_adopt(findings),
        answers=answers(findings),
        data=page_data(results.manifest, findings, digests),
        seeds=_seeds(results.manifest["seeds"]),
        fresh_seeds=_seeds(results.manifest.get("confirm", [])),
    )


def _save_for_a_paper(
    results: Results, frame: Any, digests: list[Digest], findings: Findings, kind: str
) -> None:
    from asynclip.report.figures import drawings, rendered
    from asynclip.report.profiles import profiles

    folder = make_folder(results.folder / "figures")
    for name, figure in chain(profiles(findings), drawings(results.manifest, frame, digests)):
        with replacing(folder / f"{name}.{kind}") as file:
            file.write(rendered(figure, kind))
    for name, table in ("table.tex", results.to_latex()), ("table.md", results.to_markdown()):
        with replacing(folder / name) as file:
            file.write(table.encode(errors="replace"))


def write_csv(frame: Any, path: Path) -> None:
    """A spreadsheet would run text that starts like a formula, so an apostrophe goes first."""

    def inert(value: Any) -> Any:
        risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r\n"))
        return f"'{value}" if risky else value

    texts = {name: frame[name].map(inert) for name in frame if frame[name].dtype.kind == "O"}
    with replacing(path) as file:
        frame.assign(**texts).to_csv(file, index=False, lineterminator="\n", errors="replace")


def _seeds(seeds: list[int]) -> str:
    if len(seeds) > 2 and seeds == list(range(seeds[0], seeds[0] + len(seeds))):
        return f"{seeds[0]} to {seeds[-1]}"
    return ", ".join(map(str, seeds))
