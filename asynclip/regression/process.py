"""A Gaussian process with a length scale for each axis.

Its covariance is a smooth part (squared exponential) and a rougher one (Matérn 3/2) over the same
scaled distance, and a constant. The parameters are logarithms: of the length scales, and then of
the two parts' amplitudes and of the noise, in units of the sites' `spread`.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from asynclip.inputs.arrays import Floats
from asynclip.regression.sites import TINY, Embedding, Rows

# A row a parameter: its prior's center and width, and its bounds. All are logarithms.
PRIORS = np.array([
    [math.log(0.2), 1.0, -5, 4],  # each length, over √d
    [math.log(1.0), 1.0, -4, 3],  # the smooth part
    [math.log(0.15), 1.2, -6, 2],  # the rough part
    [math.log(0.3), 1.5, -6, 5],  # the noise
])  # fmt: skip
LONG, LONGEST = 0.25, 2.0  # each further axis widens the prior upwards, as one may not matter
ROUGHNESS = 5  # the rough part's distances are the smooth part's times the root of this
KNOWN_NOISE = 30  # degrees of freedom, from which on the repeats alone tell the noise
FULL_WEIGHT = 3  # pulls, so that the few sites that have most do not set the spread
JITTERS = np.geomspace(1e-9, 1, 6)  # of the diagonal: added in turn, until a matrix can be factored
_ONE_AT_A_TIME = threading.RLock()


class Sites(NamedTuple):
    """The means' errors have the covariance noise² · (diag(1 / counts) + shared)."""

    places: Floats
    ages: Floats
    counts: Floats  # 0 where nothing was observed
    means: Floats
    shared: Floats
    scatter: float  # the sum of squares within the sites
    freedom: float  # its degrees of freedom

    @staticmethod
    def of(rows: Rows) -> "Sites":
        scatter = max((rows.squares - rows.totals * rows.means).sum(), 0)
        freedom, shared = np.maximum(rows.counts - 1, 0).sum(), np.zeros((len(rows.counts),) * 2)
        return Sites(rows.places, rows.ages, rows.counts, rows.means, shared, scatter, freedom)

    @property
    def alike(self) -> Floats | float:
        return np.exp(-np.abs(self.ages[:, None] - self.ages)) if self.ages.any() else 1.0

    @property
    def spread(self) -> float:
        weights = np.minimum(self.counts, FULL_WEIGHT) / np.minimum(self.counts, FULL_WEIGHT).sum()
        between = weights @ (self.means - weights @ self.means) ** 2
        return math.sqrt(between + self.scatter / self.counts.sum() ** 2) or 1.0

    def with_known_noise(self, parameters: Floats) -> Floats:
        if self.freedom < KNOWN_NOISE:
            return parameters
        noise = math.log(self.scatter / self.freedom / self.spread**2 + TINY) / 2
        return np.append(parameters[:-1], max(noise, PRIORS[-1, 2]))


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  # it loads the library that is to be found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    """The last bits of a factorisation, and so all later pulls, depend on BLAS's threads."""
    with _ONE_AT_A_TIME, _blas().limit(limits=1):
        yield


def _factor(matrix: Floats) -> Floats:
    from scipy.linalg.lapack import dpotrf

    for jitter in JITTERS:
        lower, failed = dpotrf(matrix, lower=1)
        if not failed:
            return lower
        matrix = matrix + jitter * matrix.diagonal().min() * np.eye(len(matrix))
    raise FloatingPointError("the model's covariance cannot be factored")


def _solve(lower: Floats, right: Floats, *, transposed: bool = False) -> Floats:
    from scipy.linalg.lapack import dtrtrs

    return dtrtrs(lower, right, lower=1, trans=int(transposed))[0]


def _shapes(one: Floats, other: Floats) -> tuple[Floats, Floats, Floats]:
    """The smooth and the rough correlation, and the latter's exponential factor."""
    from scipy.spatial.distance import cdist

    squares = cdist(one, other, "sqeuclidean")
    apart = np.sqrt(ROUGHNESS * squares)
    decay = np.exp(-apart)
    return np.exp(-squares / 2), (1 + apart) * decay, decay


