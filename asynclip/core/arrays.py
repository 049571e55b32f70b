"""The types of arrays that every layer passes around, and evenly spread points."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def spread_points(count: int, dim: int, first: int = 0) -> Floats:
    """Points that fill the unit cube evenly, with no randomness (a Kronecker sequence)."""
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (dim + 1))
    steps = root ** -np.arange(1.0, dim + 1)
    return np.asarray((0.5 + np.arange(first, first + count)[:, None] * steps) % 1.0, dtype=float)
