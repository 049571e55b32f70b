"""Arms as users give them, turned into points of the unit cube; and the same map for kernels."""

import math
from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np

from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError, located, shown, unknown, warn
from asynclip.kernels.jit import kernel
from asynclip.spaces.listing import Listing
from asynclip.spaces.points import Points
from asynclip.spaces.space import Box, Space


class Scale(IntEnum):
    """The columns of `Box.scales`."""

    START = 0
    LENGTH = 1
    IS_LOG = 2
    IS_WHOLE = 3
    LOWER = 4
    UPPER = 5


COLUMNS = len(Scale)


def point_of(space: Space, arm: Any, *, is_row: bool = False) -> Floats:
    """One arm that can be played: its values in order, or by name."""
    if isinstance(space, Points):
        return space.to_unit(_row_of(space, arm, is_row))
    point = _exactly(space.box, numbers := _numbers_of(space.box, arm, is_row))
    if not isinstance(space, Box) or space.listing is None:
        return point
    if not space.allows_arm(numbers):
        parameters = space.parameters(numbers)
        raise InputError(f"the arm {shown(parameters)} does not meet the constraint of {space!r}")
    return _within_constraint(space, space.listing, point)


def _row_of(space: Points, arm: Any, is_row: bool) -> Any:
    """`to_unit` knows best what is wrong with plain numbers."""
    try:
        if (row := np.array(arm, ndmin=1)).dtype.kind in "iuf" and not hasattr(arm, "to_dict"):
            if not (isinstance(arm, np.ndarray) and arm.dtype.kind == "f" and not is_row):
                space.warn_of_numbered_names(row.ravel())
            return row.ravel()
    except ValueError:
        pass
    return _numbers_of(space.box, arm, is_row)


def _within_constraint(space: Box, listing: Listing, point: Floats) -> Floats:
    """Rounding may put an arm that lies on the border just beyond it."""
    if listing.is_complete:
        return listing.nearest(point)
    for step in (0, *2.0 ** np.arange(-52, -36)):
        for inland in listing.spread(8):
            moved = point + step * np.where(space.is_whole, 0, inland - point)
            if space.allows(moved[None])[0]:
                return moved
    return point


def _numbers_of(space: Box, arm: Any, is_row: bool) -> Floats:
    by_name = isinstance(arm, Mapping) or (hasattr(arm, "index") and hasattr(arm, "to_dict"))
    if by_name:
        for name in arm.keys() - set(space.labels) if isinstance(arm, Mapping) else ():
            raise unknown("axis", name, space.labels)
        for label in set(space.labels) - set(arm.keys()):
            raise InputError(f"the arm {shown(dict(arm))} has no value for {label!r}")
        arm = [arm[label] for label in space.labels]
    values = checks.several(arm, "the arm", each=lambda value, _: value)
    if len(values) != space.dim:
        raise InputError(f"{shown(values)} does not have the {space.dim} axes of {space!r}")
    numbers = np.array([_number(space, *axis, by_name) for axis in enumerate(values)])
    # A lone array of floats is how asynclip hands out an arm, as from recommend().
    is_handed_back = not is_row and isinstance(arm, np.ndarray) and arm.dtype.kind == "f"
    if not by_name and not is_handed_back:
        _warn_of_positions(space, values)
    return numbers


def _exactly(space: Box, numbers: Floats) -> Floats:
    point = space.to_unit(numbers)
    for _ in range(4):  # so that rounding gives back 50, and not 49.99999999999999
        back = space.from_unit(point)
        point = np.where(back == numbers, point, np.nextafter(point, 1.0 * (back < numbers)))
    return np.clip(point, 0, 1)


def _number(space: Box, axis: int, value: Any, by_name: bool) -> float:
    label = space.labels[axis]
    options = space.choices[label] if space.is_choice[axis] else ()
    if options and (by_name or value is None or isinstance(value, str | bool)):
        if value not in options:
            raise unknown(label, value, map(str, options))
        return options.index(value)
    if value in options and value not in range(len(options)):
        raise InputError(f"{label} has no position {shown(value)}. {_how_to_name(label, value)}")
    bounds = {"least": space.lower[axis], "most": space.upper[axis]}
    check: Any = checks.whole if space.is_whole[axis] else checks.number
    return check(value, label, **bounds)


