"""The handle of a pull."""

from typing import Any, NamedTuple

from asynclip.inputs.arrays import Floats, MaybeNone
from asynclip.inputs.errors import shown
from asynclip.inputs.public import Public
from asynclip.spaces.space import Space

FORGOTTEN_YIELD = (
    "learner.pull() gives an event, and the pull is its value: a `yield` is missing. In a process, "
    "write `pull = yield learner.pull()`. Elsewhere, write `pull = learner.ask()`."
)


class Origin(NamedTuple):
    """Which learner made a pull. A restored learner keeps its token, and so its handles."""

    token: str
    space: Space


class Pull(Public):
    """One decision of a learner: the arm to try, and the handle by which you tell its reward.

    You get it from `AskTell.ask` or `Learner.pull`, and pass it to `tell`, `give_up` or `fail`.

    Attributes:
        round: Which pull of its learner it is, from 1.
        arm: The arm as an array in your units, in which a choice is its position in its list.
        parameters: The arm as a dict by the axes' names, with floats, ints and the choices
            themselves.
        index: On `Points`, the arm's index among them. On a `Box` it is None.
    """

    __slots__ = ("origin", "point", "round")

    def __init__(self, round: int, point: Floats, origin: Origin) -> None:
        self.round = round
        self.point = point  # on the unit cube
        self.origin = origin

    @property
    def arm(self) -> Floats:
        return self.origin.space.from_unit(self.point)

    @property
    def index(self) -> int | MaybeNone:
        """On `Points`, the arm's index among them."""
        return self.origin.space.index_at(self.point)

    @property
    def parameters(self) -> dict[str, Any]:
        """The arm by name: floats, ints, and the choices themselves."""
        return self.origin.space.parameters(self.arm)

    def __repr__(self) -> str:
        return f"Pull(round={self.round}, arm={shown(self.arm)})"
