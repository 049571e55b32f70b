"""Rewards as the compiled loop evaluates them: formulas, called by address, and their numbers.

A formula is a kernel of (numbers, at, t, point). Its own numbers start at `at`. Every reward has
the same compiled type, so the loop compiles once an agent, whatever the reward and whoever's.
"""

from typing import NamedTuple

from asynclip.inputs.arrays import Floats, Ints, Records
from asynclip.kernels.jit import call, kernel, record

# A piece rules until round `until`. After the last piece they repeat.
PIECE = record(until=int, formula=int, offset=int)


class Program(NamedTuple):
    """It holds addresses, so it must not leave its process."""

    pieces: Records
    numbers: Floats


@kernel
def mean_at(program: Program, t: int, point: Floats) -> float:
    """μ_t(x), for x on the unit cube."""
    pieces, numbers = program
    index = 0
    if len(pieces) > 1:
        position = (t - 1) % pieces[len(pieces) - 1].until
        while position >= pieces[index].until:
            index += 1
    return call(pieces[index].formula, numbers, pieces[index].offset, t, point)


@kernel
def fill_means(program: Program, rounds: Ints, points: Floats, means: Floats) -> None:
    for index in range(len(means)):
        means[index] = mean_at(program, rounds[index], points[index])
