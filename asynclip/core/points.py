"""A finite set of arms with a distance."""

import hashlib
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from asynclip.core import checks, limits, metrics
from asynclip.core.arrays import Floats, Ints, spread_points
from asynclip.core.covering import CoveringTree, covering_tree
from asynclip.core.errors import InputError, located, shown
from asynclip.core.landmarks import coordinates_of
from asynclip.core.listing import Listing
from asynclip.core.metrics import Matrix, NotStored
from asynclip.core.space import Box, Space, compared_elsewhere

SAME_ROW = 1e-9  # of the rows' extent: 0.3 names the row 0.1 + 0.2
MARGIN = 0.03  # of that extent, around the rows in a picture
INDEX = "arm"  # the name of the one axis of points that have no coordinates


@attrs.frozen(repr=False, slots=False)
class Points(Space):
    """A finite set of arms with a distance, which is scaled so that the largest is 1.

    `rows` is an array or a DataFrame with one arm in each row, and `names` name its columns.
    `metric` is the name of one of SciPy's, or a function of two rows. An agent names an arm by its
    index among the rows. Everywhere else, an arm is its row.
    """

    rows: Any = attrs.field(eq=False)
    metric: Any = attrs.field(default="euclidean", eq=compared_elsewhere)
    names: Sequence[str] | None = checks.field(checks.several, None, each=checks.text)
    point_names: Sequence[str] | None = attrs.field(default=None, init=False)
    diameter: float = attrs.field(default=1.0, init=False, eq=False)  # in the metric's own unit
    center: int = attrs.field(default=0, init=False, eq=False)  # the index of the tree's root
    digest: str = attrs.field(default="", init=False)  # of the rows and the distances

    def __attrs_post_init__(self) -> None:
        with located("Points"):
            if self.names is None and hasattr(self.rows, "columns"):
                vars(self)["names"] = tuple(map(str, self.rows.columns))
            vars(self)["rows"] = _checked_rows(self.rows, self.metric)
            if self.names is not None and len(self.names) != self.dim:
                raise InputError(f"a row has {self.dim} values, but names is {shown(self.names)}")
            if not isinstance(self.metric, NotStored):
                self._measure_up()
            _ = self._box_around_rows  # which checks the names

    @classmethod
    def from_distances(cls, matrix: Any, *, names: Sequence[str] | None = None) -> "Points":
        """Points with no coordinates, such as the nodes of a graph. An arm is then its index.

        `names` name the points. Left out, they are a DataFrame's own.
        """
        with located("Points"):
            if hasattr(matrix, "columns"):
                matrix, names = _aligned(matrix, names)
            metric = metrics.checked_matrix(matrix)
            if names is not None:
                names = checks.several(list(names), "names", each=checks.text)
                if not len(set(names)) == len(names) == len(metric.values):
                    raise InputError(f"give each point a name of its own, got {shown(names)}")
        points = cls(np.arange(len(metric.values)), metric, names=[INDEX])
        vars(points)["point_names"] = names
        return points

    def _measure_up(self) -> None:
        """Check the metric, and find the diameter."""
        evenly = (spread_points(metrics.SAMPLED, 1)[:, 0] * len(self)).astype(np.int64)
        some = np.arange(len(self)) if len(self) <= metrics.SAMPLED else np.unique(evenly)
        sample = self._unscaled(some, some)
        metrics.require_symmetric(sample, some)
        everyone, most = np.arange(len(self)), self._most_distances // (2 + self.dim // 4)
        diameter, center = metrics.diameter_and_center(len(self), self._within(everyone), most)
        if diameter == 0:
            raise InputError(f"all {len(self):,} points are at the distance 0 from each other")
        metrics.warn_of_shortcuts(sample, some)
        digest = hashlib.sha256(repr(self.rows.shape).encode() + self.rows.tobytes())
        if isinstance(self.metric, str):
            digest.update(self.metric.encode())
        else:
            digest.update((self.metric.values if isinstance(self.metric, Matrix) else sample).data)
        vars(self).update(diameter=diameter, center=center, digest=digest.hexdigest()[:32])

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def tree(self) -> CoveringTree:
        """The covering tree. It is built when it is first needed."""
        return self.listing.tree

    def distance(self, one: int, other: int) -> float:
        """Between the points with these indices."""
        return float(self.among([one], [other])[0, 0])

    def distances(self, index: int) -> Floats:
        """From the point with this index to every point."""
        return self.among([index], np.arange(len(self)))[0]

    def among(self, ones: ArrayLike, others: ArrayLike) -> Floats:
        """The matrix of distances from the points with some indices to those with others."""
        ones, others = self.checked_indices(ones), self.checked_indices(others)
        return np.where(ones[:, None] == others, 0, self._scaled(self._unscaled(ones, others)))

    def distances_from_arm(self, arm: ArrayLike) -> Floats:
        """To every point. Where the points have coordinates, it may lie between them."""
        row = np.array(arm, float, ndmin=2)
        if not self.has_coordinates or row.shape != (1, self.dim):
            return self.distances(self.index(arm))
        distances = self._measure(row, self.rows)[0]
        if not np.all((distances >= 0) & (distances < np.inf)):
            raise InputError(f"the metric gives no distance from {shown(arm)} to some points")
        return distances / self.diameter

    def index(self, arm: ArrayLike) -> int:
        """The index of an arm that is given as its row."""
        return int(self.indices_at(self.to_unit(arm)))

    def checked_indices(self, given: ArrayLike) -> Ints:
        indices = np.atleast_1d(given)
        is_whole = indices.dtype.kind in "iu" and indices.ndim == 1
        if not (is_whole and np.all((indices >= 0) & (indices < len(self)))):
            raise InputError(f"{shown(given)} must be indices from 0 to {len(self) - 1:,}")
        return indices

    @cached_property
    def _measure(self) -> metrics.Between:
        return metrics.measure_of(self.metric, self.rows)

    def _unscaled(self, ones: Ints, others: Ints) -> Floats:
        distances = self._measure(self.rows[ones], self.rows[others])
        return metrics.require_usable(distances, ones, others)

    def _scaled(self, distances: Floats) -> Floats:
        """Of many points the diameter may be slightly underestimated. Cut at 1, it is a metric."""
        return np.minimum(distances / self.diameter, 1.0)

    def _within(self, members: Ints) -> Callable[[int], Floats]:
        rows = self.rows[members]
        rows.flags.writeable = False

        def distances_from(at: int) -> Floats:
            distances = self._measure(rows[at : at + 1], rows)
            return metrics.require_usable(distances, members[at : at + 1], members)[0]

        return distances_from

    @property
    def _most_distances(self) -> int:
        return limits.FUNCTION_DISTANCES if callable(self.metric) else limits.DISTANCES

    def _make_tree(self) -> CoveringTree:
        def within(members: Ints) -> Callable[[int], Floats]:
            unscaled = self._within(members)
            return lambda at: self._scaled(unscaled(at))

        return covering_tree(len(self), self.center, within, self._most_distances)

    @cached_property
    def coordinates(self) -> Floats:
        """For a model of the rewards: a row in a cube for each point, about as far apart."""
        return coordinates_of(len(self), self.distances)

    def __getstate__(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if name != "_measure"}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved)
        self.rows.flags.writeable = False

    # What every space answers. On the agents' cube, each point has an equal share of one axis.

    is_continuous = is_unit = False
    cube_dim = 1

    @property
    def dim(self) -> int:
        return self.rows.shape[1]

    @property
    def has_coordinates(self) -> bool:
        return getattr(self.metric, "has_coordinates", True)

    @property
    def code(self) -> tuple[Any, ...]:
        return (self.metric,) if callable(self.metric) else ()

    @cached_property
    def listing(self) -> Listing:
        return Listing(self.points_at(np.arange(len(self))), self._make_tree, is_complete=True)

    @cached_property
    def box(self) -> Box:
        return Box(choices={INDEX: self.point_names}) if self.point_names else self._box_around_rows

    @cached_property
    def _box_around_rows(self) -> Box:
        low, high = self.rows.min(axis=0), self.rows.max(axis=0)
        is_whole = np.all(self.rows % 1 == 0, axis=0) & (np.maximum(-low, high) < 2**49)
        margin = np.where(is_whole, 0, MARGIN * (high - low))
        margin = np.where(low == high, np.ceil(np.abs(low)) + 1, margin)
        return Box(low - margin, high + margin, names=self.names, integer=is_whole)

    def indices_at(self, points: ArrayLike) -> Ints:
        """Of points of the agents' cube, shaped (..., 1)."""
        return np.minimum((np.asarray(points)[..., 0] * len(self)).astype(np.int64), len(self) - 1)

    def points_at(self, indices: ArrayLike) -> Floats:
        return (np.asarray(indices)[..., None] + 0.5) / len(self)

    def coordinates_at(self, points: Floats) -> Floats:
        return np.take(self.coordinates, self.indices_at(points), axis=0)

    def apart(self, points: Floats, others: Floats) -> Floats:
        return np.array([*map(self.distance, self.indices_at(points), self.indices_at(others))])

    def index_at(self, point: Floats) -> int:
        return min(int(point[0] * len(self)), len(self) - 1)

    def from_unit(self, points: ArrayLike) -> Floats:
        return np.take(self.rows, self.indices_at(points), axis=0)

    @cached_property
    def _finder(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.rows)

    def to_unit(self, arms: ArrayLike) -> Floats:
        arms = np.atleast_1d(np.asarray(arms, dtype=float))
        if arms.shape[-1] != self.dim or not np.isfinite(arms).all():
            raise InputError(
                f"{shown(arms)} is no row of {self!r}. For the index i, give points.rows[i]."
            )
        indices = self._finder.query(arms)[1]
        extent = np.subtract(self.box.upper, self.box.lower)
        if (is_off := np.any(np.abs(self.rows[indices] - arms) > SAME_ROW * extent, -1)).any():
            arm, index = arms[is_off][0], np.asarray(indices)[is_off][0]
            raise InputError(
                f"{shown(arm)} is not one of {self!r}. The nearest is {shown(self.rows[index])}, "
                f"with the index {index}."
            )
        return self.points_at(indices)

    def playable(self, points: Floats) -> Floats:
        return self.points_at(self.indices_at(points))

    def __repr__(self) -> str:
        shape = f"{len(self):,} × {self.dim}" if self.has_coordinates else f"{len(self):,}"
        metric = f", {self.metric}" if isinstance(self.metric, str) else ""
        return f"<Points {self.digest[:6]}: {shape}{metric}>"


