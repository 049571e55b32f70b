"""What a pull says by being still out, from Kaplan and Meier's estimate of the delays.

Conversions and late bad news are one thing here. A pull that is out at the age a is completed
with the mean reward of those that take at least that long. Any pull of that age, in or out, then
counts as the share of a trial that has been revealed: the share of the rewards' variance.
"""

import numpy as np

from asynclip.inputs.arrays import Floats, Ints
from asynclip.regression.sites import TINY, Rows

EDGES = np.unique(np.floor(2 ** np.arange(-1, 34, 1 / 8)))  # of the bins of delays, 9% apart
NEWS = 4.5  # standard errors of the correlation between delay and reward, tested again and again
SLOWEST = 0.1  # this share of the news stands for what is slower than any so far
LEAST_SHARE = 0.2  # of a trial, for a reward that came sooner than any other


def tally(delays: Floats, rewards: Floats) -> Floats:
    """For each bin of delays: the count, the total and the squares of its rewards."""
    bins = np.searchsorted(EDGES, delays, side="right") - 1
    return np.array([np.bincount(bins, rewards**power, len(EDGES)) for power in range(3)])


def delays_carry_news(homes: Ints, delays: Floats, rewards: Floats) -> bool:
    """Whether, within the sites, slow rewards differ from quick ones."""
    counts = np.bincount(homes)[homes]
    waits, gains = (v - np.bincount(homes, v)[homes] / counts for v in (np.log1p(delays), rewards))
    products = waits * gains * (np.abs(waits) > TINY)
    return bool(abs(products.sum()) > NEWS * np.linalg.norm(products))


def completed(rows: Rows, out: Floats, ages: Floats, waits: Floats, silence: float | None) -> Rows:
    """`out` of each row's pulls have no news, and `waits` is the `tally` of all that have."""
    bins = np.searchsorted(EDGES, np.maximum(ages, 0), side="right") - 1
    still_out = np.bincount(bins, out, len(EDGES))
    hazards = waits[0] / (_from_the_end(waits[0] + still_out) - still_out + TINY)
    survival = np.cumprod(np.append(1, 1 - hazards))
    masses = waits / (waits[0] + TINY) * hazards * survival[:-1]  # each bin's part of the moments
    if silence is None:
        slowest = masses[:, np.cumsum(masses[0]) >= (1 - SLOWEST) * masses[0].sum()].sum(axis=1)
        never = slowest / slowest[0]
    else:
        never = silence ** np.arange(3)
    mass, first, second = _from_the_end(masses) + (survival[-1] + TINY) * never[:, None]
    means, hidden = first / mass, second - first**2 / mass
    if hidden[0] <= TINY * second[0]:  # all rewards so far are alike
        return rows
    shares, mean, gaps = (1 - hidden / hidden[0])[bins], means[0], means[bins] - means[0]
    counts = np.maximum(shares * (rows.counts + out), LEAST_SHARE * rows.counts)
    # With each pull that is out put at its `gap` from the mean: Σ (y − mean), and Σ (y − mean)².
    excess = rows.totals - rows.counts * mean + out * gaps
    scatter = rows.squares - mean * (2 * rows.totals - rows.counts * mean) + out * gaps**2
    scatter = np.maximum(scatter, excess**2 / (counts + TINY))
    return rows._replace(
        counts=counts,
        totals=excess + counts * mean,
        squares=scatter + mean * (2 * excess + counts * mean),
        awaited=np.clip(rows.counts + rows.awaited - counts, 0, None),
    )


def _from_the_end(values: Floats) -> Floats:
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]
