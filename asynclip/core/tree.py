"""The zooming tree that the agents share: boxes of the unit cube, each split into halves."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asynclip.core import limits
from asynclip.core.arrays import Floats, Ints
from asynclip.core.jit import enlarged, kernel, record, single
from asynclip.core.records import Records
from asynclip.core.streams import Bits, uniform

ROOT = 0
CORNER, SIDES = 0, 1

SIZE = record(used=int, wanted=int)
# `child` is the first of the children, which lie in a row; 0 marks a leaf.
NODE = record(parent=int, child=int, depth=int, zoomed_at=int, pruned_at=int)

_ADVICE = "Use fewer axes, a coarser grid or a shorter horizon, or an agent that splits one axis "
_ADVICE += "at a time, such as ThompsonZooming."


class Tree(NamedTuple):
    size: Records
    nodes: Records
    boxes: Floats  # (node, CORNER or SIDES, axis)


def plant(dim: int, bins: int | Sequence[int] = 1) -> Tree:
    """A tree of the root alone, or a forest whose roots are a grid of `bins` cells an axis."""
    sides = [bins] * dim if isinstance(bins, int) else list(bins)
    roots = stride = math.prod(sides)
    require_room(roots, dim)
    tree = Tree(single(SIZE, used=roots), np.zeros(roots, NODE), np.empty((roots, 2, dim)))
    tree.nodes["parent"] = -1
    for axis, count in enumerate(sides):
        stride //= count
        tree.boxes[:, CORNER, axis] = np.arange(roots) // stride % count / count
        tree.boxes[:, SIDES, axis] = 1 / count
    return tree


def require_zoomable(dim: int) -> None:
    """Refuse a dimension in which the first zoom, into 2^d children, would not fit."""
    require_room(2**dim + 1, dim)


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
    return Tree(tree.size, enlarged(tree.nodes, capacity), enlarged(tree.boxes, capacity))


def used(tree: Tree) -> Records:
    return tree.nodes[: tree.size["used"][0]]


def leaves(tree: Tree) -> Ints:
    return np.flatnonzero(used(tree)["child"] == 0)


@kernel
def has_room(tree: Tree, more: int) -> bool:
    size = tree.size[0]
    size.wanted = size.used + more
    return size.wanted <= len(tree.nodes)


@kernel
def fan_out(tree: Tree) -> int:
    """|C(u)| = 2^d."""
    return 1 << tree.boxes.shape[2]


@kernel
def split(tree: Tree, node: int, first_axis: int, axes: int, t: int) -> int:
    """Halve a node along `axes` axes in a row, and return its first child."""
    first = tree.size[0].used
    tree.size[0].used += 1 << axes
    tree.nodes[node].child = first
    tree.nodes[node].zoomed_at = t
    for index in range(1 << axes):
        child = first + index
        tree.nodes[child].parent = node
        tree.nodes[child].depth = tree.nodes[node].depth + 1
        for axis in range(tree.boxes.shape[2]):
            corner, side = tree.boxes[node, CORNER, axis], tree.boxes[node, SIDES, axis]
            if first_axis <= axis < first_axis + axes:
                side /= 2
                corner += side * ((index >> (first_axis + axes - 1 - axis)) & 1)
            tree.boxes[child, CORNER, axis] = corner
            tree.boxes[child, SIDES, axis] = side
    return first


@kernel
def zoom(tree: Tree, node: int, t: int) -> int:
    """Create C(u), the 2^d cubes of half the diameter, and return the first."""
    return split(tree, node, 0, tree.boxes.shape[2], t)


@kernel
def middle(tree: Tree, node: int, axis: int) -> float:
    return tree.boxes[node, CORNER, axis] + tree.boxes[node, SIDES, axis] / 2


@kernel
def put_center(tree: Tree, node: int, point: Floats) -> None:
    for axis in range(len(point)):
        point[axis] = middle(tree, node, axis)


@kernel
def put_sample(tree: Tree, node: int, bits: Bits, point: Floats) -> None:
    for axis in range(len(point)):
        point[axis] = tree.boxes[node, CORNER, axis] + tree.boxes[node, SIDES, axis] * uniform(bits)
