"""Schedules that draw each delay independently."""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from asynclip.core import checks
from asynclip.core.distributions import SciPyLaw
from asynclip.core.errors import InputError, shown
from asynclip.core.streams import Draws
from asynclip.core.timing import NEVER
from asynclip.schedules.base import Schedule, Stage


@checks.frozen()
class _Independent(Schedule):
    timeless: ClassVar[bool] = True

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        raise NotImplementedError

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        draws = Draws(lambda count: self._draw(rng, count), in_turn=isinstance(self, Geometric))
        return lambda times, pull: draws.take(len(times))


@checks.frozen()
class Uniform(_Independent):
    """Each whole number from `low` to `high`, both included, is equally likely."""

    low: int = checks.field(checks.whole, default=0)
    high: int = checks.field(checks.whole)

    def __attrs_post_init__(self) -> None:
        if self.high < self.low:
            raise InputError(f"Uniform: high {self.high} is below low {self.low}")

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        return rng.integers(self.low, self.high, count, endpoint=True)


@checks.frozen()
class Geometric(_Independent):
    """Geometric on 0, 1, 2, ... with the given mean."""

    mean: float = checks.field(checks.number, kw_only=False, least=0, most=1e15)

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        # A floored exponential: one draw a round, so other means on one seed stay paired.
        rate = math.log1p(1 / self.mean) if self.mean else math.inf
        draws = rng.standard_exponential(count)
        return np.floor(np.divide(draws, rate, out=draws), out=draws)


@checks.frozen()
class Poisson(_Independent):
    """Poisson with the given mean."""

    mean: float = checks.field(checks.number, kw_only=False, least=0, most=1e15)

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        return rng.poisson(self.mean, count)


@checks.frozen()
class Pareto(_Independent):
    """A heavy tail, rounded: P(d > x) = (scale / x)^shape from x = scale on."""

    shape: float = checks.field(checks.number, least=0.05)
    scale: float = checks.field(checks.number, default=1.0, above=0, most=1e15)

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        return np.round(self.scale * (1 + rng.pareto(self.shape, count)))


@checks.frozen()
class Lognormal(_Independent):
    """Lognormal, rounded: the logarithm has standard deviation sigma."""

    median: float = checks.field(checks.number, above=0, most=1e15)
    sigma: float = checks.field(checks.number, default=1.0, least=0, most=30)

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        return np.round(rng.lognormal(math.log(self.median), self.sigma, count))


@checks.frozen()
class Loss(_Independent):
    """Each feedback is lost with this probability, and otherwise not delayed."""

    probability: float = checks.field(checks.number, kw_only=False, least=0, most=1)

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        return np.where(rng.random(count) < self.probability, NEVER, 0.0)


@checks.frozen(slots=False, getstate_setstate=True)
class Distribution(SciPyLaw, _Independent):
    """Any SciPy distribution, rounded: a frozen one, or its name in scipy.stats and parameters."""

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self.require_not_negative()

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        drawn = self.values(rng, count)
        if not np.all(drawn >= 0):
            raise InputError(f"{self!r} drew the delay {shown(drawn[~(drawn >= 0)][0])}")
        return np.round(drawn)
