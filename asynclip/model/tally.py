"""The pulls that count in a run, by how they ended, and what its mean leaves out."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asynclip.core.ends import End, Ends, Worth
from asynclip.core.errors import Doubt
from asynclip.core.space import Floats

OVERDUE = 2  # times the longest wait, from which on a pull is no longer merely in flight
NOTABLE, MANY = 0.05, 0.25  # shares of the pulls
FEW_PULLS = 20  # among fewer, a share says little

FOR_FAILURES = "Set failure= to what a failed pull is worth."
FOR_SILENCE = "If no news is worth something, such as 0 for no sale, set silence=."
FOR_SLOW_PULLS = (
    "If they are only slow, run for longer, with a cool_down= in which they can finish."
)


class Tally(NamedTuple):
    """The field names are part of the store's format."""

    told: int
    failed: int
    lost: int  # without the failed
    pending: int
    silence: float | None = None
    failure: float | None = None
    overdue: int = 0  # of the pending
    to_come: float = 0.0  # the rewards still to be expected, going by the waits of the others
    lowest: float = math.nan  # of the pulls' values
    highest: float = math.nan

    @classmethod
    def of_totals(cls, horizon: int, lost: int, failed: int, pending: int) -> "Tally":
        """From a `Run`'s totals, in which a failed pull is also lost."""
        return cls(horizon - lost - pending, failed, lost - failed, pending)

    @classmethod
    def of(cls, ends: Ends, values: Floats, worth: Worth, ages: Floats, waits: Floats) -> "Tally":
        """`ages` are the pulls' at the end, and `waits` are those of all rewards that came."""
        counts = [int(np.sum(ends == end)) for end in (End.TOLD, End.FAILED, End.LOST, End.PENDING)]
        overdue = np.sum((ends == End.PENDING) & (ages > OVERDUE * waits.max(initial=0)))
        told, pending, to_come = counts[0], counts[3], 0.0
        if told:
            share_in = np.searchsorted(np.sort(waits), ages, side="right").mean() / len(waits)
            to_come = min(float(told / share_in - told), pending)
        known = values[~np.isnan(values)].tolist()
        extremes = min(known, default=math.nan), max(known, default=math.nan)
        return cls(told, counts[1], counts[2], pending, *worth, int(overdue), to_come, *extremes)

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

    def left_out_of(self, figure: str) -> Iterator[Doubt]:
        """Where a figure that is made of the pulls with a value may be far off."""
        if (pulls := self.pulls) < FEW_PULLS:
            return
        if self.failure is None and self.failed >= NOTABLE * pulls:
            yield Doubt(
                f"{figure} leaves out the {self.failed / pulls:.0%} of pulls that failed. "
                f"{FOR_FAILURES}"
            )
        is_much = self.overdue >= NOTABLE * pulls or self.pending >= MANY * pulls
        if self.silence is None and is_much:
            yield Doubt(
                f"{figure} leaves out the {self.pending / pulls:.0%} of pulls that were never "
                f"told. {FOR_SILENCE} {FOR_SLOW_PULLS}"
            )

    def doubts(self, measure: str) -> Iterator[Doubt]:
        """About the mean reward or cost of a host's run."""
        yield from self.left_out_of(f"The mean {measure}")
        late = self.to_come / max(self.told + self.to_come, 1)
        if self.silence is not None and self.pulls >= FEW_PULLS and late >= NOTABLE:
            yield Doubt(
                f"About {late:.0%} of the {measure}s were still on their way at the end, and count "
                "as silence. Run for longer, with a cool_down= in which they can come."
            )
