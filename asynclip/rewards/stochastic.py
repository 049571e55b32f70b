"""Built-in rewards that stay the same in every round."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from asynclip.inputs import checks
from asynclip.inputs.arrays import ArrayLike, Floats, Numbers
from asynclip.inputs.checks import Converted
from asynclip.inputs.errors import InputError, shown
from asynclip.rewards import formulas
from asynclip.rewards.base import Reward
from asynclip.rewards.pieces import Piece, Shape
from asynclip.spaces.points import Points
from asynclip.spaces.space import Space, dimension


def bumps(
    peaks: Floats, heights: Sequence[float], slope: float, *, radius: float = 0, floor: float = 0
) -> Shape:
    rows = np.column_stack([heights, peaks]).ravel()
    return Shape(
        formula=formulas.bumps,
        numbers=[floor, slope, radius, len(peaks), rows],
        lipschitz=slope,
        best=peaks[np.argmax(heights)],
        guesses=list(peaks),
        least=floor,
    )


def listed(means: Floats, lipschitz: float | None) -> Shape:
    """A mean for each of some `Points`."""
    numbers, least = [len(means), means], float(means.min())
    return Shape(
        formula=formulas.listed, numbers=numbers, lipschitz=lipschitz, best=None, least=least
    )


def cones(
    space: Space,
    peaks: Sequence[Any],
    heights: Sequence[float],
    slope: float,
    *,
    radius: float = 0,
    floor: float = 0,
) -> Shape:
    """The highest of some cones, whose peaks are in the user's units."""
    if not isinstance(space, Points):
        return bumps(space.to_unit(peaks), heights, slope, radius=radius, floor=floor)
    beyond = np.maximum(np.array([*map(space.distances_from_arm, peaks)]) - radius, 0)
    return listed((np.array(heights)[:, None] - slope * beyond).max(axis=0, initial=floor), slope)


@checks.frozen()
class _OnePeak(Reward):
    peak: Converted[Numbers, Sequence[float]] = checks.field(checks.several, default=(0.4,))
    height: float = checks.field(checks.number, default=0.9, above=0)

    @property
    def dim(self) -> int:
        return len(self.peak)


@checks.frozen()
class Cone(_OnePeak):
    """One sharp peak, from which the mean reward falls in a straight line.

    The mean is `height − slope · distance` from the peak, but not below 0. The distance is the
    largest difference along any axis, with each axis scaled to run from 0 to 1. On `Points` it is
    their own distance. Few arms are nearly best, so this is the easiest kind of problem: its
    zooming dimension is 0.

    Args:
        peak: The best arm, in your units, with one number for each axis. Its length sets the number
            of axes, and it must lie in the space.
        height: The mean reward at the peak, above 0.
        slope: How much the mean falls over a distance of 1, above 0.

    Attributes:
        lipschitz: The Lipschitz constant, or steepest slope, which is `slope`.

    Raises:
        InputError: If a parameter is out of its range.

    Example:
        >>> import asynclip as al
        >>> cone = al.rewards.Cone(peak=[0.5], height=1)
        >>> cone.mean([0.5]), cone.mean([0.75])
        (1.0, 0.75)
        >>> cone.best_arm().tolist()
        [0.5]
    """

    slope: float = checks.field(checks.number, default=1.0, above=0)

    @property
    def lipschitz(self) -> float:
        return self.slope

    def pieces(self, space: Space, horizon: int, rng: np.random.Generator) -> list[Piece]:
        return [cones(space, [self.peak], [self.height], self.slope)]


@checks.frozen()
class Plateau(Cone):
    """A cone with a flat top, so that many arms are equally the best.

    The mean is `height` within `radius` of the peak. Beyond that it falls with the distance at the
    rate `slope`, but not below 0. The distance is the largest difference along any axis, with each
    axis scaled to run from 0 to 1. On `Points` it is their own distance. Its zooming dimension is
    the number of axes, though one that is measured at coarse scales comes out lower.

    Args:
        peak: The middle of the flat top, in your units, with one number for each axis. Its length
            sets the number of axes, and it must lie in the space.
        height: The mean reward on the flat top, above 0.
        slope: How much the mean falls over a distance of 1, above 0.
        radius: The distance to which the flat top reaches, from 0.

    Attributes:
        lipschitz: The Lipschitz constant, or steepest slope, which is `slope`.

    Raises:
        InputError: If a parameter is out of its range.
    """

    radius: float = checks.field(checks.number, default=0.1, least=0)

    def pieces(self, space: Space, horizon: int, rng: np.random.Generator) -> list[Piece]:
        return [cones(space, [self.peak], [self.height], self.slope, radius=self.radius)]


