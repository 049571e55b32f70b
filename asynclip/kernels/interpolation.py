"""Multilinear interpolation on a grid of up to three axes, packed into one flat array."""

from collections.abc import Sequence

import numpy as np

from asynclip.inputs.arrays import Floats
from asynclip.kernels.jit import kernel


def pack(axes: Sequence[Floats], values: Floats) -> Floats:
    """Layout: each axis's length, each axis's knots, then the values in C order."""
    return np.concatenate([[len(axis) for axis in axes], *axes, values.ravel()])


@kernel
def _bracket(numbers: Floats, start: int, length: int, x: float) -> tuple[int, float]:
    """The interval of an axis that holds x, and how far into it x lies."""
    low, high = 0, length - 1
    while high - low > 1:
        half = (low + high) // 2
        if numbers[start + half] <= x:
            low = half
        else:
            high = half
    left, right = numbers[start + low], numbers[start + high]
    return low, (x - left) / (right - left)


@kernel
def interpolate(numbers: Floats, at: int, point: Floats) -> float:
    dim = len(point)
    value = 0.0
    for corner in range(1 << dim):
        weight, index, start = 1.0, 0, at + dim
        for axis in range(dim):
            length = int(numbers[at + axis])
            low, share = _bracket(numbers, start, length, point[axis])
            upper = (corner >> axis) & 1
            weight *= share if upper else 1 - share
            index = index * length + low + upper
            start += length
        value += weight * numbers[start + index]
    return value
