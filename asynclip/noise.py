"""Noise on rewards. Every class listed here is also a `kind` in scenario files."""

from typing import Any, ClassVar

import attrs
import numpy as np

from asynclip.core import checks
from asynclip.core.errors import InputError, shown
from asynclip.core.kinds import Description
from asynclip.core.space import Floats

__all__ = ["Bernoulli", "Gaussian", "Uniform"]


@attrs.frozen(repr=False)
class Noise(Description):
    """One draw a round, made whatever arm is pulled, so that runs on one seed are paired."""

    # False: the draw is added to the mean. True: the reward is 1 if the draw is below the mean.
    is_coin: ClassVar[bool] = False

    def draws(self, rng: np.random.Generator, count: int) -> Floats:
        raise NotImplementedError


@attrs.frozen(repr=False)
class Gaussian(Noise):
    """Adds normal noise with standard deviation sigma."""

    sigma: float = checks.field(checks.number, positional=True, least=0, most=1e100)

    def draws(self, rng: np.random.Generator, count: int) -> Floats:
        return self.sigma * rng.standard_normal(count)


@attrs.frozen(repr=False)
class Uniform(Noise):
    """Adds noise that is uniform on [−half_width, half_width]."""

    half_width: float = checks.field(checks.number, positional=True, least=0, most=1e100)

    def draws(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.uniform(-self.half_width, self.half_width, count)


@attrs.frozen(repr=False)
class Bernoulli(Noise):
    """The reward is 1 with the mean as its probability, and otherwise 0."""

    is_coin: ClassVar[bool] = True

    def draws(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.random(count)


def checked_noise(value: Any, name: str) -> Noise:
    if not isinstance(value, Noise):
        raise InputError(f"{name} must be one of asynclip.noise or left out, got {shown(value)}")
    return value
