"""What a study found, in rows and sentences, for the terminal and the page alike."""

import math
from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from asynclip.core.stats import interval
from asynclip.model.grids import Grid
from asynclip.studies.cases import place_of
from asynclip.studies.results import Results, baseline_of, label_names, measure_of

NO_BETTER, BARELY_BETTER = 0.95, 0.8  # of random play's regret
MOST_NOTES = 12
OWN = "own "  # before the name of a figure that a model recorded
REGRETS = ("regret", "dynamic_regret", "simple_regret")
COUNTS = ("horizon", "total_delay")
HEADINGS = {
    "random_regret": "random play",
    "horizon": "pulls",
    "ended_at": "time",
    "total_delay": "total delay",
}

Labels = dict[str, Any]


class Failure(NamedTuple):
    place: str
    error: str
    traceback: str | None


class Outcome:
    """The finished runs of one case."""

    def __init__(self, labels: Labels) -> None:
        self.labels = labels
        self.values: dict[str, dict[int, float]] = defaultdict(dict)  # by name, then by seed
        self.notes: list[str] = []

    def add(self, seed: int, facts: dict[str, Any]) -> None:
        own = facts.get("host", {}).get("figures", {})
        for name, value in [*facts.items(), *((OWN + name, value) for name, value in own.items())]:
            if isinstance(value, int | float):
                self.values[name][seed] = value
        known = set(map(_wording, self.notes))
        self.notes += [note for note in facts["notes"] if _wording(note) not in known]

    def mean(self, name: str) -> float:
        return fmean(self.values[name].values()) if self.values.get(name) else math.nan

    def interval(self, name: str) -> tuple[float, float, float]:
        return interval(list(self.values[name].values()))

    def less(self, base: "Outcome", name: str) -> "Difference | None":
        own, others = self.values[name], base.values[name]
        changes = [own[seed] - others[seed] for seed in sorted(own.keys() & others.keys())]
        return Difference(base.labels | self.labels, *interval(changes)) if changes else None

    def with_interval(self, name: str) -> list[str]:
        if not self.values.get(name):
            return ["", ""]
        mean, low, high = self.interval(name)
        return [number(mean, high - mean), span(low, high)]


class Difference(NamedTuple):
    """A case's measure less another's, seed by seed."""

    labels: Labels
    mean: float
    low: float
    high: float

    @property
    def verdict(self) -> str:
        return "higher" if self.low > 0 else "lower" if self.high < 0 else "not clear"


def number(value: float, error: float = math.nan) -> str:
    """With enough digits to show an error of this size."""
    if math.isnan(value):
        return ""
    digits = 0 if abs(value) >= 1000 or value == 0 else 1 if abs(value) >= 1 else 3
    if 1e-9 * abs(value) < error < 1:
        digits = max(digits, min(1 - math.floor(math.log10(error)), 9))
    return f"{value:,.{digits}f}"


def span(low: float, high: float) -> str:
    error = (high - low) / 2
    return "needs 2 seeds" if math.isnan(low) else f"{number(low, error)} to {number(high, error)}"


def words(name: str) -> str:
    return name.removeprefix(OWN).replace("_", " ")