@checks.frozen()
class Peaks(Reward):
    """Several cones, of which each arm earns the highest.

    Use it to see whether an agent gets stuck on a lower peak. Each cone is
    `height − slope · distance` from its peak, and the mean is never below 0. The distance is the
    largest difference along any axis, with each axis scaled to run from 0 to 1. On `Points` it is
    their own distance.

    Args:
        peaks: The arm at the top of each cone, in your units, such as `[[0.2], [0.8]]`.
        heights: The mean reward at the top of each cone, above 0.
        slope: How much each cone falls over a distance of 1, above 0.

    Attributes:
        lipschitz: The Lipschitz constant, or steepest slope, which is `slope`.

    Raises:
        InputError: If a parameter is out of its range, there is not one height for each peak, or
            the peaks differ in their number of axes.

    Example:
        >>> import asynclip as al
        >>> peaks = al.rewards.Peaks(peaks=[[0.25], [0.75]], heights=[0.75, 1], slope=2)
        >>> [peaks.mean([x]) for x in (0.25, 0.5, 0.75)]
        [0.75, 0.5, 1.0]
    """

    peaks: Converted[ArrayLike, Sequence[Sequence[float]]] = checks.field(
        checks.several, each=checks.several
    )
    heights: Converted[Numbers, Sequence[float]] = checks.field(checks.several, above=0)
    slope: float = checks.field(checks.number, default=1.0, above=0)

    def __attrs_post_init__(self) -> None:
        if len(self.peaks) != len(self.heights):
            raise InputError(f"Peaks: {len(self.peaks)} peaks but heights {shown(self.heights)}")
        if len({len(peak) for peak in self.peaks}) > 1:
            raise InputError(f"Peaks: the peaks {shown(self.peaks)} differ in dimension")

    @property
    def dim(self) -> int:
        return len(self.peaks[0])

    @property
    def lipschitz(self) -> float:
        return self.slope

    def pieces(self, space: Space, horizon: int, rng: np.random.Generator) -> list[Piece]:
        return [cones(space, self.peaks, self.heights, self.slope)]


@checks.frozen()
class Quadratic(_OnePeak):
    """One smooth peak, from which the mean reward falls with the square of the distance.

    The mean is `height − curvature · distance²` from the peak, but not below 0. The distance is the
    largest difference along any axis, with each axis scaled to run from 0 to 1. On `Points` it is
    their own distance. Its zooming dimension is half the number of axes.

    Args:
        peak: The best arm, in your units, with one number for each axis. Its length sets the number
            of axes, and it must lie in the space.
        height: The mean reward at the peak, above 0.
        curvature: The factor on the squared distance, above 0. The higher, the narrower the peak.

    Attributes:
        lipschitz: A bound on the steepest slope, which holds wherever the peak is.

    Raises:
        InputError: If a parameter is out of its range.
    """

    curvature: float = checks.field(checks.number, default=0.5, above=0)

    @property
    def lipschitz(self) -> float:
        """The slope at distance 1 or where the reward reaches 0: a bound for any peak."""
        return self._slope(1.0)

    def _slope(self, reach: float) -> float:
        return 2 * self.curvature * min(reach, math.sqrt(self.height / self.curvature))

    def pieces(self, space: Space, horizon: int, rng: np.random.Generator) -> list[Piece]:
        if isinstance(space, Points):
            away = space.distances_from_arm(self.peak)
            means = np.maximum(self.height - self.curvature * away**2, 0)
            return [listed(means, self._slope(float(away.max())))]
        peak = space.to_unit(self.peak)
        slope = self._slope(float(np.maximum(peak, 1 - peak).max()))
        numbers = [self.height, self.curvature, peak]
        return [Shape(formula=formulas.quadratic, numbers=numbers, lipschitz=slope, best=peak)]


