"""The zooming tree that the agents share. It grows as an agent zooms in.

On a whole cube a cell is a box, and its children are its halves. In a space that lists its points,
a cell is a stretch of the covering tree's order, and its children are those of that tree.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from asynclip.inputs import limits
from asynclip.inputs.arrays import Floats, Ints, Records
from asynclip.kernels.jit import compiled, enlarged, kernel, record, single
from asynclip.spaces.covering import NEVER, CoveringTree
from asynclip.spaces.listing import Listing
from asynclip.spaces.space import Space
from asynclip.streams import Bits, uniform

ROOT = 0
CORNER, SIDES = 0, 1  # of a box
START, END, CUT = 0, 1, 2  # of a stretch. It is halved at CUT, which is 0 if it cannot be.
SIZE = record(used=int, wanted=int)
# `child` is the first of the children, which lie in a row; 0 marks a leaf.
NODE = record(parent=int, child=int, depth=int, zoomed_at=int, pruned_at=int)
# Entry i has the `row` and the `split` of position i in the order, and the `position` of row i.
POSITION = record(row=int, split=int, position=int)
_ADVICE = "Use fewer axes, a coarser grid or a shorter horizon, or an agent that splits one axis "
_ADVICE += "at a time, such as ThompsonZooming."


class Cover(NamedTuple):
    """What kernels know of the space. It never changes, so a checkpoint leaves it out."""

    points: Floats  # those that are listed; none on a whole cube
    positions: Records
    doubling: float  # log₂ of the most children that a cell has: the d of the paper's formulas
    axes: int  # how often a cell is typically halved until it is half as wide


class Tree(NamedTuple):
    size: Records
    nodes: Records
    boxes: Floats  # (node, CORNER or SIDES, axis), or for stretches (node, START to CUT, 1)
    cover: Cover


_covers: WeakKeyDictionary[Listing, Cover] = WeakKeyDictionary()


def cover_of(space: Space) -> Cover:
    if (listing := space.listing) is None:
        return _cube(space.dim)
    if listing not in _covers:
        _covers[listing] = _cover(listing.points, listing.tree)
    return _covers[listing]


def _cube(dim: int) -> Cover:
    return Cover(np.empty((0, dim)), np.empty(0, POSITION), float(dim), dim)


def _cover(points: Floats, covering: CoveringTree) -> Cover:
    positions = np.zeros(len(points), POSITION)
    positions["row"], positions["split"] = covering.order, covering.splits
    positions["position"][covering.order] = np.arange(len(points))
    halvings = math.log2(len(covering.starts(covering.resolution))) / covering.resolution
    doubling = math.log2(max(covering.most_children, 2))
    return Cover(points, positions, doubling, max(round(halvings), 1))


def plant(space: Space) -> Tree:
    """A tree of the root alone."""
    return plant_level(space, 0) if space.listing else plant_grid([1] * space.dim)


def plant_stump(space: Space) -> Tree:
    """A root that will never be split, and so needs no covering tree."""
    if (listing := space.listing) is None:
        return plant(space)
    count = len(listing.points)
    whole = CoveringTree(np.arange(count), np.append(0, np.full(count - 1, NEVER)))
    return _stretches(_cover(listing.points, whole), np.zeros(1, np.int64), 0)


def plant_grid(bins: Sequence[int]) -> Tree:
    """A forest whose roots are a grid on the cube, with so many cells on each axis."""
    roots = stride = math.prod(bins)
    require_room(roots, dim := len(bins))
    tree = _forest(np.empty((roots, 2, dim)), _cube(dim))
    for axis, count in enumerate(bins):
        stride //= count
        tree.boxes[:, CORNER, axis] = np.arange(roots) // stride % count / count
        tree.boxes[:, SIDES, axis] = 1 / count
    return tree


def plant_level(space: Space, depth: int) -> Tree:
    """A forest whose roots are the covering tree's cells of one depth."""
    cover = cover_of(space)
    return _stretches(cover, np.flatnonzero(cover.positions["split"] <= depth), depth)


def _stretches(cover: Cover, starts: Ints, depth: int) -> Tree:
    tree = _forest(np.zeros((len(starts), 3, 1)), cover)
    ends, splits = np.append(starts[1:], len(cover.points)), cover.positions["split"]
    tree.nodes["depth"] = depth
    tree.boxes[:, START, 0], tree.boxes[:, END, 0] = starts, ends
    if len(starts) == 1 and (first := splits[1:].min()) < NEVER:  # a grid's cells stay whole
        cuts = np.flatnonzero(splits == first)
        tree.boxes[ROOT, CUT, 0] = cuts[np.abs(2 * cuts - len(splits)).argmin()]
    return tree


def _forest(boxes: Floats, cover: Cover) -> Tree:
    tree = Tree(single(SIZE, used=len(boxes)), np.zeros(len(boxes), NODE), boxes, cover)
    tree.nodes["parent"] = -1
    return tree


