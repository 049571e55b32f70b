"""The plain records that pass between agents, engines and users."""

from collections.abc import Iterator
from typing import Any

import attrs
from numpy.typing import NDArray

from asynclip.core.arrays import Floats, Ints
from asynclip.core.errors import InputError
from asynclip.core.space import Box, Space

Records = NDArray[Any]


@attrs.frozen
class Setting:
    """What an agent is told before round 1.

    On a `Box`, agents act on the unit cube of `dim` axes, and `space` serves only to report in the
    user's units. On `Points`, they act by index, and `space` has the distances and the tree.
    """

    _horizon: int | None
    dim: int
    space: Space = attrs.field(
        default=attrs.Factory(lambda self: Box.unit(self.dim), takes_self=True), kw_only=True
    )

    mirror: float | None = attrs.field(default=None, kw_only=True)  # in which costs are rewards
    silence: float | None = attrs.field(default=None, kw_only=True)  # its worth, in user's units
    learner: str | None = attrs.field(
        default=None, kw_only=True
    )  # its name, if a model has several

    def as_reward(self, value: float) -> float:
        """A value in the user's terms, which may be a cost, as the agent would be told it."""
        return value if self.mirror is None else self.mirror - value

    @property
    def has_horizon(self) -> bool:
        return self._horizon is not None

    @property
    def horizon(self) -> int:
        """T. An agent that reads it where there is none is refused, with this message."""
        if self._horizon is None:
            raise InputError(
                "this agent needs a horizon. Give one, at least the number of pulls to come, or "
                "use an agent that needs none, such as ThompsonZooming."
            )
        return self._horizon


@attrs.define(eq=False)  # not frozen: one is made every round, and freezing doubles that cost
class Feedback:
    """The reward of the pull made in `round`, delivered `delay` rounds later.

    An agent gets `arm` on the unit cube, or on `Points` as an index. Everyone else gets it in the
    user's units.
    """

    round: int
    arm: Any
    reward: float
    delay: int


@attrs.frozen(eq=False)
class Cell:
    """One cell of a partition, in the user's units.

    On `Points`, `members` are the indices in it, and `lower` and `upper` enclose their rows. Of
    points with no coordinates they enclose the places in the tree's order. Under a constraint,
    `members` number the arms that the space has listed.
    """

    lower: Floats
    upper: Floats
    probability: float | None = None
    members: Ints | None = None


@attrs.frozen(eq=False)
class Cells:
    """An agent's active cells: a sequence of `Cell`, and also whole (n, d) arrays."""

    lower: Floats
    upper: Floats
    probability: Floats | None = None
    members: tuple[Ints, ...] | None = None

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, index: int) -> Cell:
        probability = None if self.probability is None else float(self.probability[index])
        members = None if self.members is None else self.members[index]
        return Cell(self.lower[index], self.upper[index], probability, members)

    def __iter__(self) -> Iterator[Cell]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        return f"<{len(self):,} cells in {self.lower.shape[1]}-D>"


@attrs.frozen(kw_only=True)
class Event:
    """Something that happened in a run. An event that recurs is dated by its first round."""

    round: int
    kind: str
    count: int = 1
    cell: Cell | None = attrs.field(default=None, eq=False)
    detail: str = ""
