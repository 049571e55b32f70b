"""What the store keeps of a study besides its runs. The layout is a stored format."""

import hashlib
import math
import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from asynclip.agents import Fixed
from asynclip.inputs import checks
from asynclip.inputs.errors import InputError, shown
from asynclip.runs.run import Run
from asynclip.store.database import Store
from asynclip.store.rows import row_of
from asynclip.usercode.fingerprint import engine_digest
from asynclip.version import __version__


def manifest_of(
    title: str,
    scenario: str,
    agents: Mapping[str, Any],
    cases: list[dict[str, Any]],
    *,
    measure: str,
    seeds: Sequence[int],
    delays: dict[str, str],
    sweep: dict[str, list[Any]],
) -> dict[str, Any]:
    versions = {name: metadata.version(name) for name in ("numpy", "numba", "simpy", "scipy")}
    return {
        "title": title,
        "scenario": scenario,
        "agents": {name: _described(agent) for name, agent in agents.items()},
        "delays": delays,
        "measure": measure,
        "baseline": next((n for n, agent in agents.items() if isinstance(agent, Fixed)), None),
        "baselines": [n for n, a in agents.items() if type(a).__name__ in ("Uniform", "Fixed")],
        "sweep": sweep,
        "seeds": seeds,
        "cases": cases,
        "versions": {
            "asynclip": f"{__version__} ({engine_digest()})",
            "python": platform.python_version(),
            **versions,
        },
    }


def _described(agent: Any) -> str:
    if agent is None:
        return "a stored run"
    return type(agent).__name__ if " object at 0x" in repr(agent) else repr(agent)


def store_by_hand(runs: Any, folder: Path, title: str) -> int:
    """Keep runs that no study made as one, and return its number.

    Runs are paired by seed. Where a seed repeats under one label, they are paired by position.
    """
    labelled = runs if isinstance(runs, Mapping) else {"runs": runs}
    groups = {label: _runs(group) for label, group in checks.mapping(labelled, "runs").items()}
    every = [run for group in groups.values() for run in group]
    if len({(run.minimize, run.space) for run in every}) != 1:
        raise InputError("the runs of one report need one space, and all rewards or all costs")
    by_position = any(len({run.seed for run in group}) < len(group) for group in groups.values())
    rows, cases = [], []
    for label, group in groups.items():
        seeds = list(range(len(group))) if by_position else [run.seed for run in group]
        own = [row_of("", run)._replace(seed=seed) for run, seed in zip(group, seeds, strict=True)]
        key = hashlib.sha256(repr([row[:-1] for row in own]).encode()).hexdigest()[:32]
        rows += [row._replace(key=key) for row in own]
        cases.append({"key": key, "labels": {"agent": label}, "seeds": seeds})
    is_plain = all(run.regret is not None and run.reward_curve is None for run in every)
    manifest = manifest_of(
        title,
        f"runs made by hand in {every[0].space!r}",
        {label: group[0].agent for label, group in groups.items()},
        cases,
        measure="regret" if is_plain else f"mean_{every[0].reward_word}",
        seeds=sorted({row.seed for row in rows}),
        delays={},
        sweep={},
    )
    with Store(folder, create=True) as store:
        store.add(rows)
        return store.add_study(manifest)


def _runs(group: Any) -> list[Run]:
    runs = list(group) if hasattr(group, "__iter__") else [group]
    if not runs or not all(isinstance(r, Run) and not math.isnan(r.mean_reward) for r in runs):
        raise InputError(f"runs must be one Run or more, each with feedback, got {shown(runs)}")
    return [run.summary() for run in runs]