def require_zoomable(space: Space) -> None:
    """Refuse a dimension in which the first zoom, into 2^d children, would not fit."""
    if space.listing is None:
        require_room(2**space.dim + 1, space.dim)


def require_room(nodes: int, dim: int) -> None:
    limits.require_at_most(nodes, limits.CELLS, f"cells in {dim} dimensions", _ADVICE)
    limits.require_at_most(nodes * dim * 16, limits.AGENT_BYTES, "bytes of cells", _ADVICE)


def grown(tree: Tree) -> Tree:
    """The tree with the room that `has_room` last asked for."""
    wanted = int(tree.size["wanted"][0])
    if wanted <= len(tree.nodes):
        return tree
    require_room(wanted, tree.boxes.shape[2])
    capacity = max(wanted, min(max(2 * len(tree.nodes), 64), limits.CELLS))
    return tree._replace(nodes=enlarged(tree.nodes, capacity), boxes=enlarged(tree.boxes, capacity))


def used(tree: Tree) -> Records:
    return tree.nodes[: tree.size["used"][0]]


def leaves(tree: Tree) -> Ints:
    return np.flatnonzero(used(tree)["child"] == 0)


def center_of(tree: Tree, node: int) -> Floats:
    put_center(tree, node, point := np.empty(tree.cover.points.shape[1]))
    return point


def boxes_of(tree: Tree, nodes: Ints) -> Floats:
    """What the nodes cover, as (box, CORNER or SIDES, axis). A listed point is a box of size 0."""
    if not is_listed(tree):
        return tree.boxes[nodes]
    stretches = tree.boxes[nodes, :CUT, 0].astype(np.int64).tolist()
    rows = np.concatenate([tree.cover.positions["row"][start:end] for start, end in stretches])
    points = tree.cover.points[rows]
    return np.stack([points, np.zeros_like(points)], axis=1)


def root_holding(tree: Tree, point: Floats) -> int:
    """Of a forest."""
    if is_listed(tree):
        point = np.ascontiguousarray(point, float)
        position = compiled(nearest_position, tree, point)(tree, point)  # it may scan every point
        return int(np.searchsorted(tree.boxes[:, END, 0], position, side="right"))
    return int(np.flatnonzero(np.all(tree.boxes[:, CORNER] <= point, axis=1))[-1])


@kernel
def is_listed(tree: Tree) -> bool:
    return len(tree.cover.points) > 0


@kernel
def has_room(tree: Tree, more: int) -> bool:
    size = tree.size[0]
    size.wanted = size.used + more
    return size.wanted <= len(tree.nodes)


@kernel
def can_divide(tree: Tree, node: int) -> bool:
    """Not a cell of one point, or of points that coincide."""
    return not is_listed(tree) or tree.boxes[node, CUT, 0] > 0


@kernel
def fan_out(tree: Tree, node: int) -> int:
    """|C(u)|, which is 2^d on the cube."""
    if not is_listed(tree):
        return 1 << tree.boxes.shape[2]
    children, (start, end) = 1, stretch_of(tree, node)
    for position in range(start + 1, end):
        children += tree.cover.positions[position].split == tree.nodes[node].depth + 1
    return children


@kernel
def zoom(tree: Tree, node: int, t: int) -> int:
    """Create C(u), the cells of half the diameter, and return the first."""
    if not is_listed(tree):
        return _split_box(tree, node, 0, tree.boxes.shape[2], t)
    first, (start, end) = tree.size[0].used, stretch_of(tree, node)
    for position in range(start + 1, end + 1):
        if position == end or tree.cover.positions[position].split == tree.nodes[node].depth + 1:
            _put_stretch(tree, _new_child(tree, node, t), start, position)
            start = position
    return first


@kernel
def halve(tree: Tree, node: int, t: int) -> int:
    """Create two children, and return the first. A box takes its axes in turn."""
    if not is_listed(tree):
        return _split_box(tree, node, tree.nodes[node].depth % tree.boxes.shape[2], 1, t)
    first, (start, end) = tree.size[0].used, stretch_of(tree, node)
    cut = int(tree.boxes[node, CUT, 0])
    for half in range(2):
        _put_stretch(tree, _new_child(tree, node, t), cut if half else start, end if half else cut)
    return first


@kernel
def half_of(tree: Tree, node: int, point: Floats, position: int) -> int:
    """Which of the children of `halve` holds a point, that has this `nearest_position`."""
    if is_listed(tree):
        return 1 if position >= tree.boxes[node, CUT, 0] else 0
    axis = tree.nodes[node].depth % len(point)
    return 1 if point[axis] >= middle(tree, node, axis) else 0


