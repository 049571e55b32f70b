"""The fixed cells of the agents that never zoom."""

import math

import numpy as np

from asynclip.harness import tree as trees
from asynclip.harness.records import Setting
from asynclip.spaces.covering import CoveringTree


def plant_grid(setting: Setting, bins: int | None) -> trees.Tree:
    """Cells no wider than 1 / bins. Left out, that balances discretisation against learning."""
    if (listing := setting.space.listing) is None:
        return trees.plant_grid(_bins_by_axis(setting, bins))
    return trees.plant_level(setting.space, _depth(setting, listing.tree, bins))


def _affordable(setting: Setting) -> float:
    """About what the count of cells, over their squared width, should be."""
    return setting.horizon / math.log(max(setting.horizon, 3))


def _bins_by_axis(setting: Setting, bins: int | None) -> list[int]:
    """Each choice has its own cell, and so has each whole number if there are at most `bins`."""
    box = setting.space.box
    if bins is None and not box.is_choice.all():
        bins = max(2, math.ceil(_affordable(setting) ** (1 / (setting.dim + 2))))
    even = np.where(box.is_log, 0, box.counts).tolist()
    return [
        count if is_choice or 0 < count <= (bins or 0) else bins or count
        for count, is_choice in zip(even, box.is_choice, strict=True)
    ]


def _depth(setting: Setting, covering: CoveringTree, bins: int | None) -> int:
    if bins is not None:
        return min(math.ceil(math.log2(bins)), covering.depth)
    for depth in range(1, covering.depth):
        cells = len(covering.starts(depth))
        if cells > 1 and 2 * cells * 4**depth >= _affordable(setting):
            return depth
    return covering.depth
