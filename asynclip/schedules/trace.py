"""A real log as a schedule."""

import attrs
import numpy as np

from asynclip.core import checks
from asynclip.core.arrays import Floats
from asynclip.core.errors import Caution, InputError, located, option
from asynclip.readers.options import LogFormat
from asynclip.schedules.base import Pulled, Schedule, Stage, lookup, require_holdable


@checks.frozen(slots=False, getstate_setstate=True)
class Trace(LogFormat, Schedule):
    """The delays of a log: a file or a DataFrame, read at once.

    Name the `issued` column with `arrived` or `duration`; or `delay`, for delays in rounds. In
    order of issue, row t is round t, and its delay counts the later rows issued before it arrived.
    `lost` lists the values that mean no arrival. With an `id` column, each event has its own row,
    and `issued` and `arrived` name two events.
    For a longer horizon, `extend` is "cycle", or "resample" to draw stretches of `block` rounds.
    `rate` replays the log with pulls that many times as frequent and the waits unchanged.
    """

    extend: str | None = checks.field(checks.choice, default=None, among=("cycle", "resample"))
    block: int = checks.field(checks.whole, default=100, least=1)
    rate: float = checks.field(checks.number, default=1.0, above=0)

    skipped: int = attrs.field(init=False, eq=False)  # rows with no issue time
    dropped: int = attrs.field(init=False, eq=False)  # invalid rows, with drop_invalid
    _notes: list[str] = attrs.field(init=False, eq=False)
    _delays: Floats = attrs.field(init=False, eq=np.ndarray.tobytes)

    def __attrs_post_init__(self) -> None:
        from asynclip.readers.log import read_log

        with located(self._place):
            delays, skipped, dropped, notes = read_log(self, self.rate)
        vars(self).update(_delays=delays, skipped=skipped, dropped=dropped, _notes=notes)

    @property
    def length(self) -> int:
        return len(self._delays)

    def arrived_delays(self) -> Floats:
        if not len(delays := self._delays[np.isfinite(self._delays)]):
            raise InputError(f"no row of {self._place} ever arrived, so it has no delays to give")
        return delays

    def notes(self) -> list[str]:
        counts = {"with no issue time": self.skipped, "that are invalid": self.dropped}
        left_out = [f"Rows {why} are left out: {n:,}." for why, n in counts.items() if n]
        if (share := self.dropped / (self.dropped + self.length)) > 0.05:
            advice = f"If they are feedback that never came, set {option('lost')} to their value."
            left_out.append(
                Caution(f"That is {share:.0%} of the log, so D may be far too low. {advice}")
            )
        return left_out + self._notes

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        if self.extend is None:
            if horizon > self.length:
                raise InputError(
                    f"{self._place} is shorter than the horizon: {self.length:,} rounds of "
                    f'{horizon:,}. Shorten the horizon, or set extend to "cycle" or "resample".'
                )
            return lookup(self._delays, horizon)

        block, starts = self.length, np.zeros(1, np.int64)
        if self.extend == "resample":
            block = self.block
            require_holdable("resampled stretches", horizon // block)
            starts = rng.integers(self.length, size=horizon // block + 1)

        def extended(times: Floats, pull: Pulled | None) -> Floats:
            stretch, offset = np.divmod(np.minimum(times, horizon).astype(np.int64) - 1, block)
            return self._delays[(starts[stretch % len(starts)] + offset) % self.length]

        return extended