@kernel
def put_center(tree: Tree, node: int, point: Floats) -> None:
    if is_listed(tree):
        _put_listed(tree, int(tree.boxes[node, START, 0]), point)
        return
    for axis in range(len(point)):
        point[axis] = middle(tree, node, axis)


@kernel
def put_sample(tree: Tree, node: int, bits: Bits, point: Floats) -> None:
    if is_listed(tree):
        start, end = stretch_of(tree, node)
        _put_listed(tree, start + int((end - start) * uniform(bits)), point)
        return
    for axis in range(len(point)):
        point[axis] = tree.boxes[node, CORNER, axis] + tree.boxes[node, SIDES, axis] * uniform(bits)


@kernel
def width_of(tree: Tree, node: int) -> float:
    """A bound on the diameter of a cell that came from `halve`; 0 if it is to stay whole."""
    if is_listed(tree):
        cut = int(tree.boxes[node, CUT, 0])
        return 0.5 ** (tree.cover.positions[cut].split - 1) if cut else 0.0
    depth, dim = tree.nodes[node].depth, tree.boxes.shape[2]
    return tree.boxes[node, SIDES, depth % dim] if depth < limits.DEPTH * dim else 0.0


@kernel
def centers_apart(tree: Tree, leaf: int, other: int) -> float:
    """On a list it is a bound: the width of the smallest cell that holds both centers."""
    if not is_listed(tree):
        distance = 0.0
        for axis in range(tree.boxes.shape[2]):
            distance = max(distance, abs(middle(tree, leaf, axis) - middle(tree, other, axis)))
        return distance
    position, (start, end) = stretch_of(tree, other)[0], stretch_of(tree, leaf)
    if position == start:
        return 0.0
    while not start <= position < end:
        leaf = tree.nodes[leaf].parent
        start, end = stretch_of(tree, leaf)
    return width_of(tree, leaf)


@kernel
def _new_child(tree: Tree, node: int, t: int) -> int:
    child, parent = tree.size[0].used, tree.nodes[node]
    tree.size[0].used += 1
    parent.child, parent.zoomed_at = parent.child or child, t
    tree.nodes[child].parent, tree.nodes[child].depth = node, parent.depth + 1
    return child


# Boxes


@kernel
def middle(tree: Tree, node: int, axis: int) -> float:
    return tree.boxes[node, CORNER, axis] + tree.boxes[node, SIDES, axis] / 2


@kernel
def _split_box(tree: Tree, node: int, first_axis: int, axes: int, t: int) -> int:
    """Halve a box along `axes` axes in a row, and return its first child."""
    first = tree.size[0].used
    for index in range(1 << axes):
        child = _new_child(tree, node, t)
        for axis in range(tree.boxes.shape[2]):
            corner, side = tree.boxes[node, CORNER, axis], tree.boxes[node, SIDES, axis]
            if first_axis <= axis < first_axis + axes:
                side /= 2
                corner += side * ((index >> (first_axis + axes - 1 - axis)) & 1)
            tree.boxes[child, CORNER, axis] = corner
            tree.boxes[child, SIDES, axis] = side
    return first


# Stretches


@kernel
def stretch_of(tree: Tree, node: int) -> tuple[int, int]:
    return int(tree.boxes[node, START, 0]), int(tree.boxes[node, END, 0])


@kernel
def _put_stretch(tree: Tree, node: int, start: int, end: int) -> None:
    """Its cut is between two of the largest cells within it, as near its middle as can be."""
    cut, first_split = 0, NEVER
    for position in range(start + 1, end):
        split = tree.cover.positions[position].split
        is_nearer = abs(2 * position - start - end) < abs(2 * cut - start - end)
        if split < first_split or (split == first_split < NEVER and is_nearer):
            cut, first_split = position, split
    tree.boxes[node, START, 0], tree.boxes[node, END, 0], tree.boxes[node, CUT, 0] = start, end, cut


@kernel
def _put_listed(tree: Tree, position: int, point: Floats) -> None:
    row = tree.cover.positions[position].row
    for axis in range(len(point)):
        point[axis] = tree.cover.points[row, axis]


@kernel
def nearest_position(tree: Tree, point: Floats) -> int:
    """In the order, of the listed point that is nearest. It is 0 on a whole cube."""
    points = tree.cover.points
    low, high = 0, len(points)
    while low < high:  # they are sorted, and most points that are looked for are listed
        row, axis = (low + high) // 2, 0
        while axis < len(point) and points[row, axis] == point[axis]:
            axis += 1
        if axis == len(point):
            return tree.cover.positions[row].position
        low, high = (row + 1, high) if points[row, axis] < point[axis] else (low, row)
    position, least = 0, math.inf
    for row in range(len(points)):
        distance = 0.0
        for axis in range(len(point)):
            distance = max(distance, abs(points[row, axis] - point[axis]))
        if distance < least:
            position, least = tree.cover.positions[row].position, distance
    return position
