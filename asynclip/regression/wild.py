"""Rewards far outside the usual range: winsorised in a way that keeps their order."""

from typing import NamedTuple

import numpy as np

from asynclip.inputs.arrays import Floats

EARLY = 48  # rewards, which come from all over the space and so show the whole range
TAIL, LEAST = 0.1, 6  # the share at either end that is not usual; rewards, to have a range at all
FENCE, WILD = 0.5, 3.0  # in ranges outside the range: a reward is drawn in; it counts as wild
SQUEEZE = 0.05  # beyond the fence a reward moves this many ranges for each factor e
LOPSIDED = 0.8  # of the excess, after that on the other side is taken off
REAL = 5  # wild rewards on one side. Errors that fall on either would do that 1 time in 16.


class Usual(NamedTuple):
    low: float
    high: float

    @staticmethod
    def of(*samples: Floats) -> "Usual":
        """From the lowest to the highest of their ranges. Without a width, all is usual."""
        ends = [
            np.sort(one)[[cut := int(np.ceil(TAIL * (len(one) - 1))), -1 - cut]] for one in samples
        ]
        has_width = len(samples[0]) >= LEAST and np.ptp(ends) > 0
        return Usual(np.min(ends), np.max(ends)) if has_width else Usual(-np.inf, np.inf)

    def beyond(self, rewards: Floats, ranges: float) -> Floats:
        """How far each is outside a fence at that distance: below 0 on the low side."""
        room = ranges * (self.high - self.low)
        return rewards - np.clip(rewards, self.low - room, self.high + room)

    def tamed(self, rewards: Floats) -> Floats:
        excess, unit = self.beyond(rewards, FENCE), SQUEEZE * (self.high - self.low)
        if not excess.any():
            return rewards
        return rewards - excess + np.sign(excess) * unit * np.log1p(np.abs(excess) / unit)


def are_errors(count: int, excesses: Floats, real: int = REAL) -> bool:
    """Of so many wild rewards. If nearly all their excess is on one side, they are taken for
    jackpots, disasters or a narrow peak."""
    is_lopsided = abs(excesses.sum()) > LOPSIDED * np.abs(excesses).sum()
    return count > 0 and (count < real or not is_lopsided)
