"""A Gaussian process with a length scale for each axis.

Its covariance is a smooth part (squared exponential) and a rougher one (Matérn 3/2) over the same
scaled distance, and a constant. The parameters are logarithms: of the length scales, then of the
two parts' amplitudes and of the noise, in the rewards' own unit.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from asynclip.core.arrays import Floats
from asynclip.regression.sites import Embedding, Sites

LENGTH, LENGTH_SPREAD = 0.2, 1.0  # the prior: a length of LENGTH · √d, give or take a factor e
ROUGH, ROUGH_SPREAD = 0.15, 1.2  # the rough part's amplitude, beside the rewards' spread
LONG_SPREAD = 2.0  # its logarithm towards longer lengths, among many axes: one may not matter
NOISE = 0.3
JITTER = 1e-9
_ONE_AT_A_TIME = threading.RLock()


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

    for jitter in 10.0 ** np.arange(-9, 1, 2):
        lower, failed = dpotrf(matrix, lower=1)
        if not failed:
            return lower
        matrix = matrix + jitter * matrix.diagonal().mean() * np.eye(len(matrix))
    raise FloatingPointError("the model's covariance cannot be factored")


def _solve(lower: Floats, right: Floats, *, transposed: bool = False) -> Floats:
    from scipy.linalg.lapack import dtrtrs

    return dtrtrs(lower, right, lower=1, trans=int(transposed))[0]


def _distances(one: Floats, other: Floats) -> Floats:
    from scipy.spatial.distance import cdist

    return math.sqrt(5) * cdist(one, other)


def _shapes(apart: Floats) -> tuple[Floats, Floats]:
    return np.exp(-(apart**2) / 10), (1 + apart) * np.exp(-apart)


def spread_of(sites: Sites) -> float:
    """How much the sites' means differ: the unit in which the priors are stated."""
    counts = np.minimum(sites.counts, 3)
    center = np.average(sites.means, weights=counts)
    between = np.average((sites.means - center) ** 2, weights=counts)
    within = sites.scatters.sum() / sites.counts.sum()
    return math.sqrt(between + 1e-3 * within) or 1.0


def first_guess(dim: int, spread: float) -> Floats:
    return np.log([*[LENGTH * math.sqrt(dim)] * dim, spread, ROUGH * spread, NOISE * spread])


def fit(sites: Sites, embedding: Embedding, start: Floats | None, steps: int = 12) -> Floats:
    """The most probable parameters, from some steps of L-BFGS. Every site has observations."""
    from scipy.linalg.lapack import dpotri
    from scipy.optimize import minimize

    dim, spread = embedding.lengths, spread_of(sites)
    unit = np.r_[np.zeros(dim), np.full(3, math.log(spread))]
    prior = first_guess(dim, 1.0)
    widths = np.r_[np.full(dim, LENGTH_SPREAD), 1.0, ROUGH_SPREAD, 1.5]
    long_spread = min(LENGTH_SPREAD + (dim - 1) / 4, LONG_SPREAD)
    features, counts = embedding.features(sites.points), sites.counts
    values = (sites.means - sites.means.mean()) / spread
    scatter, freedom = sites.scatters.sum() / spread**2, np.maximum(counts - 1, 0).sum()
    alike = np.exp(-np.abs(sites.eras[:, None] - sites.eras))
    diagonal = np.diag_indices(len(values))

    def cost(parameters: Floats) -> tuple[float, Floats]:
        scaled = features / np.exp(parameters[:dim])[embedding.axes]
        smooth, rough, noise = np.exp(2 * parameters[dim:])
        apart = _distances(scaled, scaled)
        shapes = _shapes(apart)
        smooth_part, decay = smooth * shapes[0] * alike, shapes[1] * alike
        matrix = smooth_part + rough * decay + 1
        matrix[diagonal] += noise / counts + JITTER * smooth
        lower = _factor(matrix)
        whitened = _solve(lower, values)
        weights, inverse = _solve(lower, whitened, transposed=True), dpotri(lower, lower=1)[0]
        excess = inverse + np.tril(inverse, -1).T - np.outer(weights, weights)
        pulls = excess * (smooth_part + 5 * rough * decay / (1 + apart))
        by_feature = pulls.sum(axis=1) @ scaled**2 - ((pulls @ scaled) * scaled).sum(axis=0)
        slopes = np.r_[
            np.bincount(embedding.axes, by_feature),
            (excess * smooth_part).sum(),
            rough * (excess * decay).sum(),
            noise * (excess[diagonal] / counts).sum() + freedom - scatter / noise,
        ]
        widths[:dim] = np.where(parameters[:dim] > prior[:dim], long_spread, LENGTH_SPREAD)
        surprise = (parameters - prior) / widths
        total = whitened @ whitened + freedom * math.log(noise) + scatter / noise
        total += 2 * np.log(lower[diagonal]).sum() + surprise @ surprise
        return total / 2, slopes + surprise / widths

    guess = prior.copy() if start is None else start - unit
    if freedom > 30:
        guess[-1] = math.log(scatter / freedom + 1e-12) / 2
    bounds = np.array([(-5, 4)] * dim + [(-4, 3), (-6, 2), (-6, 5)], float)
    # The noise is known far better than the rest, so it moves in smaller steps.
    pace = np.r_[np.ones(dim + 2), 1 / math.sqrt(1 + freedom / 20)]

    def paced(position: Floats) -> tuple[float, Floats]:
        total, slopes = cost(position * pace)
        return total, slopes * pace

    found = minimize(
        paced,
        np.clip(guess, *bounds.T) / pace,
        jac=True,
        method="L-BFGS-B",
        bounds=bounds / pace[:, None],
        options={"maxiter": steps, "maxfun": steps + 3, "ftol": 1e-5},
    )
    return found.x * pace + unit


