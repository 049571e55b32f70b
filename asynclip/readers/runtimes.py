"""A table of measured runtimes, as a function of the arm."""

import attrs
import numpy as np

from asynclip.core import checks
from asynclip.core.errors import InputError, located
from asynclip.core.interpolation import interpolate, pack
from asynclip.core.jit import compiled
from asynclip.core.space import Box, Floats
from asynclip.readers.options import GridFormat, column


@attrs.frozen(repr=False, slots=False)
class Runtimes(GridFormat):
    runtime: str | int | None = checks.field(column, None, eq=False)

    space: Box = attrs.field(init=False)
    numbers: Floats = attrs.field(init=False, eq=np.ndarray.tobytes)

    def __attrs_post_init__(self) -> None:
        from asynclip.readers.grid import read_grid

        with located(self._place):
            space, knots, runtimes = read_grid(self, self.runtime)
            if runtimes.min() < 0:
                raise InputError(f"the runtime {runtimes.min():g} is negative")
        vars(self).update(space=space, numbers=pack(knots, runtimes))

    def at(self, arm: Floats) -> float:
        point = self.space.to_unit(arm)
        return compiled(interpolate, self.numbers, 0, point)(self.numbers, 0, point)