def _checked_rows(given: Any, metric: Any) -> Floats:
    if not (callable(metric) or isinstance(metric, str | Matrix | NotStored)):
        raise InputError(f"metric must be a name or a function of two rows, got {shown(metric)}")
    most = limits.FUNCTION_POINTS if callable(metric) else limits.POINTS
    advice = "Use fewer, or one of SciPy's metrics." if callable(metric) else "Use fewer."
    limits.require_at_most(metrics.count_of(given), most, "rows", advice)
    rows = metrics.numbers_in(given, "the rows")
    rows = rows[:, None] if rows.ndim == 1 else rows
    if rows.ndim != 2 or len(rows) < 2 or not rows.size:
        raise InputError(f"give two rows or more, each one arm, got the shape {rows.shape}")
    if not (is_finite := np.all(np.abs(rows) < 1e100, axis=1)).all():
        raise InputError(f"row {is_finite.argmin()} is not finite: {shown(rows[~is_finite][0])}")
    rows.flags.writeable = False
    return rows


def _aligned(frame: Any, names: Sequence[str] | None) -> tuple[Any, Sequence[str] | None]:
    """A DataFrame with its columns in the order of its rows, and the points' names."""
    labels = list(frame.columns)
    if list(frame.index) != list(range(len(frame))):
        labels = list(frame.index)
        if sorted(map(str, labels)) != sorted(set(map(str, frame.columns))):
            raise InputError(
                f"the rows {shown(labels)} and the columns {shown(list(frame.columns))} of the "
                "distances must name the same points, each once"
            )
    if sorted(map(str, frame.columns)) == sorted(map(str, frame.index)):
        labels = list(frame.index)
        frame = frame.rename(columns=str)[list(map(str, labels))]
    is_named = labels != list(range(len(labels)))
    return frame, list(map(str, labels)) if names is None and is_named else names
