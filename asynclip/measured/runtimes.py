"""A table of measured runtimes, as a function of the arm."""

import attrs
import numpy as np

from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError, located, shown
from asynclip.kernels.interpolation import interpolate, pack
from asynclip.kernels.jit import compiled
from asynclip.measured.scattered import Condition, Scattered
from asynclip.readers.options import GridFormat, column
from asynclip.spaces.space import Box, Space


def _kind(choices: object) -> str:
    return f"a choice among {shown(choices)}" if choices else "a number"


@checks.frozen(slots=False)
class Runtimes(GridFormat):
    runtime: str | int | None = checks.field(column, default=None, eq=False)

    space: Box = attrs.field(init=False)
    numbers: Floats = attrs.field(init=False, eq=np.ndarray.tobytes)
    scattered: Scattered | None = attrs.field(init=False, eq=False)
    _conditions: tuple[Condition, ...] = attrs.field(init=False)
    _notes: list[str] = attrs.field(init=False, eq=False)

    def __attrs_post_init__(self) -> None:
        from asynclip.measured.measurements import read_measurements

        with located(self._location):
            space, arms, runtimes, knots, conditions, _, notes = read_measurements(
                self, self.runtime, "runtime"
            )
            if runtimes.min() < 0:
                raise InputError(f"the runtime {runtimes.min():g} is negative")
        points = space.to_unit(arms)
        scattered = None if knots else Scattered(space, points, runtimes, conditions)
        numbers = pack(knots or list(points.T), runtimes)
        vars(self).update(space=space, numbers=numbers, scattered=scattered)
        vars(self).update(_conditions=conditions, _notes=notes)

    def notes(self) -> list[str]:
        return list(self._notes)

    def require_fitting(self, space: Space) -> None:
        """An arm is looked up by position, so each axis and each choice must be in its place."""
        own, other = self.space, space.box
        is_shuffled = own.labels != other.labels and set(own.labels) == set(other.labels)
        if is_shuffled or own.dim != other.dim:
            raise InputError(
                f"{self._location} has the parameters {shown(own.labels)}, but the space has "
                f"{shown(other.labels)}. Name those, in that order, with `parameters`."
            )
        for axis in range(own.dim):
            mine, theirs = ((box.choices or {}).get(box.labels[axis]) for box in (own, other))
            same_ends = (own.lower[axis], own.upper[axis]) == (other.lower[axis], other.upper[axis])
            if mine and theirs:
                fits = [*map(str, mine[: len(theirs)])] == [*map(str, theirs)]
            else:
                fits = same_ends or not (mine or theirs)
            if not fits:
                raise InputError(
                    f"in {self._location}, {own.labels[axis]!r} is {_kind(mine)}, but in the space "
                    f"it is {_kind(theirs)}. They must agree, also in their order."
                )

    def at(self, arm: Floats) -> float:
        point = self.space.to_unit(arm)
        if self.scattered is not None:
            return self.scattered.at(point)
        return compiled(interpolate, self.numbers, 0, point)(self.numbers, 0, point)
