"""What to adopt and how sure that is, from the stored runs that confirm a recommendation."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from asynclip.grids import OWN
from asynclip.judgement.choosing import Choice
from asynclip.judgement.outcomes import Labels, Outcome
from asynclip.judgement.verdicts import Side, Verdict, judge
from asynclip.runs import series
from asynclip.runs.run import Run
from asynclip.runs.stats import Difference, paired
from asynclip.store.database import Store
from asynclip.store.rows import run_of

Arms = dict[str, dict[str, Any]]  # by the learner's name, then by the axis

SAME_COUNT = 0.05  # runs whose counts of pulls differ by more have no payback by the pull


class Payback(NamedTuple):
    """Counted from the start of learning, until that has cost no more than today's setting."""

    extra: float  # what a run of learning cost beyond today's; below 0 if it gained
    pulls: float  # inf if the recommendation gains nothing
    time: float
    skips_warm_up: bool


class _Played(NamedTuple):
    outcome: Outcome
    errors: list[str]


class Decision:
    """One learning agent's recommendation in one setting, beside today's."""

    def __init__(self, data: dict[str, Any], manifest: dict[str, Any], store: Store) -> None:
        self.labels: Labels = data["labels"]
        self.measure: str = manifest["measure"]
        self.choices = {name: Choice(**choice) for name, choice in data["choices"].items()}
        self.arms: Arms = {name: choice.arm for name, choice in self.choices.items()}
        self.chosen, self.errors = _played(store, data, manifest["confirm"])
        self._learned = _own_runs(store, manifest, self.labels)
        self.todays_arms: Arms = {}
        self.today: Outcome | None = None
        self.learning: Verdict | None = None  # the study's own runs against today's
        self.payback: Payback | None = None
        if today := data["today"]:
            self.todays_arms = today["arms"]
            self.today, errors = _played(store, today, manifest["confirm"])
            self.errors += errors
            self._weigh_learning(manifest, store, today["labels"])

    def _weigh_learning(self, manifest: dict[str, Any], store: Store, todays: Labels) -> None:
        today = _own_runs(store, manifest, todays)
        self.learning = judge(self._learned.side("agent"), today.side("agent"), self.measure)
        if self.learning.withheld or self.verdict is None or self.verdict.withheld:
            return
        if not _have_one_count(self._learned, today, self.chosen):
            return
        seeds = list(self.learning.difference.by_seed)
        learning_runs, todays_runs = (
            [run_of(row) for seed in seeds if (row := store.row(case["key"], seed))]
            for case in (_case(manifest, self.labels), _case(manifest, todays))
        )
        gain = self.verdict.lead if self.verdict.outcome == "better" else 0.0
        self.payback = _payback(learning_runs, todays_runs, self.learning.lead, gain)

    @cached_property
    def verdict(self) -> Verdict | None:
        """The recommendation against today's, on the fresh seeds. None with no `Fixed` agent."""
        if self.today is None:
            return None
        sides = Side("the recommendation", self.chosen.scores), self.today.side("agent")
        found = judge(*sides, self.measure, witnesses=[self._learned.side("agent")])
        if self.errors:
            failed = f"{len(self.errors):,} of the runs on fresh seeds failed: {self.errors[0]}"
            return found._replace(withheld=failed.rstrip(".") + ".", advice="")
        return found

    @property
    def is_todays(self) -> bool:
        return self.arms == self.todays_arms

    @property
    def agreement(self) -> float:
        """The share of the seeds' own recommendations that are near this one."""
        given = sum(len(choice.own_arms) for choice in self.choices.values())
        return sum(choice.agreeing for choice in self.choices.values()) / (given or math.nan)

    @property
    def figures(self) -> list[str]:
        """The names of the model's own, as an `Outcome` has them."""
        values = self.chosen.values | (self.today.values if self.today else {})
        return [name for name in values if name.startswith(OWN)]

    def change_in(self, name: str) -> Difference:
        today = self.today.values.get(name, {}) if self.today else {}
        return paired(self.chosen.values.get(name, {}), today)


def _played(store: Store, case: dict[str, Any], seeds: Sequence[int]) -> _Played:
    outcome, errors = Outcome(case["labels"]), []
    for seed in seeds:
        error, facts = store.facts(case["key"], seed) or ("it was not run", {})
        if error is None:
            outcome.add(seed, facts)
        else:
            errors.append(error)
    return _Played(outcome, errors)


def _case(manifest: dict[str, Any], labels: Labels) -> dict[str, Any]:
    return next(case for case in manifest["cases"] if case["labels"] == labels)


def _own_runs(store: Store, manifest: dict[str, Any], labels: Labels) -> Outcome:
    """Those on the study's own seeds."""
    return _played(store, _case(manifest, labels), manifest["seeds"]).outcome


def _have_one_count(*outcomes: Outcome) -> bool:
    """Whether their counts of pulls differ by little, or by no more than the seeds' luck."""
    means, lows, highs = np.transpose([outcome.interval("horizon") for outcome in outcomes])
    return np.ptp(means) <= SAME_COUNT * means.max() or lows.max() <= highs.min()


def _payback(learning: list[Run], todays: list[Run], lead: float, gain: float) -> Payback:
    """`lead` is a pull's while learning, and `gain` a pull's with the recommendation."""
    pulls = float(np.mean([run.horizon for run in learning]))
    uncounted = float(np.mean([run.warm_up + run.cool_down for run in learning]))
    extra = -lead * (pulls - uncounted)
    if extra > 0:  # still behind at the end: the recommendation must earn the rest
        needed = pulls + extra / gain if gain else math.inf
    else:
        needed = _last_round_behind(learning, todays)
    pace = float(np.mean([run.ended_at or 0 for run in learning])) / pulls
    return Payback(extra, needed, needed * pace, any(run.warm_up for run in learning))


def _last_round_behind(own: list[Run], todays: list[Run]) -> float:
    learning, today = (series.band(runs, "reward_curve", "round") for runs in (own, todays))
    ahead = learning.mean - np.interp(learning.x, today.x, today.mean)
    behind = learning.x[(-ahead if own[0].minimize else ahead) < 0]
    return float(behind.max(initial=0))
