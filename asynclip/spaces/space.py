"""The map between the agents' unit cube and the user's units."""

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray
from typing_extensions import TypeAliasType

from asynclip.inputs import checks, kinds, limits
from asynclip.inputs.arrays import ArrayLike, Floats, Numbers, spread_points
from asynclip.inputs.checks import Converted
from asynclip.inputs.errors import InputError, located, shown
from asynclip.inputs.public import Public
from asynclip.spaces import constraints
from asynclip.spaces.listing import Listing


def dimension(value: Any, name: str = "dim") -> int:
    dim = checks.whole(value, name, least=1)
    limits.require_at_most(dim, limits.DIMENSION, name, "Use fewer axes.")
    return dim


def _bounds(value: Any, name: str) -> tuple[float, ...]:
    return () if isinstance(value, list | tuple) and not value else checks.several(value, name)


def _choices(value: Any, name: str) -> dict[str, tuple[Any, ...]]:
    def option(item: Any, axis: str) -> Any:
        item = item.item() if isinstance(item, np.generic) else item
        if item is not None and not isinstance(item, str | bool):
            checks.number(item, f"each of {axis}, if it is no text,")
        return item

    table = checks.mapping(value, name)
    choices = {axis: checks.several(given, axis, each=option) for axis, given in table.items()}
    for axis, options in choices.items():
        if len(set(options)) < len(options):
            raise InputError(f"the choices of {axis} must differ, got {shown(options)}")
    return choices


def compared_elsewhere(code: Any) -> None:
    """As a field's `eq`: a digest of what this code gives stands for it, and can be stored."""


def changed_code(what: str) -> InputError:
    return InputError(
        f"{what} no longer answers as it did when the space was made. It reads something that has "
        "changed, such as a loop's variable, or it is random. Bind the value, as in "
        "`lambda p, most=most: ...`, or make the space anew."
    )


Constraint = TypeAliasType("Constraint", Callable[[dict[str, Any]], object])
# An arm as a user gives it: its values in order or by name, or the name of a point.
ArmLike = TypeAliasType("ArmLike", ArrayLike | Sequence[object] | Mapping[str, object])


class Space(Public):
    """The arms. Agents and engines know each as a point of a unit cube, which this translates."""

    __slots__ = ()

    @property
    def dim(self) -> int:
        """How many numbers an arm has."""
        raise NotImplementedError

    @property
    def cube_dim(self) -> int:
        """How many numbers a point of the agents' cube has."""
        return self.dim

    @property
    def box(self) -> "Box":
        """A box around the arms, with their axes' names and kinds."""
        raise NotImplementedError

    @property
    def labels(self) -> tuple[str, ...]:
        return self.box.labels

    @property
    def listing(self) -> Listing | None:
        """None where every point of the cube is an arm."""
        raise NotImplementedError

    @property
    def code(self) -> tuple[Any, ...]:
        """The user's functions that it calls."""
        raise NotImplementedError

    @property
    def is_continuous(self) -> bool:
        """Whether no point is rounded to become an arm."""
        raise NotImplementedError

    @property
    def is_unit(self) -> bool:
        """Whether each point is its own arm."""
        raise NotImplementedError

    def require_unchanged(self) -> None:
        """Refuse a run if that code now answers otherwise than when the space was made."""
        raise NotImplementedError

    def from_unit(self, points: ArrayLike) -> Floats:
        raise NotImplementedError

    def to_unit(self, arms: ArrayLike) -> Floats:
        raise NotImplementedError

    def playable(self, points: Floats) -> Floats:
        raise NotImplementedError

    def parameters(self, arm: ArrayLike) -> dict[str, Any]:
        """Give an arm's values by the names of the axes.

        Args:
            arm: One arm in your units, such as a row of `run.arms`.

        Returns:
            A dict with an entry for each axis. If the points have names, "arm" holds the name.
        """
        return self.box.parameters(arm)

    def coordinates_at(self, points: Floats) -> Floats:
        """Places in a cube that are near each other where the arms are."""
        return points

    def apart(self, points: Floats, others: Floats) -> Floats:
        """Row by row, the distance that slopes are measured by."""
        return np.abs(points - others).max(axis=1)

    def index_at(self, point: Floats) -> int | None:
        """Which of some `Points` it is."""
        return None

    def allows(self, points: ArrayLike) -> NDArray[np.bool_]:
        """For rows of points, whether each meets the constraint."""
        return np.ones(len(np.asarray(points)), bool)

    def nearest_allowed(self, points: Floats) -> Floats:
        """The rows of points, with a listed one in place of each that breaks the constraint."""
        if self.listing is None or (is_allowed := self.allows(points)).all():
            return points
        moved = points.copy()
        moved[~is_allowed] = self.listing.nearest(self.playable(points[~is_allowed]))
        return moved

    def spread(self, count: int) -> Floats:
        """So many points of arms from all over the space, with no randomness."""
        return self.listing.spread(count) if self.listing else spread_points(count, self.cube_dim)

    def __deepcopy__(self, memo: Any) -> Self:
        """It never changes, and it may be large."""
        return self


