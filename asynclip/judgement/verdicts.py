"""Which of two did better, or why that cannot be said. Every verdict is made here."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from asynclip.grids import number, words
from asynclip.judgement.unvalued import Means, objection
from asynclip.runs.stats import Difference, paired
from asynclip.runs.tally import Tally

EARNED = "total_reward"  # the measure where the runs differ in their count of pulls
HIGHER_IS_BETTER = ("mean_reward", EARNED)

NO_VERDICT = "So there is no verdict on"
FOR_SEEDS = (
    "To seed the model, start its function with random.seed(int(rng.integers(2**31))), or in a "
    "replication with random.seed(seed), and remove any other seed. Do the same for "
    "np.random.seed, and for each generator that it makes."
)
UNPAIRED = (
    "The runs are not paired, and cannot be repeated: one seed gave two different runs. The model "
    "draws from a generator that the seed does not set, or keeps state from run to run. Unless it "
    f"is state, the intervals hold, but are wider than they need be. {FOR_SEEDS}"
)
FOR_TOTALS = (
    "The setting changes how many pulls are made. Let every pull stand for the same amount of "
    "business: pull once a week or once a customer, say, and tell the whole result of that. Or use "
    "Model.from_replications. Telling a rate for each pull does not help."
)
OTHER_COUNT = 1.25  # times the pulls, from which on a mean for each pull needs a remark


def _sign(measure: str) -> int:
    return 1 if measure in HIGHER_IS_BETTER else -1


class Score(NamedTuple):
    """What a verdict needs of one run."""

    values: Mapping[str, Any]  # the measures, "horizon" and "ended_at", by name
    until: object  # equal in two runs that had the same time; None if not known
    tally: Tally | None  # None where every pull has a value
    has_cool_down: bool
    uses_seed: bool | None = None  # as of a `Run`


class Side(NamedTuple):
    name: str
    scores: Mapping[int, Score]  # of the runs that finished, by seed

    def values(self, measure: str) -> dict[int, float]:
        return {seed: score.values[measure] for seed, score in self.scores.items()}

    def means(self, measure: str) -> Means:
        runs = self.scores.values()
        tallies = [run.tally or Tally(run.values["horizon"], 0, 0, 0) for run in runs]
        cools = any(run.has_cool_down for run in runs)
        return Means(self.name, [run.values[measure] for run in runs], tallies, cools)


class Verdict(NamedTuple):
    """`own` against `base`, on the seeds that both finished."""

    own: str
    base: str
    measure: str
    difference: Difference
    withheld: str = ""  # why no winner can be named
    advice: str = ""  # what to set, so that one can
    remarks: str = ""

    @property
    def lead(self) -> float:
        """By how much `own` is ahead."""
        return self.difference.mean * _sign(self.measure)

    @property
    def outcome(self) -> str:
        """For `own`: "better", "worse", "not clear" or "withheld"."""
        if self.withheld:
            return "withheld"
        if self.difference.direction == "not clear":
            return "not clear"
        return "better" if self.lead > 0 else "worse"

    def sentence(self, setting: str = "") -> str:
        where = f" with {setting}" if setting else ""
        if self.withheld:
            pair = f"{self.own} and {self.base}{where}"
            return f"{self.withheld} {NO_VERDICT} {pair}. {self.advice}".strip()
        how = (
            "was not clearly different from"
            if self.outcome == "not clear"
            else f"did {self.outcome} than"
        )
        said = (
            f"{self.own} {how} {self.base}{where}: its {words(self.measure)} was {self.change()}."
        )
        return f"{said} {self.remarks}".strip()

    def change(self) -> str:
        """The difference in words, with its interval."""
        found = self.difference
        error = found.high - found.mean

        def size(value: float) -> str:
            return f"{number(abs(value), error)} {'higher' if value > 0 else 'lower'}"

        if math.isnan(error):
            interval = "an interval needs 2 seeds"
        elif error <= 1e-12 * abs(found.mean):
            interval = "the same on all seeds"
        elif found.low * found.high > 0:
            nearest, farthest = sorted([found.low, found.high], key=abs)
            interval = f"95% interval: {number(abs(nearest), error)} to {size(farthest)}"
        else:
            ends = (number(abs(end), error) for end in (found.low, found.high))
            interval = "95% interval: {} lower to {} higher".format(*ends)
        return f"{size(found.mean)} ({interval})" if found.mean or error else "the same"


def fair_measure(measure: str, sides: Sequence[Side]) -> str:
    """Fewer pulls add up less regret, however poor they are."""
    counts: dict[int, set[int]] = {}
    for side in sides:
        for seed, pulls in side.values("horizon").items():
            counts.setdefault(seed, set()).add(int(pulls))
    is_even = all(len(pulls) == 1 for pulls in counts.values())
    return measure if is_even or measure != "regret" else EARNED


def judge(
    own: Side, base: Side, measure: str, witnesses: Sequence[Side] = (), *, same_model: bool = True
) -> Verdict:
    """`witnesses` are other runs of the same model, which may show that it uses its seed.

    Two models may differ in how much business they have, so only their means are compared.
    """
    measure = fair_measure(measure, [own, base])
    found = paired(own.values(measure), base.values(measure))
    verdict = Verdict(own.name, base.name, measure, found)
    if not (seeds := list(found.by_seed)):
        return verdict._replace(withheld="They finished no seed in common.")
    remarks = []
    if len(seeds) < (most := len(own.scores.keys() | base.scores.keys())):
        remarks += [f"That is on the {len(seeds):,} of {most:,} seeds that both finished."]
    own, base = (Side(name, {s: scores[s] for s in seeds}) for name, scores in (own, base))
    if repeated := _one_replication([base, own], witnesses, measure):
        return verdict._replace(withheld=repeated, advice=FOR_SEEDS)
    pulls = [float(np.mean(list(side.values("horizon").values()))) for side in (own, base)]
    counts = f"{own.name} made {pulls[0]:,.0f} pulls a run, and {base.name} {pulls[1]:,.0f}"
    if measure == EARNED:
        withheld, advice = _uneven_earnings(own, base, counts, found)
        if own.values("horizon") == base.values("horizon"):
            counts = "another agent made a different count of pulls"
        remarks += [
            f"They are ranked by what they earned in the same time, not by regret: {counts}."
        ]
    else:
        withheld, advice = objection(own.means(measure), base.means(measure), found.direction)
        is_uneven = max(pulls) > OTHER_COUNT * min(pulls)
        is_checked = same_model and measure != "regret" and not withheld
        if is_checked and (odds := _against_the_total(own, base, measure, found, is_uneven)):
            withheld, advice = f"{odds} {counts}.", FOR_TOTALS
        elif is_uneven:
            remarks += [f"The mean is for one pull: {counts}."]
    return verdict._replace(withheld=withheld, advice=advice, remarks=" ".join(remarks))


def _one_replication(sides: Sequence[Side], witnesses: Sequence[Side], measure: str) -> str:
    """A model that keeps a seed of its own gives a fixed agent the same run on every seed."""
    if any(score.uses_seed for side in (*sides, *witnesses) for score in side.scores.values()):
        return ""
    for side in sides:
        is_suspect = all(score.uses_seed is False for score in side.scores.values())
        if is_suspect and len(side.scores) > 1 and len(set(side.values(measure).values())) == 1:
            return (
                f"All {len(side.scores):,} seeds gave {side.name} the very same result, so they "
                "are one replication. The model has a seed of its own, such as random.seed(42), "
                "or chance plays no part under that policy."
            )
    return ""


def _against_the_total(
    own: Side, base: Side, measure: str, mean: Difference, is_uneven: bool
) -> str:
    """A policy that changes the count of pulls may have the better mean and the worse total.

    If it changes the count by much, the total must bear the mean out. So must the total for each
    unit of time, since a horizon may have ended one's runs sooner.
    """
    untils = {score.until for side in (own, base) for score in side.scores.values()}
    counts = paired(own.values("horizon"), base.values("horizon"))
    if counts.direction == "not clear" or len(untils) > 1 or None in untils:
        return ""
    for name, totals in ("total over a run", _totals), ("total for each unit of time", _rates):
        total = paired(totals(own, measure), totals(base, measure))
        directions = {mean.direction, total.direction}
        if len(directions) > 1 and (is_uneven or "not clear" not in directions):
            return (
                f"The mean of a pull and the total disagree: {own.name} has "
                f"{_compared(mean, 'mean')}, but {_compared(total, name)}."
            )
    return ""


def _totals(side: Side, measure: str) -> dict[int, float]:
    """A pull that is still out counts as the mean, so that a longer delay loses nothing."""
    means = side.means(measure)
    return dict(zip(side.scores, means.values * means.column("pulls"), strict=True))


def _rates(side: Side, measure: str) -> dict[int, float]:
    runs = {seed: score.values for seed, score in side.scores.items()}
    return {
        seed: run[measure] * run["horizon"] / (run["ended_at"] or 1) for seed, run in runs.items()
    }


def _compared(found: Difference, what: str) -> str:
    how = "no clearly different" if found.direction == "not clear" else f"the {found.direction}"
    return f"{how} {what} ({number(found.own_mean)} against {number(found.base_mean)})"


def _uneven_earnings(own: Side, base: Side, counts: str, found: Difference) -> tuple[str, str]:
    untils = {score.until for side in (own, base) for score in side.scores.values()}
    if len(untils) > 1 or None in untils:
        return f"{counts}, and not in the same time.", "Give them one horizon, or one until."
    means = paired(own.values("mean_reward"), base.values("mean_reward"))
    if min(found.own_mean, found.base_mean) < 0 and found.mean * means.mean < 0:
        return (
            f"{counts}. Pulls have negative rewards here, so fewer of them lose less, though each "
            "is worse.",
            "Give a horizon in place of until, or shift the rewards so that no pull loses.",
        )
    return "", ""


def lead_among(sides: Sequence[Side], measure: str) -> Verdict:
    """The side that is ahead of the most others, against its closest rival.

    Each pair is judged on its own seeds, so that no one gains from runs that it did not finish.
    """
    measure = fair_measure(measure, sides)
    values = [side.values(measure) for side in sides]
    sign, wins = _sign(measure), [0] * len(sides)
    for one, other in product(range(len(sides)), repeat=2):
        shared = values[one].keys() & values[other].keys()
        wins[one] += sign * sum(values[one][seed] - values[other][seed] for seed in shared) > 0
    leader = sides[wins.index(max(wins))]
    verdicts = [judge(leader, side, measure) for side in sides if side is not leader]
    order = ("withheld", "worse", "not clear", "better")
    return min(verdicts, key=lambda verdict: (order.index(verdict.outcome), verdict.lead))
