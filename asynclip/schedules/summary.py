"""A schedule in a few numbers."""

from typing import Any

import attrs
import numpy as np

from asynclip.inputs.arrays import Floats, Ints, MaybeNone
from asynclip.kernels.jit import compiled, kernel
from asynclip.schedules.timing import NEVER, arrival_rounds, backlog, total_delay

QUANTILES = (0.5, 0.9, 0.99)


@attrs.frozen(kw_only=True, repr=False)
class DelaySummary:
    """A schedule's delays in a few numbers, as `Schedule.describe` gives them.

    It prints as a table. The mean, the quantiles and the longest delay leave out lost feedback.

    Attributes:
        rounds: The horizon.
        total_delay: The sum of the delays, each counted only up to the end of the run.
        mean: The average delay in rounds, or None if all feedback is lost.
        quantiles: For each of the shares 0.5, 0.9 and 0.99, the delay within which that share
            arrives. The dict is empty if all feedback is lost.
        longest: The longest delay, or None if all feedback is lost.
        most_outstanding: The largest backlog at the end of any round, counting lost feedback.
        lost: How many feedbacks never arrive.
        pending: How many feedbacks are due after the last round.
        inversions: How many pairs of delivered feedbacks are out of order, with the later pull's
            arriving in an earlier round.
    """

    rounds: int
    total_delay: int
    mean: float | MaybeNone
    quantiles: dict[float, int]
    longest: int | MaybeNone
    most_outstanding: int
    lost: int
    pending: int  # due after the last round
    inversions: int  # pairs of delivered feedback where the later pull's comes in an earlier round

    def __repr__(self) -> str:
        rows: dict[str, float | None] = {
            "rounds": self.rounds,
            "total delay D": self.total_delay,
            "mean delay": None if self.mean is None else round(self.mean, 2),
            **{f"{level:.0%} within": delay for level, delay in self.quantiles.items()},
            "longest": self.longest,
            "most outstanding": self.most_outstanding,
            "lost": self.lost,
            "pending at the end": self.pending,
            "inversions": self.inversions,
        }
        return "\n".join(f"{name:<20}{n:>16,}" for name, n in rows.items() if n is not None)


def summarize(delays: Floats) -> DelaySummary:
    finite, arrivals = delays[delays < NEVER], arrival_rounds(delays)
    delivered = arrivals[arrivals <= len(delays)].astype(np.int64)
    counts = np.zeros(len(delays) + 1, np.int64)
    some = len(finite) > 0
    quantiles: Any = np.quantile(finite, QUANTILES, method="inverted_cdf") if some else []
    return DelaySummary(
        rounds=len(delays),
        total_delay=total_delay(delays),
        mean=float(finite.mean()) if some else None,
        quantiles=dict(zip(QUANTILES, map(int, quantiles), strict=False)),
        longest=int(finite.max()) if some else None,
        most_outstanding=int(backlog(delays).max()),
        lost=len(delays) - len(finite),
        pending=len(finite) - len(delivered),
        inversions=int(compiled(count_inversions, delivered, counts)(delivered, counts)),
    )


@kernel
def count_inversions(arrivals: Ints, counts: Ints) -> int:
    """O(T log T), with a Fenwick tree of the arrival rounds seen so far."""
    inversions = 0
    for earlier in range(len(arrivals)):
        inversions += earlier
        index = arrivals[earlier]
        while index > 0:
            inversions -= counts[index]
            index -= index & -index
        index = arrivals[earlier]
        while index < len(counts):
            counts[index] += 1
            index += index & -index
    return inversions
