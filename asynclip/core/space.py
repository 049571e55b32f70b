"""The map between the agents' unit cube and the user's units."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from asynclip.core import checks, limits
from asynclip.core.errors import InputError, shown

Floats = NDArray[np.float64]


def dimension(value: Any, name: str = "dim") -> int:
    dim = checks.whole(value, name, least=1)
    limits.require_at_most(dim, limits.DIMENSION, name, "Use fewer axes.")
    return dim


@attrs.frozen(repr=False)
class Box:
    """The arms in the user's units: one interval an axis, linear or logarithmic."""

    lower: Sequence[float] = checks.field(checks.several, positional=True)
    upper: Sequence[float] = checks.field(checks.several, positional=True)
    log: bool | Sequence[bool] = checks.field(checks.several, False, each=checks.flag)
    names: Sequence[str] | None = checks.field(checks.several, None, each=checks.text)

    def __attrs_post_init__(self) -> None:
        dimension(self.dim, "Box: axes")
        log = np.ravel(self.log).tolist()
        object.__setattr__(self, "log", tuple(log * self.dim if len(log) == 1 else log))
        for name in ("upper", "log", "names"):
            values = getattr(self, name)
            if values is not None and len(values) != self.dim:
                raise InputError(f"Box: lower has {self.dim} axes but {name} is {shown(values)}")
        if len(set(self.labels)) < self.dim:
            raise InputError(f"Box: names must differ, got {shown(self.names)}")
        for axis, (low, high) in enumerate(zip(self.lower, self.upper, strict=True)):
            if low >= high:
                raise InputError(f"Box: lower {low:g} is not below upper {high:g} on axis {axis}")
            if self.is_log[axis] and low <= 0:
                raise InputError(f"Box: axis {axis} is logarithmic but starts at {low:g}")

    @staticmethod
    @cache
    def unit(dim: int) -> "Box":
        """The unit cube itself."""
        dim = dimension(dim)
        return Box([0.0] * dim, [1.0] * dim)

    @property
    def dim(self) -> int:
        return len(self.lower)

    @property
    def labels(self) -> tuple[str, ...]:
        """The axes' names: those given, else `x` or `x0`, `x1`, ..."""
        if self.names is not None:
            return tuple(self.names)
        return ("x",) if self.dim == 1 else tuple(f"x{axis}" for axis in range(self.dim))

    @cached_property
    def is_log(self) -> NDArray[np.bool_]:
        return np.array(self.log)

    @cached_property
    def is_unit(self) -> bool:
        return set(self.lower) == {0} and set(self.upper) == {1}

    @cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        return self._straighten(self.lower), self._straighten(self.upper)

    def _straighten(self, arms: ArrayLike) -> Floats:
        straight = np.array(arms, dtype=float)
        return np.log(straight, out=straight, where=self.is_log)

    def from_unit(self, points: ArrayLike) -> Floats:
        """Points of the unit cube, shaped (..., d), in the user's units. Always a new array."""
        arms = np.array(points, dtype=float)
        if self.is_unit:
            return arms
        low, high = self._ends
        arms = low + arms * (high - low)
        np.exp(arms, out=arms, where=self.is_log)
        return np.minimum(np.maximum(arms, self.lower), self.upper)  # rounding may overshoot

    def to_unit(self, arms: ArrayLike) -> Floats:
        """Arms in the user's units, shaped (..., d), on the unit cube."""
        arms = np.atleast_1d(np.asarray(arms, dtype=float))
        if arms.shape[-1] != self.dim:
            raise InputError(f"{shown(arms)} does not have the {self.dim} axes of {self!r}")
        inside = np.all((arms >= self.lower) & (arms <= self.upper), axis=-1)
        if not inside.all():
            raise InputError(f"{shown(arms[~inside][0])} is outside the space {self!r}")
        low, high = self._ends
        return (self._straighten(arms) - low) / (high - low)

    def __repr__(self) -> str:
        log = f", log={self.is_log.tolist()}" if self.is_log.any() else ""
        names = f", names={list(self.names)}" if self.names else ""
        return f"Box({list(self.lower)}, {list(self.upper)}{log}{names})"


def spread_points(count: int, dim: int) -> Floats:
    """Points that fill the unit cube evenly, with no randomness (a Kronecker sequence)."""
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (dim + 1))
    steps = root ** -np.arange(1.0, dim + 1)
    return np.asarray((0.5 + np.arange(count)[:, None] * steps) % 1.0, dtype=float)
