"""What a study found, in rows and sentences, for the terminal and the page alike."""

from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from asynclip.grids import OWN, Grid, in_words, number, span, words
from asynclip.judgement import advice
from asynclip.judgement.outcomes import (
    Labels,
    NoteGroup,
    Outcome,
    counts_differ,
    outcomes_of,
    share_columns,
    wording,
)
from asynclip.judgement.verdicts import EARNED, UNPAIRED, Verdict, judge
from asynclip.runs.feedback_notes import NEVER_ARRIVED
from asynclip.studies.results import Results, baseline_of, label_names, measure_of

NO_BETTER, BARELY_BETTER = 0.95, 0.8  # of random play's regret
MOST_NOTES = 12
ON_READING_A_LOG = ("Rows", "Durations")  # how those notes start; they explain no regret
REGRETS = ("regret", "dynamic_regret", "simple_regret")
COUNTS = ("horizon", "total_delay")
HEADINGS = {
    "random_regret": "random play",
    "horizon": "pulls",
    "ended_at": "time",
    "total_delay": "total delay",
    EARNED: "total reward",
}


class Failure(NamedTuple):
    location: str
    error: str
    traceback: str | None


class Findings:
    def __init__(self, results: Results) -> None:
        self.manifest = results.manifest
        self._columns, self.measure = label_names(self.manifest), measure_of(self.manifest)
        runs = list(results.facts())
        self.outcomes = outcomes_of(runs)
        self.failures = [
            Failure(in_words(labels | {"seed": seed}), error, facts["traceback"])
            for labels, seed, error, facts in runs
            if error is not None
        ]
        self._tolerance = max((run[-1].get("regret_tolerance") or 0 for run in runs), default=0)
        self.finished = sum(len(outcome.values["horizon"]) for outcome in self.outcomes)
        self.planned = results.planned
        self.decisions, self.is_paired = results.decisions(), results.sequel.get("is_paired", True)
        self._is_unconfirmed = bool(self.manifest.get("confirm")) and not results.sequel

    def policies(self) -> Grid:
        """Today's setting and each recommended one, on the fresh seeds."""
        return advice.grid_of(self.decisions, self._columns)

    def _names(self, labels: Labels) -> list[str]:
        return [str(labels.get(column, "")) for column in self._columns]

    def _has(self, name: str) -> bool:
        return any(outcome.values.get(name) for outcome in self.outcomes)

    def means(self) -> Grid:
        """The measure, with what helps to read it."""
        plain = ["random_regret"] if self.measure == "regret" else []
        is_uneven = counts_differ(self.outcomes)
        plain += ["horizon"] if is_uneven or self._has("ended_at") else []
        plain += ["ended_at"] if self._has("ended_at") else []
        plain += [EARNED] if is_uneven and self.measure == "regret" else []
        plain += ["total_delay"]
        shares, rows = share_columns(self.outcomes), []
        for at, outcome in enumerate(self.outcomes):
            beside = [
                f"{outcome.mean(name):,.0f}" if name in COUNTS else number(outcome.mean(name))
                for name in plain
            ]
            beside += [column[at] for column in shares.values()] + [f"{len(outcome.scores):,}"]
            rows.append(
                [*self._names(outcome.labels), *outcome.with_interval(self.measure), *beside]
            )
        header = [words(self.measure), "95% interval", *(HEADINGS[name] for name in plain)]
        return Grid([*self._columns, *header, *shares, "runs"], rows, len(self._columns))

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

    def paired(self, column: str) -> Iterator[tuple[Labels, Verdict]]:
        """Each case against that with the baseline agent, or with the first delay."""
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
                verdict = judge(outcome.side(column), base.side(column), self.measure)
                yield base.labels | outcome.labels, verdict

    def differences(self, column: str) -> Grid:
        """Each case's measure less that of the baseline agent or the first delay, seed by seed."""
        found, rows = list(self.paired(column)), []
        is_plain = all(verdict.measure == self.measure for _, verdict in found)
        for labels, verdict in found:
            change = verdict.difference
            figures = [
                number(change.mean, change.high - change.mean),
                span(change.low, change.high),
            ]
            figures += [] if is_plain else [words(verdict.measure)]
            figures += ["no verdict" if verdict.withheld else change.direction]
            rows.append([*self._names(labels), *figures])
        what = words(self.measure) if is_plain else "measure"
        header = [f"{what} minus that of {self.first(column)}", "95% interval"]
        header += [f"{what} is"] if is_plain else ["the measure", "it is"]
        return Grid(self._columns + header, rows, len(self._columns))

    def against_baseline(self) -> list[str]:
        """For a model: a sentence for each agent on how it did beside the baseline."""
        found = list(self.paired("agent")) if self.measure != "regret" else []
        found.sort(key=lambda pair: not pair[1].withheld)
        return _first_few(
            [
                verdict.sentence(in_words({k: v for k, v in labels.items() if k != "agent"}))
                for labels, verdict in found
            ]
        )

    def _beside_random(self, outcome: Outcome) -> str | None:
        """How it did beside random play; None if it did clearly better, or is a baseline."""
        regret, random = outcome.mean("regret"), outcome.mean("random_regret")
        is_baseline = outcome.labels["agent"] in self.manifest["baselines"]
        # Each `min` is for a regret below 0, of which a part would be more than the whole.
        if not is_baseline and regret >= min(BARELY_BETTER * random, random):
            return "no better" if regret >= min(NO_BETTER * random, random) else "barely better"
        return None

    def near_random(self) -> list[str]:
        """A sentence for each agent that random play would match, with the likely reasons."""
        alike: dict[tuple[str, str, str], list[Outcome]] = defaultdict(list)
        for outcome in self.outcomes:
            if how := self._beside_random(outcome):
                why = wording(" ".join(_reasons(outcome)))
                alike[outcome.labels["agent"], how, why].append(outcome)
        sentences = []
        for (agent, how, _), outcomes in alike.items():
            figures = [
                f"{number(o.mean('regret'))} against {number(o.mean('random_regret'))} with "
                + in_words({name: value for name, value in o.labels.items() if name != "agent"})
                for o in outcomes[:3]
            ]
            if len(outcomes) > 3:
                figures.append(f"similarly in {len(outcomes) - 3:,} more")
            sentences.append(
                f"{agent} did {how} than random play (regret {'; '.join(figures)}). "
                + " ".join(_reasons(outcomes[0]))
            )
        return _first_few(sentences)

    def notes(self) -> list[str]:
        """The runs' notes. Alike ones come once, or not at all if `near_random` gives them all."""
        alike: dict[str, list[Outcome]] = defaultdict(list)
        unsaid: set[str] = set()
        for outcome in self.outcomes:
            said = _reasons(outcome) if self._beside_random(outcome) else []
            unsaid |= outcome.notes.keys() - set(map(wording, said))
            for key in outcome.notes:
                alike[key].append(outcome)
        notes = [] if self.is_paired else [UNPAIRED]
        if self._is_unconfirmed:
            notes.append("The study was stopped before it confirmed what to adopt: run it again.")
        for key, cases in alike.items():
            notes += self._with_its_runs(key, cases) if key in unsaid else []
        if self._tolerance >= 0.05:
            notes.append(
                "The best fixed arm was found by search: each exact regret may be higher, "
                f"by {number(self._tolerance)} at most."
            )
        return _first_few(notes)

    def _with_its_runs(self, key: str, cases: list[Outcome]) -> list[str]:
        """The note, and which runs have it. Unless all do, there is a line for each agent."""
        group = reduce(NoteGroup.joined, (case.notes[key] for case in cases))
        first, *others = (case.labels for case in cases)
        shared = {k: v for k, v in first.items() if all(other.get(k) == v for other in others)}
        runs = sum(len(o.scores) for o in self.outcomes if shared.items() <= o.labels.items())
        if group.runs == runs and not group.varies:
            return [f"With {in_words(shared)}: {group.example}" if shared else group.example]
        if "agent" in shared:
            return [_counted(group, shared, runs)]
        by_agent = defaultdict(list)  # so that one agent's count does not hide another's
        for case in cases:
            by_agent[case.labels["agent"]].append(case)
        return [note for own in by_agent.values() for note in self._with_its_runs(key, own)]