class Findings:
    def __init__(self, results: Results) -> None:
        self.manifest = results.manifest
        self._columns, self.measure = label_names(self.manifest), measure_of(self.manifest)
        by_case: dict[tuple[Any, ...], Outcome] = {}
        self.failures: list[Failure] = []
        self._tolerance = 0.0
        for labels, seed, error, facts in results.facts():
            if error is not None:
                self.failures.append(
                    Failure(place_of(labels | {"seed": seed}), error, facts["traceback"])
                )
                continue
            key = tuple(map(labels.get, self._columns))
            by_case.setdefault(key, Outcome(labels)).add(seed, facts)
            self._tolerance = max(self._tolerance, facts["regret_tolerance"] or 0)
        self.outcomes = list(by_case.values())
        self.finished = sum(len(outcome.values["horizon"]) for outcome in self.outcomes)
        self.planned = results.planned

    def _names(self, labels: Labels) -> list[str]:
        return [str(labels.get(column, "")) for column in self._columns]

    def _has(self, name: str) -> bool:
        return any(outcome.values.get(name) for outcome in self.outcomes)

    def means(self) -> Grid:
        """The measure, with what helps to read it."""
        plain = ["random_regret"] * (self.measure == "regret")
        plain += ["horizon", "ended_at"] * self._has("ended_at") + ["total_delay"]
        rows = []
        for outcome in self.outcomes:
            beside = [
                f"{outcome.mean(name):,.0f}" if name in COUNTS else number(outcome.mean(name))
                for name in plain
            ]
            figures = [*outcome.with_interval(self.measure), *beside]
            rows.append(
                [*self._names(outcome.labels), *figures, f"{len(outcome.values['horizon']):,}"]
            )
        header = [words(self.measure), "95% interval", *(HEADINGS[name] for name in plain), "runs"]
        return Grid(self._columns + header, rows, len(self._columns))

    def figures(self) -> Grid:
        """The model's own figures and the other regrets, each with its interval."""
        found = dict.fromkeys(name for o in self.outcomes for name in o.values)
        names = [name for name in found if name.startswith(OWN)]
        names += [name for name in REGRETS if name != self.measure and self._has(name)]
        rows = [
            [*self._names(outcome.labels), *(c for n in names for c in outcome.with_interval(n))]
            for outcome in self.outcomes
        ]
        header = [cell for name in names for cell in (words(name), "95% interval")]
        return Grid(self._columns + header, rows if names else [], len(self._columns))

    def first(self, column: str) -> str | None:
        if column == "agent":
            return baseline_of(self.manifest)
        return next(iter(self.manifest["delays"]), None)

    def paired(self, column: str) -> Iterator[Difference]:
        first = self.first(column)
        bases = [o for o in self.outcomes if first and o.labels[column] == first]
        # Only cases that agree in the labels which all cases have can be a pair.
        common = [
            c for c in self._columns if c != column and all(c in o.labels for o in self.outcomes)
        ]
        alike = defaultdict(list)
        for base in bases:
            alike[tuple(map(base.labels.get, common))].append(base)
        pairs = ((o, b) for o in self.outcomes for b in alike[tuple(map(o.labels.get, common))])
        for outcome, base in pairs:
            shared = (base.labels.keys() & outcome.labels.keys()) - {column}
            is_alike = all(base.labels[name] == outcome.labels[name] for name in shared)
            if outcome.labels[column] != first and is_alike:
                yield from filter(None, [outcome.less(base, self.measure)])

    def differences(self, column: str) -> Grid:
        """Each case's measure less that of the baseline agent or the first delay, seed by seed."""
        rows = [
            [
                *self._names(d.labels),
                number(d.mean, d.high - d.mean),
                span(d.low, d.high),
                d.verdict,
            ]
            for d in self.paired(column)
        ]
        what = words(self.measure)
        header = [f"{what} less that of {self.first(column)}", "95% interval", f"{what} is"]
        return Grid(self._columns + header, rows, len(self._columns))

    def against_baseline(self) -> list[str]:
        """For a model: a sentence for each agent on how it did beside the baseline."""
        sentences, base, what = [], self.first("agent"), words(self.measure)
        for found in self.paired("agent") if self.measure != "regret" else ():
            rest = place_of({k: v for k, v in found.labels.items() if k != "agent"})
            how = "could not be told from"
            if found.verdict != "not clear":
                is_better = (found.verdict == "higher") == (self.measure == "mean_reward")
                how = "did better than" if is_better else "did worse than"
            size = number(abs(found.mean), found.high - found.mean)
            sentences.append(
                f"{found.labels['agent']} {how} {base}{rest and f' with {rest}'}: its {what} was "
                f"{size} {'higher' if found.mean > 0 else 'lower'} "
                f"(95% interval of the difference: {span(found.low, found.high)})."
            )
        return _first_few(sentences)

    def verdicts(self) -> list[str]:
        """A sentence for each agent that random play would match, with the likely reasons."""
        alike: dict[tuple[str, str, str], list[Outcome]] = defaultdict(list)
        for outcome in self.outcomes:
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
        for outcome in self.outcomes:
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


def _reasons(outcome: Outcome) -> str:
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
