"""Schedules that draw each delay independently."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from asynclip.core import checks
from asynclip.core.errors import InputError, shown, unknown
from asynclip.core.streams import Draws
from asynclip.core.timing import LOST
from asynclip.schedules.base import Schedule, Stage


@attrs.frozen(repr=False)
class _Independent(Schedule):
    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        raise NotImplementedError

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        draws = Draws(lambda count: self._draw(rng, count))
        return lambda times, pull: draws.take(len(times))


@attrs.frozen(repr=False)
class Uniform(_Independent):
    """Each whole number from `low` to `high`, both included, is equally likely."""

    low: int = checks.field(checks.whole, 0)
    high: int = checks.field(checks.whole)

    def __attrs_post_init__(self) -> None:
        if self.high < self.low:
            raise InputError(f"Uniform: high {self.high} is below low {self.low}")

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        return rng.integers(self.low, self.high, count, endpoint=True)


@attrs.frozen(repr=False)
class Geometric(_Independent):
    """Geometric on 0, 1, 2, ... with the given mean."""

    mean: float = checks.field(checks.number, positional=True, least=0, most=1e15)

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        # A floored exponential: one draw a round, so other means on one seed stay paired.
        rate = math.log1p(1 / self.mean) if self.mean else math.inf
        return np.floor(rng.standard_exponential(count) / rate)


@attrs.frozen(repr=False)
class Poisson(_Independent):
    """Poisson with the given mean."""

    mean: float = checks.field(checks.number, positional=True, least=0, most=1e15)

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        return rng.poisson(self.mean, count)


@attrs.frozen(repr=False)
class Pareto(_Independent):
    """A heavy tail, rounded: P(d > x) = (scale / x)^shape from x = scale on."""

    shape: float = checks.field(checks.number, least=0.05)
    scale: float = checks.field(checks.number, 1.0, above=0, most=1e15)

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        return np.round(self.scale * (1 + rng.pareto(self.shape, count)))


@attrs.frozen(repr=False)
class Lognormal(_Independent):
    """Lognormal, rounded: the logarithm has standard deviation sigma."""

    median: float = checks.field(checks.number, above=0, most=1e15)
    sigma: float = checks.field(checks.number, 1.0, least=0, most=30)

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        return np.round(rng.lognormal(math.log(self.median), self.sigma, count))


@attrs.frozen(repr=False)
class Loss(_Independent):
    """Each feedback is lost with this probability, and otherwise not delayed."""

    probability: float = checks.field(checks.number, positional=True, least=0, most=1)

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        return np.where(rng.random(count) < self.probability, LOST, 0.0)


def _numbers(value: Any, name: str) -> dict[str, float]:
    return {key: checks.number(item, key) for key, item in checks.table(value, name).items()}


@attrs.frozen(repr=False)
class Distribution(_Independent):
    """Any SciPy distribution, rounded: a frozen one, or its name in scipy.stats and parameters."""

    libraries = ("scipy",)

    name: Any = attrs.field()
    parameters: Mapping[str, float] = checks.field(
        _numbers, {}, eq=lambda given: tuple(sorted(given.items()))
    )
    _frozen: Any = attrs.field(init=False, eq=False)

    def __attrs_post_init__(self) -> None:
        from scipy import stats

        frozen = self._freeze(stats) if isinstance(self.name, str) else self.name
        try:
            lowest = float(frozen.support()[0])
        except (AttributeError, TypeError) as error:
            raise InputError(
                f"Distribution: {shown(self.name)} is not a SciPy distribution with all its "
                f"parameters ({error})"
            ) from None
        object.__setattr__(self, "_frozen", frozen)
        self._prefer_name(stats)
        if math.isnan(lowest):
            raise InputError(f"{self!r}: SciPy does not accept these parameters")
        if lowest < 0:
            raise InputError(f"{self!r} can be negative: it starts at {lowest:g}")

    def _freeze(self, stats: Any) -> Any:
        families = stats.rv_continuous | stats.rv_discrete
        names = [name for name, value in vars(stats).items() if isinstance(value, families)]
        if self.name not in names:
            raise unknown("SciPy distribution", self.name, names)
        try:
            return getattr(stats, self.name)(**self.parameters)
        except TypeError as error:
            raise InputError(f"Distribution {self.name!r}: {error}") from None

    def _prefer_name(self, stats: Any) -> None:
        """A name and numbers can be compared and saved, which a frozen distribution cannot."""
        if not hasattr(self.name, "dist"):
            return
        family = self.name.dist
        if isinstance(getattr(stats, family.name, None), type(family)):
            keys = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
            given = dict(zip(keys, self.name.args, strict=False)) | self.name.kwds
            object.__setattr__(self, "parameters", _numbers(given, "parameters"))
            object.__setattr__(self, "name", family.name)

    def _draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        if hasattr(self._frozen, "rvs"):
            drawn = self._frozen.rvs(size=count, random_state=rng)
        else:
            drawn = self._frozen.sample(count, rng=rng)
        if not np.all(drawn >= 0):
            raise InputError(f"{self!r} drew the delay {shown(drawn[~(drawn >= 0)][0])}")
        return np.round(drawn)
