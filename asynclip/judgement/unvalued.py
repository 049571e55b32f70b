"""Whether the pulls that two agents' means leave out, or count unlike, could change their order."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asynclip.grids import percent
from asynclip.inputs.arrays import Floats
from asynclip.runs.tally import FOR_FAILURES, FOR_SILENCE, FOR_SLOW_PULLS, Tally

SURE = 3.0  # standard errors, from which on two shares differ
FAR_APART = 0.05  # two shares that differ by this much always do
SOME_OVERDUE = 0.005  # a share of the pulls
MUCH_TO_COME = 0.15  # from here on the longest waits were not seen, so it may be far more
BEYOND_THE_SLOWEST = 2  # a pending pull may be so many times as far from the mean as those were

_VERBS = {
    "failed": "failed",
    "lost": "were given up",
    "pending": "were still outstanding at the end",
}


class Means(NamedTuple):
    """An agent's mean reward or cost in each run, and the pulls behind it."""

    name: str
    values: Sequence[float]
    tallies: Sequence[Tally]
    has_cool_down: bool  # then the user has said how long a pull may take

    def column(self, field: str) -> Floats:
        return np.array([getattr(tally, field) for tally in self.tallies], float)

    def unvalued(self, kind: str) -> Floats:
        """How many pulls of each run are of this kind, and have no value."""
        if kind == "failed":
            return np.where(np.isnan(self.column("failure")), self.column(kind), 0)
        # Where silence has a worth, nothing is overdue, and only news on its way lacks a value.
        despite_silence = self.column("to_come") if kind == "pending" else 0
        return np.where(np.isnan(self.column("silence")), self.column(kind), despite_silence)

    def share(self, kind: str) -> float:
        return float(self.unvalued(kind).sum() / self.column("pulls").sum())

    @property
    def late(self) -> float:
        """The share of its news that is still on its way, and counts as silence."""
        to_come = self.column("to_come")[~np.isnan(self.column("silence"))].sum()
        return float(
            to_come / max(to_come + (self.column("told") + self.column("failed")).sum(), 1)
        )


def objection(one: Means, other: Means, direction: str) -> tuple[str, str]:
    """Why there can be no verdict, and what to set; or two empty texts.

    `direction` says whether the first's mean is "higher", "lower" or "not clear".
    """
    if found := _unlike_worths(one, other) or _never_told(one) or _never_told(other):
        return found
    kinds = {kind for kind in ("failed", "lost") if _differ(one, other, kind)}
    if (
        abs(one.share("pending") - other.share("pending")) > FAR_APART
        or max(one.late, other.late) > MUCH_TO_COME
        or _differ(one, other, "overdue")
        or max(one.share("overdue"), other.share("overdue")) > SOME_OVERDUE
    ):
        kinds.add("pending")
    if not kinds and direction != "not clear" and _could_turn(one, other, direction):
        kinds = {kind for kind in _VERBS if one.share(kind) or other.share(kind)}
    return _explained(one, other, kinds) if kinds else ("", "")


def _unlike_worths(one: Means, other: Means) -> tuple[str, str] | None:
    """As where each learner takes its own agent's silence."""
    for worth, kinds in ("silence", ("lost", "pending")), ("failure", ("failed",)):
        tallies = [*one.tallies, *other.tallies]
        is_used = any(
            getattr(tally, worth) is not None and getattr(tally, kind)
            for tally in tallies
            for kind in kinds
        )
        if is_used and len({getattr(tally, worth) for tally in tallies}) > 1:
            own, others = (
                " or ".join(sorted({_worth(getattr(tally, worth)) for tally in side.tallies}))
                for side in (one, other)
            )
            return (
                f"The means do not count {worth} alike: for {one.name} it {own}, and for "
                f"{other.name} it {others}.",
                f"Set one {worth}= for all, on the Model or on each learner.",
            )
    return None


def _worth(value: float | None) -> str:
    return "is left out" if value is None else f"is worth {value:g}"


def _never_told(side: Means) -> tuple[str, str] | None:
    if side.has_cool_down or side.column("told").any() or not side.column("pending").any():
        return None
    return (
        f"No pull of {side.name} was told in any run, so all may still be on the way.",
        FOR_SLOW_PULLS,
    )


def _differ(one: Means, other: Means, kind: str) -> bool:
    """The test of two proportions, on all runs together."""
    sizes = one.column("pulls").sum(), other.column("pulls").sum()
    both = (one.unvalued(kind).sum() + other.unvalued(kind).sum()) / sum(sizes)
    error = math.sqrt(both * (1 - both) * (1 / sizes[0] + 1 / sizes[1]))
    return abs(one.share(kind) - other.share(kind)) > min(SURE * error, FAR_APART)


def _could_turn(one: Means, other: Means, direction: str) -> bool:
    """Give the pulls with no value one, and look at the order again.

    What failed or was given up is worth the same to both: the least or the most that was seen,
    or 0 if that is more extreme. What is pending is like the slowest rewards, only more so.
    """
    least = np.fmin(np.fmin(one.column("lowest"), other.column("lowest")), 0)
    most = np.fmax(np.fmax(one.column("highest"), other.column("highest")), 0)

    def completed(side: Means, worth: Floats) -> float:
        means = np.array(side.values)
        gone = (side.unvalued("failed") + side.unvalued("lost")) * (worth - means)
        slow = BEYOND_THE_SLOWEST * np.nan_to_num(side.column("slowest") - means)
        return float(
            np.mean(means + (gone + side.unvalued("pending") * slow) / side.column("pulls"))
        )

    sign = 1 if direction == "higher" else -1
    return any(sign * (completed(one, w) - completed(other, w)) < 0 for w in (least, most))


def _explained(one: Means, other: Means, kinds: set[str]) -> tuple[str, str]:
    has_silence = one.tallies[0].silence is not None
    verbs = _VERBS | ({"pending": "may still be answered"} if has_silence else {})
    shares = [
        f"{percent(one.share(kind))} of {one.name}'s pulls {verb}, and "
        f"{percent(other.share(kind))} of {other.name}'s"
        for kind, verb in verbs.items()
        if kind in kinds
    ]
    advice = [FOR_FAILURES] if "failed" in kinds else []
    advice += [FOR_SILENCE] if kinds - {"failed"} and not has_silence else []
    advice += [FOR_SLOW_PULLS] if "pending" in kinds else []
    return f"Pulls with no value could change the order: {'; '.join(shares)}.", " ".join(advice)
