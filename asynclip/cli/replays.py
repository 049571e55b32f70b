"""The command `replay`."""

from pathlib import Path
from typing import Any

from asynclip.adversaries.base import Adversary
from asynclip.cli.terminal import harmless
from asynclip.clocks.base import DISCIPLINES
from asynclip.engines.simulate import simulate
from asynclip.inputs.errors import InputError, located, unknown
from asynclip.problems.order import ORDERS
from asynclip.problems.scenario import checked_scenario
from asynclip.report.replay import write_replay
from asynclip.runs.run import Run
from asynclip.studies.scenario_files import load_study
from asynclip.studies.study import Study


def replay(
    file: Path,
    chosen: dict[str, str | None],
    versus: str | None,
    seed: int | None,
    axes: str | None,
    out: Path,
) -> None:
    study = load_study(file)
    has_delays = bool(study.delays)
    known = {"agent": list(study.agents), "delay": list(study.delays)}
    known["order"] = [*ORDERS, *DISCIPLINES] if has_delays else []
    for kind, name in chosen.items():
        if name is not None and name not in known[kind]:
            raise unknown(kind, name, known[kind])
    last_delay = known["delay"][-1] if has_delays else None
    first = chosen | {"agent": chosen["agent"] or known["agent"][0]}
    settings = [first | {"delay": chosen["delay"] or last_delay}]
    if versus is not None:
        kinds = [kind for kind, names in known.items() if versus in names]
        if not kinds:
            raise unknown(
                "agent, delay or order", versus, [n for names in known.values() for n in names]
            )
        settings.append(settings[0] | {kinds[0]: versus})
        if settings[0] == settings[1]:
            raise InputError(f"both runs would have the {kinds[0]} {versus!r}; choose the first's")
    seed = study.seeds[0] if seed is None else seed
    with located(file):
        runs = [_run(study, seed, **setting) for setting in settings]
    names = [", ".join(filter(None, setting.values())) for setting in settings]
    short = names if versus is None else [s[kinds[0]] or "as in the file" for s in settings]
    shown_axes = [axis.strip() for axis in axes.split(",")] if axes else None
    page = write_replay(out / "replay.html", *runs, names=short, axes=shown_axes)
    if study.sweep:
        print("The sweep is left out: this is the scenario as the file's other tables give it.")
    print(harmless(f"Wrote {page}: {' against '.join(names)}, seed {seed}"))


def _run(study: Study, seed: int, agent: Any, delay: Any, order: Any) -> Run:
    scenario, player = study.scenario, study.agents[agent]
    if delay is not None:
        scenario, schedule = checked_scenario(scenario), study.delays[delay]
        if isinstance(schedule, Adversary):
            schedule = schedule.for_case(scenario, player)
        if isinstance(schedule, Adversary):
            schedule = schedule.for_seed(scenario, player, seed)
        scenario = scenario.replace(delay=schedule)
        scenario = scenario if order is None else scenario.variant(order, None)
    return simulate(scenario, player, seed)
