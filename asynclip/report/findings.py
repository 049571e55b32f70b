"""What a study found, in rows and sentences, for the terminal and the page alike."""

import math
from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np

from asynclip.core.stats import interval
from asynclip.studies.cases import place_of
from asynclip.studies.results import Results

NO_BETTER, BARELY_BETTER = 0.95, 0.8  # of random play's regret
MOST_NOTES = 12

Labels = dict[str, Any]


class Grid(NamedTuple):
    """A table of text. Its first `labels` columns are names, and the others numbers."""

    header: list[str]
    rows: list[list[str]]
    labels: int


class Failure(NamedTuple):
    place: str
    error: str
    traceback: str | None


class _Outcome:
    """The finished runs of one case."""

    def __init__(self, labels: Labels) -> None:
        self.labels = labels
        self.regrets: dict[int, float] = {}
        self.sums: Counter[str] = Counter()
        self.notes: list[str] = []

    def add(self, seed: int, facts: dict[str, Any]) -> None:
        self.regrets[seed] = facts["regret"]
        for name in ("regret", "random_regret", "total_delay", "horizon", "lost", "pending"):
            self.sums[name] += facts[name]
        self.sums["ended_at"] += facts.get("ended_at", 0)
        known = set(map(_wording, self.notes))
        self.notes += [note for note in facts["notes"] if _wording(note) not in known]

    def mean(self, name: str) -> float:
        return self.sums[name] / len(self.regrets)


def number(value: float) -> str:
    if math.isnan(value):
        return ""
    digits = 0 if abs(value) >= 1000 or value == 0 else 1 if abs(value) >= 1 else 3
    return f"{value:,.{digits}f}"


def span(low: float, high: float) -> str:
    return "needs 2 seeds" if math.isnan(low) else f"{number(low)} to {number(high)}"


