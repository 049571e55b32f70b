"""The plain records that pass between agents, engines and users."""

from collections.abc import Iterator
from typing import Any

import attrs

from asynclip.inputs.arrays import Floats, Ints
from asynclip.inputs.errors import InputError
from asynclip.inputs.public import Public, public
from asynclip.spaces.space import Box, Space


@public
@attrs.frozen
class Setting(Public):
    """What an agent is told about the problem before round 1, in `Agent.reset`.

    Attributes:
        horizon: The number of rounds in the run, T. Reading it raises `InputError` if the run has
            none, so an agent that can do without should ask `has_horizon` first.
        has_horizon: Whether the run has a horizon.
        dim: The number of axes of the unit cube on which the agent acts. It is 1 on `Points`,
            where the agent acts by index.
        space: The arms in your units. A `Box` serves to report in those units, with `from_unit`,
            and to test a constraint, with `allows`. `Points` have the distances and the tree.
        silence: The reward or cost that a pull with no feedback stands for, as the model or the
            learner was given it, or None.
        learner: The learner's name if a model made it with `learner.named`, or else None.
    """

    _horizon: int | None
    dim: int
    space: Space = attrs.field(
        default=attrs.Factory(lambda self: Box.unit(self.dim), takes_self=True), kw_only=True
    )

    mirror: float | None = attrs.field(default=None, kw_only=True)  # in which costs are rewards
    silence: float | None = attrs.field(default=None, kw_only=True)
    learner: str | None = attrs.field(default=None, kw_only=True)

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
    """The message that tells the learner the reward of an earlier pull.

    Attributes:
        round: The round in which the pull was made, from 1.
        arm: The arm that was pulled. An agent gets it as a point of the unit cube, or on `Points`
            as an index. All other code gets it in your units.
        reward: What the pull earned, or NaN if it failed. For an agent higher is always better,
            so under `minimize` it gets the cost turned into a reward.
        delay: How many more pulls were made before this arrived. With 0, the next pull knows it.
    """

    round: int
    arm: Any
    reward: float
    delay: int


@public
@attrs.frozen(eq=False)
class Cell:
    """A part of the space that an agent treats as one.

    Attributes:
        lower: Its lowest value on each axis, in your units. On `Points`, `lower` and `upper`
            enclose the members' rows, or with no coordinates their positions in `tree.order`.
        upper: Its highest value on each axis. On a whole-number axis the bounds need not be whole,
            as each number reaches half a unit to either side.
        probability: The chance that the agent pulls in this cell next, or None if the agent keeps
            no such chances.
        members: On `Points`, the indices of the points in it. Under a constraint, they number the
            arms that the space has listed. Otherwise, and in a stored run, it is None.
    """

    lower: Floats
    upper: Floats
    probability: float | None = None
    members: Ints | None = None


@public
@attrs.frozen(eq=False)
class Cells:
    """The cells into which an agent has divided the space, without those that it has pruned.

    `run.cells` is one. It is a sequence of `Cell`, with a length, an index and a loop. It also
    holds the same values as whole arrays, for n cells and d axes.

    Attributes:
        lower: The lowest values of the cells in your units, with the shape (n, d).
        upper: Their highest values, with the same shape.
        probability: For each cell, the chance that the agent pulls in it next, or None if the
            agent keeps no such chances.
        members: An array of indices for each cell, as `Cell` describes them, or None.
    """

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


@public
@attrs.frozen(kw_only=True)
class Event:
    """Something that happened in a run besides a pull, as `run.events` lists it.

    It is a record, and no SimPy event. Your own agent may use any kinds. The built-in ones are:

    - "zoom", "prune" and "activate": the agent split a cell, dropped it, or began to pull it.
    - "phase_end": a phase of `agents.PhasedPruning` ended. `count` is the number of its cells.
    - "ignored": a phase ignored `count` rewards, which were surplus or of an earlier phase.
    - "capped": in `count` rounds, the agent's share of random pulls was capped at one half.
    - "clipped": `count` rewards were outside the agent's `reward_range`.
    - "change": the agent saw the rewards fall, and discounted what it knew.
    - "late": `count` rewards missed the deadline of `agents.Timeout`.
    - "lost": a pull was given up or failed, for the reason in `detail`.

    Attributes:
        round: The round in which it happened. An event that recurs is dated by its first round,
            and a "lost" one by its pull's.
        kind: What happened, as in the list above.
        count: How many times it happened, or how many things it concerns.
        cell: The `Cell` that it concerns, or None.
        detail: A few more words on it, or "".
    """

    round: int
    kind: str
    count: int = 1
    cell: Cell | None = attrs.field(default=None, eq=False)
    detail: str = ""
