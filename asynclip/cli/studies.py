"""The commands `run` and `report`."""

from pathlib import Path

from asynclip.cli.terminal import complain, harmless, show
from asynclip.inputs import checks
from asynclip.inputs.errors import located
from asynclip.inputs.progress import bar
from asynclip.report import FORMATS
from asynclip.studies.results import Results
from asynclip.studies.scenario_files import load_study


def run(file: Path, out: Path, jobs: int, scheduler: str | None, figures: str | None) -> int:
    """Returns the exit status: 2 if runs failed on their input alone, 1 if any failed otherwise."""
    if figures is not None:
        checks.choice(figures, "figure format", among=FORMATS)
    study = load_study(file)
    try:
        with bar("runs") as progress, located(file):
            number = study.run_numbered(out, jobs, scheduler, progress).number
    except KeyboardInterrupt:
        complain(f"Stopped. The finished runs are in {out}, and the same command continues.")
        return 130
    return report(out, number, figures)


def report(folder: Path, study: int | None, figures: str | None) -> int:
    from asynclip.report.answers import answers, what_to_adopt
    from asynclip.report.findings import Findings
    from asynclip.report.page import write

    results = Results(folder, study=study)
    findings = Findings(results)
    page = write(results, findings, figures)
    if findings.decisions:
        for sentence in what_to_adopt(findings):
            print(harmless(sentence), end="\n\n")
        show(findings.policies())
        print("The study's own runs, learning included:")
    if findings.finished:
        show(findings.means())
    if findings.measure != "regret" and not findings.decisions and (own := findings.figures()).rows:
        show(own)
    for sentence in answers(findings) + findings.warnings():
        print(harmless(sentence), end="\n\n")
    print(f"Wrote {page} and {folder / 'summary.csv'}")
    if not findings.failures:
        return 0
    first = max(findings.failures, key=lambda failure: failure.traceback is not None)
    complain(
        f"{first.traceback or ''}error: {len(findings.failures):,} of {findings.planned:,} runs "
        f"failed. {first.location}: {first.error}"
    )
    return 1 if first.traceback else 2
