"""A finite set of arms with a distance."""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from asynclip.inputs import checks, limits
from asynclip.inputs.arrays import ArrayLike, Floats, Ints, spread_points
from asynclip.inputs.checks import Converted
from asynclip.inputs.errors import InputError, located, shown, unknown, warn
from asynclip.spaces import metrics
from asynclip.spaces.covering import CoveringTree, covering_tree
from asynclip.spaces.landmarks import coordinates_of
from asynclip.spaces.listing import Listing
from asynclip.spaces.metrics import Matrix, Metric, NotStored, OnAxes
from asynclip.spaces.space import ArmLike, Box, Space, changed_code, compared_elsewhere

# So that 0.3 names the row 0.1 + 0.2, and 0 the row cos(π/2): parts of a value, and of its axis.
SAME_VALUE, OF_THE_RANGE = 1e-9, 1e-14
MARGIN = 0.03  # of an axis, around the rows in a picture
INDEX = "arm"  # the name of the one axis of points that have no coordinates


@checks.frozen(slots=False)
class Points(Space):
    """A finite set of arms, with a distance that says which are alike.

    Use it for a list of candidates, or for a fine sample of a shape that is no `Box`, such as a
    sphere. An arm is its row, except that an agent's `act` and `observe` name it by its index among
    the rows. `len(points)` is their count. Distances are scaled so that the largest is 1.

    Agents that zoom use the covering tree, `points.tree`. Its root holds all points, and a cell at
    depth h is at most 2^−h wide. It has these members:

    - `cells(h)` gives the indices in each cell of depth h, and `centers(h)` one index for each.
    - `order` lists all indices so that each cell is one stretch of the list.
    - `depth` is the last depth at which a cell divides.
    - `most_children` is the largest number of children that any cell has.

    Args:
        rows: An array or a DataFrame of numbers with one arm in each row, and two rows or more.
            A flat list gives arms of one number each.
        metric: The name of a metric of SciPy's `cdist`, such as "cityblock", or a function of two
            rows. It gets a warning if it breaks the triangle inequality.
        names: A name for each column, or the columns to take from a DataFrame. Left out, they are
            the DataFrame's own, or else "x0", "x1" and so on, or "x" for one column.

    Attributes:
        dim: The number of values in a row.
        labels: The names of the columns.
        diameter: The largest distance in the metric's own unit, by which all are divided. Among
            very many points it is estimated, and any larger distance counts as 1.
        tree: The covering tree. It is built when it is first needed.

    Raises:
        InputError: If a row is not finite, or a distance is negative, missing or not symmetric.
        LimitError: If there are more than 10⁶ rows, or 20,000 with a function as the metric.

    Example:
        >>> import asynclip as al
        >>> sites = al.Points([[0, 0], [3, 4], [6, 8]], names=["east", "north"])
        >>> sites.diameter, sites.distances(0).tolist()
        (10.0, [0.0, 0.5, 1.0])
        >>> sites.index({"east": 3, "north": 4})
        1
    """

    rows: Converted[ArrayLike, Any] = attrs.field(kw_only=False, eq=False)
    metric: Converted[Metric, Any] = attrs.field(
        kw_only=False, default="euclidean", eq=compared_elsewhere
    )
    names: Sequence[str] | None = checks.field(checks.several, default=None, each=checks.text)
    point_names: Sequence[str] | None = attrs.field(default=None, init=False)
    diameter: float = attrs.field(default=1.0, init=False, eq=False)
    center: int = attrs.field(default=0, init=False, eq=False)  # the index of the tree's root
    digest: str = attrs.field(default="", init=False)  # of the rows and the distances

    def __attrs_post_init__(self) -> None:
        with located("Points"):
            if hasattr(self.rows, "columns"):
                frame = self.rows.rename(columns=str)
                names = tuple(self.names or frame.columns)
                is_choosing = self.names is not None and _are_among(names, frame.columns)
                vars(self).update(rows=frame[list(names)] if is_choosing else frame, names=names)
            vars(self)["rows"] = _checked_rows(self.rows, self.metric)
            if self.names is not None and len(self.names) != self.dim:
                raise InputError(f"a row has {self.dim} values, but names is {shown(self.names)}")
            if not isinstance(self.metric, NotStored):
                self._measure_up()
            _ = self._box_around_rows  # which checks the names

    @classmethod
    def from_distances(cls, matrix: ArrayLike, *, names: Sequence[str] | None = None) -> "Points":
        """Make points that have distances but no coordinates, such as the nodes of a graph.

        They have the one axis "arm", and an arm's value is its index. If they have names,
        `pull.parameters` gives the name, and `agents.Fixed`, `first` and history take it.

        Args:
            matrix: A square, symmetric array or DataFrame of distances, with 0 on its diagonal.
            names: A name for each point, or the points to take from a DataFrame. Left out, they
                have the DataFrame's own names, or else none.

        Returns:
            The `Points`.

        Raises:
            InputError: If the matrix is not square or not symmetric, a distance is negative or
                missing, or a name repeats.
            LimitError: If there are more than 5,000 points.

        Example:
            >>> import asynclip as al
            >>> hops = [[0, 1, 2], [1, 0, 1], [2, 1, 0]]
            >>> depots = al.Points.from_distances(hops, names=["north", "hub", "south"])
            >>> depots.distances(depots.index("hub")).tolist()
            [0.5, 0.0, 0.5]
        """
        with located("Points"):
            if names is not None:
                names = checks.several(list(names), "names", each=checks.text)
            if hasattr(matrix, "columns"):
                matrix, names = _aligned(matrix, names)
            metric = metrics.checked_matrix(matrix)
            if names is not None and not len(set(names)) == len(names) == len(metric.values):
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
        everyone = np.arange(len(self))
        most = self._most_distances // (2 + self.dim // 4)  # a long row takes longer
        diameter, center = metrics.diameter_and_center(len(self), self._within(everyone), most)
        if diameter == 0:
            raise InputError(f"all {len(self):,} points are at the distance 0 from each other")
        metrics.warn_of_shortcuts(sample, some)
        vars(self)["_answers"] = some, sample[:3]
        digest = hashlib.sha256(repr(self.rows.shape).encode() + self.rows.tobytes())
        if isinstance(self.metric, str | OnAxes):
            digest.update(str(self.metric).encode())
        else:
            digest.update((self.metric.values if isinstance(self.metric, Matrix) else sample).data)
        vars(self).update(diameter=diameter, center=center, digest=digest.hexdigest()[:32])

    def require_unchanged(self) -> None:
        if self.code:
            some, distances = vars(self)["_answers"]
            if not np.array_equal(self._unscaled(some[:3], some), distances):
                raise changed_code(f"the metric of {self!r}")

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def tree(self) -> CoveringTree:
        """The covering tree. It is built when it is first needed."""
        return self.listing.tree

    def distance(self, one: int, other: int) -> float:
        """Measure the distance between two points.

        Args:
            one: The index of a point, from 0.
            other: The index of the other.

        Returns:
            The distance divided by `diameter`, so from 0 to 1.

        Raises:
            InputError: If an index is not that of a point.
        """
        return float(self.among([one], [other])[0, 0])

    def distances(self, index: int) -> Floats:
        """Measure the distances from one point to every point.

        Args:
            index: The index of the point, from 0.

        Returns:
            An array in the order of the rows, divided by `diameter`, so from 0 to 1.

        Raises:
            InputError: If the index is not that of a point.
        """
        return self.among([index], np.arange(len(self)))[0]

    def among(self, ones: ArrayLike, others: ArrayLike) -> Floats:
        """Measure the distances from some points to some others.

        Args:
            ones: The indices of some points, from 0.
            others: The indices of the others.

        Returns:
            A matrix with a row for each of `ones` and a column for each of `others`. The distances
            are divided by `diameter`, so they are from 0 to 1.

        Raises:
            InputError: If an index is not that of a point.
        """
        ones, others = self.checked_indices(ones), self.checked_indices(others)
        return np.where(ones[:, None] == others, 0, self._scaled(self._unscaled(ones, others)))

    def distances_from_arm(self, arm: ArrayLike) -> Floats:
        """To every point. Where the points have coordinates, it may lie between them."""
        row = np.array(arm, float, ndmin=2)
        if not self.has_coordinates or row.shape != (1, self.dim):
            self.warn_of_numbered_names(row.ravel())
            return self.distances(self.index(arm))
        distances = self._measure(row, self.rows)[0]
        if not np.all((distances >= 0) & (distances < np.inf)):
            raise InputError(f"the metric gives no distance from {shown(arm)} to some points")
        if distances.min() > self.diameter:
            raise InputError(
                f"{shown(arm)} is far outside {self!r}: the nearest is {distances.min():.4g} away, "
                f"and they are at most {self.diameter:.4g} apart. Give it in the rows' own units."
            )
        return distances / self.diameter

    def warn_of_numbered_names(self, row: Floats) -> None:
        """Where the points are named 1, 2, 3, say, a number can be read in two ways."""
        names, given = self.point_names or (), f"{row[0]:g}" if len(row) == 1 else ""
        if given in names and names.index(given) != row[0]:
            warn(
                f"The {given} is read as an index, and not as the name {given!r}. The point of "
                f"that name has the index {names.index(given)}."
            )

    def index(self, arm: ArmLike) -> int:
        """Find the index of an arm among the rows.

        Args:
            arm: Its row, a dict like that of `parameters`, or its name if the points have names.

        Returns:
            The index, from 0.

        Raises:
            InputError: If the arm is not one of the points.
        """
        given: Any = arm
        if isinstance(given, Mapping) and given.keys() == set(self.labels):
            given = given[INDEX] if self.point_names else self._row_by_name(given)
        if isinstance(given, str):
            if given not in (names := self.point_names or ()):
                raise unknown("point", given, names[:50])
            return names.index(given)
        return int(self.indices_at(self.to_unit(given)))

    def _row_by_name(self, arm: Mapping[str, Any]) -> list[Any]:
        row = dict(arm)
        for name, options in (self.box.choices or {}).items():
            if row[name] not in options:
                raise unknown(name, row[name], map(str, options))
            row[name] = options.index(row[name])
        return [row[label] for label in self.labels]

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
        if isinstance(self.metric, OnAxes):
            return self.metric.box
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
        arms = np.atleast_1d(metrics.numbers_in(arms, "an arm"))
        if arms.shape[-1] != self.dim or not np.isfinite(arms).all():
            raise InputError(
                f"{shown(arms)} is no row of {self!r}. For the index i, give points.rows[i]."
            )
        indices = self._finder.query(arms)[1]
        rounding = SAME_VALUE * np.abs(arms) + OF_THE_RANGE * np.ptp(self.box.edges, axis=0)
        if (is_off := np.any(np.abs(self.rows[indices] - arms) > rounding, axis=-1)).any():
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
    if not (callable(metric) or isinstance(metric, str | Matrix | OnAxes | NotStored)):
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


def _are_among(names: Sequence[str], labels: Iterable[str]) -> bool:
    """Whether names choose among a DataFrame's labels. If none is among them, they are new."""
    known = set(labels)
    if known & set(names):
        for name in sorted(set(names) - known):
            raise unknown("label", name, sorted(known)[:50])
    return set(names) <= known


def _aligned(frame: Any, names: Sequence[str] | None) -> tuple[Any, Sequence[str] | None]:
    """A DataFrame with its columns in the order of its rows, and the points' names."""
    frame, numbered = frame.rename(index=str, columns=str), list(map(str, range(len(frame))))
    labels = list(frame.index)
    if labels == numbered and set(frame.columns) != set(labels):  # only its columns have names
        if len(labels := list(frame.columns)) != len(frame):
            return frame, names  # it is not square, which is said next
        frame = frame.set_axis(labels)
    if sorted(labels) != sorted(set(frame.columns)):
        raise InputError(
            f"the rows {shown(labels)} and the columns {shown(list(frame.columns))} of the "
            "distances must name the same points, each once"
        )
    if names is not None and _are_among(names, labels):
        labels = list(names)
    return frame.loc[labels, labels], names or (None if labels == numbered else tuple(labels))
