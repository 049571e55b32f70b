"""A space as a table and some arrays. Their layout is part of the stored formats.

A file holds no code. In place of a function or a matrix, it has what the agents made of that.
"""

import copy
from typing import Any

import attrs
import numpy as np

from asynclip.harness.layout import Arrays, exactly
from asynclip.inputs.errors import InputError
from asynclip.problems.catalog import to_data
from asynclip.spaces.covering import NEVER, CoveringTree
from asynclip.spaces.listing import Listing
from asynclip.spaces.metrics import NotStored, OnAxes
from asynclip.spaces.points import Points
from asynclip.spaces.space import Box, Space

Stored = tuple[dict[str, Any], Arrays]


def for_a_run(space: Space) -> Stored:
    """Enough to name and to draw its arms. A box goes without its constraint."""
    if not isinstance(space, Points):
        return to_data(space.box), {}
    table = {
        "digest": space.digest,
        "metric": space.metric if isinstance(space.metric, str) else None,
        "has_coordinates": space.has_coordinates,
        "names": space.names,
        "point_names": space.point_names,
        "diameter": space.diameter,
        "center": space.center,
    }
    if isinstance(space.metric, OnAxes):
        table["axes"] = to_data(space.metric.box)
    return table, {"rows": space.rows} | ({} if space.has_coordinates else _tree_of(space.listing))


def for_a_learner(space: Space) -> Stored:
    """Also the tree and the coordinates to which an agent's state refers."""
    table, arrays = for_a_run(space)
    if (listing := space.listing) is not None and listing.has_tree:
        arrays |= _tree_of(listing)
    if isinstance(space, Points):
        return table, arrays | {"coordinates": space.coordinates}
    if isinstance(space, Box) and listing is not None:
        table["digest"] = space.digest
        arrays |= {"allowed": space.from_unit(listing.points)} if listing.is_complete else {}
    return table, arrays


def _tree_of(listing: Listing) -> Arrays:
    return {"order": listing.tree.order, "splits": listing.tree.splits}


def restored(table: dict[str, Any], arrays: Arrays, original: Space | None = None) -> Space:
    """The `original` must be the same space. It brings back the code."""
    if "rows" in arrays:
        space: Space = _points(table, arrays)
    else:
        space = _box(table, arrays, original)
    if original is not None and original != space:
        raise InputError(f"it was saved in the space {space!r}, and not in {original!r}")
    space = copy.copy(space if original is None else original)
    if "order" in arrays and space.listing is not None:
        vars(space)["listing"] = space.listing.with_tree(_tree(arrays, len(space.listing.points)))
    if "coordinates" in arrays:
        count = len(arrays["rows"])
        vars(space)["coordinates"] = exactly(arrays, "coordinates", float, (count, None))
    return space


def _points(table: dict[str, Any], arrays: Arrays) -> Points:
    rows = exactly(arrays, "rows", float, (None, None))
    points = Points(rows, NotStored(table["has_coordinates"]), names=table["names"])
    point_names = table["point_names"] and tuple(table["point_names"])
    facts = {name: table[name] for name in ("digest", "diameter", "center")}
    metric = OnAxes(Box(**table["axes"])) if "axes" in table else table["metric"] or points.metric
    vars(points).update(facts, metric=metric, point_names=point_names)
    return points


def _box(table: dict[str, Any], arrays: Arrays, original: Space | None) -> Box:
    box = Box(**{key: value for key, value in table.items() if key != "digest"})
    if "digest" not in table:
        return box
    if "allowed" in arrays:
        arms = exactly(arrays, "allowed", float, (None, box.dim))
        return box.where(_Listed(frozenset(tuple(box.parameters(arm).values()) for arm in arms)))
    if not isinstance(original, Box):
        raise InputError(
            "its space has a constraint on more arms than a file can list, and a file holds no "
            "code. Give the space again, as in load(path, space=box.where(f))."
        )
    if (original.box, original.digest) != (box, table["digest"]):
        raise InputError(f"it was saved in {box!r} with another constraint than {original!r}")
    return original


@attrs.frozen
class _Listed:
    """A constraint on a finite box, as the arms that meet it."""

    __name__ = "stored"

    arms: frozenset[tuple[Any, ...]]

    def __call__(self, parameters: dict[str, Any]) -> bool:
        return tuple(parameters.values()) in self.arms


def _tree(arrays: Arrays, count: int) -> CoveringTree:
    order, splits = (exactly(arrays, name, np.int64, (count,)) for name in ("order", "splits"))
    is_sound = splits[0] == 0 < splits[1:].min() and splits.max() <= NEVER
    if not (is_sound and np.array_equal(np.sort(order), np.arange(count))):
        raise ValueError("the covering tree does not hold each point once")
    return CoveringTree(order, splits)
