"""How a space is drawn: points by their coordinates, or if they have none in the tree's order."""

from typing import Any

import numpy as np

from asynclip.inputs.arrays import Floats
from asynclip.spaces.points import INDEX, Points
from asynclip.spaces.space import Box, Space

MOST_TICKS = 30  # points that are named along an axis


def view_of(space: Space) -> Box:
    if not isinstance(space, Points) or space.has_coordinates:
        return space.box
    if len(space) > MOST_TICKS:
        return Box([0], [len(space) - 1], names=["place in the tree's order"], integer=True)
    names = space.point_names or range(len(space))
    return Box(choices={INDEX: [names[index] for index in space.tree.order.tolist()]})


def in_view(space: Space, arms: Floats) -> Floats:
    if not isinstance(space, Points) or space.has_coordinates:
        return arms
    return np.argsort(space.tree.order)[arms.astype(np.int64)].astype(float)


def picture_of(space: Points, values: Floats, axes: list[int], side: int) -> Floats:
    """One value for each point, on an even grid over one or two axes of the view.

    A pixel has the highest of those that fall in it. With none it is NaN, or on a line the nearest.
    """
    shares = view_of(space).to_unit(in_view(space, space.rows))[:, axes]
    picture = np.full([side] * len(axes), np.nan)
    np.fmax.at(picture, tuple(np.rint(shares * (side - 1)).astype(np.int64).T), values)
    if len(axes) > 1:
        return picture
    filled = np.flatnonzero(~np.isnan(picture))
    return picture[filled[np.abs(np.arange(side)[:, None] - filled).argmin(axis=1)]]


def axes_of(space: Box) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "range": [float(edge[axis]) for edge in space.edges],
            "log": bool(space.is_log[axis]),
            "whole": bool(space.is_whole[axis]),
            "choices": [str(option) for option in (space.choices or {}).get(name, ())],
        }
        for axis, name in enumerate(space.labels)
    ]
