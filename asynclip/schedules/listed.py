"""Schedules that are an array: the user's list, or what the user's class draws."""

from typing import Any, ClassVar

import numpy as np

from asynclip.core import checks
from asynclip.core.arrays import Floats
from asynclip.core.checks import Converted
from asynclip.core.errors import InputError, located, shown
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
    """The delays d_1, d_2, ... themselves. inf or None marks lost feedback.

    `note` says where they come from, and is shown with every run.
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
    """The user's own delays: any object whose draw(horizon, rng) returns the delays."""

    needs_horizon: ClassVar[bool] = True

    model: DelayModel = checks.field(_drawer, kw_only=False, holds="object")

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        require_holdable(type(self.model).__name__, horizon)
        drawn = self.model.draw(horizon, rng)
        with located(f"{type(self.model).__name__}.draw"):
            return _covering(checked_delays(drawn, "its result"), horizon)
