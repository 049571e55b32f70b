"""The types of arrays that every layer passes around, and evenly spread points."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy import typing as npt
from typing_extensions import TypeAliasType

# A plain alias would be spelt out in `help()`, which for `ArrayLike` takes three lines.
Floats = TypeAliasType("Floats", npt.NDArray[np.float64])
Ints = TypeAliasType("Ints", npt.NDArray[np.int64])
Records = npt.NDArray[Any]  # its rows have named fields
ArrayLike = TypeAliasType("ArrayLike", npt.ArrayLike)
Numbers = TypeAliasType("Numbers", float | Sequence[float] | npt.NDArray[np.number[Any]])

# `float | MaybeNone` is a result that is None only in cases that its docstring names, so that a
# type checker asks for no test before each use. The standard library's stubs do the same.
if TYPE_CHECKING:
    MaybeNone: TypeAlias = Any
else:
    MaybeNone = None

# For annotations alone, since importing pandas is slow.
if TYPE_CHECKING:
    from pandas import DataFrame as DataFrame
    from pandas import Series as Series
else:
    DataFrame, Series = TypeAliasType("DataFrame", Any), TypeAliasType("Series", Any)


def spread_points(count: int, dim: int, first: int = 0) -> Floats:
    """Points that fill the unit cube evenly, with no randomness (a Kronecker sequence)."""
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (dim + 1))
    steps = root ** -np.arange(1.0, dim + 1)
    return np.asarray((0.5 + np.arange(first, first + count)[:, None] * steps) % 1.0, dtype=float)
