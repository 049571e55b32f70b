"""What all rewards share."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ClassVar

import numpy as np

from asynclip.inputs import checks
from asynclip.inputs.arrays import ArrayLike, Floats
from asynclip.inputs.errors import InputError, located, shown
from asynclip.inputs.kinds import Description, brief_repr
from asynclip.rewards.landscape import Landscape
from asynclip.rewards.pieces import Piece
from asynclip.spaces.points import Points
from asynclip.spaces.space import Box, Space
from asynclip.streams import stream
from asynclip.usercode.agreement import or_in_python
from asynclip.usercode.marks import heeds_marks

_REMEMBERED = 64
_Memory = dict[tuple[Any, ...], Landscape]
_built_in: _Memory = {}
_users: ContextVar[_Memory | None] = ContextVar("landscapes", default=None)


@checks.frozen()
class Reward(Description):
    """Mean rewards μ_t. Arms are in the user's units; distances and slopes are on the unit cube.

    On `Points` they go by those points' own distance.
    """

    _also_public = ("notes",)
    stationary: ClassVar[bool] = True
    needs_axes: ClassVar[bool] = False  # whether distances alone do not define it

    def __repr__(self) -> str:
        return brief_repr(self, defaults=True)

    def pieces(self, space: Space, horizon: int, rng: np.random.Generator) -> list[Piece]:
        raise NotImplementedError

    def instance(self, seed: int = 0) -> "Reward":
        """Give the reward that a run with this seed plays.

        Args:
            seed: The run's seed.

        Returns:
            The reward, with each `Sampled` in it replaced by what it makes for that seed. A reward
            that holds none is returned as it is.
        """
        return self.drawn(stream(seed, "rewards").spawn(1)[0]) if self.code else self

    def drawn(self, rng: np.random.Generator) -> "Reward":
        return self

    def require_fitting(self, space: Space) -> None:
        if self.needs_axes and isinstance(space, Points):
            raise InputError(
                "it is laid out along the axes of a Box. On Points, use Means, a Function, or a "
                "reward that goes by distance, such as Cone or Peaks."
            )
        if space.dim != self.own_space.dim:
            raise InputError(f"its dimension is {self.own_space.dim}, but the space is {space!r}")

    @property
    def code(self) -> tuple[Any, ...]:
        """The user's functions that `drawn` calls."""
        return ()

    def notes(self) -> list[str]:
        return []

    def untils(self, horizon: int) -> list[int]:
        """The last round of each piece."""
        return [horizon]

    @property
    def varies_by_seed(self) -> bool:
        """Whether each seed has its own instance."""
        return False

    @property
    def own_space(self) -> Space:
        """The space of a scenario that names none."""
        return Box.unit(self.dim)  # type: ignore[attr-defined]

    def mean(
        self,
        arm: ArrayLike,
        t: int = 1,
        *,
        horizon: int | None = None,
        space: Space | None = None,
        seed: int = 0,
    ) -> float:
        """Work out an arm's mean reward, with no noise.

        Args:
            arm: The arm in your units, with one number for each axis. A whole-number axis is
                rounded, and a constraint is not checked.
            t: The round, from 1 to the horizon. It matters only if the reward changes over time.
            horizon: The number of rounds in the run. Only a reward that changes over time needs it.
            space: The arms, as in a `Scenario`. Left out, each axis runs from 0 to 1, unless the
                reward brings its own arms.
            seed: The run's seed. It matters only where each seed has its own reward, as with
                `Sampled`.

        Returns:
            What the arm earns on average in that round.

        Raises:
            InputError: If the arm is outside the space's bounds, the space does not fit the reward,
                or a horizon is needed and not given.
        """
        point = np.ascontiguousarray((space or self.own_space).to_unit(arm))
        if point.ndim != 1:
            raise InputError(f"arm must be one point, got {shown(arm)}")
        landscape = lay_out(self, horizon=horizon, space=space, seed=seed)
        return landscape.mean(checks.whole(t, "t", least=1), point)

    def best_arm(
        self, *, horizon: int | None = None, space: Space | None = None, seed: int = 0
    ) -> Floats:
        """Find the single arm that earns the most on average over the whole run.

        Regret is measured against it. Where it is not known, as for a `Function`, it is searched
        for, and a narrow spike can be missed.

        Args:
            horizon: The number of rounds in the run. Only a reward that changes over time needs it.
            space: The arms, as in a `Scenario`. Left out, each axis runs from 0 to 1, unless the
                reward brings its own arms.
            seed: The run's seed. It matters only where each seed has its own reward, as with
                `Sampled`.

        Returns:
            The arm in your units, as an array with one number for each axis.

        Raises:
            InputError: If the space does not fit the reward, or a horizon is needed and not given.
        """
        landscape = lay_out(self, horizon=horizon, space=space, seed=seed)
        return (space or self.own_space).from_unit(landscape.optimum.point)


def checked_reward(value: Any, name: str) -> Reward:
    checks.instance(value, name)
    if not isinstance(value, Reward):
        hint = "; wrap a function as rewards.Function(f, dim=...)" if callable(value) else ""
        raise InputError(f"{name} must be one of asynclip.rewards, got {shown(value)}{hint}")
    return value


def arrange(
    reward: Reward, horizon: int, space: Space, seed: int, fails: Reward | None = None
) -> Landscape:
    """Lay a reward out on the unit cube. This asks the user's function for no mean."""
    space.require_unchanged()
    with located("fails"):
        failing = None if fails is None else arrange(fails, 1, space, 0)
    with located(type(reward).__name__):
        reward = reward.instance(seed)
        reward.require_fitting(space)
        pieces = reward.pieces(space, horizon, stream(seed, "rewards"))
        return Landscape(pieces, reward.untils(horizon), space, horizon, failing)


def lay_out(
    reward: Reward,
    *,
    horizon: int | None = None,
    space: Space | None = None,
    seed: int = 0,
    fails: Reward | None = None,
) -> Landscape:
    """`arrange`, remembered, so that many seeds search for the best arm once.

    A user's function may read a global that changes, so it is remembered only within `one_search`.
    """
    if horizon is None and not reward.stationary:
        raise InputError(f"{type(reward).__name__} changes over time: give the horizon")
    horizon = checks.whole(1 if horizon is None else horizon, "horizon", least=1)
    space = space or reward.own_space
    key = (reward, horizon, space, seed if reward.varies_by_seed else 0, fails)
    users = _users.get()
    users_key = (*key, heeds_marks.get(), *map(id, space.code))
    has_code = bool(space.code or reward.code)
    landscape = (None if has_code else _built_in.get(key)) or (users or {}).get(users_key)
    if landscape is None:
        landscape = or_in_python(lambda notes: arrange(*key).checked(notes))
        has_code |= landscape.calls_user
        memory = users if has_code else _built_in
        if memory is not None:
            if len(memory) >= _REMEMBERED:
                memory.clear()
            memory[users_key if has_code else key] = landscape
    return landscape


@contextmanager
def one_search() -> Iterator[None]:
    """For one piece of work made of many runs, during which the user's functions stay the same."""
    outer = _users.get()
    token = _users.set({} if outer is None else outer)
    try:
        yield
    finally:
        _users.reset(token)
