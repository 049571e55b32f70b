"""A free list: hands out the rows of an array to pulls in flight, and takes them back."""

from enum import IntEnum

import numpy as np

from asynclip.core.arrays import Ints
from asynclip.core.jit import enlarged, kernel


class At(IntEnum):
    """One array holds it all, so that a larger copy padded with zeros is a larger free list."""

    FIRST_FREE = 0
    HANDED_OUT = 1
    LINKS = 2  # from here on, one for each row


def with_room(rows: int, places: Ints | None = None) -> Ints:
    """A free list for so many rows: a new one, or a larger copy."""
    size = At.LINKS + rows
    return np.zeros(size, np.int64) if places is None else enlarged(places, size)


@kernel
def is_full(places: Ints) -> bool:
    return places[At.FIRST_FREE] == len(places) - At.LINKS


@kernel
def claim(places: Ints) -> int:
    place = places[At.FIRST_FREE]
    if place == places[At.HANDED_OUT]:
        places[At.HANDED_OUT] = places[At.FIRST_FREE] = place + 1
    else:
        places[At.FIRST_FREE] = places[At.LINKS + place]
    return place


@kernel
def vacate(places: Ints, place: int) -> None:
    places[At.LINKS + place] = places[At.FIRST_FREE]
    places[At.FIRST_FREE] = place
