"""Built-in rewards that change over time, fixed before round 1."""

import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar

import attrs
import numpy as np

from asynclip.inputs import checks, kinds, limits
from asynclip.inputs.arrays import Floats, Ints, Numbers
from asynclip.inputs.checks import Converted
from asynclip.inputs.errors import InputError, located, shown
from asynclip.rewards import formulas
from asynclip.rewards.base import Reward, checked_reward
from asynclip.rewards.pieces import Piece, Shape
from asynclip.rewards.stochastic import cones
from asynclip.spaces.space import Box, Space


@checks.frozen()
class Switch(Reward):
    """Several rewards that take turns, so that the best arm changes suddenly.

    With neither `after` nor `every`, the rewards share the horizon equally.

    Args:
        rewards: The rewards in their order. Each must stay the same over time, and all must fit the
            same space.
        after: The last round of each reward but the final one, as rising numbers.
        every: In place of `after`, how many rounds each turn lasts. The rewards then repeat.

    Attributes:
        lipschitz: The steepest slope of any of the rewards, or None if one is not known.

    Raises:
        InputError: If a reward itself changes over time, the rewards differ in their number of
            axes, `after` does not fit them, or both `after` and `every` are given.

    Example:
        >>> import asynclip as al
        >>> left, right = (al.rewards.Cone(peak=[x], height=1) for x in (0.25, 0.75))
        >>> switch = al.rewards.Switch([left, right], after=[2])
        >>> [switch.mean([0.25], t, horizon=4) for t in (1, 2, 3, 4)]
        [1.0, 1.0, 0.5, 0.5]
    """

    stationary: ClassVar[bool] = False

    rewards: Sequence[Reward] = checks.field(
        checks.several, kw_only=False, each=checked_reward, holds="rewards"
    )
    after: Converted[int | Sequence[int] | None, Sequence[int] | None] = checks.field(
        checks.several, default=None, each=checks.whole, least=1
    )
    every: int | None = checks.field(checks.whole, default=None, least=1, most=10**12)

    def __attrs_post_init__(self) -> None:
        for reward in self.rewards:
            if not reward.stationary:
                raise InputError(f"Switch: {reward!r} itself changes over time")
            are_boxes = isinstance(reward.own_space, Box) and isinstance(self.own_space, Box)
            if are_boxes and reward.own_space.dim != self.dim:
                raise InputError(f"Switch: {reward!r} and {self.rewards[0]!r} differ in dimension")
        if self.after is not None and self.every is not None:
            raise InputError("Switch: give after or every, not both")
        if self.after is not None and (
            len(self.after) != len(self.rewards) - 1 or sorted(set(self.after)) != list(self.after)
        ):
            raise InputError(
                f"Switch: after must be {len(self.rewards) - 1} rising rounds, one between each "
                f"two rewards, got {shown(self.after)}"
            )

    @property
    def dim(self) -> int:
        return self.own_space.dim

    @property
    def lipschitz(self) -> float | None:
        slopes = [getattr(reward, "lipschitz", None) for reward in self.rewards]
        return None if None in slopes else max(slope or 0.0 for slope in slopes)

    @property
    def own_space(self) -> Space:
        return self.rewards[0].own_space

    def notes(self) -> list[str]:
        return list(dict.fromkeys(note for reward in self.rewards for note in reward.notes()))

    @property
    def varies_by_seed(self) -> bool:
        return any(reward.varies_by_seed for reward in self.rewards)

    @property
    def code(self) -> tuple[Any, ...]:
        return tuple(f for reward in self.rewards for f in reward.code)

    def drawn(self, rng: np.random.Generator) -> Reward:
        return (
            kinds.evolved(self, rewards=[one.drawn(rng) for one in self.rewards])
            if self.code
            else self
        )

    def require_fitting(self, space: Space) -> None:
        for reward in self.rewards:
            with located(type(reward).__name__):
                reward.require_fitting(space)

    def pieces(self, space: Space, horizon: int, rng: np.random.Generator) -> list[Piece]:
        return [reward.pieces(space, horizon, rng)[0] for reward in self.rewards]

    def untils(self, horizon: int) -> list[int]:
        turns = range(1, len(self.rewards) + 1)
        if self.after is not None:
            return [*self.after, max(horizon, self.after[-1])]
        if self.every is not None:
            return [turn * self.every for turn in turns]
        return [turn * horizon // len(turns) for turn in turns]


@checks.frozen()
class Decoy(Reward):
    """One peak early in the run and another later, to trap agents that settle too soon.

    In each part the mean is a `Cone` with a slope of 1: `height` less the distance from that part's
    peak, but not below 0.

    Args:
        decoy: The best arm of the first part, in your units, with one number for each axis.
        peak: The best arm of the rest of the run, in the same form.
        height: The mean reward at either peak, above 0.
        share: The share of the horizon that the first part takes, between 0 and 1.

    Attributes:
        lipschitz: The Lipschitz constant, or steepest slope, which is 1.

    Raises:
        InputError: If a parameter is out of its range.
    """

    stationary: ClassVar[bool] = False
    lipschitz: ClassVar[float] = 1.0

    decoy: Converted[Numbers, Sequence[float]] = checks.field(checks.several, default=(0.2,))
    peak: Converted[Numbers, Sequence[float]] = checks.field(checks.several, default=(0.8,))
    height: float = checks.field(checks.number, default=0.9, above=0)
    share: float = checks.field(checks.number, default=0.3, above=0, below=1)

    @property
    def dim(self) -> int:
        return len(self.peak)

    def pieces(self, space: Space, horizon: int, rng: np.random.Generator) -> list[Piece]:
        return [cones(space, [at], [self.height], 1.0) for at in (self.decoy, self.peak)]

    def untils(self, horizon: int) -> list[int]:
        return [round(self.share * horizon), horizon]


def _along(start: Floats, step: Floats, rounds: Ints) -> Floats:
    return np.clip(start + (rounds[:, None] - 1) * step, 0, 1)


@attrs.frozen(eq=False, kw_only=True)
class _MovingCone(Shape):
    def average(self, points: Floats, horizon: int) -> Floats:
        """Exact at any horizon: μ_t(x) is linear in t between the crossings of a few lines."""
        height, (start, step) = self.numbers[0], self.numbers[1:].reshape(2, -1)
        offsets = np.hstack([points - start, start - points, np.full((len(points), 1), height)])
        slopes = np.hstack([-step, step, 0.0])
        cuts = [np.zeros(len(points)), np.full(len(points), float(horizon))]
        for one, other in itertools.combinations(range(len(slopes)), 2):
            if abs(slopes[one] - slopes[other]) > 1e-100:
                crossing = (offsets[:, other] - offsets[:, one]) / (slopes[one] - slopes[other])
                cuts.append(np.clip(np.ceil(crossing), 0, horizon))
        total = np.zeros(len(points))
        for before, last in itertools.pairwise(np.sort(cuts, axis=0).astype(np.int64)):
            ends = self.means(before + 1, points) + self.means(last, points)
            total += (last - before) * ends / 2
        return total / horizon


@checks.frozen()
class Drift(Reward):
    """A cone whose peak moves steadily from one arm to another over the run.

    In each round the mean is a `Cone` with a slope of 1: `height` less the distance from that
    round's peak, but not below 0. The space must be a `Box`.

    Args:
        start: The peak in round 1, in your units, with one number for each axis.
        end: The peak in the last round, in the same form.
        height: The mean reward at the peak, above 0.

    Attributes:
        lipschitz: The Lipschitz constant, or steepest slope, which is 1.

    Raises:
        InputError: If a parameter is out of its range.
        LimitError: When it is used, if it has over 32 axes.

    Example:
        >>> import asynclip as al
        >>> drift = al.rewards.Drift(start=[0], end=[1], height=1)
        >>> [drift.mean([0], t, horizon=5) for t in range(1, 6)]
        [1.0, 0.75, 0.5, 0.25, 0.0]
    """

    stationary: ClassVar[bool] = False
    needs_axes: ClassVar[bool] = True
    lipschitz: ClassVar[float] = 1.0

    start: Converted[Numbers, Sequence[float]] = checks.field(checks.several, default=(0.2,))
    end: Converted[Numbers, Sequence[float]] = checks.field(checks.several, default=(0.8,))
    height: float = checks.field(checks.number, default=0.9, above=0)

    @property
    def dim(self) -> int:
        return len(self.start)

    def pieces(self, space: Space, horizon: int, rng: np.random.Generator) -> list[Piece]:
        limits.require_at_most(self.dim, limits.DRIFT_DIMENSION, "axes", "Use fewer axes.")
        start, end = space.to_unit(self.start), space.to_unit(self.end)
        numbers = [self.height, start, (end - start) / max(horizon - 1, 1)]
        return [
            _MovingCone(
                formula=formulas.drift,
                numbers=numbers,
                lipschitz=1.0,
                best=None,
                least=0,
                stationary=False,
                guesses=[(start + end) / 2],
                cost=self.dim**3,
                peaks=partial(_along, start, (end - start) / max(horizon - 1, 1)),
            )
        ]
