"""The nodes of an agent's tree as `Cells`, in the user's units."""

import numpy as np

from asynclip.harness import tree as trees
from asynclip.harness.records import Cells
from asynclip.inputs.arrays import Floats, Ints
from asynclip.spaces.points import Points
from asynclip.spaces.space import Space


def cells_of(tree: trees.Tree, nodes: Ints, space: Space, probability: Floats | None) -> Cells:
    boxes, box = tree.boxes[nodes], space.box
    if not trees.is_listed(tree):
        corners = boxes[:, trees.CORNER]
        far_corners = np.minimum(corners + boxes[:, trees.SIDES], 1.0)
        return Cells(box.stretched(corners), box.stretched(far_corners), probability)

    stretches, order = boxes[:, : trees.CUT, 0].astype(np.int64), tree.cover.positions["row"].copy()
    members = tuple(order[start:end] for start, end in stretches.tolist())
    if isinstance(space, Points) and not space.has_coordinates:
        starts, ends = np.hsplit(boxes[:, : trees.CUT, 0] - 0.5, 2)
        return Cells(starts, ends, probability, members)
    arms = space.from_unit(tree.cover.points[order])
    lower, upper = np.empty((2, len(nodes), space.dim))
    for row, (start, end) in enumerate(stretches.tolist()):
        lower[row], upper[row] = arms[start:end].min(axis=0), arms[start:end].max(axis=0)
    return Cells(lower - box.is_whole / 2, upper + box.is_whole / 2, probability, members)
