"""A study's finished runs, case by case, and the cases that compete in each setting."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from statistics import fmean
from typing import Any, NamedTuple

from asynclip.grids import OWN, number, percent, span
from asynclip.judgement.verdicts import Score, Side
from asynclip.runs.stats import interval
from asynclip.store.rows import shares_of, tally_of

SHARES = ("failed", "silent", "pending")

Labels = dict[str, Any]


def score_of(facts: dict[str, Any]) -> Score:
    names = "horizon", "ended_at", "regret", "total_reward", "mean_cost"
    values = {name: facts.get(name) for name in names}
    values["mean_reward"] = facts.get("mean_reward", facts["total_reward"] / facts["horizon"])
    tally = tally_of(facts) if "host" in facts else None
    host = facts.get("host", {})
    # Before version 3 a row did not say how long its run had, but a study gives all the same time.
    return Score(
        values,
        facts.get("until", "the study's"),
        tally,
        bool(host.get("cool_down")),
        host.get("uses_seed"),
    )


class NoteGroup(NamedTuple):
    """Notes that differ at most in their numbers. The run with the most regret is the example."""

    example: str
    labels: Labels  # of that run, with its seed
    regret: float
    runs: int = 1
    varies: bool = False

    def joined(self, other: "NoteGroup") -> "NoteGroup":
        varies = self.varies or other.varies or self.example != other.example
        worse = other if other.regret > self.regret else self
        return worse._replace(runs=self.runs + other.runs, varies=varies)


class Outcome:
    """The finished runs of one case."""

    def __init__(self, labels: Labels) -> None:
        self.labels = labels
        self.values: dict[str, dict[int, float]] = defaultdict(dict)  # by name, then by seed
        self.scores: dict[int, Score] = {}
        self.notes: dict[str, NoteGroup] = {}  # by their `wording`

    def add(self, seed: int, facts: dict[str, Any]) -> None:
        own = {OWN + name: v for name, v in facts.get("host", {}).get("figures", {}).items()}
        shares = {f"share_{name}": share for name, share in shares_of(facts).items()}
        for name, value in (facts | own | shares).items():
            if isinstance(value, int | float):
                self.values[name][seed] = value
        self.scores[seed] = score_of(facts)
        for key, note in {wording(note): note for note in facts["notes"]}.items():
            group = NoteGroup(note, self.labels | {"seed": seed}, facts.get("regret") or 0.0)
            self.notes[key] = self.notes[key].joined(group) if key in self.notes else group

    @property
    def common_notes(self) -> list[str]:
        """Those that every run has."""
        return [group.example for group in self.notes.values() if group.runs == len(self.scores)]

    def side(self, label: str) -> Side:
        """For a verdict, under the name that it has in this column."""
        return Side(str(self.labels[label]), self.scores)

    def mean(self, name: str) -> float:
        return fmean(self.values[name].values()) if self.values.get(name) else math.nan

    def interval(self, name: str) -> tuple[float, float, float]:
        return interval(list(self.values[name].values()))

    def with_interval(self, name: str) -> list[str]:
        if not self.values.get(name):
            return ["", ""]
        mean, low, high = self.interval(name)
        return [number(mean, high - mean), span(low, high)]


def outcomes_of(runs: Iterable[tuple[Labels, int, str | None, dict[str, Any]]]) -> list[Outcome]:
    """From each run's labels, seed, error and facts."""
    by_case: dict[tuple[Any, ...], Outcome] = {}
    for labels, seed, error, facts in runs:
        if error is None:
            by_case.setdefault(tuple(labels.items()), Outcome(labels)).add(seed, facts)
    return list(by_case.values())


def share_columns(outcomes: list[Outcome]) -> dict[str, list[str]]:
    """For a table with a row for each: the shares of pulls with no reward, where there are any."""
    shares = {name: [outcome.mean(f"share_{name}") for outcome in outcomes] for name in SHARES}
    return {name: list(map(percent, column)) for name, column in shares.items() if any(column)}


def counts_differ(outcomes: list[Outcome]) -> bool:
    """Whether a time limit, and not a swept horizon, gave the runs different counts of pulls."""
    counts: dict[Any, set[float]] = defaultdict(set)
    for outcome in outcomes:
        limits = outcome.labels.get("horizon"), outcome.labels.get("until")
        counts[limits].update(outcome.values["horizon"].values())
    return any(len(own) > 1 for own in counts.values())


def settings_of(cases: list[Labels]) -> list[Labels]:
    """The labels besides the agent's name. Paths that apply to different agents are crossed."""
    values: dict[Any, dict[str, dict[Any, None]]] = defaultdict(lambda: defaultdict(dict))
    for labels in cases:
        for name in labels.keys() - {"agent"}:
            values[labels.get("delay")][name][labels[name]] = None
    order = list(dict.fromkeys(name for labels in cases for name in labels))
    settings = []
    for by_name in values.values():
        names = [name for name in order if name in by_name]
        combinations = itertools.product(*(by_name[name] for name in names))
        settings += [dict(zip(names, one, strict=True)) for one in combinations]
    return settings or [{}]


def contests_of(cases: list[Labels], outcomes: list[Outcome]) -> list[tuple[Labels, list[Outcome]]]:
    """Each setting, with the cases that fit it. A path that does not apply to a case fits."""
    by_shape: dict[tuple[str, ...], dict[tuple[Any, ...], list[Outcome]]] = defaultdict(dict)
    for outcome in outcomes:
        own = {name: value for name, value in outcome.labels.items() if name != "agent"}
        by_shape[tuple(own)].setdefault(tuple(own.values()), []).append(outcome)
    contests = []
    for setting in settings_of(cases):
        rivals = [
            outcome
            for shape, by_values in by_shape.items()
            if set(shape) <= setting.keys()
            for outcome in by_values.get(tuple(setting[name] for name in shape), ())
        ]
        contests.append((setting, rivals))
    return contests


def wording(sentence: str) -> str:
    """A sentence without its figures."""
    return "".join(filter(str.isalpha, sentence))
