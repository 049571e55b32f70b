"""The command `compare`."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from asynclip import plots
from asynclip.adversaries.base import Adversary
from asynclip.agents import Fixed
from asynclip.cli.terminal import harmless, show
from asynclip.core import checks
from asynclip.core.atomic import make_folder, replacing
from asynclip.core.errors import InputError, located
from asynclip.core.progress import bar
from asynclip.engines.simulate import simulate_without_warnings
from asynclip.plots.style import plain
from asynclip.report.figures import rendered
from asynclip.report.page import write_csv
from asynclip.report.replay import write_replay
from asynclip.studies import compare as comparing
from asynclip.studies.cases import place_of
from asynclip.studies.files import load_study


def compare(file: Path, orders: str | None, total_delay: float | None, out: Path) -> None:
    study = load_study(file)
    total = None if total_delay is None else checks.whole(total_delay, "--total-delay")
    swept = set(study.sweep) - ({"clock.discipline"} if orders else set())  # --orders replaces it
    if swept or any(isinstance(delay, Adversary) for delay in study.delays.values()):
        raise InputError(f"{file}: compare takes no sweep and no adversary; `asynclip run` does")
    work: list[tuple[dict[str, str], Any, Any]] = []
    if not study.delays:  # a model has none to compare, so its agents are
        if orders is not None:
            raise InputError(f"{file}: a model makes its own order of feedback: leave out --orders")
        first = min(study.agents, key=lambda name: not isinstance(study.agents[name], Fixed))
        work.append(
            ({"agent": first}, study.scenario, {first: study.agents[first], **study.agents})
        )
    for agent in () if work else study.agents:
        if orders is None:
            work.append(({"agent": agent}, study.scenario, study.delays))
            continue
        names = [order.strip() for order in orders.split(",")]
        for name, delay in study.delays.items():
            work.append(
                ({"agent": agent, "delay": name}, study.scenario.replace(delay=delay), names)
            )

    found = []
    with bar("runs") as progress:
        for labels, scenario, variants in work:
            agent_of = study.agents[labels["agent"]]
            with located(f"{file}: {place_of(labels)}"):
                found.append(
                    comparing.compare(
                        scenario, agent_of, variants, seeds=study.seeds, total_delay=total
                    )
                )
            each = len(variants) * len(study.seeds)
            progress(len(found) * each, len(work) * each)

    heights = [1.0 + 0.4 * len(variants) for _, _, variants in work]
    figure = Figure(figsize=(7, sum(heights)), layout="constrained")
    for ax, (labels, _, _), comparison in zip(
        figure.subplots(len(work), squeeze=False).flat, work, found, strict=True
    ):
        print(harmless(place_of(labels)))
        show(comparison.grid())
        for caveat in comparison.caveats:
            print(harmless(caveat), end="\n\n")
        plots.differences(comparison, ax).set_title(plain(place_of(labels)), fontsize="medium")
    runs = [c.runs.assign(**labels) for (labels, _, _), c in zip(work, found, strict=True)]
    write_csv(pd.concat(runs), make_folder(out) / "comparison.csv")
    with replacing(out / "comparison.png") as picture:
        picture.write(rendered(figure, "png"))
    print(f"Wrote {out / 'comparison.png'} and {out / 'comparison.csv'}")
    labels, scenario, variants = work[0]
    cases = comparing.cases_of(scenario, study.agents[labels["agent"]], variants, total)
    page = _replay(out / "replay.html", found[0], cases)
    print(harmless(f"See where two runs part, with {place_of(labels)}: {page.resolve().as_uri()}"))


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
