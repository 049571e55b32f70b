"""The two clocks. Both are some servers with a line before them; they differ in who pulls when."""

import math
from typing import Any, NamedTuple

from asynclip.clocks.durations import Duration, DurationLike, checked_duration, is_drawn, mean_of
from asynclip.inputs import checks
from asynclip.inputs.checks import Converted
from asynclip.inputs.errors import InputError, shown
from asynclip.inputs.kinds import Description
from asynclip.measured.runtimes import Runtimes
from asynclip.notes.note import note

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
    """The base class of `Workers` and `Queue`, which give each round a length in simulated time.

    Use it in type hints and with `isinstance`. Under a clock, a round lasts from one pull to the
    next, so a delay counts the later pulls that are made before the feedback arrives. Feedback that
    arrives at the instant of a pull is seen by that pull.
    """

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
    """A pull is made whenever one of k workers is free, as in a parallel tuning job.

    The workers start at time 0, and a pull's feedback is sent when its work ends. They do not wait
    for the scenario's `delay`, which comes on top.

    Args:
        k: The number of workers, from 1.
        runtime: The simulated time for which a pull keeps its worker busy. It is a number from 0, a
            list of those that starts again when it is used up, a frozen SciPy distribution or
            `Distribution`, a `Measured` table, or a function of `(arm, rng)` that takes the arm in
            your units and a NumPy random generator.
        wait_for_all: Whether they work in batches: k pulls are made at once, when the last k have
            all ended.

    Raises:
        InputError: If `k` is out of its range, or `runtime` can be negative. A function's result is
            checked in the run.

    Example:
        >>> import asynclip as al
        >>> clock = al.clocks.Workers(2, runtime=[3, 1, 1, 1])
        >>> scenario = al.Scenario(horizon=4, reward=al.rewards.Cone(), clock=clock)
        >>> run = al.simulate(scenario, al.agents.Uniform())
        >>> run.pulled_at.tolist(), run.arrived_at.tolist()
        ([0.0, 0.0, 1.0, 2.0], [3.0, 1.0, 2.0, 3.0])
        >>> run.delays.tolist()  # three more pulls were made while the first one ran
        [3.0, 0.0, 0.0, 0.0]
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
    """Pulls arrive by themselves, as customers do, and wait in line for a server.

    A pull's arm is chosen when it arrives, and its feedback is sent when its service ends. Service
    is never interrupted. A run warns if the queue gets more work than it can do.

    Args:
        interarrival: The simulated time before each pull, the first one too. It takes the same
            forms as `service`, except `Measured`, and a function gets None for the arm.
        service: The simulated time for which a pull keeps its server busy. It is a number from 0, a
            list of those that starts again when it is used up, a frozen SciPy distribution or
            `Distribution`, a `Measured` table, or a function of `(arm, rng)` that takes the arm in
            your units and a NumPy random generator.
        servers: How many pulls can be served at once, from 1.
        discipline: Which waiting pull a free server takes: the oldest ("fifo"), the newest
            ("lifo"), any ("random"), or the one with the least service time ("shortest").

    Raises:
        InputError: If a parameter is out of its range, a time can be negative, or `interarrival` is
            `Measured`. A function's result is checked in the run.

    Example:
        >>> import asynclip as al
        >>> clock = al.clocks.Queue(interarrival=2, service=[5, 1, 1], discipline="lifo")
        >>> scenario = al.Scenario(horizon=3, reward=al.rewards.Cone(), clock=clock)
        >>> run = al.simulate(scenario, al.agents.Uniform())
        >>> run.pulled_at.tolist(), run.arrived_at.tolist()  # the third overtakes the second
        ([2.0, 4.0, 6.0], [7.0, 9.0, 8.0])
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
                "Queue: interarrival cannot depend on the arm, which is chosen only on arrival"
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
        if 0 < work < 1e6 * capacity:
            return [note("overloaded", share=work / capacity)]
        return [note("swamped")]
