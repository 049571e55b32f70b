"""Means with 95% intervals, over seeds, and paired differences."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from asynclip.inputs import checks, limits
from asynclip.inputs.arrays import ArrayLike
from asynclip.inputs.errors import InputError
from asynclip.streams import checked_seed


def checked_seeds(value: Any, name: str = "seeds") -> tuple[int, ...]:
    """A count n, for 0..n−1, or the seeds themselves."""
    if isinstance(value, np.random.SeedSequence):
        value = [value]
    if not isinstance(value, list | tuple | range | np.ndarray):
        value = range(checks.whole(value, name, least=1))
    limits.require_at_most(len(value), limits.STUDY_RUNS, name, "Use fewer.")
    seeds = checks.several(value, name, each=checked_seed)
    if len(set(seeds)) < len(seeds):
        values, counts = np.unique(seeds, return_counts=True)
        raise InputError(f"{name} repeats {values[counts.argmax()]}, which would repeat a run")
    return seeds


def interval(samples: ArrayLike) -> tuple[Any, Any, Any]:
    """The mean along the first axis, and Student's 95% interval: NaN from a single sample."""
    from scipy.special import stdtrit

    values = np.asarray(samples, dtype=float)
    count, mean = len(values), values.mean(axis=0)
    if count < 2:
        return mean, mean * np.nan, mean * np.nan
    half = stdtrit(count - 1, 0.975) * values.std(axis=0, ddof=1) / np.sqrt(count)
    return mean, mean - half, mean + half


class Difference(NamedTuple):
    """One set of runs less another, on the seeds that both have. It is NaN with none."""

    by_seed: dict[int, float]
    mean: float
    low: float
    high: float
    own_mean: float
    base_mean: float

    @property
    def direction(self) -> str:
        """Whether it is "higher", "lower" or "not clear"."""
        rounding = 1e-12 * max(abs(self.own_mean), abs(self.base_mean))
        return (
            "higher" if self.low > rounding else "lower" if self.high < -rounding else "not clear"
        )


def paired(own: Mapping[int, float], base: Mapping[int, float]) -> Difference:
    """From values by seed."""
    by_seed = {seed: value - base[seed] for seed, value in own.items() if seed in base}
    if not by_seed:
        return Difference({}, *[math.nan] * 5)
    mean, low, high = map(float, interval(list(by_seed.values())))
    own_mean, base_mean = (
        math.fsum(map(s.__getitem__, by_seed)) / len(by_seed) for s in (own, base)
    )
    return Difference(by_seed, mean, low, high, own_mean, base_mean)
