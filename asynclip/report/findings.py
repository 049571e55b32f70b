"""What a study found, in rows and sentences, for the terminal and the page alike."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from asynclip.formatting import OWN, Grid, in_words, number, span, words
from asynclip.judgement import advice
from asynclip.judgement.contests import counts_differ, share_columns
from asynclip.judgement.scores import NOT_RUN, Labels
from asynclip.judgement.verdicts import Verdict, judge, total_of
from asynclip.notes.note import note
from asynclip.report.note_groups import NearRandom, grouped_notes
from asynclip.studies.results import Results
from asynclip.studies.table import baseline_of, label_names, measure_of

MOST_NOTES = 12
REGRETS = ("regret", "dynamic_regret", "simple_regret")
COUNTS = ("horizon", "total_delay")
HEADINGS = {
    "random_regret": "random play",
    "horizon": "pulls",
    "ended_at": "time",
    "total_delay": "total delay",
    "total_reward": "total reward",
    "total_cost": "total cost",
}


class Failure(NamedTuple):
    location: str
    error: str
    traceback: str | None


class Findings:
    def __init__(self, results: Results) -> None:
        self.manifest = results.manifest
        self._columns, self.measure = label_names(self.manifest), measure_of(self.manifest)
        self.scores = results.scores()
        self.outcomes = results.outcomes(self.scores)
        failed = self.scores[self.scores["error"].notna() & (self.scores["error"] != NOT_RUN)]
        self.failures = [
            Failure(
                in_words(self.manifest["cases"][run["case"]]["labels"] | {"seed": run["seed"]}),
                run["error"],
                run["traceback"] if isinstance(run["traceback"], str) else None,
            )
            for run in failed.to_dict("records")
        ]
        tolerances = (one.by_seed("regret_tolerance").values() for one in self.outcomes)
        self._tolerance = max(chain(*tolerances), default=0)
        self.finished = sum(map(len, self.outcomes))
        self.planned = results.planned
        self.decisions, self.is_paired = results.decisions(), results.sequel.get("is_paired", True)
        self._is_unconfirmed = bool(self.manifest.get("confirm")) and not results.sequel

    def policies(self) -> Grid:
        """Today's setting and each recommended one, on the fresh seeds."""
        return advice.grid_of(self.decisions, self._columns)

    def _names(self, labels: Labels) -> list[str]:
        return [str(labels.get(column, "")) for column in self._columns]

    def _has(self, name: str) -> bool:
        return any(outcome.by_seed(name) for outcome in self.outcomes)

    def means(self) -> Grid:
        """The measure, with what helps to read it."""
        plain = ["random_regret"] if self.measure == "regret" else []
        is_uneven = counts_differ(self.outcomes)
        plain += ["horizon"] if is_uneven or self._has("ended_at") else []
        plain += ["ended_at"] if self._has("ended_at") else []
        plain += [total_of(self.outcomes[0])] if is_uneven and self.measure == "regret" else []
        plain += ["total_delay"]
        shares, rows = share_columns(self.outcomes), []
        for at, outcome in enumerate(self.outcomes):
            beside = [
                f"{outcome.mean(name):,.0f}" if name in COUNTS else number(outcome.mean(name))
                for name in plain
            ]
            beside += [column[at] for column in shares.values()] + [f"{len(outcome):,}"]
            rows.append(
                [*self._names(outcome.labels), *outcome.with_interval(self.measure), *beside]
            )
        header = [words(self.measure), "95% interval", *(HEADINGS[name] for name in plain)]
        return Grid([*self._columns, *header, *shares, "runs"], rows, len(self._columns))

    def figures(self) -> Grid:
        """The model's own figures and the other regrets, each with its interval."""
        names = [name for name in self.scores if name.startswith(OWN)]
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
                sides = outcome.called(outcome.labels[column]), base.called(first)
                verdict = judge(*sides, self.measure)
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

    def against_baseline(self) -> list[tuple[Labels, Verdict]]:
        """For a model: each agent beside the baseline. Verdicts that are withheld come first."""
        found = self.paired("agent") if self.measure != "regret" else ()
        return sorted(found, key=lambda pair: not pair[1].withheld)

    def warnings(self) -> list[str]:
        """Who did no better than random play, and then the notes."""
        near = NearRandom(self.outcomes, self.manifest["baselines"])
        notes: list[str] = [] if self.is_paired else [note("unpaired")]
        if self._is_unconfirmed:
            notes.append(note("unconfirmed"))
        notes += grouped_notes(self.outcomes, near.explained)
        if self._tolerance >= 0.05:
            notes.append(note("searched_best", gap=number(self._tolerance)))
        return _first_few(near.sentences()) + _first_few(notes)


def _first_few(sentences: list[str]) -> list[str]:
    more = len(sentences) - MOST_NOTES
    return [*sentences[:MOST_NOTES], f"And {more:,} more."] if more > 0 else sentences