class Findings:
    def __init__(self, results: Results) -> None:
        self.manifest = results.manifest
        self._columns = ["agent", "delay", *self.manifest["sweep"]]
        self._outcomes: dict[tuple[Any, ...], _Outcome] = {}
        self.failures: list[Failure] = []
        self._tolerance = 0.0
        for labels, seed, error, facts in results.facts():
            if error is not None:
                self.failures.append(
                    Failure(place_of(labels | {"seed": seed}), error, facts["traceback"])
                )
                continue
            key = tuple(map(labels.get, self._columns))
            self._outcomes.setdefault(key, _Outcome(labels)).add(seed, facts)
            self._tolerance = max(self._tolerance, facts["regret_tolerance"])
        self.finished = sum(len(outcome.regrets) for outcome in self._outcomes.values())
        self.planned = len(self.manifest["cases"]) * len(self.manifest["seeds"])

    def _names(self, labels: Labels) -> list[str]:
        return [str(labels.get(column, "")) for column in self._columns]

    def regrets(self) -> Grid:
        rows, timed = [], any(outcome.sums["ended_at"] for outcome in self._outcomes.values())
        for outcome in self._outcomes.values():
            mean, low, high = interval(list(outcome.regrets.values()))
            figures = [number(mean), span(low, high), number(outcome.mean("random_regret"))]
            counts = [f"{outcome.mean('total_delay'):,.0f}", f"{len(outcome.regrets):,}"]
            times = [f"{outcome.mean('horizon'):,.0f}", number(outcome.mean("ended_at"))] * timed
            rows.append(self._names(outcome.labels) + figures + times + counts)
        header = ["regret", "95% interval", "random play", *["pulls", "time"] * timed]
        header += ["total delay", "runs"]
        return Grid(self._columns + header, rows, len(self._columns))

    def differences(self, column: str) -> Grid:
        """Each case's regret less that of the first agent or the first delay, seed by seed."""
        first, rows = next(iter(self.manifest[f"{column}s"])), []
        bases = [o for o in self._outcomes.values() if o.labels[column] == first]
        for outcome in self._outcomes.values():
            if outcome.labels[column] == first:
                continue
            for base in bases:
                shared = (base.labels.keys() & outcome.labels.keys()) - {column}
                seeds = sorted(base.regrets.keys() & outcome.regrets.keys())
                if seeds and all(base.labels[name] == outcome.labels[name] for name in shared):
                    mean, low, high = interval(
                        [outcome.regrets[s] - base.regrets[s] for s in seeds]
                    )
                    verdict = "higher" if low > 0 else "lower" if high < 0 else "not clear"
                    names = self._names(base.labels | outcome.labels)
                    rows.append([*names, number(mean), span(low, high), verdict])
        header = [f"regret less that of {first}", "95% interval", "regret is"]
        return Grid(self._columns + header, rows, len(self._columns))

    def verdicts(self) -> list[str]:
        """A sentence for each agent that random play would match, with the likely reasons."""
        alike: dict[tuple[str, str, str], list[_Outcome]] = defaultdict(list)
        for outcome in self._outcomes.values():
            regret, random = outcome.mean("regret"), outcome.mean("random_regret")
            is_baseline = outcome.labels["agent"] in self.manifest["baselines"]
            if not is_baseline and regret >= min(BARELY_BETTER * random, random):
                how = "no better" if regret >= min(NO_BETTER * random, random) else "barely better"
                alike[outcome.labels["agent"], how, _wording(_reasons(outcome))].append(outcome)
        sentences = []
        for (agent, how, _), outcomes in alike.items():
            figures = [
                f"{number(o.mean('regret'))} against {number(o.mean('random_regret'))} with "
                + place_of({name: value for name, value in o.labels.items() if name != "agent"})
                for o in outcomes[:3]
            ]
            figures += [f"alike in {len(outcomes) - 3:,} more"] * (len(outcomes) > 3)
            sentences.append(
                f"{agent} did {how} than random play (regret {'; '.join(figures)}). "
                + _reasons(outcomes[0])
            )
        return _first_few(sentences)

    def notes(self) -> list[str]:
        """Each case's notes, but for those that a verdict gives. Alike ones come once."""
        said = _wording(" ".join(self.verdicts()))
        alike: dict[str, list[tuple[Labels, str]]] = defaultdict(list)
        for outcome in self._outcomes.values():
            for note in outcome.notes:
                if _wording(note) not in said:
                    alike[_wording(note)].append((outcome.labels, note))
        notes = []
        for found in alike.values():
            labels, note = found[0]
            if len({text for _, text in found}) == 1:
                labels = {k: v for k, v in labels.items() if all(o.get(k) == v for o, _ in found)}
                place = place_of(labels)
            else:
                place = f"{place_of(labels)}, and alike in {len(found) - 1:,} more"
            notes.append(f"With {place}: {note}" if place else note)
        if self._tolerance >= 0.05:
            notes.append(
                "The best fixed arm was found by search: each exact regret may be higher, "
                f"by {number(self._tolerance)} at most."
            )
        return _first_few(notes)


def _wording(sentence: str) -> str:
    """A sentence without its figures."""
    return "".join(filter(str.isalpha, sentence))


def _reasons(outcome: _Outcome) -> str:
    horizon, reasons = outcome.mean("horizon"), []
    undelivered = (outcome.mean("lost") + outcome.mean("pending")) / horizon
    wait = outcome.mean("total_delay") / horizon
    if undelivered > 0.25:
        reasons.append(f"{undelivered:.0%} of the feedback never arrived.")
    elif wait > horizon / 20:
        reasons.append(f"Feedback waited {wait:,.0f} of the {horizon:,.0f} rounds on average.")
    if np.isclose(outcome.mean("random_regret") / horizon, 0):
        reasons.append("On average every arm is as good as the best, so there is nothing to learn.")
    reasons += [note for note in outcome.notes if not note.startswith(("Rows", "Durations"))]
    fallback = (
        "The horizon may be too short for this noise, this dimension or the agent's constants."
    )
    return " ".join(reasons) or fallback


def _first_few(sentences: list[str]) -> list[str]:
    more = len(sentences) - MOST_NOTES
    return sentences[:MOST_NOTES] + [f"And {more:,} more."] * (more > 0)
