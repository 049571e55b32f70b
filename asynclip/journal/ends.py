"""How a pull ends, and what one with no reward is worth."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from asynclip.inputs.arrays import Floats

Ends = NDArray[np.int8]  # one `End` a pull


class End(IntEnum):
    """What had become of a pull when its run ended.

    `run.ends` holds one of these whole numbers for each pull, so `run.ends == al.End.LOST` picks
    out the lost ones.

    Attributes:
        TOLD: Its reward reached the learner.
        LOST: Its feedback will never arrive.
        PENDING: Its feedback was still outstanding.
        FAILED: It gave no reward, and the learner was told that the arm is to blame.
    """

    # The numbers are part of the stored formats.
    TOLD = 0
    LOST = 1
    PENDING = 2
    FAILED = 4


class Worth(NamedTuple):
    """In the user's units, or None where the user has not said."""

    silence: float | None = None  # of a pull that is lost or pending
    failure: float | None = None

    def values(self, rewards: Floats, ends: Ends) -> Floats:
        """What each pull is worth: NaN where that is not known."""
        silence, failure = (np.nan if worth is None else worth for worth in self)
        return np.where(ends == End.TOLD, rewards, np.where(ends == End.FAILED, failure, silence))
