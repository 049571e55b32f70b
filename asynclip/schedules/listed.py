"""Schedules that are an array: the user's list, or what the user's class draws."""

from typing import Any, ClassVar

import numpy as np

from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats
from asynclip.inputs.checks import Converted
from asynclip.inputs.errors import InputError, located, shown
from asynclip.schedules.base import (
    DelayModel,
    Delays,
    Schedule,
    Stage,
    checked_delays,
    lookup,
    require_holdable,
)


def _covering(delays: Floats, horizon: int) -> Stage:
    if len(delays) < horizon:
        raise InputError(f"{len(delays):,} delays are too few for a horizon of {horizon:,}")
    return lookup(delays, horizon)


@checks.frozen()
class Explicit(Schedule):
    """A list with the delay of each round.

    Its length is the horizon, unless the scenario gives a shorter one.

    Args:
        delays: A whole number from 0 for each round. `inf` or None marks lost feedback.
        note: A sentence on where the delays come from, which is added to each run's notes.

    Raises:
        InputError: If the list is empty or holds anything else. When it is used, if it is shorter
            than the horizon.

    Example:
        >>> import asynclip as al
        >>> schedule = al.delays.Explicit([2, 0, None, 0])
        >>> scenario = al.Scenario(reward=al.rewards.Cone(), delay=schedule)
        >>> al.simulate(scenario, al.agents.Uniform()).arrival_order.tolist()
        [2, 1, 4]
    """

    delays: Converted[Delays, Floats] = checks.field(
        checked_delays, kw_only=False, eq=np.ndarray.tobytes
    )
    note: str | None = checks.field(checks.text, default=None, eq=False)

    def notes(self) -> list[str]:
        return [self.note] if self.note else []

    @property
    def length(self) -> int:
        return len(self.delays)

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        with located("Explicit"):
            return _covering(self.delays, horizon)

    def __repr__(self) -> str:
        first = ", ".join(f"{delay:.0f}" for delay in self.delays[:12])
        more = f", ... of {self.length:,}" if self.length > 12 else ""
        note = f", note={self.note!r}" if self.note else ""
        return f"Explicit([{first}{more}]{note})"


def _drawer(value: Any, name: str) -> Any:
    if not callable(getattr(value, "draw", None)):
        raise InputError(f"{name} {shown(value)} has no method draw(horizon, rng)")
    return value


@checks.frozen()
class Custom(Schedule):
    """Your own random delays, from an object with a method draw(horizon, rng).

    Args:
        model: The object. Its `draw` takes the number of rounds and a NumPy random generator that
            follows the seed. It returns a whole number from 0 for each round, with `inf` or None
            for lost feedback.

    Raises:
        InputError: If the object has no `draw`. When it is used, if that returns too few delays or
            anything else.
    """

    needs_horizon: ClassVar[bool] = True

    model: DelayModel = checks.field(_drawer, kw_only=False, holds="object")

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        require_holdable(type(self.model).__name__, horizon)
        drawn = self.model.draw(horizon, rng)
        with located(f"{type(self.model).__name__}.draw"):
            return _covering(checked_delays(drawn, "its result"), horizon)