def _warn_of_positions(space: Box, values: tuple[Any, ...]) -> None:
    for axis in np.flatnonzero(space.is_choice):
        label, value = space.labels[axis], values[axis]
        options = space.choices[label]
        is_number = value is not None and not isinstance(value, str | bool)
        if is_number and value in options and options[int(value)] != value:
            warn(
                f"The {shown(value)} for {label} is read as a position among "
                f"{shown(list(options))}, so {label} is {shown(options[int(value)])}. "
                f"{_how_to_name(label, value)}"
            )


def _how_to_name(label: str, value: Any) -> str:
    return f"To mean the value, give the arm by name, as in {{{label!r}: {shown(value)}, ...}}."


def points_of(space: Space, arms: Any) -> Floats:
    """Rows of arms, a DataFrame with a column for each axis, or one arm alone."""
    if hasattr(arms, "columns"):
        arms = arms.rename(columns=str)
        for label in set(space.labels) - set(arms.columns):
            raise unknown("column", label, map(str, arms.columns))
        arms = arms[list(space.labels)].to_dict("records")
    elif isinstance(arms, Mapping) or np.isscalar(arms):
        arms = [arms]
    rows = list(arms) if hasattr(arms, "__iter__") else [arms]
    if space.dim > 1 and rows and not any(isinstance(r, Mapping) or np.ndim(r) for r in rows):
        rows = [rows]
    points = np.empty((len(rows), space.cube_dim))
    for index, row in enumerate(rows):
        with located(f"row {index}"):
            points[index] = point_of(space, row, is_row=True)
    return points


def observations_of(space: Space, arms: Any, rewards: Any) -> tuple[Floats, Floats]:
    """One arm and its reward, or rows and their rewards."""
    if np.ndim(rewards) == 0:
        return point_of(space, arms)[None], np.array([_reward(rewards, "the reward")])
    points = points_of(space, arms)
    if len(points) != len(rewards):
        raise InputError(f"there are {len(points):,} arms but {len(rewards):,} rewards")
    return points, np.array([_reward(r, f"row {i}: the reward") for i, r in enumerate(rewards)])


def _reward(value: Any, name: str) -> float:
    if not math.isfinite(number := checks.scalar(value)):
        raise InputError(f"{name} is {shown(value)}, not a finite number")
    return number


class Head(IntEnum):
    """The start of a packed space. Its table follows, and then room for one arm."""

    POINTS = 0  # their count; 0 for a box
    WIDTH = 1  # of an arm
    TABLE = 2  # the points' rows, or the box's scales


def packed(space: Space) -> Floats:
    """The space for kernels."""
    count, table = (len(space), space.rows) if isinstance(space, Points) else (0, space.box.scales)
    return np.concatenate([[count, space.dim], table.ravel(), np.zeros(space.dim)])


@kernel
def put_arm(numbers: Floats, at: int, point: Floats) -> tuple[int, int]:
    """`from_unit`, for a space that is packed at `at`. Returns where the arm starts and ends."""
    count, width, table = (
        int(numbers[at + Head.POINTS]),
        int(numbers[at + Head.WIDTH]),
        at + Head.TABLE,
    )
    if count:
        arm, row = table + count * width, table + int(point[0] * count) * width
        for axis in range(width):
            numbers[arm + axis] = numbers[row + axis]
        return arm, arm + width
    arm = table + COLUMNS * width
    for axis in range(width):
        row = table + COLUMNS * axis
        value = numbers[row + Scale.START] + point[axis] * numbers[row + Scale.LENGTH]
        if numbers[row + Scale.IS_LOG]:
            value = math.exp(value)
        if numbers[row + Scale.IS_WHOLE]:
            value = np.floor(value + 0.5)
        numbers[arm + axis] = min(
            max(value, numbers[row + Scale.LOWER]), numbers[row + Scale.UPPER]
        )
    return arm, arm + width


@kernel
def copy_point(point: Floats, into: Floats, at: int) -> None:
    for axis in range(len(point)):
        into[at + axis] = point[axis]


def put_playable(space: Floats, point: Floats, played: Floats) -> float:
    """`Box.playable`."""
    arm, _ = put_arm(space, 0, point)
    for axis in range(len(point)):
        row, value = Head.TABLE + COLUMNS * axis, space[arm + axis]
        played[axis] = point[axis]
        if space[row + Scale.IS_WHOLE]:
            straight = math.log(value) if space[row + Scale.IS_LOG] else value
            played[axis] = (straight - space[row + Scale.START]) / space[row + Scale.LENGTH]
    return 0.0
