"""What to adopt and how sure that is, from the stored runs that confirm a recommendation."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from asynclip.judgement.choosing import Choice
from asynclip.judgement.scores import Labels, Scores, by_case, read_scores
from asynclip.judgement.verdicts import Verdict, judge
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


class Decision:
    """One learning agent's recommendation in one setting, beside today's."""

    def __init__(self, data: dict[str, Any], manifest: dict[str, Any], store: Store) -> None:
        self.labels: Labels = data["labels"]
        self.measure: str = manifest["measure"]
        self.choices = {name: Choice(**choice) for name, choice in data["choices"].items()}
        self.arms: Arms = {name: choice.arm for name, choice in self.choices.items()}
        self.todays_arms: Arms = data["today"]["arms"] if data["today"] else {}
        fresh = [case | {"seeds": manifest["confirm"]} for case in (data, data["today"]) if case]
        studied = [_case(manifest, case["labels"]) for case in fresh]
        frame = read_scores(store, fresh + studied, manifest["seeds"])
        scores = by_case(frame, [case["labels"] for case in fresh + studied])
        self.errors = frame["error"][frame["case"] < len(fresh)].dropna().tolist()
        self.chosen, self._learned = scores[0], scores[len(fresh)]
        self.today = scores[1] if data["today"] else None
        self.learning: Verdict | None = None  # the study's own runs against today's
        self.payback: Payback | None = None
        if data["today"]:
            self._weigh_learning(store, studied, scores[-1])

    def _weigh_learning(self, store: Store, studied: list[dict[str, Any]], today: Scores) -> None:
        self.learning = judge(self._learned, today, self.measure)
        if self.learning.withheld or self.verdict is None or self.verdict.withheld:
            return
        if not _have_one_count(self._learned, today, self.chosen):
            return
        seeds = list(self.learning.difference.by_seed)
        learning_runs, todays_runs = (
            [run_of(row) for seed in seeds if (row := store.row(case["key"], seed))]
            for case in studied
        )
        gain = self.verdict.lead if self.verdict.outcome == "better" else 0.0
        self.payback = _payback(learning_runs, todays_runs, self.learning.lead, gain)

    @cached_property
    def verdict(self) -> Verdict | None:
        """The recommendation against today's, on the fresh seeds. None with no `Fixed` agent."""
        if self.today is None:
            return None
        sides = self.chosen.called("the recommendation"), self.today
        found = judge(*sides, self.measure, witnesses=[self._learned])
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
        """The columns of the model's own."""
        return list(dict.fromkeys(self.chosen.figures + (self.today.figures if self.today else [])))

    def change_in(self, name: str) -> Difference:
        return paired(self.chosen.by_seed(name), self.today.by_seed(name) if self.today else {})


def _case(manifest: dict[str, Any], labels: Labels) -> dict[str, Any]:
    return next(case for case in manifest["cases"] if case["labels"] == labels)


def _have_one_count(*outcomes: Scores) -> bool:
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
