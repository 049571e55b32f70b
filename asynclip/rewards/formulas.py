"""The built-in rewards' formulas. A new one is a function like these, named in a `Shape`."""

import math

from asynclip.inputs.arrays import Floats
from asynclip.kernels.interpolation import interpolate
from asynclip.kernels.jit import kernel
from asynclip.spaces.arms import put_arm


@kernel
def distance(point: Floats, numbers: Floats, at: int) -> float:
    farthest = 0.0
    for axis in range(len(point)):
        farthest = max(farthest, abs(point[axis] - numbers[at + axis]))
    return farthest


def bumps(numbers: Floats, at: int, t: int, point: Floats) -> float:
    """Layout: floor, slope, radius of the flat top, count, then each bump's height and peak."""
    mean, slope, radius, count = numbers[at], numbers[at + 1], numbers[at + 2], numbers[at + 3]
    for index in range(int(count)):
        bump = at + 4 + index * (1 + len(point))
        beyond = max(0.0, distance(point, numbers, bump + 1) - radius)
        mean = max(mean, numbers[bump] - slope * beyond)
    return mean


def quadratic(numbers: Floats, at: int, t: int, point: Floats) -> float:
    """Layout: height, curvature, peak."""
    return max(0.0, numbers[at] - numbers[at + 1] * distance(point, numbers, at + 2) ** 2)


def sine(numbers: Floats, at: int, t: int, point: Floats) -> float:
    """Layout: height, amplitude, frequency, peak."""
    total = 0.0
    for axis in range(len(point)):
        total += math.cos(2 * math.pi * numbers[at + 2] * (point[axis] - numbers[at + 3 + axis]))
    return numbers[at] - numbers[at + 1] * (1 - total / len(point))


def garland(numbers: Floats, at: int, t: int, point: Floats) -> float:
    total = 0.0
    for axis in range(len(point)):
        x = point[axis]
        total += x * (1 - x) * (4 - math.sqrt(abs(math.sin(60 * x))))
    return total / len(point)


def drift(numbers: Floats, at: int, t: int, point: Floats) -> float:
    """Layout: height, the peak of round 1, its step a round."""
    farthest = 0.0
    for axis in range(len(point)):
        peak = numbers[at + 1 + axis] + (t - 1) * numbers[at + 1 + len(point) + axis]
        farthest = max(farthest, abs(point[axis] - peak))
    return max(0.0, numbers[at] - farthest)


def listed(numbers: Floats, at: int, t: int, point: Floats) -> float:
    """On `Points`. Layout: their count, then each one's mean."""
    count = int(numbers[at])
    return numbers[at + 1 + min(int(point[0] * count), count - 1)]


def grid(numbers: Floats, at: int, t: int, point: Floats) -> float:
    return interpolate(numbers, at, point)


def inside(numbers: Floats, at: int, t: int, point: Floats) -> float:
    """1 within any of some boxes. Layout: the packed space, a count, each box's two corners."""
    arm, end = put_arm(numbers, at, point)
    dim = end - arm
    for index in range(int(numbers[end])):
        lower, holds = end + 1 + 2 * dim * index, True
        for axis in range(dim):
            holds &= numbers[lower + axis] <= numbers[arm + axis] <= numbers[lower + dim + axis]
        if holds:
            return 1.0
    return 0.0
