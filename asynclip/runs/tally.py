"""The pulls that count in a run, by how they ended, and what its mean leaves out."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import Doubt
from asynclip.journal.ends import End, Ends, Worth

OVERDUE = 2  # times the longest wait, from which on a pull is no longer merely in flight
NOTABLE, MANY = 0.05, 0.25  # shares of the pulls
FEW_PULLS = 20  # among fewer, a share says little

FOR_FAILURES = "Set failure= to what a failed pull is worth."
FOR_SILENCE = "If silence stands for a value, such as 0 for no sale, set silence= to that."
FOR_SLOW_PULLS = "If they are only slow, run for longer, and give a Model a cool_down=."


class Tally(NamedTuple):
    """The field names are part of the store's format."""

    told: int
    failed: int
    lost: int  # without the failed
    pending: int
    silence: float | None = None
    failure: float | None = None
    overdue: int = 0  # of the pending
    to_come: float = 0.0  # the rewards and failures to expect, going by the waits of the others
    lowest: float = math.nan  # of the pulls' values
    highest: float = math.nan
    slowest: float = math.nan  # the mean value of the pulls that took longest, as many as are out

    @classmethod
    def of_totals(cls, horizon: int, lost: int, failed: int, pending: int) -> "Tally":
        """From a `Run`'s totals, in which a failed pull is also lost."""
        return cls(horizon - lost - pending, failed, lost - failed, pending)

    @classmethod
    def of(cls, ends: Ends, values: Floats, worth: Worth, ages: Floats, waits: Floats) -> "Tally":
        """`ages` are the pulls' at the end. Their `waits` are inf where no news came."""
        told, failed, lost, pending = (
            int(np.sum(ends == end)) for end in (End.TOLD, End.FAILED, End.LOST, End.PENDING)
        )
        if np.isnan(values).all():
            return cls(told, failed, lost, pending, *worth, overdue=pending)
        longest = waits[np.isfinite(waits)].max(initial=0)
        overdue = int(np.sum((ends == End.PENDING) & (ages > OVERDUE * longest)))
        expected = sum(_still_to_come(waits[ends == end], ages) for end in (End.TOLD, End.FAILED))
        to_come, has_come = min(expected, pending), np.isfinite(waits) & ~np.isnan(values)
        by_wait = values[has_come][np.argsort(waits[has_come], kind="stable")]
        slow = by_wait[::-1][: pending if worth.silence is None else math.ceil(to_come)]
        slowest = float(slow.mean()) if len(slow) else math.nan
        extremes = float(np.nanmin(values)), float(np.nanmax(values))
        return cls(told, failed, lost, pending, *worth, overdue, to_come, *extremes, slowest)

    @property
    def pulls(self) -> int:
        return self.told + self.failed + self.lost + self.pending

    @property
    def shares(self) -> dict[str, float]:
        """Where silence has a worth, a pull that is still out at the end has stayed silent."""
        pending = self.pending if self.silence is None else 0
        silent = self.lost + self.pending - pending
        counts = {"failed": self.failed, "silent": silent, "pending": pending}
        return {name: count / max(self.pulls, 1) for name, count in counts.items()}

    def doubts(self, figure: str) -> Iterator[Doubt]:
        """Where a figure that is made of the pulls' values, such as "The mean", may be far off."""
        if (pulls := self.pulls) < FEW_PULLS:
            return

        def leaves_out(count: int, which: str, advice: str) -> Doubt:
            return Doubt(
                f"{figure} leaves out the {count / pulls:.0%} of pulls that {which}. {advice}"
            )

        if self.failure is None and self.failed >= NOTABLE * pulls:
            yield leaves_out(self.failed, "failed", FOR_FAILURES)
        if self.silence is None and self.lost >= MANY * pulls:
            yield leaves_out(self.lost, "were given up", FOR_SILENCE)
        if self.silence is None and (
            self.overdue >= NOTABLE * pulls or self.pending >= MANY * pulls
        ):
            yield leaves_out(self.pending, "were never told", f"{FOR_SILENCE} {FOR_SLOW_PULLS}")
        late = self.to_come / max(self.told + self.failed + self.to_come, 1)
        if self.silence is not None and late >= NOTABLE:
            yield Doubt(
                f"{figure} counts feedback that is still on its way as silence: about {late:.0%} "
                "of it, or more. Run for longer, and give a Model a cool_down=."
            )


def _still_to_come(waits: Floats, ages: Floats) -> float:
    """How much more news of one kind to expect, going by the waits of that which came."""
    if not len(waits):
        return 0.0
    chance_in = np.searchsorted(np.sort(waits), ages, side="right").mean() / len(waits)
    return float(len(waits) * (1 - chance_in) / chance_in)
