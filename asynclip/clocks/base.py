"""The two clocks. Both are some servers with a line before them; they differ in who pulls when."""

import math
from typing import Any, NamedTuple

from asynclip.clocks.durations import Duration, DurationLike, checked_duration, is_drawn, mean_of
from asynclip.core import checks
from asynclip.core.checks import Converted
from asynclip.core.errors import Caution, InputError, shown
from asynclip.core.kinds import Description
from asynclip.measured.runtimes import Runtimes

DISCIPLINES = ("fifo", "lifo", "random", "shortest")


class Station(NamedTuple):
    servers: int
    service: Duration
    service_name: str
    gaps: Duration | None = None  # None: a pull whenever a server is free
    discipline: str = "fifo"
    batch: int = 1  # with no gaps: servers become free for new pulls only so many at a time


@checks.frozen()
class Clock(Description):
    """When pulls are made, and how long the oracle takes over each."""

    @property
    def station(self) -> Station:
        raise NotImplementedError

    @property
    def adaptive(self) -> bool:
        """Whether its durations come from the arms or from a function, and so only in a run."""
        station = self.station
        return not all(d is None or is_drawn(d) for d in (station.service, station.gaps))

    @property
    def tables(self) -> list[Runtimes]:
        """Those of its durations that were measured."""
        return [self.station.service] if isinstance(self.station.service, Runtimes) else []

    def notes(self, work: float, span: float) -> list[str]:
        """On a run whose pulls brought this much work in this much time."""
        return []


def checked_clock(value: Any, name: str = "clock") -> Clock:
    if not isinstance(value, Clock):
        raise InputError(f"{name} must be clocks.Workers or clocks.Queue, got {shown(value)}")
    return value


@checks.frozen()
class Workers(Clock):
    """A pull is made whenever one of k workers is free, and keeps it busy for `runtime`.

    With `wait_for_all`, they work in batches: k pulls are made when the last k have all ended.
    """

    k: int = checks.field(checks.whole, kw_only=False, least=1, most=10**7)
    runtime: Converted[DurationLike, Duration] = checks.field(
        checked_duration, kw_only=False, holds="durations"
    )
    wait_for_all: bool = checks.field(checks.flag, default=False)

    @property
    def station(self) -> Station:
        return Station(self.k, self.runtime, "runtime", batch=self.k if self.wait_for_all else 1)


@checks.frozen()
class Queue(Clock):
    """Pulls come `interarrival` apart, and wait for one of the oracle's servers.

    A server that becomes free takes the oldest that waits ("fifo"), the newest ("lifo"), any
    ("random") or the one with the least service time ("shortest"), and is never interrupted.
    """

    interarrival: Converted[DurationLike, Duration] = checks.field(
        checked_duration, kw_only=False, holds="durations"
    )
    service: Converted[DurationLike, Duration] = checks.field(
        checked_duration, kw_only=False, holds="durations"
    )
    servers: int = checks.field(checks.whole, default=1, kw_only=False, least=1, most=10**7)
    discipline: str = checks.field(checks.choice, default="fifo", kw_only=False, among=DISCIPLINES)

    def __attrs_post_init__(self) -> None:
        if isinstance(self.interarrival, Runtimes):
            raise InputError(
                "Queue: pulls come by themselves, so interarrival cannot follow an arm"
            )

    @property
    def station(self) -> Station:
        return Station(
            self.servers, self.service, "service time", self.interarrival, self.discipline
        )

    def notes(self, work: float, span: float) -> list[str]:
        service, gap = mean_of(self.service), mean_of(self.interarrival)
        if service is not None and gap is not None:
            work, span = service, gap
        is_steady = isinstance(self.service, float) and isinstance(self.interarrival, float)
        capacity = self.servers * span
        is_full = math.isclose(work, capacity, rel_tol=1e-12)
        if (is_steady if is_full else work < capacity) or not work:
            return []
        share = f"{work / capacity:.0%} of" if 0 < work < 1e6 * capacity else "far more than"
        return [
            Caution(
                f"The queue is overloaded: pulls bring {share} the work that its servers can do, "
                "so the waits grow with the length of the run. Add servers, or space the pulls."
            )
        ]
