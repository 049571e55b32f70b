"""Built-in rewards that stay the same in every round."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from asynclip.core import checks
from asynclip.core.arrays import ArrayLike, Floats, Numbers
from asynclip.core.checks import Converted
from asynclip.core.errors import InputError, shown
from asynclip.core.points import Points
from asynclip.core.space import Space, dimension
from asynclip.rewards import formulas
from asynclip.rewards.base import Reward
from asynclip.rewards.pieces import Piece, Shape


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
    peak: Sequence[float] | Floats = checks.field(checks.several, default=(0.4,))
    height: float = checks.field(checks.number, default=0.9, above=0)

    @property
    def dim(self) -> int:
        return len(self.peak)


@checks.frozen()
class Cone(_OnePeak):
    """height − slope · ‖x − peak‖∞, not below 0. Its zooming dimension is 0."""

    slope: float = checks.field(checks.number, default=1.0, above=0)

    @property
    def lipschitz(self) -> float:
        return self.slope

    def pieces(self, space: Space, horizon: int, rng: np.random.Generator) -> list[Piece]:
        return [cones(space, [self.peak], [self.height], self.slope)]


@checks.frozen()
class Plateau(Cone):
    """A cone with a flat top that reaches `radius` from the peak. Its zooming dimension is d."""

    radius: float = checks.field(checks.number, default=0.1, least=0)

    def pieces(self, space: Space, horizon: int, rng: np.random.Generator) -> list[Piece]:
        return [cones(space, [self.peak], [self.height], self.slope, radius=self.radius)]


@checks.frozen()
class Peaks(Reward):
    """The highest of several cones, not below 0."""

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
    """height − curvature · ‖x − peak‖∞², not below 0. Its zooming dimension is d/2."""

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
    """Waves with `frequency` equal crests along each axis, one of them at the peak.

    Left out, the amplitude is 1 / (2π · frequency), which makes the Lipschitz constant 1.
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
    """Flat at `base` but for a cone of the given radius, which rises by slope · radius.

    With no peak given, each seed hides the needle somewhere else in `dim` dimensions.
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
    """x(1 − x)(4 − √|sin 60x|), averaged over the axes: many sharp peaks, and not Lipschitz."""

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