@checks.frozen(slots=False)
class Box(Space):
    """The arms that may be chosen, with a range of numbers or a list of choices on each axis.

    An arm is one value of the setting that you choose, and has a number for each axis. You see arms
    in your own units. Agents work on the unit cube, where each axis runs from 0 to 1, and slopes
    and distances are measured there. For a finite list of arms, use `Points`.

    Args:
        lower: The lowest value on each axis. Leave it and `upper` out if there are only choices.
        upper: The highest value on each axis, which must be above the lowest.
        log: Whether an axis is logarithmic, so that 1 to 10 is as long as 10 to 100. Give one flag
            for all axes, or one for each. Such an axis must start above 0.
        names: A name for each axis. Left out, they are "x0", "x1" and so on, or "x" for one axis.
        integer: Whether an axis has only whole numbers, as one flag for all or one for each. Each
            number has an equal share of the axis, unless the axis is logarithmic.
        choices: Further axes whose values have no order, as a dict of lists by the axis's name.
            In an arm that is a row of numbers, a choice is its position in the list, from 0.
        constraint: The functions that an arm must satisfy. `where` adds one for you.

    Attributes:
        dim: The number of axes, those of `choices` included.
        labels: The names of all the axes, in the order of an arm's values.
        is_log: An array that says of each axis whether it is logarithmic.

    Raises:
        InputError: If the lists differ in length, a name or a choice repeats, or an axis's bounds
            do not suit it.
        LimitError: If there are more than 1,000 axes.

    Example:
        >>> import asynclip as al
        >>> space = al.Box([1, 0.5], [40, 9], names=["staff", "price"], integer=[True, False],
        ...                choices={"shift": ["early", "late"]})
        >>> space.parameters([12, 3.5, 1])
        {'staff': 12, 'price': 3.5, 'shift': 'late'}
    """

    lower: Converted[Numbers, Sequence[float]] = checks.field(_bounds, default=(), kw_only=False)
    upper: Converted[Numbers, Sequence[float]] = checks.field(_bounds, default=(), kw_only=False)
    log: bool | Sequence[bool] = checks.field(checks.several, default=False, each=checks.flag)
    names: Converted[str | Sequence[str] | None, Sequence[str] | None] = checks.field(
        checks.several, default=None, each=checks.text
    )
    integer: bool | Sequence[bool] = checks.field(checks.several, default=False, each=checks.flag)
    choices: Converted[Mapping[str, Sequence[object]] | None, Mapping[str, Sequence[Any]]] = (
        checks.field(_choices, default=None, eq=lambda given: tuple((given or {}).items()))
    )
    constraint: Sequence[Constraint] | None = checks.field(
        checks.several, default=None, each=checks.function, eq=compared_elsewhere
    )
    digest: str = attrs.field(default="", init=False)  # of the arms that meet the constraint

    def __attrs_post_init__(self) -> None:
        for name in ("log", "integer"):
            flags = np.ravel(getattr(self, name)).tolist()
            object.__setattr__(self, name, tuple(flags * self.dim if len(flags) == 1 else flags))
        for name in ("upper", "log", "integer", "names"):
            values = getattr(self, name)
            if values is not None and len(values) != self.dim:
                raise InputError(f"Box: lower has {self.dim} axes but {name} is {shown(values)}")
        if self.choices:
            self._add_choices()
        dimension(self.dim, "Box: axes")
        if len(set(self.labels)) < self.dim:
            raise InputError(f"Box: names must differ, got {shown(self.names)}")
        for axis, (low, high) in enumerate(zip(self.lower, self.upper, strict=True)):
            if low >= high and not self.is_choice[axis]:
                raise InputError(f"Box: lower {low:g} is not below upper {high:g} on axis {axis}")
            if self.is_log[axis] and low <= 0:
                raise InputError(f"Box: axis {axis} is logarithmic but starts at {low:g}")
            if self.is_whole[axis] and (low % 1 or high % 1 or max(-low, high) > 2**50):
                raise InputError(f"Box: axis {axis} is integer but goes from {low:g} to {high:g}")
        if self.constraint:
            with located("Box.where"):
                self._list_allowed()

    def where(self, f: Constraint) -> "Box":
        """Keep only the arms that meet a constraint, such as a budget.

        No agent then pulls or recommends another arm, and regret is against the best of these.
        The allowed arms are listed at once. A box of whole numbers and choices, with at most
        2¹⁹ combinations, lists them all. Any other lists an even sample, so a rule that almost
        never holds, such as an equality on a continuous axis, is refused.

        Args:
            f: A function that takes an arm as a dict, like that of `parameters`, and returns
                True or False. It must always give the same answer for the same arm.

        Returns:
            A new box, which also keeps any earlier constraints.

        Raises:
            InputError: If `f` returns something else, or allows too few arms. It must allow two
                where all are listed, and otherwise 256 of the 2¹⁹ that are tried.

        Example:
            >>> import asynclip as al
            >>> staff = al.Box([1, 1], [8, 8], names=["nurses", "doctors"], integer=True)
            >>> budget = staff.where(lambda p: p["nurses"] + p["doctors"] <= 9)
            >>> budget.allows(budget.to_unit([[6, 3], [7, 4]])).tolist()
            [True, False]
        """
        return kinds.evolved(self, constraint=[*(self.constraint or ()), f])

    def _list_allowed(self) -> None:
        every = self.combinations(constraints.TRIED) if self.is_whole.all() else None
        if every is None:
            points = constraints.some_allowed(self.dim, self.playable, self._meet_constraint)
            asked = constraints.witnesses(points, self.playable, self._meet_constraint)
            vars(self)["_answers"] = asked, self._meet_constraint(asked)
        else:
            points = constraints.all_allowed(every, self._meet_constraint)
        make_tree = partial(constraints.tree_of, points, self.counts * self.is_choice)
        listing = Listing(points, make_tree, is_complete=every is not None)
        vars(self).update(listing=listing, digest=hashlib.sha256(points.data).hexdigest()[:32])

    def require_unchanged(self) -> None:
        if "_answers" in vars(self):
            asked, answers = vars(self)["_answers"]
            if not np.array_equal(self._meet_constraint(asked), answers):
                raise changed_code(f"the constraint of {self!r}")

    def allows_arm(self, arm: ArrayLike) -> bool:
        """In the user's units. A list of all arms that meet the constraint stands for it."""
        if self.listing and self.listing.is_complete:
            return bool(self.allows(self.to_unit(arm))[0])
        return self._is_true_for(self.parameters(arm))

    def _meet_constraint(self, points: Floats) -> NDArray[np.bool_]:
        return np.array([*map(self._is_true_for, self._named(self.from_unit(points)))], bool)

    def _is_true_for(self, parameters: dict[str, Any]) -> bool:
        for f in self.constraint or ():
            try:
                answer = f(parameters.copy())
            except Exception as error:
                error.add_note(f"asynclip: raised by the constraint for {shown(parameters)}")
                raise
            if not isinstance(answer, bool | np.bool_):
                raise InputError(
                    f"the constraint returned {shown(answer)} for {shown(parameters)}; "
                    "it must return True or False"
                )
            if not answer:
                return False
        return True

    def allows(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Tell which points of the unit cube meet the constraint that `where` added.

        Args:
            points: One point, or a row for each. For arms in your units, call `to_unit` first.

        Returns:
            An array with True or False for each point. With no constraint, all are True.
        """
        points = np.atleast_2d(np.asarray(points, float))
        if self.listing is None:
            return super().allows(points)
        if not self.listing.is_complete:
            return self._meet_constraint(points)
        played = self.playable(points)
        return np.all(np.abs(self.listing.nearest(played) - played) < 1e-12, axis=1)

    @cached_property
    def listing(self) -> Listing | None:
        """A constraint has set it already."""
        return None

    @property
    def code(self) -> tuple[Any, ...]:
        return tuple(self.constraint or ())

    @property
    def box(self) -> "Box":
        """Itself, without any constraint."""
        return kinds.evolved(self, constraint=None) if self.digest else self

    def combinations(self, most: int) -> Floats | None:
        """A point for each combination of the whole numbers, in the middle of the other axes."""
        counts = self.counts[self.is_whole].tolist()
        if (total := math.prod(counts)) > most:
            return None
        arms = np.tile(self.lower, (total, 1))
        arms[:, self.is_whole] += np.indices(counts).reshape(len(counts), total).T
        return np.where(self.is_whole, self.to_unit(arms), 0.5)

    def _add_choices(self) -> None:
        """A choice is a whole-number axis: a new one, or the one that already has its name."""
        fields = ("names", "lower", "upper", "log", "integer")
        axes = list(zip(self.labels, *(getattr(self, f) for f in fields[1:]), strict=True))
        for name, options in self.choices.items():
            at = self.labels.index(name) if name in self.labels else len(axes)
            axes[at : at + 1] = [(name, 0.0, len(options) - 1.0, False, True)]
        for name, column in zip(fields, zip(*axes, strict=True), strict=True):
            object.__setattr__(self, name, column)

    @staticmethod
    @cache
    def unit(dim: int) -> "Box":
        """Make the unit cube, the box in which every axis runs from 0 to 1.

        Args:
            dim: The number of axes, from 1 to 1,000.

        Returns:
            The box.
        """
        dim = dimension(dim)
        return Box([0.0] * dim, [1.0] * dim)

    @property
    def dim(self) -> int:
        return len(self.lower)

    @property
    def labels(self) -> tuple[str, ...]:
        """The axes' names: those given, else `x` or `x0`, `x1`, ..."""
        if self.names is not None:
            return tuple(self.names)
        return ("x",) if self.dim == 1 else tuple(f"x{axis}" for axis in range(self.dim))

    @cached_property
    def is_log(self) -> NDArray[np.bool_]:
        return np.array(self.log)

    @cached_property
    def is_whole(self) -> NDArray[np.bool_]:
        return np.array(self.integer)

    @cached_property
    def is_choice(self) -> NDArray[np.bool_]:
        return np.array([label in (self.choices or ()) for label in self.labels])

    @cached_property
    def is_continuous(self) -> bool:
        return not self.is_whole.any()

    @cached_property
    def is_unit(self) -> bool:
        return set(self.lower) == {0} and set(self.upper) == {1} and self.is_continuous

    @cached_property
    def counts(self) -> NDArray[np.int64]:
        """How many values each axis has; 0 where it is continuous."""
        counts = np.where(self.is_whole, np.subtract(self.upper, self.lower) + 1, 0)
        return counts.astype(np.int64)

    @cached_property
    def edges(self) -> tuple[Floats, Floats]:
        """The arms at the cube's faces. A whole number reaches half a unit to either side."""
        return self.lower - self.is_whole / 2, self.upper + self.is_whole / 2

    @cached_property
    def scales(self) -> Floats:
        """A row an axis, for kernels: start, length, is_log, is_whole, lower, upper."""
        low, high = (self._straighten(edge) for edge in self.edges)
        return np.column_stack(
            [low, high - low, self.is_log, self.is_whole, self.lower, self.upper]
        )

    def _straighten(self, arms: ArrayLike) -> Floats:
        straight = np.array(arms, dtype=float)
        return np.log(straight, out=straight, where=self.is_log)

    def stretched(self, points: ArrayLike) -> Floats:
        """`from_unit` without the rounding to whole numbers: for borders and pictures."""
        arms = np.array(points, dtype=float)
        if self.is_unit:
            return arms
        arms = self.scales[:, 0] + arms * self.scales[:, 1]
        np.exp(arms, out=arms, where=self.is_log)
        return np.minimum(np.maximum(arms, self.edges[0]), self.edges[1])  # rounding may overshoot

    def from_unit(self, points: ArrayLike) -> Floats:
        """Turn points of the unit cube, where agents work, into arms in your units.

        Args:
            points: One point, or an array whose last dimension has a value from 0 to 1 for each
                axis of the box.

        Returns:
            A new array of the same shape. Whole-number axes are rounded, and a choice is its
            position in its list.
        """
        arms = self.stretched(points)
        if self.is_continuous:
            return arms
        return np.where(self.is_whole, np.minimum(np.floor(arms + 0.5), self.upper), arms)

    def to_unit(self, arms: ArrayLike) -> Floats:
        """Turn arms in your units into points of the unit cube, where agents work.

        Args:
            arms: One arm, or an array whose last dimension has a value for each axis of the box.
                A choice is its position in its list.

        Returns:
            An array of the same shape, with values from 0 to 1.

        Raises:
            InputError: If an arm has another number of axes, or is outside the bounds.
        """
        arms = np.atleast_1d(np.asarray(arms, dtype=float))
        if arms.shape[-1] != self.dim:
            raise InputError(f"{shown(arms)} does not have the {self.dim} axes of {self!r}")
        inside = np.all((arms >= self.edges[0]) & (arms <= self.edges[1]), axis=-1)
        if not inside.all():
            raise InputError(f"{shown(arms[~inside][0])} is outside the space {self!r}")
        return (self._straighten(arms) - self.scales[:, 0]) / self.scales[:, 1]

    def playable(self, points: Floats) -> Floats:
        """Each point moved to the middle of its whole numbers: where the arm really is."""
        if self.is_continuous:
            return points
        return np.where(self.is_whole, self.to_unit(self.from_unit(points)), points)

    def parameters(self, arm: ArrayLike) -> dict[str, Any]:
        """Give an arm's values by the names of the axes.

        Args:
            arm: One arm in your units, such as `run.recommendation` or a row of `run.arms`.

        Returns:
            A dict with a float for each continuous axis, an int for each whole-number axis, and
            for each axis of choices the choice itself.

        Raises:
            InputError: If the arm has another number of axes.
        """
        arms = np.array(arm, float, ndmin=2)
        if arms.shape[1] != self.dim:
            raise InputError(f"{shown(arm)} does not have the {self.dim} axes of {self!r}")
        return self._named(arms)[0]

    def _named(self, arms: Floats) -> list[dict[str, Any]]:
        labels, columns = self.labels, []
        for axis, (label, along) in enumerate(zip(labels, arms.T, strict=True)):
            values = (along.astype(np.int64) if self.is_whole[axis] else along).tolist()
            columns.append(
                [self.choices[label][v] for v in values] if self.is_choice[axis] else values
            )
        return [dict(zip(labels, row, strict=True)) for row in zip(*columns, strict=True)]

    def __repr__(self) -> str:
        plain = ~self.is_choice
        parts = [str(np.array(ends)[plain].tolist()) for ends in (self.lower, self.upper)]
        if self.is_log.any():
            parts.append(f"log={self.is_log[plain].tolist()}")
        if self.names:
            parts.append(f"names={np.array(self.names)[plain].tolist()}")
        if self.is_whole[plain].any():
            parts.append(f"integer={self.is_whole[plain].tolist()}")
        if self.choices:
            parts = [*(parts if plain.any() else ()), f"choices={self.choices}"]
        names = " and ".join(getattr(f, "__name__", type(f).__name__) for f in self.code)
        where = f".where({names}: {self.digest[:6]})" if self.digest else ""
        return f"Box({', '.join(parts)}){where}"
