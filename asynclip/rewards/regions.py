"""Where evaluations fail, as a reward that is 1 there and 0 elsewhere."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from typing_extensions import TypeAliasType

from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError, shown, unknown, warn
from asynclip.inputs.kinds import construct
from asynclip.rewards import formulas
from asynclip.rewards.base import Reward
from asynclip.rewards.functions import Predicate
from asynclip.rewards.pieces import Piece, Shape
from asynclip.spaces.arms import packed
from asynclip.spaces.space import Box, Space

Span = tuple[float, float]
HAIR = 1e-12  # on the unit cube


RegionLike = TypeAliasType("RegionLike", Box | Sequence[Box] | Callable[[Floats], object])


def checked_region(value: Any, name: str) -> Any:
    """A function of the arm, or boxes."""
    return value if callable(value) else checks.several(value, name, each=_box)


def _box(value: Any, name: str) -> Box:
    if isinstance(value, Mapping):
        value = construct(Box, dict(value))
    if not isinstance(value, Box):
        raise InputError(f"{name} must be a Box, a list of those or a function, got {shown(value)}")
    if value.constraint:
        raise InputError(f"{name} takes plain boxes, not {value!r}. Give it a function of the arm.")
    return value


@checks.frozen()
class Region(Reward):
    boxes: Sequence[Box] = attrs.field(kw_only=False)
    dim: int = attrs.field(kw_only=False)

    def pieces(self, space: Space, horizon: int, rng: np.random.Generator) -> list[Piece]:
        plain = [
            spans for box in self.boxes for spans in itertools.product(*_spans(box, space.box))
        ]
        corners = np.array(plain).reshape(-1, space.dim, 2).transpose(0, 2, 1)
        faces = {
            (axis, beyond)
            for spans in plain
            for axis, span in enumerate(spans)
            for beyond in _just_outside(space.box, axis, span)
        }
        numbers = [packed(space), len(plain), corners.ravel()]
        return [
            Shape(
                formula=formulas.inside,
                numbers=numbers,
                lipschitz=None,
                best=None,
                faces=sorted(faces),
            )
        ]


def _spans(box: Box, space: Box) -> list[list[Span]]:
    """For each axis of the space, what the box covers of it: all, if it does not have that axis."""
    covered = [[span] for span in zip(space.lower, space.upper, strict=True)]
    for own, axis in enumerate(_matching_axes(box, space)):
        label, low, high = space.labels[axis], box.lower[own], box.upper[own]
        values = box.choices[box.labels[own]] if box.is_choice[own] else None
        options = space.choices[label] if space.is_choice[axis] else None
        if options is None and values is None:
            covered[axis] = [(low, high)]
        elif options is None:
            covered[axis] = [(checks.number(value, label),) * 2 for value in values or ()]
        elif values is None:
            covered[axis] = _span_of_choices(box, own, label, options)
        else:
            if strangers := [value for value in values if value not in options]:
                raise unknown(label, strangers[0], map(str, options))
            covered[axis] = [(options.index(value),) * 2 for value in values]
    return covered


def _span_of_choices(box: Box, own: int, label: str, options: Sequence[Any]) -> list[Span]:
    """A range under the axis's name is of its values, if those are numbers; else of positions."""
    low, high = box.lower[own], box.upper[own]
    if not all(isinstance(option, int | float) for option in options):
        return [(low, high)]
    by_value = [at for at, option in enumerate(options) if low <= option <= high]
    if box.names is not None and box.labels[own] == label:
        return [(at, at) for at in by_value]
    if by_value and by_value != [at for at in range(len(options)) if low <= at <= high]:
        _warn(f"{low:g} to {high:g} is read as positions among the choices of {label}", label)
    return [(low, high)]


def _matching_axes(box: Box, space: Box) -> list[int]:
    """By name. A box that has all the axes may also give them in their order, without the names."""
    axes = [
        space.labels.index(label) if box.names is not None and label in space.labels else None
        for label in box.labels
    ]
    for own, label in enumerate(box.labels):
        if axes[own] is not None:
            continue
        if box.names is None and box.dim != space.dim:
            raise InputError(f"{box!r} does not have the {space.dim} axes of {space!r}, or names")
        if box.dim != space.dim or own in axes:
            raise unknown("axis", label, space.labels)
        axes[own] = own
        if not {label, space.labels[own]} & {"x", f"x{own}"}:
            _warn(f"the axis {label!r} is taken for {space.labels[own]!r}", space.labels[own])
    return [axis for axis in axes if axis is not None]


def _warn(reading: str, label: str) -> None:
    message = f"fails: {reading}. To leave no doubt, name that axis {label!r} in the Box."
    warn(message)


def _just_outside(space: Box, axis: int, span: Span) -> list[float]:
    """The nearest points on the unit cube to either side of a span."""
    found = []
    for end, side in zip(span, (-1, 1), strict=True):
        arm = np.array(space.lower)
        arm[axis] = side * (math.floor(side * end) + 1) if space.is_whole[axis] else end
        if space.lower[axis] <= arm[axis] <= space.upper[axis]:
            found.append(float(np.clip(space.to_unit(arm)[axis] + side * HAIR, 0, 1)))
    return found


def as_reward(region: Any, dim: int) -> Reward | None:
    return region and (Predicate(region, dim) if callable(region) else Region(region, dim))
