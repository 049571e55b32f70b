"""Delays that depend on the run, as the compiled loop works them out: a list of steps.

Each step changes the rounds that a pull's feedback has waited so far.
"""

import math
from collections.abc import Callable
from enum import IntEnum, auto
from typing import Any, NamedTuple

import numpy as np

from asynclip.inputs.arrays import Floats, Records
from asynclip.kernels.interpolation import interpolate
from asynclip.kernels.jit import address_of, call, kernel, record
from asynclip.spaces.arms import COLUMNS, Scale, packed, put_arm
from asynclip.spaces.space import Space


class StepKind(IntEnum):
    COLUMN = auto()  # adds delays that were drawn in advance
    FORMULA = auto()  # adds those of a formula
    CAP = auto()
    DEADLINE = auto()
    GATE = auto()  # loses the feedback of a reward of 0


class Follows(IntEnum):
    """What a `Dependent` delay follows."""

    REWARD = auto()
    ARM = auto()
    OUTSTANDING = auto()


STEP = record(kind=int, formula=int, at=int, rounds=float)


class Rules(NamedTuple):
    steps: Records
    numbers: Floats
    columns: Floats  # (column, row of the block)


class Recipe:
    """What a schedule writes its steps into. One that cannot be a step `needs_python`."""

    def __init__(self, space: Space) -> None:
        self.space, self.needs_python = space, False
        self.is_known = True  # whether the round in which feedback now stands is known in advance
        self.has_gate = False
        self.kept: list[Any] = []  # what the formulas' addresses refer to
        self.checks: list[Any] = []  # each compares a user's function with its Python, for a pull
        self._steps: list[tuple[int, int, int, float]] = []
        self.numbers = np.empty(0)
        self._stages: list[Callable[[Floats, Any], Floats]] = []

    @property
    def is_empty(self) -> bool:
        return not self._steps

    def column(self, stage: Callable[[Floats, Any], Floats]) -> None:
        self._steps.append((StepKind.COLUMN, 0, len(self._stages), 0))
        self._stages.append(stage)

    def formula(self, address: int, before: Any = (), after: Any = ()) -> None:
        """Its numbers are the packed space at `at`, with its own before and after."""
        self._steps.append((StepKind.FORMULA, address, len(self.numbers) + len(before), 0))
        self.numbers = np.concatenate([self.numbers, before, packed(self.space), after])
        self.is_known = False

    def limit(self, kind: StepKind, rounds: float = 0) -> None:
        self._steps.append((kind, 0, 0, rounds))
        self.has_gate |= kind == StepKind.GATE

    def rules(self) -> Rules:
        return Rules(np.array(self._steps, STEP), self.numbers, np.empty((0, 0)))

    def columns(self, times: Floats) -> Floats:
        columns, waited = np.empty((len(self._stages), len(times))), np.zeros(len(times))
        for kind, _, at, rounds in self._steps:
            if kind == StepKind.COLUMN:
                columns[at] = self._stages[at](
                    np.where(waited == math.inf, times, times + waited), None
                )
                waited += columns[at]
            elif kind in (StepKind.CAP, StepKind.DEADLINE):
                beyond = math.inf if kind == StepKind.DEADLINE else rounds
                waited = np.where((waited > rounds) & (waited < math.inf), beyond, waited)
        return columns


def address_of_rule(formula: Callable[..., float]) -> int:
    return address_of(formula, np.empty(0), 0, 0, np.empty(0), 0.0, 0.0)


def delay_of(rules: Rules, row: int, t: int, point: Floats, reward: float, waiting: float) -> float:
    waited = 0.0
    for index in range(len(rules.steps)):
        step = rules.steps[index]
        if step.kind == StepKind.COLUMN:
            waited += rules.columns[step.at, row]
        elif step.kind == StepKind.FORMULA:
            waited += call(step.formula, rules.numbers, step.at, t, point, reward, waiting)
        elif step.kind == StepKind.GATE:
            waited = math.inf if reward == 0 else waited
        elif step.rounds < waited < math.inf:
            waited = math.inf if step.kind == StepKind.DEADLINE else step.rounds
    return waited


def dependent(
    numbers: Floats, at: int, t: int, point: Floats, reward: float, waiting: float
) -> float:
    """After the space: what it follows, the axis, a count, the values, then the rounds."""
    arm, own = put_arm(numbers, at, point)
    on, count, first = int(numbers[own]), int(numbers[own + 2]), own + 3
    value = reward if on == Follows.REWARD else waiting
    if on == Follows.ARM:
        value = numbers[arm + int(numbers[own + 1])]
    if not value > numbers[first]:
        return np.rint(numbers[first + count])
    for knot in range(first, first + count - 1):
        if value < numbers[knot + 1]:
            rise = numbers[knot + count + 1] - numbers[knot + count]
            slope = rise / (numbers[knot + 1] - numbers[knot])
            return np.rint(slope * (value - numbers[knot]) + numbers[knot + count])
    return np.rint(numbers[first + 2 * count - 1])


@kernel
def rounds_of(runtime: float, period: float) -> float:
    """The later pulls that start before this one ends."""
    return max(0.0, np.ceil(runtime / period - 1e-9) - 1)


def measured(
    numbers: Floats, at: int, t: int, point: Floats, reward: float, waiting: float
) -> float:
    """After the space: the period, the table's own space, then the packed table."""
    arm, end = put_arm(numbers, at, point)
    dim, own = end - arm, end + 1
    for axis in range(dim):
        row, value = own + COLUMNS * axis, numbers[arm + axis]
        if not numbers[row + Scale.LOWER] <= value <= numbers[row + Scale.UPPER]:
            raise ValueError("the arm is outside the table")
        straight = math.log(value) if numbers[row + Scale.IS_LOG] else value
        numbers[arm + axis] = (straight - numbers[row + Scale.START]) / numbers[row + Scale.LENGTH]
    runtime = interpolate(numbers, own + COLUMNS * dim, numbers[arm : arm + dim])
    return rounds_of(runtime, numbers[own - 1])
