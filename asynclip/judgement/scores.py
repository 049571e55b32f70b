"""The one frame of scores, with a row for each run. Verdicts, advice, tables and pages read it.

Its columns are `case`, `seed`, `error`, the case's labels, and those of `score_of`.
"""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import Any

import attrs
import numpy as np

from asynclip.formatting import OWN, number, span
from asynclip.inputs.arrays import DataFrame, Ints
from asynclip.runs.stats import interval
from asynclip.runs.tally import Tally
from asynclip.store.database import Store
from asynclip.store.rows import NUMBERS, notes_of, tally_of

Labels = dict[str, Any]

NOT_RUN = "not run yet"
SHARES = ("share_failed", "share_silent", "share_pending")
OPTIONAL = ("regret", "dynamic_regret", "simple_regret", "ended_at", "failed")
RECOMMENDED = "recommended_"  # in front of an axis, as OWN is in front of a model's figure


def score_of(facts: dict[str, Any]) -> dict[str, Any]:
    """From the facts of a finished run. What it does not have is left out."""
    host, tally = facts.get("host", {}), tally_of(facts)
    score = {name: facts[name] for name in OPTIONAL if facts.get(name) is not None}
    score |= {f"share_{name}": share for name, share in tally.shares.items() if share}
    score |= {OWN + name: value for name, value in host.get("figures", {}).items()}
    score |= {RECOMMENDED + axis: value for axis, value in facts.get("recommended", {}).items()}
    plain = (*NUMBERS, "random_regret", "until")
    score |= {name: facts[name] for name in plain if name in facts and name not in OPTIONAL}
    if "mean_cost" in facts:
        score |= {"mean_cost": facts["mean_cost"], "total_cost": facts["total_reward"]}
    else:
        score["mean_reward"] = facts.get("mean_reward", facts["total_reward"] / facts["horizon"])
    if not host:  # every pull of a scenario has a value, however it ended
        tally = Tally(facts["horizon"], 0, 0, 0)
    score |= {f"tally.{name}": value for name, value in tally._asdict().items()}
    return score | {
        "tally.pulls": tally.pulls,
        "is_host": bool(host),
        "has_cool_down": bool(host.get("cool_down")),
        "uses_seed": host.get("uses_seed"),
        # A row from before version 3 does not say, but its study gave all runs the same time.
        "time_allowed": facts.get("until", math.inf),
        "notes": notes_of(facts),
    }


def frame_of(rows: Iterable[dict[str, Any]]) -> DataFrame:
    import pandas as pd

    frame = pd.DataFrame(rows)
    for name in {*SHARES, "failed"} & set(frame):
        frame.loc[frame[name].isna() & frame["error"].isna(), name] = 0.0
    return frame


def read_scores(store: Store, cases: Sequence[dict[str, Any]], seeds: Sequence[int]) -> DataFrame:
    """Each case has its key and its labels, and may have seeds of its own."""
    rows = []
    for position, case in enumerate(cases):
        for seed in case.get("seeds", seeds):
            error, facts = store.facts(case["key"], seed) or (NOT_RUN, {})
            row = {"case": position, "seed": seed, "error": error} | case["labels"]
            rows.append(row | (score_of(facts) if error is None else facts))
    return frame_of(rows)


@attrs.frozen(eq=False)
class Scores:
    """A view of the frame: the finished runs of one case. A verdict calls them by their `name`."""

    labels: Labels
    name: str
    _columns: dict[str, Any]
    _rows: Ints

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, name: str) -> Any:
        """A column, which is NaN where a run has no such value."""
        if name not in self._columns:
            return np.full(len(self), np.nan)
        return self._columns[name][self._rows]

    @property
    def seeds(self) -> list[int]:
        return self["seed"].tolist()

    @property
    def figures(self) -> list[str]:
        """The columns of the model's own that some of these runs have."""
        return [name for name in self._columns if name.startswith(OWN) and self.by_seed(name)]

    def numbers(self, name: str) -> Any:
        return self[name].astype(float)

    def by_seed(self, name: str) -> dict[int, float]:
        pairs = zip(self.seeds, self.numbers(name).tolist(), strict=True)
        return {seed: value for seed, value in pairs if not math.isnan(value)}

    def mean(self, name: str) -> float:
        return fmean(self.by_seed(name).values() or [math.nan])

    def interval(self, name: str) -> tuple[float, float, float]:
        return interval(list(self.by_seed(name).values()) or [math.nan])

    def with_interval(self, name: str) -> list[str]:
        mean, low, high = self.interval(name)
        return ["", ""] if math.isnan(mean) else [number(mean, high - mean), span(low, high)]

    def called(self, name: object) -> "Scores":
        return attrs.evolve(self, name=str(name))

    def on(self, seeds: Sequence[int]) -> "Scores":
        row_of = dict(zip(self.seeds, self._rows, strict=True))
        return attrs.evolve(self, rows=np.array([row_of[seed] for seed in seeds], int))


def by_case(frame: DataFrame, labels: Sequence[Labels]) -> list[Scores]:
    """One for each case, named after its agent. It is empty if no run finished."""
    finished = frame[frame["error"].isna()]
    columns = {name: finished[name].to_numpy() for name in finished}
    rows, none = finished.groupby("case").indices, np.empty(0, int)
    return [
        Scores(own, str(own.get("agent")), columns, rows.get(case, none))
        for case, own in enumerate(labels)
    ]
