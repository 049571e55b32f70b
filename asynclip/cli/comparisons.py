"""The command `compare`."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from asynclip import plots
from asynclip.adversaries.base import Adversary
from asynclip.agents import Fixed
from asynclip.cli.terminal import harmless, show
from asynclip.engines.simulate import simulate_without_warnings
from asynclip.files import make_folder, replacing
from asynclip.formatting import in_words
from asynclip.harness.protocol import Agent
from asynclip.inputs import checks, kinds
from asynclip.inputs.errors import InputError, located
from asynclip.inputs.progress import bar
from asynclip.plots.style import plain
from asynclip.problems.problem import Problem
from asynclip.report.figures import rendered
from asynclip.report.page import write_csv
from asynclip.report.replay import write_replay
from asynclip.studies import compare as comparing
from asynclip.studies.cases import Case
from asynclip.studies.scenario_files import load_study
from asynclip.studies.study import Study

_ORDERS = ("order", "clock.discipline")  # a sweep of these gives way to --orders


class _Work(NamedTuple):
    """One comparison."""

    labels: dict[str, Any]
    scenario: Problem
    agent: Agent
    variants: Any


def _work(study: Study, orders: str | None) -> list[_Work]:
    """One for each agent and swept setting, and with `orders` for each delay."""
    if any(isinstance(delay, Adversary) for delay in study.delays.values()):
        raise InputError("compare takes no adversary; `asynclip run` does")
    if orders is None:
        return _between(study, "delay" if study.delays else "agent")
    if not study.delays:
        raise InputError("a model makes its own order of feedback: leave out --orders")
    sweep = {path: values for path, values in study.sweep.items() if path not in _ORDERS}
    names = [order.strip() for order in orders.split(",")]
    cases = kinds.evolved(study, sweep=sweep).cases()
    return [_Work(case.labels, case.scenario, case.agent, names) for case in cases]


def _between(study: Study, column: str) -> list[_Work]:
    """The variants are the delays, or a model's agents. Each swept value of theirs is one more."""
    groups: dict[tuple[Any, ...], dict[str, Case]] = {}
    for case in study.cases():
        own = {path: v for path, v in case.labels.items() if path.startswith(f"{column}s.")}
        rest = tuple(item for item in case.labels.items() if item[0] not in (column, *own))
        name = f"{case.labels[column]} ({in_words(own)})" if own else case.labels[column]
        groups.setdefault(rest, {})[name] = case
    work = []
    variants: dict[str, Any]
    for rest, cases in groups.items():
        if column == "delay":
            first = next(iter(cases))
            labels, variants = {}, {name: case.scenario.own_delay for name, case in cases.items()}
        else:
            first = min(cases, key=lambda name: not isinstance(cases[name].agent, Fixed))
            labels = {"agent": first}
            variants = {name: cases[name].agent for name in (first, *cases)}
        work.append(_Work(labels | dict(rest), cases[first].scenario, cases[first].agent, variants))
    return work


def compare(file: Path, orders: str | None, total_delay: float | None, out: Path) -> None:
    study = load_study(file)
    total = None if total_delay is None else checks.whole(total_delay, "--total-delay")
    with located(file):
        work = _work(study, orders)

    found = []
    with bar("runs") as progress:
        for labels, scenario, agent, variants in work:
            with located(f"{file}: {in_words(labels)}"):
                found.append(
                    comparing.compare(
                        scenario, agent, variants, seeds=study.seeds, total_delay=total
                    )
                )
            each = len(variants) * len(study.seeds)
            progress(len(found) * each, len(work) * each)

    heights = [1.0 + 0.4 * len(one.variants) for one in work]
    figure = Figure(figsize=(7, sum(heights)), layout="constrained")
    for ax, (labels, *_), comparison in zip(
        figure.subplots(len(work), squeeze=False).flat, work, found, strict=True
    ):
        print(harmless(in_words(labels)))
        show(comparison.grid())
        for caveat in comparison.caveats:
            print(harmless(caveat), end="\n\n")
        plots.differences(comparison, ax).set_title(plain(in_words(labels)), fontsize="medium")
    runs = [c.runs.assign(**labels) for (labels, *_), c in zip(work, found, strict=True)]
    write_csv(pd.concat(runs), make_folder(out) / "comparison.csv")
    with replacing(out / "comparison.png") as picture:
        picture.write(rendered(figure, "png"))
    print(f"Wrote {out / 'comparison.png'} and {out / 'comparison.csv'}")
    labels, scenario, agent, variants = work[0]
    cases = comparing.cases_of(scenario, agent, variants, total)
    page = _replay(out / "replay.html", found[0], cases)
    print(
        harmless(
            f"See where two runs first differ, with {in_words(labels)}: {page.resolve().as_uri()}"
        )
    )


def _replay(path: Path, comparison: comparing.Comparison, cases: dict[str, Any]) -> Path:
    """The first variant beside the run that lies farthest from it."""
    others = comparison.runs[comparison.runs["variant"] != next(iter(cases))]
    farthest = others.loc[others["difference"].abs().idxmax()]
    names, seed = [next(iter(cases)), farthest["variant"]], int(farthest["seed"])
    runs = [
        simulate_without_warnings(cases[name][0], cases[name][1], seed, record="full")
        for name in names
    ]
    return write_replay(path, *runs, names=[f"{name}, seed {seed}" for name in names])