def _counted(group: NoteGroup, shared: Labels, runs: int) -> str:
    opening = f"With {in_words(shared)} ({group.runs:,} of {runs:,} runs)"
    if group.varies:
        run = in_words({k: v for k, v in group.labels.items() if k not in shared})
        opening += (
            f", in the run with {run}, which had the most regret"
            if group.regret
            else f", for example with {run}"
        )
    return f"{opening}: {group.example}"


def _reasons(outcome: Outcome) -> list[str]:
    """Why its regret may be near that of random play."""
    horizon, reasons = outcome.mean("horizon"), []
    undelivered = (outcome.mean("lost") + outcome.mean("pending")) / horizon
    wait = outcome.mean("total_delay") / horizon
    notes = [note for note in outcome.common_notes if not note.startswith(ON_READING_A_LOG)]
    if undelivered > 0.25:
        if not any(NEVER_ARRIVED in note for note in notes):
            reasons.append(f"{undelivered:.0%} {NEVER_ARRIVED}.")
    elif wait > horizon / 20:
        reasons.append(f"Feedback waited {wait:,.0f} of the {horizon:,.0f} rounds on average.")
    if np.isclose(outcome.mean("random_regret") / horizon, 0):
        reasons.append("On average every arm is as good as the best, so there is nothing to learn.")
    fallback = (
        "The horizon may be too short for this noise, this dimension or the agent's constants."
    )
    return reasons + notes or [fallback]


def _first_few(sentences: list[str]) -> list[str]:
    more = len(sentences) - MOST_NOTES
    return [*sentences[:MOST_NOTES], f"And {more:,} more."] if more > 0 else sentences