@checks.frozen()
class Sine(_OnePeak):
    """Waves along each axis, whose crests are all equally high.

    On one axis, scaled to run from 0 to 1, the mean of the arm x is::

        height − amplitude · (1 − cos(2π · frequency · (x − peak)))

    On several axes the cosines are averaged. The space must be a `Box`.

    Args:
        peak: Where one crest lies, in your units, with one number for each axis. Its length sets
            the number of axes, and it must lie in the space.
        height: The mean reward at a crest, above 0.
        frequency: The number of waves along each axis, above 0.
        amplitude: Half the drop from a crest to a trough, above 0. Left out, it is
            `1 / (2π · frequency)`, which makes the steepest slope 1.

    Attributes:
        lipschitz: The Lipschitz constant, or steepest slope, which is `2π · frequency · amplitude`.

    Raises:
        InputError: If a parameter is out of its range.
    """

    needs_axes: ClassVar[bool] = True

    frequency: float = checks.field(checks.number, default=2.0, least=1e-6, most=1e6)
    amplitude: float | None = checks.field(checks.number, default=None, above=0)

    @property
    def lipschitz(self) -> float:
        return 1.0 if self.amplitude is None else 2 * math.pi * self.frequency * self.amplitude

    def pieces(self, space: Space, horizon: int, rng: np.random.Generator) -> list[Piece]:
        peak = space.to_unit(self.peak)
        amplitude = self.amplitude or 1 / (2 * math.pi * self.frequency)
        numbers = [self.height, amplitude, self.frequency, peak]
        return [Shape(formula=formulas.sine, numbers=numbers, lipschitz=self.lipschitz, best=peak)]


@checks.frozen()
class Needle(Reward):
    """A small cone in a flat field, which gives no hint of where the best arm is.

    The mean is `base`, except within `radius` of the peak, where it rises in a straight line to
    `base + slope · radius`. The distance is the largest difference along any axis, with each axis
    scaled to run from 0 to 1. On `Points` it is their own distance.

    Args:
        peak: The best arm, in your units, with one number for each axis. Left out, each seed hides
            it somewhere else.
        radius: The distance to which the cone reaches, above 0 and up to 0.5.
        base: The mean reward of the flat field.
        slope: How steeply the cone rises, above 0.
        dim: The number of axes. Left out, it is the length of `peak`, or 1 if there is none.

    Attributes:
        lipschitz: The Lipschitz constant, or steepest slope, which is `slope`.

    Raises:
        InputError: If a parameter is out of its range, or `dim` is not the length of `peak`.
    """

    peak: Converted[Numbers | None, Sequence[float] | None] = checks.field(
        checks.several, default=None
    )
    radius: float = checks.field(checks.number, default=0.1, above=0, most=0.5)
    base: float = checks.field(checks.number, default=0.5)
    slope: float = checks.field(checks.number, default=1.0, above=0)
    dim: Converted[int | None, int] = checks.field(dimension, default=None)

    def __attrs_post_init__(self) -> None:
        if self.peak is not None and self.dim not in (None, len(self.peak)):
            raise InputError(f"Needle: dim is {self.dim} but peak is {shown(self.peak)}")
        object.__setattr__(self, "dim", self.dim or len(self.peak or [0]))

    @property
    def lipschitz(self) -> float:
        return self.slope

    @property
    def varies_by_seed(self) -> bool:
        return self.peak is None

    def pieces(self, space: Space, horizon: int, rng: np.random.Generator) -> list[Piece]:
        shape = [self.base + self.slope * self.radius], self.slope
        if self.peak is None and space.listing is None:
            point = rng.uniform(self.radius, 1 - self.radius, (1, self.dim))
            return [bumps(point, *shape, floor=self.base)]
        peak: Any = self.peak
        if peak is None and space.listing is not None:
            peak = space.from_unit(space.listing.at(rng.random(1))[0])
        return [cones(space, [peak], *shape, floor=self.base)]


@checks.frozen()
class Garland(Reward):
    """A jagged test problem with many sharp spikes, whose slope has no limit.

    The mean is `x · (1 − x) · (4 − √|sin 60x|)`, averaged over the axes, with each scaled to run
    from 0 to 1. The best arm is at π/6 on each. The space must be a `Box`.

    Args:
        dim: The number of axes, from 1 to 1,000.

    Attributes:
        lipschitz: Infinity, since the reward is not Lipschitz.

    Raises:
        InputError: If a parameter is out of its range.
    """

    needs_axes: ClassVar[bool] = True

    dim: int = checks.field(dimension, default=1)

    @property
    def lipschitz(self) -> float:
        return math.inf

    def pieces(self, space: Space, horizon: int, rng: np.random.Generator) -> list[Piece]:
        best = np.full(self.dim, math.pi / 6)  # the zero of sin 60x nearest to 1/2
        spikes = [np.full(self.dim, zero * math.pi / 60) for zero in range(1, 20)]
        return [
            Shape(
                formula=formulas.garland, numbers=[0], lipschitz=math.inf, best=best, guesses=spikes
            )
        ]
