"""Which of two did better, or why that cannot be said. Every verdict is made here."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from asynclip.core.stats import Difference, paired
from asynclip.model.grids import number, percent, words
from asynclip.model.tally import FOR_FAILURES, FOR_SILENCE, FOR_SLOW_PULLS, Tally

EARNED = "total_reward"  # the measure where the runs differ in their count of pulls
HIGHER_IS_BETTER = ("mean_reward", EARNED)

SURE = 3.0  # standard errors, from which on two shares differ
FAR_APART = 0.05  # shares of pulls with no value that differ by this much always count
SOME_OVERDUE = 0.005  # a share of the pulls
OTHER_COUNT = 1.25  # times the pulls, from which on a mean for each pull needs a remark


class Score(NamedTuple):
    """What a verdict needs of one run."""

    values: Mapping[str, Any]  # the measures and "horizon", by name
    until: object  # equal in two runs that had the same time; None if not known
    tally: Tally | None  # None where every pull has a value


class Side(NamedTuple):
    name: str
    scores: Mapping[int, Score]  # of the runs that finished, by seed

    def values(self, measure: str) -> dict[int, float]:
        return {seed: score.values[measure] for seed, score in self.scores.items()}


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
        return self.difference.mean * (1 if self.measure in HIGHER_IS_BETTER else -1)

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
            return f"{self.withheld} So there is no verdict on {pair}. {self.advice}".strip()
        found = self.difference
        how = (
            "could not be told from" if self.outcome == "not clear" else f"did {self.outcome} than"
        )
        error = found.high - found.mean

        def size(value: float) -> str:
            return f"{number(abs(value), error)} {'higher' if value > 0 else 'lower'}"

        if math.isnan(error):
            interval = "an interval needs 2 seeds"
        elif found.low * found.high > 0:
            nearest, farthest = sorted([found.low, found.high], key=abs)
            interval = f"95% interval: {number(abs(nearest), error)} to {size(farthest)}"
        else:
            ends = (number(abs(end), error) for end in (found.low, found.high))
            interval = "95% interval: {} lower to {} higher".format(*ends)
        change = f"{size(found.mean)} ({interval})" if found.mean or error else "the same"
        said = f"{self.own} {how} {self.base}{where}: its {words(self.measure)} was {change}."
        return f"{said} {self.remarks}".strip()


def fair_measure(measure: str, sides: Sequence[Side]) -> str:
    """Fewer pulls add up less regret, however poor they are."""
    counts: dict[int, set[int]] = {}
    for side in sides:
        for seed, pulls in side.values("horizon").items():
            counts.setdefault(seed, set()).add(int(pulls))
    is_even = all(len(pulls) == 1 for pulls in counts.values())
    return measure if is_even or measure != "regret" else EARNED


def judge(own: Side, base: Side, measure: str) -> Verdict:
    measure = fair_measure(measure, [own, base])
    found = paired(own.values(measure), base.values(measure))
    verdict = Verdict(own.name, base.name, measure, found)
    if not (seeds := list(found.by_seed)):
        return verdict._replace(withheld="They finished no seed in common.")
    remarks = []
    if len(seeds) < (most := len(own.scores.keys() | base.scores.keys())):
        remarks += [f"That is on the {len(seeds):,} of {most:,} seeds that both finished."]
    own, base = (Side(name, {s: scores[s] for s in seeds}) for name, scores in (own, base))
    pulls = [float(np.mean(list(side.values("horizon").values()))) for side in (own, base)]
    counts = f"{own.name} made {pulls[0]:,.0f} pulls a run, and {base.name} {pulls[1]:,.0f}"
    if measure == EARNED:
        withheld, advice = _uneven_earnings(own, base, counts, found)
        remarks += [
            f"They are ranked by what they earned in the same time, not by regret: {counts}."
        ]
    else:
        withheld, advice = _unvalued_pulls(own, base, measure, found)
        if max(pulls) > OTHER_COUNT * min(pulls):
            remarks += [f"The mean is for one pull: {counts}."]
    return verdict._replace(withheld=withheld, advice=advice, remarks=" ".join(remarks))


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


class _Unvalued(NamedTuple):
    """Counts of the pulls that a mean leaves out, each an array over the seeds."""

    pulls: Any
    failed: Any
    lost: Any
    pending: Any
    overdue: Any  # of the pending

    @classmethod
    def of(cls, side: Side) -> "_Unvalued":
        rows = []
        for score in side.scores.values():
            tally = score.tally or Tally(score.values["horizon"], 0, 0, 0)
            failed = tally.failed if tally.failure is None else 0
            silent = tally.lost, tally.pending, tally.overdue
            # Where silence has a worth, only what is still on its way lacks its own.
            rows += [
                (tally.pulls, failed, *(silent if tally.silence is None else (0, tally.to_come, 0)))
            ]
        return cls(*np.array(rows, float).T)

    def share(self, kind: str) -> float:
        return float(getattr(self, kind).sum() / self.pulls.sum())


_KINDS = {
    "failed": ("failed", FOR_FAILURES),
    "lost": ("stayed silent", FOR_SILENCE),
    "pending": ("were still out at the end", f"{FOR_SILENCE} {FOR_SLOW_PULLS}"),
}


def _unvalued_pulls(own: Side, base: Side, measure: str, found: Difference) -> tuple[str, str]:
    """Why the pulls that the means leave out could change the order, and what to set."""
    one, other = _Unvalued.of(own), _Unvalued.of(base)
    kinds = [kind for kind in _KINDS if _differ(one, other, kind)]
    if max(one.share("overdue"), other.share("overdue")) > SOME_OVERDUE:
        kinds += ["pending"]  # nothing that was seen bounds what those are worth
    if not kinds and found.direction != "not clear" and _could_turn(own, base, measure, found):
        kinds = [kind for kind in _KINDS if one.share(kind) or other.share(kind)]
    if not kinds:
        return "", ""
    shares = [
        f"{percent(one.share(kind))} of {own.name}'s {verb}, and "
        f"{percent(other.share(kind))} of {base.name}'s"
        for kind, (verb, _) in _KINDS.items()
        if kind in kinds
    ]
    advice = [_KINDS[kind][1] for kind in _KINDS if kind in kinds]
    tallies = [score.tally for side in (own, base) for score in side.scores.values()]
    if all(tally and tally.silence is not None for tally in tallies):
        advice = [text.removeprefix(f"{FOR_SILENCE} ") for text in advice]
    elif {"lost", "pending"} <= set(kinds):
        advice.remove(FOR_SILENCE)  # the advice on pending pulls has it too
    return f"Pulls with no value could change the order: {'; '.join(shares)}.", " ".join(advice)


def _differ(one: _Unvalued, other: _Unvalued, kind: str) -> bool:
    """Pulls that are merely in flight at the end may differ a little."""
    if kind == "pending":
        is_far = abs(one.share(kind) - other.share(kind)) > FAR_APART
        return is_far or _differ(one, other, "overdue")
    sizes = one.pulls.sum(), other.pulls.sum()
    both = (getattr(one, kind).sum() + getattr(other, kind).sum()) / sum(sizes)
    error = math.sqrt(both * (1 - both) * (1 / sizes[0] + 1 / sizes[1]))
    return abs(one.share(kind) - other.share(kind)) > min(SURE * error, FAR_APART)


def _could_turn(own: Side, base: Side, measure: str, found: Difference) -> bool:
    """Give the pulls with no value the extremes that were seen, and look at the order again.

    What failed or was lost is worth the same to both. What is pending may go against the leader.
    """
    pairs = zip(own.scores.values(), base.scores.values(), strict=True)
    seen = [
        [(s.tally.lowest, s.tally.highest) if s.tally else (math.nan,) * 2 for s in p]
        for p in pairs
    ]
    lowest, highest = np.min(seen, axis=(1, 2)), np.max(seen, axis=(1, 2))

    def completed(side: Side, gone_worth: Any, pending_worth: Any) -> Any:
        counts, means = _Unvalued.of(side), np.array(list(side.values(measure).values()))
        gone = counts.failed + counts.lost
        shifts = gone * (gone_worth - means) + counts.pending * (pending_worth - means)
        return float(np.mean(means + shifts / counts.pulls))

    against = (lowest, highest) if found.mean > 0 else (highest, lowest)
    return any(
        (completed(own, worth, against[0]) - completed(base, worth, against[1])) * found.mean < 0
        for worth in (np.minimum(lowest, 0), np.maximum(highest, 0))
    )


def lead_among(sides: Sequence[Side], measure: str) -> Verdict:
    """The side that is ahead of the most others, against its closest rival.

    Each pair is judged on its own seeds, so that no one gains from runs that it did not finish.
    """
    measure = fair_measure(measure, sides)
    values = [side.values(measure) for side in sides]
    sign, wins = 1 if measure in HIGHER_IS_BETTER else -1, [0] * len(sides)
    for one, other in product(range(len(sides)), repeat=2):
        shared = values[one].keys() & values[other].keys()
        wins[one] += sign * sum(values[one][seed] - values[other][seed] for seed in shared) > 0
    leader = sides[wins.index(max(wins))]
    verdicts = [judge(leader, side, measure) for side in sides if side is not leader]
    order = ("withheld", "worse", "not clear", "better")
    return min(verdicts, key=lambda verdict: (order.index(verdict.outcome), verdict.lead))
