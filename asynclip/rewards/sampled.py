"""A family of problems, of which each seed plays its own."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from asynclip.inputs import checks
from asynclip.inputs.errors import InputError, located
from asynclip.rewards.base import Reward, checked_reward
from asynclip.spaces.space import Space
from asynclip.streams import stream
from asynclip.usercode.fingerprint import Fingerprint


@checks.frozen()
class Sampled(Reward):
    """A new reward for each seed, made by your function.

    Use it to judge agents on a family of problems. Every agent on a seed meets the same reward, so
    runs stay paired.

    Args:
        make: Takes a NumPy random generator and returns a reward. It must draw from that generator
            alone. All its rewards must have the same arms, and all or none may change over time. In
            a scenario file it is "module:function".

    Raises:
        InputError: If `make` returns no reward, or gives two different ones for the same seed. In a
            run, if its rewards do not agree as they must.

    Example:
        >>> import asynclip as al
        >>> cones = al.rewards.Sampled(lambda rng: al.rewards.Cone(peak=rng.random(2)))
        >>> cones.instance(seed=1) == cones.instance(seed=2)
        False
    """

    make: Callable[[np.random.Generator], Reward] = checks.field(
        checks.function, kw_only=False, holds="function", eq=id
    )
    _example: Reward = attrs.field(init=False, eq=False)

    def __attrs_post_init__(self) -> None:
        with located("Sampled"):
            one, again = (self._made(stream(0, "rewards").spawn(1)[0]) for _ in range(2))
            if Fingerprint(one).key != Fingerprint(again).key:
                raise InputError(
                    f"on the same seed, make gave {one!r} and then {again!r}, which differ. Draw "
                    "only from the rng that it is given, so that all agents meet the same reward."
                )
        object.__setattr__(self, "_example", one)

    def _made(self, rng: np.random.Generator) -> Reward:
        return checked_reward(self.make(rng), "what make returns").drawn(rng)

    def drawn(self, rng: np.random.Generator) -> Reward:
        made, example = self._made(rng), self._example
        if (made.own_space, made.stationary) != (example.own_space, example.stationary):
            raise InputError(
                f"make gave {example!r} for one seed and {made!r} for another. All must have the "
                "same arms, and all or none may change over time."
            )
        return made

    @property
    def stationary(self) -> bool:  # type: ignore[override]
        return self._example.stationary

    @property
    def own_space(self) -> Space:
        return self._example.own_space

    @property
    def dim(self) -> int:
        return self.own_space.dim

    @property
    def varies_by_seed(self) -> bool:
        return True

    @property
    def code(self) -> tuple[Any, ...]:
        return (self.make,)

    def notes(self) -> list[str]:
        return self._example.notes()