def fit(sites: Sites, embedding: Embedding, start: Floats, steps: int) -> Floats:
    """The most probable parameters, from some steps of L-BFGS."""
    from scipy.linalg.lapack import dpotri
    from scipy.optimize import minimize

    dim, spread, features = embedding.lengths, sites.spread, embedding.features(sites.places)
    prior, widths, *bounds = prior_of(embedding)
    upwards = np.r_[np.minimum(widths[:dim] + LONG * (dim - 1), LONGEST), widths[dim:]]
    values, scatter = (sites.means - sites.means.mean()) / spread, sites.scatter / spread**2
    alike, errors = sites.alike, sites.shared + np.diag(1 / sites.counts)
    # The noise is known far better than the rest, so it moves in smaller steps.
    pace = np.r_[np.ones(dim + 2), 1 / math.sqrt(1 + sites.freedom / KNOWN_NOISE)]

    def cost(position: Floats) -> tuple[float, Floats]:
        parameters = position * pace
        scaled = features / np.exp(parameters[:dim])[embedding.axes]
        smooth, rough, noise = np.exp(2 * parameters[dim:])
        bell, cusp, decay = (shape * alike for shape in _shapes(scaled, scaled))
        lower = _factor(smooth * bell + rough * cusp + noise * errors + 1)
        whitened = _solve(lower, values)
        weights, inverse = _solve(lower, whitened, transposed=True), dpotri(lower, lower=1)[0]
        excess = inverse + np.tril(inverse, -1).T - np.outer(weights, weights)
        pulls = excess * (smooth * bell + ROUGHNESS * rough * decay)
        by_feature = pulls.sum(axis=1) @ scaled**2 - ((pulls @ scaled) * scaled).sum(axis=0)
        slopes = np.r_[
            np.bincount(embedding.axes, by_feature),
            smooth * np.vdot(excess, bell),
            rough * np.vdot(excess, cusp),
            noise * np.vdot(excess, errors) + sites.freedom - scatter / noise,
        ]
        surprise = (parameters - prior) / np.square(np.where(parameters > prior, upwards, widths))
        total = whitened @ whitened + sites.freedom * math.log(noise) + scatter / noise
        total += 2 * np.log(lower.diagonal()).sum() + surprise @ (parameters - prior)
        return total / 2, (slopes + surprise) * pace

    guess = np.clip(sites.with_known_noise(start), *bounds) / pace
    options = {"maxiter": steps, "maxfun": steps, "ftol": 1e-5}
    limits = np.transpose(bounds / pace)
    return (
        pace * minimize(cost, guess, jac=True, method="L-BFGS-B", bounds=limits, options=options).x
    )


def whitened(
    sites: Sites, view: Embedding, parameters: Floats, design: Floats
) -> tuple[Floats, Floats]:
    """A regression of the means on the design, made such that its errors are like the noise."""
    scaled = view.features(sites.places) / np.exp(parameters[view.axes])
    smooth, rough, noise = np.exp(2 * parameters[view.lengths :])
    bell, cusp, _ = _shapes(scaled, scaled)
    shape = ((smooth * bell + rough * cusp) * sites.alike + 1) / noise
    lower = _factor(shape + np.diag(1 / (sites.counts + TINY)))
    center = sites.means[sites.counts > 0].mean()
    return _solve(lower, design), _solve(lower, sites.means - center)


def prior_of(view: Embedding) -> Floats:
    """The parameters' centers, widths, and lower and upper bounds."""
    table = np.repeat(PRIORS, [view.lengths, 1, 1, 1], axis=0).T
    table[0, : view.lengths] += math.log(view.lengths) / 2
    return table


class Posterior:
    """The mean reward in the latest era. `awaited` observations narrow it, and do not move it."""

    def __init__(
        self, sites: Sites, embedding: Embedding, parameters: Floats, awaited: Floats | None = None
    ) -> None:
        dim, seen, self._constant = embedding.lengths, sites.counts > 0, sites.spread**2
        self.lengths, self._embedding = np.exp(parameters[:dim]), embedding
        variances = self._constant * np.exp(2 * sites.with_known_noise(parameters)[dim:])
        self._smooth, self._rough, self.noise = variances
        self.amplitude, self._center = math.sqrt(variances[:2].sum()), sites.means[seen].mean()
        self._places, self._still = sites.places, np.exp(-sites.ages)[:, None]
        prior = self.prior(sites.places, sites.places, sites.alike) + self.noise * sites.shared

        def factor(counts: Floats) -> Floats:
            return _factor(
                prior + np.diag(self.noise / (counts + TINY) + JITTERS[0] * self._smooth)
            )

        self._lower = factor(sites.counts)
        whitened = _solve(self._lower, np.where(seen, sites.means - self._center, 0))
        self._weights = _solve(self._lower, whitened, transposed=True)
        # The logarithm of the marginal likelihood, with the best common factor on all variances.
        count, misfit = seen.sum() + sites.freedom, whitened @ whitened + sites.scatter / self.noise
        self.evidence = -np.log(self._lower.diagonal()[seen]).sum()
        self.evidence -= (
            count * math.log(misfit + TINY) + sites.freedom * math.log(self.noise)
        ) / 2
        if awaited is not None and awaited.any():
            self._lower = factor(sites.counts + awaited)

    def scaled(self, places: Floats) -> Floats:
        return self._embedding.features(places) / self.lengths[self._embedding.axes]

    def prior(self, one: Floats, other: Floats, alike: Floats | float = 1.0) -> Floats:
        """The covariance between places, whose shapes are that much `alike`."""
        bell, cusp, _ = _shapes(self.scaled(one), self.scaled(other))
        return (self._smooth * bell + self._rough * cusp) * alike + self._constant

    def at(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        """Means, variances, and F such that the covariance is the prior's less FᵀF."""
        cross = self.prior(self._places, places, self._still)
        explained = _solve(self._lower, cross)
        left = self.amplitude**2 + self._constant - np.einsum("ij,ij->j", explained, explained)
        return self._center + self._weights @ cross, np.maximum(left, 0), explained
