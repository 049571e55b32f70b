"""A real log as a schedule."""

import attrs
import numpy as np

from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError, located, option
from asynclip.notes.note import note
from asynclip.readers.options import LogFormat
from asynclip.schedules.base import Pulled, Schedule, Stage, lookup, require_holdable


@checks.frozen(slots=False, getstate_setstate=True)
class Trace(LogFormat, Schedule):
    """The delays of a real log, from a file or a DataFrame.

    The log is read at once. Name its column `issued`, and either `arrived` or `duration`. The rows
    are sorted by issue time, and row t is round t. Its delay is the number of later rows that were
    issued before it arrived. A missing arrival is lost feedback. Columns' names match in any case
    and with any stray spaces. `notes` says what was assumed or left out.

    Args:
        path: A file or a DataFrame. The file may be text such as CSV, or JSON Lines, either also as
            gzip, bz2, xz or zip. xlsx and Parquet need the extras of those names.
            "package:NAME/path" is a file inside an installed package.
        encoding: The name of the text's encoding, such as "cp1251". Left out, it is UTF-8, UTF-16
            or Windows-1252, whichever fits. It matters only for names and labels.
        decimal: The decimal mark, "." or ",". It is needed only if no number tells, as with 1,234
            alone.
        no_header: Whether the first row is data. The columns are then called 0, 1, ...
        issued: The column with the time of each pull, as a date or a number. With `id`, it is the
            name of that event.
        arrived: The column with the time of each feedback. With `id`, it is the name of that event.
        duration: In place of `arrived`, the column with how long each feedback took, as a number or
            as text such as `0:13:05` or `1h 5min`.
        delay: In place of all three, a column of delays in rounds. A file of one column needs no
            name. There an empty line is no round, and NA is a lost one.
        unit: The unit of durations: "ns", "us", "ms", "s", "min", "h" or "d". For 12:30 it is that
            of the first field. Left out, it is what a header such as `wait_ms` says, or else
            seconds, and a note says which. Beside times that count in days or milliseconds, an
            error asks for it.
        time_unit: The unit of times that are numbers, one of the same. Left out, seconds, ms, µs
            and ns since 1970 are recognised for the years 1990 to 2100.
        dayfirst: Whether 01/02/2024 is the first of February. It is decided once for the file, and
            is needed only if no date tells.
        timezone: The zone of times that have no offset, such as "Europe/Berlin". Left out, it is
            UTC. Set it if local times cross a change of the clocks.
        time_format: Codes such as "%Y%m%d%H", for times in a form that is not recognised.
        lost: The values that mean that the feedback never arrived, such as `-1`.
        id: For a log with a row for each event, the column that joins the rows of one pull. Of a
            repeated event the earliest counts. If events have no names, give the column of times as
            both `issued` and `arrived`.
        event: With `id`, the column of the events' names. Left out, it is found if only one fits.
        time: With `id`, the column of the events' times. Left out, it is found if only one fits.
        drop_invalid: Whether to leave out, and count, rows that would be an error. That lowers the
            total delay, so first check that they are not lost feedback.
        extend: What to do if the horizon is longer than the log: "cycle" repeats it, and "resample"
            draws random stretches of it, from round 1 on. Left out, that is an error.
        block: The number of rounds in each stretch that "resample" draws, from 1.
        rate: Replays the log with pulls this many times as frequent and the same waits, above 0. It
            needs times, and not a column of delays.

    Attributes:
        length: The number of rounds in the log, which is the horizon if none is given.
        skipped: How many rows were left out because they have no issue time.
        dropped: How many rows `drop_invalid` left out.

    Raises:
        InputError: If the file cannot be read, a column is missing, a value is unreadable, or an
            arrival is before its issue. If the file is ambiguous, it names the option to set.
        LimitError: If the file is over 1 GiB unpacked.

    Example:
        >>> import asynclip as al
        >>> import pandas as pd
        >>> log = pd.DataFrame({"sent": [0, 10, 20, 30], "answered": [25, 12, None, 31]})
        >>> al.delays.Trace(log, issued="sent", arrived="answered").sample().tolist()
        [2.0, 0.0, inf, 0.0]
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

        with located(self._location):
            delays, skipped, dropped, notes = read_log(self, self.rate)
        vars(self).update(_delays=delays, skipped=skipped, dropped=dropped, _notes=notes)

    @property
    def length(self) -> int:
        return len(self._delays)

    def arrived_delays(self) -> Floats:
        if not len(delays := self._delays[np.isfinite(self._delays)]):
            raise InputError(
                f"no row of {self._location} ever arrived, so it has no delays to give"
            )
        return delays

    def notes(self) -> list[str]:
        counts = {"rows_skipped": self.skipped, "rows_dropped": self.dropped}
        left_out: list[str] = [note(code, count=count) for code, count in counts.items() if count]
        if (share := self.dropped / (self.dropped + self.length)) > 0.05:
            left_out.append(note("many_rows_dropped", share=share, option=option("lost")))
        return left_out + self._notes

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        if self.extend is None:
            if horizon > self.length:
                raise InputError(
                    f"{self._location} is shorter than the horizon: {self.length:,} rounds of "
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
