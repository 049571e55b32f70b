"""All that is drawn of each case, computed once for the page and the saved figures."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from asynclip.inputs.arrays import Floats
from asynclip.runs import series
from asynclip.runs.run import Run
from asynclip.runs.series import Line
from asynclip.studies.results import Results

MOST_SEEDS, MOST_CASES = 100, 300

CURVES = {  # by the name of the saved figure
    "mean": "mean {reward} so far",
    "regret": "regret",
    "dynamic-regret": "dynamic regret",
    "simple-regret": "simple regret",
    "outstanding": "outstanding feedback",
}


class Digest(NamedTuple):
    labels: dict[str, Any]
    seeds: int
    lines: dict[tuple[str, str], Line]  # by curve, and by "round" or "time"
    random: Line | None
    dots: Floats
    first: Run


def digests_of(results: Results) -> dict[int, Digest]:
    """By the case's position. Of a large sweep, some settings are taken, with both ends."""
    cases, sweep = results.manifest["cases"], results.manifest["sweep"]
    settings = [{path: values[at] for path, values in sweep.items()} for at in (0, -1)]
    chosen = dict.fromkeys(
        at for s in settings for at, c in enumerate(cases) if fits(c["labels"], s)
    )
    by_setting: dict[str, list[int]] = {}
    for at, case in enumerate(cases):
        by_setting.setdefault(repr([case["labels"].get(path) for path in sweep]), []).append(at)
    groups = list(by_setting.values())
    chosen |= dict.fromkeys(itertools.chain(*groups[:: 1 + len(cases) // (MOST_CASES + 1)]))
    found = {}
    for at in sorted(list(chosen)[:MOST_CASES]):
        if runs := list(itertools.islice(results.runs_of([cases[at]]), MOST_SEEDS)):
            found[at] = _digest(cases[at]["labels"], [*map(series.as_drawn, runs)])
    return found


def fits(labels: dict[str, Any], setting: dict[str, Any]) -> bool:
    """A swept path that does not apply to a case fits any value."""
    return all(labels.get(name, value) == value for name, value in setting.items())


def _digest(labels: dict[str, Any], runs: list[Run]) -> Digest:
    is_timed = all(run.times and not np.isnan(run.times.pulled_at).any() for run in runs)
    columns = {"mean": "reward_curve", "regret": "regret_curve", "outstanding": "outstanding"}
    if all(run.dynamic_curve is not None for run in runs):
        columns["dynamic-regret"] = "dynamic_regret_curve"
    lines = {
        (curve, against): series.band(runs, column, against)
        for curve, column in columns.items()
        if all(getattr(run, column) is not None for run in runs)
        for against in ("round", "time")[: 1 + is_timed]
    }
    if (simple := series.simple_regrets(runs)) is not None:
        lines["simple-regret", "round"] = simple
    dots = series.dots(runs, "round")
    return Digest(labels, len(runs), lines, series.random_play(runs), dots, runs[0])
