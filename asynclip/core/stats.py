"""Means with 95% intervals, over seeds."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asynclip.core import checks, limits
from asynclip.core.errors import InputError
from asynclip.core.streams import checked_seed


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
