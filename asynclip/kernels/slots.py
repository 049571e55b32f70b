"""A free list: hands out the rows of an array to pulls in flight, and takes them back."""

from enum import IntEnum

import numpy as np

from asynclip.inputs.arrays import Ints
from asynclip.kernels.jit import enlarged, kernel


class At(IntEnum):
    """One array holds it all, so that a larger copy padded with zeros is a larger free list."""

    FIRST_FREE = 0
    HANDED_OUT = 1
    LINKS = 2  # from here on, one for each row


def with_room(rows: int, slots: Ints | None = None) -> Ints:
    """A free list for so many rows: a new one, or a larger copy."""
    size = At.LINKS + rows
    return np.zeros(size, np.int64) if slots is None else enlarged(slots, size)


@kernel
def is_full(slots: Ints) -> bool:
    return slots[At.FIRST_FREE] == len(slots) - At.LINKS


@kernel
def claim(slots: Ints) -> int:
    slot = slots[At.FIRST_FREE]
    if slot == slots[At.HANDED_OUT]:
        slots[At.HANDED_OUT] = slots[At.FIRST_FREE] = slot + 1
    else:
        slots[At.FIRST_FREE] = slots[At.LINKS + slot]
    return slot


@kernel
def vacate(slots: Ints, slot: int) -> None:
    slots[At.LINKS + slot] = slots[At.FIRST_FREE]
    slots[At.FIRST_FREE] = slot
