"""Distances between the rows of a table, from whatever gives them, and the checks of those."""

from collections.abc import Callable, Sized
from typing import Any, Protocol, SupportsFloat

import attrs
import numpy as np
from typing_extensions import TypeAliasType

from asynclip.inputs import checks, limits
from asynclip.inputs.arrays import Floats, Ints
from asynclip.inputs.errors import InputError, shown, warn
from asynclip.spaces.space import Box

ROUNDING = 1e-6  # of the diameter: single precision, or an arc cosine near 1, is this far off
SAMPLED = 48  # points among which all triangles are checked
SWEEPS = 16  # points from which the diameter is looked for, where not all pairs can be tried

Between = Callable[[Floats, Floats], Floats]  # from two tables of rows, a matrix of distances


class _OwnMetric(Protocol):
    """The classes below."""

    def between(self, ones: Floats, others: Floats) -> Floats: ...


Metric = TypeAliasType("Metric", str | Callable[[Floats, Floats], SupportsFloat] | _OwnMetric)


@attrs.frozen(eq=False)
class Matrix:
    """Distances that were given as numbers. A row is then just its index."""

    has_coordinates = False

    values: Floats = attrs.field(eq=False, repr=False)

    def between(self, ones: Floats, others: Floats) -> Floats:
        return self.values[np.ix_(ones[:, 0].astype(int), others[:, 0].astype(int))]


@attrs.frozen
class OnAxes:
    """Euclidean on a box's unit cube, where any two choices are as far apart as an axis is long."""

    has_coordinates = True

    box: Box

    def between(self, ones: Floats, others: Floats) -> Floats:
        from scipy.spatial.distance import cdist

        ones, others, chosen = self.box.to_unit(ones), self.box.to_unit(others), self.box.is_choice
        squares = cdist(ones * ~chosen, others * ~chosen, "sqeuclidean")
        return np.sqrt(squares + self.box.dim * cdist(ones * chosen, others * chosen, "hamming"))


@attrs.frozen
class NotStored:
    """In place of a function or a matrix, in points that were read from a file."""

    has_coordinates: bool

    def between(self, ones: Floats, others: Floats) -> Floats:
        raise InputError(
            "these Points were read from a file, which holds neither a function nor a matrix of "
            "distances. Use the original ones, as in AskTell.load(path, space=points)."
        )


def checked_matrix(given: Any) -> Matrix:
    limits.require_at_most(
        count_of(given), limits.MATRIX_POINTS, "points", "Give rows and a metric."
    )
    values = numbers_in(given, "the distances")
    if values.ndim != 2 or len(values) != values.shape[1] or len(values) < 2:
        raise InputError(
            f"the distances must be a square matrix of two points or more, got the shape "
            f"{values.shape}. For the result of SciPy's pdist, use its squareform."
        )
    indices = np.arange(len(values))
    require_symmetric(require_usable(values, indices, indices), indices)
    np.fill_diagonal(values, 0)
    return Matrix(values)


def count_of(given: Any) -> int:
    """Its rows, before they are copied."""
    return len(given) if np.iterable(given) and isinstance(given, Sized) else 0


def numbers_in(given: Any, name: str) -> Floats:
    """An own copy. What is missing is NaN."""
    if hasattr(given, "columns"):
        for column, kind in given.dtypes.items():
            if kind.kind not in "biuf":
                raise InputError(f"the column {column!r} of {name} holds no numbers, but {kind}")
        given = given.to_numpy(float, na_value=np.nan)
    try:
        if not np.iscomplexobj(given):
            return np.ma.filled(np.ma.array(given, float, copy=True), np.nan).astype(float, "C")
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be numbers, in rows of one length, got {shown(given)}")


def measure_of(metric: Any, rows: Floats) -> Between:
    from scipy.spatial.distance import cdist

    if isinstance(metric, Matrix | OnAxes | NotStored):
        return metric.between
    if callable(metric):
        return lambda ones, others: np.array(
            [[checks.scalar(metric(one, other)) for other in others] for one in ones]
        )
    # Left to itself, SciPy would estimate these from whichever rows it is given.
    spread: dict[str, Any] = {}
    try:
        if metric.lower() in ("seuclidean", "se", "s"):
            spread["V"] = rows.var(axis=0, ddof=1)
        elif metric.lower() in ("mahalanobis", "mahal", "mah"):
            spread["VI"] = np.linalg.inv(np.atleast_2d(np.cov(rows.T)))
        cdist(rows[:1], rows[:1], metric, **spread)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"SciPy cannot use the metric {metric!r} here ({error}). Give one such as "
            '"euclidean", "cityblock", "chebyshev" or "hamming", or a function of two rows.'
        ) from None
    return lambda ones, others: cdist(ones, others, metric, **spread)


def require_usable(distances: Floats, ones: Ints, others: Ints) -> Floats:
    """Returns the matrix, whose rows and columns are of the points with these indices."""
    if not (distances.min() >= 0 and distances.max() < np.inf):
        row, column = np.argwhere(~((distances >= 0) & (distances < np.inf)))[0]
        value = distances[row, column]
        fault = "missing, or no number" if np.isnan(value) else f"{value:g}"
        raise InputError(
            f"the distance between the points {ones[row]} and {others[column]} is {fault}. "
            "Each must be a finite number, and not negative."
        )
    return distances


def require_symmetric(distances: Floats, indices: Ints) -> None:
    allowed = ROUNDING * distances.max()
    if distances.diagonal().max() > allowed:
        at = distances.diagonal().argmax()
        raise InputError(
            f"the distance from the point {indices[at]} to itself is {distances[at, at]:g}, not 0"
        )
    if (uneven := distances - distances.T > allowed).any():
        one, other = np.argwhere(uneven)[0]
        raise InputError(
            f"the distances are not symmetric: from the point {indices[one]} to {indices[other]} "
            f"it is {distances[one, other]:g}, but back it is {distances[other, one]:g}"
        )


def warn_of_shortcuts(distances: Floats, indices: Ints) -> None:
    """Among some points, of a breach of the triangle inequality."""
    detours = distances[:, :, None] + distances[None]  # from, by way of, to
    saved = distances[:, None] - detours
    if saved.max() > ROUNDING * distances.max():
        one, via, other = np.unravel_index(saved.argmax(), saved.shape)
        warn(
            f"These distances break the triangle inequality: the points {indices[one]} and "
            f"{indices[other]} are {distances[one, other]:.4g} apart, but only "
            f"{detours[one, via, other]:.4g} by way of {indices[via]}. Cells may then be wider "
            "than the agents assume, and the paper's theorems do not apply."
        )


def diameter_and_center(
    count: int, distances_from: Callable[[int], Floats], most_distances: int
) -> tuple[float, int]:
    """The largest distance, and the point whose farthest is nearest.

    Where not all pairs can be tried, it goes back and forth between far points, from some starts.
    """
    reaches = np.zeros(count)  # how far each point's farthest is known to be

    def farthest_from(point: int) -> int:
        distances = distances_from(point)
        np.maximum(reaches, distances, out=reaches)
        return int(distances.argmax())

    if count**2 <= most_distances:
        for point in range(count):
            farthest_from(point)
    else:
        tried: set[int] = set()
        for point in range(0, count, count // SWEEPS):
            while point not in tried and len(tried) < 3 * SWEEPS:
                tried.add(point)
                point = farthest_from(point)
    return float(reaches.max()), int(reaches.argmin())
