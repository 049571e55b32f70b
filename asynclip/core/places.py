"""A free list: hands out the rows of an array to pulls in flight, and takes them back."""

import numpy as np

from asynclip.core.jit import enlarged, kernel
from asynclip.core.records import Ints

# One array holds it all, so that a larger copy padded with zeros is a larger free list.
FIRST_FREE, HANDED_OUT, LINKS = range(3)


def with_room(rows: int, places: Ints | None = None) -> Ints:
    """A free list for so many rows: a new one, or a larger copy."""
    return np.zeros(LINKS + rows, np.int64) if places is None else enlarged(places, LINKS + rows)


@kernel
def is_full(places: Ints) -> bool:
    return places[FIRST_FREE] == len(places) - LINKS


@kernel
def claim(places: Ints) -> int:
    place = places[FIRST_FREE]
    if place == places[HANDED_OUT]:
        places[HANDED_OUT] = places[FIRST_FREE] = place + 1
    else:
        places[FIRST_FREE] = places[LINKS + place]
    return place


@kernel
def vacate(places: Ints, place: int) -> None:
    places[LINKS + place] = places[FIRST_FREE]
    places[FIRST_FREE] = place
