"""The pulls that count in a run, by how they ended, and what its mean leaves out."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asynclip.inputs.arrays import Floats
from asynclip.journal.ends import End, Ends, Worth
from asynclip.notes.note import Note, note

OVERDUE = 2  # times the longest wait, from which on a pull is no longer merely in flight
NOTABLE, MANY = 0.05, 0.25  # shares of the pulls
FEW_PULLS = 20  # among fewer, a share says little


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

    def doubts(self, figure: str) -> Iterator[Note]:
        """Where a figure that is made of the pulls' values, such as "The mean", may be far off."""
        if (pulls := self.pulls) < FEW_PULLS:
            return
        if self.failure is None and self.failed >= NOTABLE * pulls:
            yield note("failed_left_out", figure=figure, share=self.failed / pulls)
        if self.silence is None and self.lost >= MANY * pulls:
            yield note("lost_left_out", figure=figure, share=self.lost / pulls)
        is_waiting = self.overdue >= NOTABLE * pulls or self.pending >= MANY * pulls
        if self.silence is None and is_waiting:
            yield note("pending_left_out", figure=figure, share=self.pending / pulls)
        late = self.to_come / max(self.told + self.failed + self.to_come, 1)
        if self.silence is not None and late >= NOTABLE:
            yield note("late_as_silence", figure=figure, share=late)


def _still_to_come(waits: Floats, ages: Floats) -> float:
    """How much more news of one kind to expect, going by the waits of that which came."""
    if not len(waits):
        return 0.0
    chance_in = np.searchsorted(np.sort(waits), ages, side="right").mean() / len(waits)
    return float(len(waits) * (1 - chance_in) / chance_in)