class Posterior:
    """The mean reward in the era `now`. `awaited` observations narrow it, and do not move it."""

    def __init__(
        self,
        sites: Sites,
        embedding: Embedding,
        parameters: Floats,
        now: float = 0.0,
        awaited: Floats | None = None,
    ) -> None:
        dim, seen = embedding.lengths, sites.counts > 0
        self.lengths, self._embedding = np.exp(parameters[:dim]), embedding
        self._smooth, self._rough, self.noise = np.exp(2 * parameters[dim:])
        self._level = sites.means[seen].mean()
        self._constant = spread_of(sites) ** 2
        self.prior_variance = self._smooth + self._rough + self._constant
        self._sites, self._still = self.scaled(sites.points), np.exp(sites.eras - now)[:, None]
        alike = np.exp(-np.abs(sites.eras[:, None] - sites.eras))
        prior = self._varying(self._sites, self._sites) * alike + self._constant
        # A site whose own rewards scatter more than the others' is trusted less.
        freedom = np.maximum(sites.counts - 1, 0)
        noises = np.maximum((20 * self.noise + sites.scatters) / (20 + freedom), self.noise)

        def factor(counts: Floats) -> Floats:
            return _factor(prior + np.diag(noises / (counts + 1e-12) + JITTER * self._smooth))

        self._lower = factor(sites.counts)
        whitened = _solve(self._lower, np.where(seen, sites.means - self._level, 0))
        self._weights = _solve(self._lower, whitened, transposed=True)
        if awaited is not None and awaited.any():
            self._lower = factor(sites.counts + awaited)

    def scaled(self, points: Floats) -> Floats:
        return self._embedding.features(points) / self.lengths[self._embedding.axes]

    def _varying(self, one: Floats, other: Floats) -> Floats:
        smooth, rough = _shapes(_distances(one, other))
        return self._smooth * smooth + self._rough * rough

    def prior(self, one: Floats, other: Floats) -> Floats:
        return self._varying(self.scaled(one), self.scaled(other)) + self._constant

    def at(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Means, variances, and F such that the covariance is the prior's less FᵀF."""
        cross = self._varying(self._sites, self.scaled(points)) * self._still + self._constant
        explained = _solve(self._lower, cross)
        variances = self.prior_variance - np.einsum("ij,ij->j", explained, explained)
        return self._level + self._weights @ cross, np.maximum(variances, 0), explained
