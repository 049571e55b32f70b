"""The six bounds of the paper's comparison table.

Each is a shape: it holds up to an unknown constant factor. Arguments may be arrays.
"""

from typing import Any

import numpy as np

from asynclip.core.arrays import ArrayLike, Floats
from asynclip.core.errors import InputError, shown


def _values(given: ArrayLike, name: str, least: float) -> Any:
    values = np.asarray(given, dtype=float)
    if not np.all(values >= least):
        raise InputError(f"{name} must be at least {least:g}, got {shown(given)}")
    return values


def _core(horizon: ArrayLike, zooming_dimension: float, c: float) -> tuple[Any, Any, Any]:
    """T^((d_z+1)/(d_z+2)) · c^(1/(d_z+2)), then ln T and 1/(d_z+2)."""
    rounds = _values(horizon, "horizon", 2)
    power = 1 / (_values(zooming_dimension, "zooming_dimension", 0) + 2)
    return rounds ** (1 - power) * _values(c, "c", 0) ** power, np.log(rounds), power


def zooming_bound(horizon: ArrayLike, *, zooming_dimension: float, c: float = 1.0) -> Floats:
    """Stochastic rewards, no delay (Kleinberg, Slivkins and Upfal). Up to a constant."""
    core, log, power = _core(horizon, zooming_dimension, c)
    return core * log**power


def adversarial_zooming_bound(
    horizon: ArrayLike, *, zooming_dimension: float, dim: int, c: float = 1.0
) -> Floats:
    """Adversarial rewards, no delay (Podimata and Slivkins). Up to a constant."""
    core, log, _ = _core(horizon, zooming_dimension, c * 2**dim)  # the cube's doubling constant
    return core * np.sqrt(dim) * log**5


def delayed_zooming_bound(
    horizon: ArrayLike, *, zooming_dimension: float, longest_delay: ArrayLike, c: float = 1.0
) -> Floats:
    """Stochastic rewards, bounded delays (Liu, Kang and Lee, Theorem 1). Up to a constant."""
    core, log, power = _core(horizon, zooming_dimension, c)
    arms = c * (np.asarray(horizon) / log) ** (zooming_dimension * power)
    return core * log**power + arms * _values(longest_delay, "longest_delay", 0)


def quantile_pruning_bound(
    horizon: ArrayLike, *, zooming_dimension: float, p: float, quantile: ArrayLike, c: float = 1.0
) -> Floats:
    """Stochastic delays whose p-quantile is `quantile` (Liu, Kang and Lee, Theorem 3).

    Up to a constant.
    """
    undelayed = zooming_bound(horizon, zooming_dimension=zooming_dimension, c=c)
    return undelayed / _values(p, "p", 1e-12) + _values(quantile, "quantile", 0)


def phased_pruning_bound(
    horizon: ArrayLike, *, zooming_dimension: float, total_delay: ArrayLike, c: float = 1.0
) -> Floats:
    """Stochastic rewards, arbitrary delays (the paper's Algorithm 1). Up to a constant."""
    delay = _values(total_delay, "total_delay", 0)
    undelayed = zooming_bound(horizon, zooming_dimension=zooming_dimension, c=c)
    return undelayed + np.sqrt(delay * np.log(np.maximum(delay, 1)))


def lipschitz_exp3_bound(
    horizon: ArrayLike,
    *,
    zooming_dimension: float,
    dim: int,
    total_delay: ArrayLike,
    c: float = 1.0,
) -> Floats:
    """Adversarial rewards, arbitrary delays (the paper's Algorithm 2). Up to a constant."""
    core, log, _ = _core(horizon, zooming_dimension, c)
    delay = _values(total_delay, "total_delay", 0)
    return core * np.sqrt(dim * 2**dim) * log + np.sqrt(dim * delay * log)
