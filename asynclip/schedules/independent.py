"""Schedules that draw each delay independently."""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from asynclip.inputs import checks
from asynclip.inputs.distributions import SciPyLaw
from asynclip.inputs.errors import InputError, shown
from asynclip.schedules.base import Schedule, Stage
from asynclip.schedules.timing import NEVER
from asynclip.streams import Draws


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
    """Random delays, with each whole number in a range equally likely.

    Args:
        low: The shortest delay, a whole number of rounds from 0.
        high: The longest delay, which is included.

    Raises:
        InputError: If either is not a whole number from 0, or `high` is below `low`.
    """

    low: int = checks.field(checks.whole, default=0)
    high: int = checks.field(checks.whole)

    def __attrs_post_init__(self) -> None:
        if self.high < self.low:
            raise InputError(f"Uniform: high {self.high} is below low {self.low}")

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        return rng.integers(self.low, self.high, count, endpoint=True)


@checks.frozen()
class Geometric(_Independent):
    """Random delays where waiting feedback has the same chance to arrive in every round.

    This is the exponential distribution for whole rounds: 0, 1, 2, ..., with 0 the likeliest. On
    one seed, a higher mean makes no delay shorter, so such runs stay paired.

    Args:
        mean: The average delay in rounds, from 0.

    Raises:
        InputError: If a parameter is out of its range.

    Example:
        >>> import asynclip as al
        >>> round(al.delays.Geometric(mean=5).describe(10_000).mean)
        5
    """

    mean: float = checks.field(checks.number, kw_only=False, least=0, most=1e15)

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        # A floored exponential: one draw a round, so other means on one seed stay paired.
        rate = math.log1p(1 / self.mean) if self.mean else math.inf
        draws = rng.standard_exponential(count)
        return np.floor(np.divide(draws, rate, out=draws), out=draws)


@checks.frozen()
class Poisson(_Independent):
    """Random delays from a Poisson distribution, which keep close to their mean.

    Args:
        mean: The average delay in rounds, from 0.

    Raises:
        InputError: If a parameter is out of its range.
    """

    mean: float = checks.field(checks.number, kw_only=False, least=0, most=1e15)

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        return rng.poisson(self.mean, count)


@checks.frozen()
class Pareto(_Independent):
    """Random delays with a heavy tail, so that a few are very long.

    The chance of a draw above x is `(scale / x)^shape`. Each is rounded to whole rounds.

    Args:
        shape: The exponent, from 0.05. The lower, the heavier the tail. Up to 1, the mean is
            infinite.
        scale: The shortest delay in rounds, before rounding, above 0.

    Raises:
        InputError: If a parameter is out of its range.
    """

    shape: float = checks.field(checks.number, least=0.05)
    scale: float = checks.field(checks.number, default=1.0, above=0, most=1e15)

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        return np.round(self.scale * (1 + rng.pareto(self.shape, count)))


@checks.frozen()
class Lognormal(_Independent):
    """Random delays from a lognormal distribution, rounded to whole rounds.

    Args:
        median: The delay in rounds that half of the draws stay under, above 0.
        sigma: The standard deviation of the delay's natural logarithm, from 0 to 30.

    Raises:
        InputError: If a parameter is out of its range.
    """

    median: float = checks.field(checks.number, above=0, most=1e15)
    sigma: float = checks.field(checks.number, default=1.0, least=0, most=30)

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        return np.round(rng.lognormal(math.log(self.median), self.sigma, count))


@checks.frozen()
class Loss(_Independent):
    """Loses each feedback with a given probability, and does not delay the rest.

    To add losses to other delays, write `schedule.then(Loss(0.02))`.

    Args:
        probability: The chance that a feedback never arrives, from 0 to 1.

    Raises:
        InputError: If a parameter is out of its range.
    """

    probability: float = checks.field(checks.number, kw_only=False, least=0, most=1)

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        return np.where(rng.random(count) < self.probability, NEVER, 0.0)


@checks.frozen(slots=False, getstate_setstate=True)
class Distribution(SciPyLaw, _Independent):
    """Random delays from any SciPy distribution, rounded to whole rounds.

    Args:
        name: The name of a distribution in `scipy.stats`, such as "gamma". It may also be the
            distribution itself: a frozen one, such as `stats.gamma(2)`, or a SciPy random variable.
        parameters: With a name, SciPy's keyword arguments for it, such as `{"a": 2, "scale": 3}`.

    Raises:
        InputError: If SciPy does not know the name or accept the parameters, or the distribution
            can be negative.
    """

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self.require_not_negative()

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        drawn = self.values(rng, count)
        if not np.all(drawn >= 0):
            raise InputError(f"{self!r} drew the delay {shown(drawn[~(drawn >= 0)][0])}")
        return np.round(drawn)
