"""Whether the pulls that two agents' means leave out, or count unlike, could change their order."""

import math

import numpy as np

from asynclip.formatting import percent
from asynclip.inputs.arrays import Floats
from asynclip.judgement.scores import Scores
from asynclip.notes.wording import FOR_FAILURES, FOR_SILENCE, FOR_SLOW_PULLS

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


def _tally(side: Scores, field: str) -> Floats:
    return side.numbers(f"tally.{field}")


def _unvalued(side: Scores, kind: str) -> Floats:
    """How many pulls of each run are of this kind, and have no value."""
    if kind == "failed":
        return np.where(np.isnan(_tally(side, "failure")), _tally(side, kind), 0)
    # Where silence has a worth, nothing is overdue, and only news on its way lacks a value.
    despite_silence = _tally(side, "to_come") if kind == "pending" else 0
    return np.where(np.isnan(_tally(side, "silence")), _tally(side, kind), despite_silence)


def _share(side: Scores, kind: str) -> float:
    return float(_unvalued(side, kind).sum() / _tally(side, "pulls").sum())


def _late(side: Scores) -> float:
    """The share of its news that is still on its way, and counts as silence."""
    to_come = _tally(side, "to_come")[~np.isnan(_tally(side, "silence"))].sum()
    has_come = (_tally(side, "told") + _tally(side, "failed")).sum()
    return float(to_come / max(to_come + has_come, 1))


def objection(one: Scores, other: Scores, measure: str, direction: str) -> tuple[str, str]:
    """Why there can be no verdict, and what to set; or two empty texts.

    `direction` says whether the first's mean is "higher", "lower" or "not clear".
    """
    if found := _unlike_worths(one, other) or _never_told(one) or _never_told(other):
        return found
    kinds = {kind for kind in ("failed", "lost") if _differ(one, other, kind)}
    if (
        abs(_share(one, "pending") - _share(other, "pending")) > FAR_APART
        or max(_late(one), _late(other)) > MUCH_TO_COME
        or _differ(one, other, "overdue")
        or max(_share(one, "overdue"), _share(other, "overdue")) > SOME_OVERDUE
    ):
        kinds.add("pending")
    if not kinds and direction != "not clear" and _could_turn(one, other, measure, direction):
        kinds = {kind for kind in _VERBS if _share(one, kind) or _share(other, kind)}
    return _explained(one, other, kinds) if kinds else ("", "")


def _unlike_worths(one: Scores, other: Scores) -> tuple[str, str] | None:
    """As where each learner takes its own agent's silence."""
    for worth, kinds in ("silence", ("lost", "pending")), ("failure", ("failed",)):
        is_used = any(
            np.any(~np.isnan(_tally(side, worth)) & (_tally(side, kind) > 0))
            for side in (one, other)
            for kind in kinds
        )
        if is_used and len(np.unique([*_tally(one, worth), *_tally(other, worth)])) > 1:
            own, others = (
                " or ".join(sorted(set(map(_worth, _tally(side, worth))))) for side in (one, other)
            )
            return (
                f"The means do not count {worth} alike: for {one.name} it {own}, and for "
                f"{other.name} it {others}.",
                f"Set one {worth}= for all, on the Model or on each learner.",
            )
    return None


def _worth(value: float) -> str:
    return "is left out" if math.isnan(value) else f"is worth {value:g}"


def _never_told(side: Scores) -> tuple[str, str] | None:
    is_settled = side["has_cool_down"].any()  # the user has said how long a pull may take
    if is_settled or _tally(side, "told").any() or not _tally(side, "pending").any():
        return None
    return (
        f"No pull of {side.name} was told in any run, so all may still be on the way.",
        FOR_SLOW_PULLS,
    )


def _differ(one: Scores, other: Scores, kind: str) -> bool:
    """The test of two proportions, on all runs together."""
    sizes = _tally(one, "pulls").sum(), _tally(other, "pulls").sum()
    both = (_unvalued(one, kind).sum() + _unvalued(other, kind).sum()) / sum(sizes)
    error = math.sqrt(both * (1 - both) * (1 / sizes[0] + 1 / sizes[1]))
    return abs(_share(one, kind) - _share(other, kind)) > min(SURE * error, FAR_APART)


def _could_turn(one: Scores, other: Scores, measure: str, direction: str) -> bool:
    """Give the pulls with no value one, and look at the order again.

    What failed or was given up is worth the same to both: the least or the most that was seen,
    or 0 if that is more extreme. What is pending is like the slowest rewards, only more so.
    """
    least = np.fmin(np.fmin(_tally(one, "lowest"), _tally(other, "lowest")), 0)
    most = np.fmax(np.fmax(_tally(one, "highest"), _tally(other, "highest")), 0)

    def completed(side: Scores, worth: Floats) -> float:
        means = side.numbers(measure)
        gone = (_unvalued(side, "failed") + _unvalued(side, "lost")) * (worth - means)
        slow = BEYOND_THE_SLOWEST * np.nan_to_num(_tally(side, "slowest") - means)
        return float(
            np.mean(means + (gone + _unvalued(side, "pending") * slow) / _tally(side, "pulls"))
        )

    sign = 1 if direction == "higher" else -1
    return any(sign * (completed(one, w) - completed(other, w)) < 0 for w in (least, most))


def _explained(one: Scores, other: Scores, kinds: set[str]) -> tuple[str, str]:
    has_silence = not math.isnan(_tally(one, "silence")[0])
    verbs = _VERBS | ({"pending": "may still be answered"} if has_silence else {})
    shares = [
        f"{percent(_share(one, kind))} of {one.name}'s pulls {verb}, and "
        f"{percent(_share(other, kind))} of {other.name}'s"
        for kind, verb in verbs.items()
        if kind in kinds
    ]
    advice = [FOR_FAILURES] if "failed" in kinds else []
    advice += [FOR_SILENCE] if kinds - {"failed"} and not has_silence else []
    advice += [FOR_SLOW_PULLS] if "pending" in kinds else []
    return f"Pulls with no value could change the order: {'; '.join(shares)}.", " ".join(advice)
