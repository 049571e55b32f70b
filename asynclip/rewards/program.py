"""Built-in rewards as numbers, and the one kernel that evaluates them.

Every built-in reward has the same compiled type, so the round loop compiles once an agent
rather than once for each pair of agent and reward.
"""

import math
from typing import NamedTuple

from asynclip.core.interpolation import interpolate
from asynclip.core.jit import kernel, record
from asynclip.core.records import Ints, Records
from asynclip.core.space import Floats

BUMPS, QUADRATIC, SINE, GARLAND, DRIFT, GRID = range(6)

# A piece rules until round `until`. After the last piece they repeat.
PIECE = record(until=int, kind=int, offset=int)


class Program(NamedTuple):
    pieces: Records
    numbers: Floats


@kernel
def distance(point: Floats, numbers: Floats, at: int) -> float:
    farthest = 0.0
    for axis in range(len(point)):
        farthest = max(farthest, abs(point[axis] - numbers[at + axis]))
    return farthest


@kernel
def bumps(numbers: Floats, at: int, point: Floats) -> float:
    """Layout: floor, slope, radius of the flat top, count, then each bump's height and peak."""
    mean, slope, radius, count = numbers[at], numbers[at + 1], numbers[at + 2], numbers[at + 3]
    for index in range(int(count)):
        bump = at + 4 + index * (1 + len(point))
        beyond = max(0.0, distance(point, numbers, bump + 1) - radius)
        mean = max(mean, numbers[bump] - slope * beyond)
    return mean


@kernel
def quadratic(numbers: Floats, at: int, point: Floats) -> float:
    """Layout: height, curvature, peak."""
    return max(0.0, numbers[at] - numbers[at + 1] * distance(point, numbers, at + 2) ** 2)


@kernel
def sine(numbers: Floats, at: int, point: Floats) -> float:
    """Layout: height, amplitude, frequency, peak."""
    total = 0.0
    for axis in range(len(point)):
        total += math.cos(2 * math.pi * numbers[at + 2] * (point[axis] - numbers[at + 3 + axis]))
    return numbers[at] - numbers[at + 1] * (1 - total / len(point))


@kernel
def garland(point: Floats) -> float:
    total = 0.0
    for axis in range(len(point)):
        x = point[axis]
        total += x * (1 - x) * (4 - math.sqrt(abs(math.sin(60 * x))))
    return total / len(point)


@kernel
def drift(numbers: Floats, at: int, t: int, point: Floats) -> float:
    """Layout: height, the peak of round 1, its step a round."""
    farthest = 0.0
    for axis in range(len(point)):
        peak = numbers[at + 1 + axis] + (t - 1) * numbers[at + 1 + len(point) + axis]
        farthest = max(farthest, abs(point[axis] - peak))
    return max(0.0, numbers[at] - farthest)


@kernel
def mean_at(program: Program, t: int, point: Floats) -> float:
    """μ_t(x), for x on the unit cube."""
    pieces, numbers = program
    index = 0
    if len(pieces) > 1:
        position = (t - 1) % pieces[len(pieces) - 1].until
        while position >= pieces[index].until:
            index += 1
    shape, at = pieces[index].kind, pieces[index].offset
    if shape == BUMPS:
        return bumps(numbers, at, point)
    if shape == QUADRATIC:
        return quadratic(numbers, at, point)
    if shape == SINE:
        return sine(numbers, at, point)
    if shape == GARLAND:
        return garland(point)
    if shape == DRIFT:
        return drift(numbers, at, t, point)
    return interpolate(numbers, at, point)


@kernel
def fill_means(program: Program, rounds: Ints, points: Floats, means: Floats) -> None:
    for index in range(len(means)):
        means[index] = mean_at(program, rounds[index], points[index])
