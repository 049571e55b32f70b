"""The table of a study that users get: some columns of the frame of scores, by their names."""

import math
from typing import Any

from asynclip.formatting import OWN
from asynclip.inputs.arrays import DataFrame
from asynclip.judgement.scores import OPTIONAL, RECOMMENDED, SHARES, by_case
from asynclip.store.rows import NUMBERS

_COUNTS = ("horizon", "total_delay", "lost", "pending")
_OF_SCENARIOS = [*NUMBERS[:3], "random_regret", *NUMBERS[3:]]


def measure_of(manifest: dict[str, Any]) -> str:
    """What runs are compared by: "regret", "mean_reward" or "mean_cost"."""
    return manifest.get("measure", "regret")


def baseline_of(manifest: dict[str, Any]) -> str:
    """The agent that the others are set against: the first fixed one, or else the first."""
    return manifest.get("baseline") or next(iter(manifest["agents"]))


def label_names(manifest: dict[str, Any]) -> list[str]:
    return ["agent", *(["delay"] if manifest["delays"] else []), *manifest["sweep"]]


def table_of(scores: DataFrame, manifest: dict[str, Any]) -> DataFrame:
    import pandas as pd

    labels = [name for name in label_names(manifest) if name != "horizon"]
    measure = measure_of(manifest)
    numbers = _OF_SCENARIOS if measure == "regret" else ["horizon", measure, *_COUNTS[1:]]
    table = scores.reindex(columns=[*labels, "seed", *numbers, "error"])
    table = table.astype(dict.fromkeys(_COUNTS, "Int64" if scores["error"].count() else "int64"))
    if measure != "regret":
        table.insert(len(labels) + 3, "difference", _from_baseline(scores, manifest))
    # A host's counts include the warm-up, so they do not give the shares.
    shares = SHARES if "is_host" in scores and scores["is_host"].any() else ()
    optional = [name for name in (*OPTIONAL, *shares) if name not in table]
    taken = {*table, *OPTIONAL, *(name for name in shares if name in scores), "difference"}
    extras = {
        _plain(name, taken): scores[name]
        for name in scores
        if name in optional or name.startswith((OWN, RECOMMENDED))
    }
    table = table.join(pd.DataFrame(extras))
    return table.fillna({"failed": 0}) if "failed" in table else table


def _plain(name: str, taken: set[str]) -> str:
    plain = name.removeprefix(OWN)
    return f"model_{plain}" if plain != name and plain in taken else plain


def _from_baseline(scores: DataFrame, manifest: dict[str, Any]) -> list[float]:
    """Each run's measure, less the baseline's on the same seed and in the same model."""
    shared = [path for path in manifest["sweep"] if not path.startswith("agents.")]
    cases = by_case(scores, [case["labels"] for case in manifest["cases"]])
    values = [case.by_seed(measure_of(manifest)) for case in cases]
    settings = [tuple(map(case.labels.get, shared)) for case in cases]
    bases: dict[Any, dict[int, float]] = {}
    for case, setting, own in zip(cases, settings, values, strict=True):
        if case.name == baseline_of(manifest):
            bases.setdefault(setting, own)
    return [
        values[at].get(seed, math.nan) - bases.get(settings[at], {}).get(seed, math.nan)
        for at, seed in zip(scores["case"], scores["seed"], strict=True)
    ]
