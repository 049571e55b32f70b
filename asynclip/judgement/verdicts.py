"""Which of two did better, or why that cannot be said. Every verdict is made here."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from asynclip.formatting import number, words
from asynclip.judgement.scores import Scores
from asynclip.judgement.unvalued import objection
from asynclip.notes.wording import FOR_SEEDS
from asynclip.runs.stats import Difference, paired

TOTALS = ("total_reward", "total_cost")  # the measures where runs differ in their count of pulls
HIGHER_IS_BETTER = ("mean_reward", "total_reward")

FOR_TOTALS = (
    "The setting changes how many pulls are made. Let every pull stand for the same amount of "
    "business: pull once a week or once a customer, say, and tell the whole result of that. Or use "
    "Model.from_replications. Telling a rate for each pull does not help."
)
OTHER_COUNT = 1.25  # times the pulls, from which on a mean for each pull needs a remark


def _sign(measure: str) -> int:
    return 1 if measure in HIGHER_IS_BETTER else -1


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
            return f"{self.withheld} So there is no verdict on {pair}. {self.advice}".strip()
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


def total_of(side: Scores) -> str:
    return "total_cost" if side.by_seed("total_cost") else "total_reward"


def fair_measure(measure: str, sides: Sequence[Scores]) -> str:
    """Fewer pulls add up less regret, however poor they are."""
    counts: dict[int, set[int]] = {}
    for side in sides:
        for seed, pulls in side.by_seed("horizon").items():
            counts.setdefault(seed, set()).add(int(pulls))
    is_even = all(len(pulls) == 1 for pulls in counts.values())
    return measure if is_even or measure != "regret" else total_of(sides[0])


def judge(
    own: Scores,
    base: Scores,
    measure: str,
    witnesses: Sequence[Scores] = (),
    *,
    same_model: bool = True,
) -> Verdict:
    """`witnesses` are other runs of the same model, which may show that it uses its seed.

    Two models may differ in how much business they have, so only their means are compared.
    """
    measure = fair_measure(measure, [own, base])
    found = paired(own.by_seed(measure), base.by_seed(measure))
    verdict = Verdict(own.name, base.name, measure, found)
    if not (seeds := list(found.by_seed)):
        return verdict._replace(withheld="They finished no seed in common.")
    remarks = []
    if len(seeds) < (most := len({*own.seeds, *base.seeds})):
        remarks += [f"That is on the {len(seeds):,} of {most:,} seeds that both finished."]
    own, base = own.on(seeds), base.on(seeds)
    if repeated := _one_replication([base, own], witnesses, measure):
        return verdict._replace(withheld=repeated, advice=FOR_SEEDS)
    pulls = [side.mean("horizon") for side in (own, base)]
    counts = f"{own.name} made {pulls[0]:,.0f} pulls a run, and {base.name} {pulls[1]:,.0f}"
    if measure in TOTALS:
        withheld, advice = _uneven_earnings(own, base, counts, found)
        if own.by_seed("horizon") == base.by_seed("horizon"):
            counts = "another agent made a different count of pulls"
        remarks += [
            f"They are ranked by what they {'earned' if _sign(measure) > 0 else 'cost'} in the "
            f"same time, not by regret: {counts}."
        ]
    else:
        withheld, advice = objection(own, base, measure, found.direction)
        is_uneven = max(pulls) > OTHER_COUNT * min(pulls)
        is_checked = same_model and measure != "regret" and not withheld
        if is_checked and (odds := _against_the_total(own, base, measure, found, is_uneven)):
            withheld, advice = f"{odds} {counts}.", FOR_TOTALS
        elif is_uneven:
            remarks += [f"The mean is for one pull: {counts}."]
    return verdict._replace(withheld=withheld, advice=advice, remarks=" ".join(remarks))


def _one_replication(sides: Sequence[Scores], witnesses: Sequence[Scores], measure: str) -> str:
    """A model that keeps a seed of its own gives a fixed agent the same run on every seed."""
    if any(any(side.by_seed("uses_seed").values()) for side in (*sides, *witnesses)):
        return ""
    for side in sides:
        is_suspect = np.all(side.numbers("uses_seed") == 0)
        if is_suspect and len(side) > 1 and len(set(side.by_seed(measure).values())) == 1:
            return (
                f"All {len(side):,} seeds gave {side.name} the very same result, so they "
                "are one replication. The model has a seed of its own, such as random.seed(42), "
                "or chance plays no part under that policy."
            )
    return ""


def _against_the_total(
    own: Scores, base: Scores, measure: str, mean: Difference, is_uneven: bool
) -> str:
    """A policy that changes the count of pulls may have the better mean and the worse total.

    If it changes the count by much, the total must bear the mean out. So must the total for each
    unit of time, since a horizon may have ended one's runs sooner.
    """
    counts = paired(own.by_seed("horizon"), base.by_seed("horizon"))
    if counts.direction == "not clear" or not _had_the_same_time(own, base):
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


def _had_the_same_time(own: Scores, base: Scores) -> bool:
    times = np.append(own.numbers("time_allowed"), base.numbers("time_allowed"))
    return bool(np.all(times == times[0]))  # NaN, for no limit, equals nothing


def _totals(side: Scores, measure: str) -> dict[int, float]:
    """A pull that is still out counts as the mean, so that a longer delay loses nothing."""
    return dict(zip(side.seeds, side[measure] * side["tally.pulls"], strict=True))


def _rates(side: Scores, measure: str) -> dict[int, float]:
    times = np.nan_to_num(side.numbers("ended_at"))
    rates = side[measure] * side["horizon"] / np.where(times, times, 1)
    return dict(zip(side.seeds, rates, strict=True))


def _compared(found: Difference, what: str) -> str:
    how = "no clearly different" if found.direction == "not clear" else f"the {found.direction}"
    return f"{how} {what} ({number(found.own_mean)} against {number(found.base_mean)})"


def _uneven_earnings(own: Scores, base: Scores, counts: str, found: Difference) -> tuple[str, str]:
    if not _had_the_same_time(own, base):
        return f"{counts}, and not in the same time.", "Give them one horizon, or one until."
    of_a_pull, sign = total_of(own).replace("total", "mean"), _sign(total_of(own))
    means = paired(own.by_seed(of_a_pull), base.by_seed(of_a_pull))
    if min(sign * found.own_mean, sign * found.base_mean) >= 0 or found.mean * means.mean >= 0:
        return "", ""
    if sign < 0:
        return (
            f"{counts}. Fewer pulls cost less in all, though each costs more.",
            "Give a horizon in place of until.",
        )
    return (
        f"{counts}. Pulls have negative rewards here, so fewer of them lose less, though each "
        "is worse.",
        "Give a horizon in place of until, or shift the rewards so that no pull loses.",
    )


def lead_among(sides: Sequence[Scores], measure: str) -> Verdict:
    """The side that is ahead of the most others, against its closest rival.

    Each pair is judged on its own seeds, so that no one gains from runs that it did not finish.
    """
    measure = fair_measure(measure, sides)
    values = [side.by_seed(measure) for side in sides]
    sign, wins = _sign(measure), [0] * len(sides)
    for one, other in product(range(len(sides)), repeat=2):
        shared = values[one].keys() & values[other].keys()
        wins[one] += sign * sum(values[one][seed] - values[other][seed] for seed in shared) > 0
    leader = sides[wins.index(max(wins))]
    verdicts = [judge(leader, side, measure) for side in sides if side is not leader]
    order = ("withheld", "worse", "not clear", "better")
    return min(verdicts, key=lambda verdict: (order.index(verdict.outcome), verdict.lead))
