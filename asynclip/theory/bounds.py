"""The six bounds of the paper's comparison table.

Each is a shape: it holds up to an unknown constant factor. Arguments may be arrays.
"""

from typing import Any

import numpy as np

from asynclip.inputs import checks
from asynclip.inputs.arrays import ArrayLike, Floats
from asynclip.inputs.errors import InputError, shown
from asynclip.inputs.public import public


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


@public
def zooming_bound(horizon: ArrayLike, *, zooming_dimension: float, c: float = 1.0) -> Floats:
    """Give the shape of the regret bound for means that stay the same, with no delay.

    It is that of `agents.Zooming` (Kleinberg, Slivkins and Upfal)::

        T^((d_z+1)/(d_z+2)) · (c ln T)^(1/(d_z+2))

    Args:
        horizon: T, the number of rounds, from 2. It may be an array.
        zooming_dimension: d_z, from 0: how many arms are nearly best, from 0 for one sharp peak to
            the number of axes for a flat top.
        c: The multiplier that goes with d_z, from 0, as in `Covering`.

    Returns:
        The bound up to an unknown constant factor, as a number or an array.

    Raises:
        InputError: If a parameter is out of its range.
    """
    core, log, power = _core(horizon, zooming_dimension, c)
    return core * log**power


@public
def adversarial_zooming_bound(
    horizon: ArrayLike, *, zooming_dimension: float, dim: int, c: float = 1.0
) -> Floats:
    """Give the shape of the regret bound for means that may change in any way, with no delay.

    It is that of `agents.AdversarialZooming` (Podimata and Slivkins)::

        T^((d_z+1)/(d_z+2)) · (c · 2^d)^(1/(d_z+2)) · √d · (ln T)^5

    Args:
        horizon: T, the number of rounds, from 2. It may be an array.
        zooming_dimension: d_z, from 0: how many arms are nearly best, from 0 for one sharp peak to
            the number of axes for a flat top.
        dim: d, the number of axes.
        c: The multiplier that goes with d_z, from 0, as in `Covering`.

    Returns:
        The bound up to an unknown constant factor, as a number or an array.

    Raises:
        InputError: If a parameter is out of its range.
    """
    checks.number(dim, "dim", least=0)
    core, log, _ = _core(horizon, zooming_dimension, c * 2**dim)  # the cube's doubling constant
    return core * np.sqrt(dim) * log**5


@public
def delayed_zooming_bound(
    horizon: ArrayLike, *, zooming_dimension: float, longest_delay: ArrayLike, c: float = 1.0
) -> Floats:
    """Give the shape of the regret bound for means that stay the same, with a limit on delays.

    It is that of `agents.DelayedZooming` (Liu, Kang and Lee, Theorem 1)::

        zooming_bound + longest_delay · c · (T / ln T)^(d_z/(d_z+2))

    Args:
        horizon: T, the number of rounds, from 2. It may be an array.
        zooming_dimension: d_z, from 0: how many arms are nearly best, from 0 for one sharp peak to
            the number of axes for a flat top.
        longest_delay: The limit on each delay in rounds, from 0. It may be an array.
        c: The multiplier that goes with d_z, from 0, as in `Covering`.

    Returns:
        The bound up to an unknown constant factor, as a number or an array.

    Raises:
        InputError: If a parameter is out of its range.
    """
    core, log, power = _core(horizon, zooming_dimension, c)
    arms = c * (np.asarray(horizon) / log) ** (zooming_dimension * power)
    return core * log**power + arms * _values(longest_delay, "longest_delay", 0)


@public
def quantile_pruning_bound(
    horizon: ArrayLike, *, zooming_dimension: float, p: float, quantile: ArrayLike, c: float = 1.0
) -> Floats:
    """Give the shape of the regret bound for means that stay the same, with random delays.

    It is from Liu, Kang and Lee, Theorem 3, and allows very long delays and lost feedback::

        zooming_bound / p + quantile

    Args:
        horizon: T, the number of rounds, from 2. It may be an array.
        zooming_dimension: d_z, from 0: how many arms are nearly best, from 0 for one sharp peak to
            the number of axes for a flat top.
        p: The chance that feedback arrives within `quantile` rounds, above 0.
        quantile: That number of rounds, from 0. It may be an array.
        c: The multiplier that goes with d_z, from 0, as in `Covering`.

    Returns:
        The bound up to an unknown constant factor, as a number or an array.

    Raises:
        InputError: If a parameter is out of its range.
    """
    undelayed = zooming_bound(horizon, zooming_dimension=zooming_dimension, c=c)
    if np.any(_values(p, "p", 1e-12) > 1):
        raise InputError(f"p is a probability, so it must be at most 1, got {shown(p)}")
    return undelayed / np.asarray(p) + _values(quantile, "quantile", 0)


@public
def phased_pruning_bound(
    horizon: ArrayLike, *, zooming_dimension: float, total_delay: ArrayLike, c: float = 1.0
) -> Floats:
    """Give the shape of the regret bound for means that stay the same, with any delays.

    It is that of `agents.PhasedPruning`, the paper's Algorithm 1, for delays fixed in advance::

        T^((d_z+1)/(d_z+2)) · (c ln T)^(1/(d_z+2)) + √(D ln D)

    Args:
        horizon: T, the number of rounds, from 2. It may be an array.
        zooming_dimension: d_z, from 0: how many arms are nearly best, from 0 for one sharp peak to
            the number of axes for a flat top.
        total_delay: D, the sum of all delays in rounds, from 0. It may be an array.
        c: The multiplier that goes with d_z, from 0, as in `Covering`.

    Returns:
        The bound up to an unknown constant factor, as a number or an array.

    Raises:
        InputError: If a parameter is out of its range.
    """
    delay = _values(total_delay, "total_delay", 0)
    undelayed = zooming_bound(horizon, zooming_dimension=zooming_dimension, c=c)
    return undelayed + np.sqrt(delay * np.log(np.maximum(delay, 1)))


@public
def lipschitz_exp3_bound(
    horizon: ArrayLike,
    *,
    zooming_dimension: float,
    dim: int,
    total_delay: ArrayLike,
    c: float = 1.0,
) -> Floats:
    """Give the shape of the regret bound for means that may change in any way, with any delays.

    It is that of `agents.LipschitzExp3`, the paper's Algorithm 2, for delays fixed in advance::

        T^((d_z+1)/(d_z+2)) · c^(1/(d_z+2)) · √(d · 2^d) · ln T + √(d D ln T)

    Args:
        horizon: T, the number of rounds, from 2. It may be an array.
        zooming_dimension: d_z, from 0: how many arms are nearly best, from 0 for one sharp peak to
            the number of axes for a flat top.
        dim: d, the number of axes.
        total_delay: D, the sum of all delays in rounds, from 0. It may be an array.
        c: The multiplier that goes with d_z, from 0, as in `Covering`.

    Returns:
        The bound up to an unknown constant factor, as a number or an array.

    Raises:
        InputError: If a parameter is out of its range.
    """
    core, log, _ = _core(horizon, zooming_dimension, c)
    checks.number(dim, "dim", least=0)
    delay = _values(total_delay, "total_delay", 0)
    return core * np.sqrt(dim * 2**dim) * log + np.sqrt(dim * delay * log)
