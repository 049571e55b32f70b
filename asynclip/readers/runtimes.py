"""A table of measured runtimes, as a function of the arm."""

import attrs
import numpy as np

from asynclip.core import checks
from asynclip.core.arrays import Floats
from asynclip.core.errors import InputError, located
from asynclip.core.interpolation import interpolate, pack
from asynclip.core.jit import compiled
from asynclip.core.space import Box
from asynclip.readers.options import GridFormat, column
from asynclip.regression.scattered import Scattered


@attrs.frozen(repr=False, slots=False)
class Runtimes(GridFormat):
    runtime: str | int | None = checks.field(column, None, eq=False)

    space: Box = attrs.field(init=False)
    numbers: Floats = attrs.field(init=False, eq=np.ndarray.tobytes)
    scattered: Scattered | None = attrs.field(init=False, eq=False)

    def __attrs_post_init__(self) -> None:
        from asynclip.readers.measurements import read_measurements

        with located(self._place):
            space, points, runtimes, knots, _ = read_measurements(self, self.runtime, spans=True)
            if runtimes.min() < 0:
                raise InputError(f"the runtime {runtimes.min():g} is negative")
        scattered = None if knots else Scattered(space, points, runtimes)
        numbers = pack(knots or list(points.T), runtimes)
        vars(self).update(space=space, numbers=numbers, scattered=scattered)

    def at(self, arm: Floats) -> float:
        point = self.space.to_unit(arm)
        if self.scattered is not None:
            return self.scattered.at(point)
        return compiled(interpolate, self.numbers, 0, point)(self.numbers, 0, point)
