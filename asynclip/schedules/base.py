"""What all delay schedules share.

A started schedule is a stage: a function from the rounds in which feedback enters it to the
rounds that it then waits. It is called for consecutive pulls, in blocks of any size, so a long
horizon needs no long array. Delays are whole floats, and lost feedback waits for ever.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

import attrs
import numpy as np
from typing_extensions import TypeAliasType

from asynclip.inputs import checks, limits
from asynclip.inputs.arrays import ArrayLike, Floats, MaybeNone, Numbers
from asynclip.inputs.distributions import SciPyDistribution
from asynclip.inputs.errors import InputError, shown
from asynclip.inputs.kinds import Description
from asynclip.schedules.rules import Recipe
from asynclip.schedules.summary import DelaySummary, summarize
from asynclip.schedules.timing import NEVER
from asynclip.spaces.space import Space
from asynclip.streams import stream
from asynclip.usercode.state import first_state


@attrs.frozen(eq=False, kw_only=True)
class Pulled:
    """A pull, as the function of an `Adaptive` delay sees it.

    Attributes:
        round: The pull's round, from 1.
        arm: The arm, as an array in your units.
        reward: The reward that it earned, with its noise. It is NaN if the pull failed.
        outstanding: How many earlier feedbacks have not arrived, counting those that are lost.
        history: The earlier pulls, oldest first, each as a `Pulled`.
        rng: A NumPy random generator that follows the run's seed. Draw from this one alone.
        index: On `Points`, the position of the arm's row, from 0. Otherwise None.
    """

    round: int
    arm: Floats
    reward: float
    outstanding: int  # earlier feedback not yet delivered, lost feedback included
    history: Sequence["Pulled"] = attrs.field(default=(), repr=False)  # the earlier pulls
    rng: np.random.Generator | MaybeNone = attrs.field(default=None, repr=False)
    index: int | MaybeNone = attrs.field(default=None, repr=False)  # of the arm, on `Points`


class _ArrayOfDelays(Protocol):
    """Such as a pandas Series, or a NumPy number."""

    def __array__(self) -> Any: ...


class DelayModel(Protocol):
    """A random model of the user's own."""

    def draw(self, horizon: int, rng: np.random.Generator, /) -> ArrayLike: ...


Stage = Callable[[Floats, Pulled | None], Floats]

# The built-in schedules derive from Schedule, so it finds them by name and does not import them.
_KINDS: dict[str, Callable[..., "Schedule"]] = {}


@checks.frozen()
class Schedule(Description):
    """A rule that gives each pull its delay, and the base class of all such rules.

    Make one of its subclasses, such as `Geometric`, and pass it to a `Scenario` as `delay`. A
    schedule never changes: its methods return new ones. You can compare, hash, save and examine it
    without an agent.

    Attributes:
        length: The number of rounds that its list or log covers, which is the horizon if none is
            given. It is None if the schedule holds neither, and the shortest if it holds several.
        adaptive: Whether the delays depend on the run, such as on the arm or the reward. Such
            delays lie outside the paper's theorems.

    Example:
        >>> import asynclip as al
        >>> schedule = al.delays.Constant(1).then(al.delays.Batches(4)).deadline(3)
        >>> schedule.sample(8).tolist()
        [3.0, 2.0, 1.0, inf, 3.0, 2.0, 1.0, inf]
        >>> schedule.describe(8).lost
        2
    """

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith(f"{__package__}."):
            _KINDS[cls.__name__] = cls

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        raise NotImplementedError

    def write(self, recipe: Recipe, horizon: int, rng: np.random.Generator) -> None:
        """Add this schedule's steps for the compiled loop. It draws what `stage` would."""
        is_drawn_ahead = self.timeless or (
            recipe.is_known and not (recipe.has_gate and self.remembers)
        )
        if self.adaptive or not is_drawn_ahead:
            recipe.needs_python = True
        else:
            recipe.column(self.stage(horizon, rng))

    @property
    def timeless(self) -> bool:
        """Whether a delay is the same in whichever round its feedback enters."""
        return False

    @property
    def remembers(self) -> bool:
        """Whether one feedback's delay depends on that of others, so that a loss changes it."""
        return any(part.remembers for part in self._parts())

    def _parts(self) -> Iterator["Schedule"]:
        for field in attrs.fields(type(self)):
            if field.metadata.get("holds") == "delays":
                held = getattr(self, field.name)
                yield from held if isinstance(held, tuple) else [held]

    @property
    def adaptive(self) -> bool:
        """Whether the delays depend on the run. Such delays lie outside the paper's theorems."""
        return any(part.adaptive for part in self._parts())

    @property
    def needs_horizon(self) -> bool:
        return any(part.needs_horizon for part in self._parts())

    @property
    def length(self) -> int | None:
        """The rounds that a log or a list covers: the horizon, if none is given."""
        return min((part.length for part in self._parts() if part.length), default=None)

    def require_fitting(self, space: Space) -> None:
        """Refuse, before a run, arms that it cannot serve."""
        for part in self._parts():
            part.require_fitting(space)

    def notes(self) -> list[str]:
        """Say what you should know of where the delays come from, such as how a log was read.

        Returns:
            A list of sentences, which may be empty. A run repeats them in `run.notes`.
        """
        return [note for part in self._parts() for note in part.notes()]

    def sample(self, horizon: int | None = None, *, seed: int = 0) -> Floats:
        """Work out the delays that a run with this seed gets.

        For delays that depend on the run, simulate it and use `run.schedule()`.

        Args:
            horizon: The number of rounds. Left out, it is the length of the list or log of delays.
            seed: The run's seed. It matters only for random delays.

        Returns:
            An array of floats with each round's delay, and `inf` for lost feedback.

        Raises:
            InputError: If the delays depend on the run, a horizon is needed and not given, or the
                schedule does not fit the horizon, as when a log is too short.
            LimitError: If the horizon is over 2·10⁸ rounds.
        """
        with first_state(self) as state:
            state.require_fresh_iterators()
            return whole_horizon(self, horizon_for(self, horizon), stream(seed, "delays"))

    def describe(self, horizon: int | None = None, *, seed: int = 0) -> DelaySummary:
        """Sum up the delays that a run with this seed gets.

        Args:
            horizon: The number of rounds. Left out, it is the length of the list or log of delays.
            seed: The run's seed. It matters only for random delays.

        Returns:
            A `DelaySummary`, which prints as a table of the total delay, quantiles, backlog, losses
            and inversions.

        Raises:
            InputError: If the delays depend on the run, a horizon is needed and not given, or the
                schedule does not fit the horizon, as when a log is too short.
            LimitError: If the horizon is over 2·10⁸ rounds.
        """
        return summarize(self.sample(horizon, seed=seed))

    def then(self, other: "DelayLike") -> "Schedule":
        """Send the feedback through this schedule and then another, so that the waits add up.

        Args:
            other: The second schedule, or what stands for one, such as a whole number or a list. It
                sees the round in which the feedback leaves this one, and not the round of the pull.

        Returns:
            A `Series` of the two. This schedule keeps the random draws that it has alone.

        Raises:
            InputError: If `other` does not stand for a schedule.

        Example:
            >>> import asynclip as al
            >>> al.delays.Constant(1).then(al.delays.Batches(3)).sample(6).tolist()
            [2.0, 1.0, 3.0, 2.0, 1.0, 3.0]
        """
        return _KINDS["Series"]([self, other])

    def capped(self, rounds: int) -> "Schedule":
        """Shorten every delay that is over a limit to that limit.

        Args:
            rounds: The longest delay, a whole number from 0. Lost feedback stays lost.

        Returns:
            A `Capped` schedule.

        Raises:
            InputError: If `rounds` is out of its range.

        Example:
            >>> import asynclip as al
            >>> al.delays.Explicit([1, 5, al.delays.LOST]).capped(3).sample().tolist()
            [1.0, 3.0, inf]
        """
        return _KINDS["Capped"](self, rounds=rounds)

    def deadline(self, rounds: int) -> "Schedule":
        """Lose all feedback whose delay is over a limit.

        Args:
            rounds: The longest delay that still arrives, a whole number from 0.

        Returns:
            A `Deadline` schedule.

        Raises:
            InputError: If `rounds` is out of its range.

        Example:
            >>> import asynclip as al
            >>> al.delays.Explicit([1, 3, 5]).deadline(3).sample().tolist()
            [1.0, 3.0, inf]
        """
        return _KINDS["Deadline"](self, rounds=rounds)

    def fifo(self) -> "Schedule":
        """Make each feedback wait for all earlier feedback, so that none overtakes.

        Lost feedback holds up no other. The waiting adds to the total delay. To keep that total,
        use `reordered("fifo")`.

        Returns:
            A `Fifo` schedule.

        Example:
            >>> import asynclip as al
            >>> al.delays.Explicit([3, 0, 0, 0, 0]).fifo().sample().tolist()
            [3.0, 2.0, 1.0, 0.0, 0.0]
        """
        return _KINDS["Fifo"](self)

    def rescaled(self, total: int) -> "Schedule":
        """Stretch or shrink all delays by one factor, to reach an exact total delay.

        A delay of 0 stays 0, and lost feedback stays lost. Windows and periods keep their length.

        Args:
            total: The sum of the delays, each counted only up to the end of the run, from 0.

        Returns:
            A `Rescaled` schedule.

        Raises:
            InputError: If `total` is not a whole number from 0. When the schedule is used, if no
                factor reaches it, or the delays depend on the run.

        Example:
            >>> import asynclip as al
            >>> al.delays.Explicit([2, 1, 0, 0, 0, 0]).rescaled(6).sample().tolist()
            [4.0, 2.0, 0.0, 0.0, 0.0, 0.0]
        """
        return _KINDS["Rescaled"](self, total=total)

    def reordered(self, rule: str) -> "Schedule":
        """Keep the rounds in which feedback arrives, but change whose feedback it is.

        The total delay and the backlog in every round stay the same, so this shows what the order
        alone does to an agent. No feedback comes before its pull.

        Args:
            rule: Which of the waiting pulls gets each arrival: the oldest ("fifo"), the newest
                ("lifo") or any ("random").

        Returns:
            A `Reordered` schedule.

        Raises:
            InputError: If the rule is unknown. When the schedule is used, if the delays depend on
                the run.

        Example:
            >>> import asynclip as al
            >>> schedule = al.delays.Explicit([2, 2, 2, 2, 0])
            >>> schedule.reordered("lifo").sample().tolist()  # the first pull waits for all others
            [5.0, 3.0, 0.0, 0.0, 0.0]
        """
        return _KINDS["Reordered"](self, rule=rule)


Delays = TypeAliasType("Delays", Sequence[float | None] | Numbers | _ArrayOfDelays)
DelayLike = TypeAliasType(
    "DelayLike", Schedule | Delays | Callable[[int], float | None] | SciPyDistribution | DelayModel
)


def horizon_for(schedule: Schedule, horizon: Any, *, endless: bool = False) -> Any:
    """The horizon given, else the schedule's own length. It is None only if `endless` allows."""
    if horizon is None:
        horizon = schedule.length
    if horizon is None and endless and schedule.needs_horizon:
        raise InputError(f"{schedule!r} is laid out over the whole run: give a horizon")
    if horizon is None and endless:
        return None
    if horizon is None:
        raise InputError("give a horizon: only a log or a list of delays brings its own")
    horizon = checks.whole(horizon, "horizon", least=1, most=math.inf)
    limits.require_at_most(horizon, limits.HORIZON, "horizon", "Use fewer rounds.")
    return horizon


def require_holdable(name: str, horizon: int) -> None:
    what = f"rounds of {name} held in memory at once"
    limits.require_at_most(horizon, limits.SCHEDULE_ROUNDS, what, "Use a shorter horizon.")


def whole_horizon(schedule: Schedule, horizon: int, rng: np.random.Generator) -> Floats:
    if schedule.adaptive:
        raise InputError(
            f"{schedule!r} depends on the run, so it has no delays of its own. "
            "Simulate it, and use run.schedule() for the delays of that run."
        )
    require_holdable(type(schedule).__name__, horizon)
    return schedule.stage(horizon, rng)(np.arange(1.0, horizon + 1), None)


def lookup(delays: Floats, horizon: int) -> Stage:
    """The stage that reads d_t off an array. What enters after the horizon is never delivered."""
    return lambda times, pull: delays[np.minimum(times, horizon).astype(np.int64) - 1]


def checked_delay(value: Any, name: str) -> float:
    """One delay: a whole number from 0, or None or inf for lost."""
    delay = NEVER if value is None else checks.scalar(value)
    if isinstance(value, bool) or not (delay >= 0 and (delay == NEVER or delay.is_integer())):
        raise InputError(
            f"{name} is {shown(value)}; a delay is a whole number of rounds from 0, "
            "or inf for lost feedback"
        )
    return delay


def checked_delays(values: Any, name: str) -> Floats:
    """A read-only array of delays."""
    given = values.tolist() if isinstance(values, np.ndarray) and not values.ndim else values
    if isinstance(given, str | bytes | dict) or not hasattr(given, "__len__") or not len(given):
        raise InputError(f"{name} must be a list of delays that is not empty, got {shown(values)}")
    try:
        delays = np.array(given)
    except ValueError:
        delays = np.empty(0)
    numeric = delays.dtype.kind in "iuf" and delays.shape == (len(given),)
    if not numeric or not np.all((delays >= 0) & (delays == np.floor(delays))):
        items: Any = given
        delays = np.array(
            [checked_delay(d, f"the delay of round {t}") for t, d in enumerate(items, 1)]
        )
    delays = delays.astype(float) + 0.0  # no −0.0, which would compare unequal as bytes
    delays.flags.writeable = False
    return delays


def as_schedule(value: Any, name: str = "delay") -> Schedule:
    """A schedule from what may stand for one: a number, a list, f(t), or a class with `draw`."""
    if isinstance(value, Schedule):
        return value
    checks.instance(value, name)
    if hasattr(value, "draw"):
        return _KINDS["Custom"](value)
    if hasattr(value, "rvs"):
        return _KINDS["Distribution"](value)
    if callable(value):
        return _KINDS["Function"](value)
    if isinstance(value, int | float | np.number):
        return _KINDS["Constant"](value)
    if isinstance(value, list | tuple | range) or hasattr(value, "__array__"):
        return _KINDS["Explicit"](value)
    if hasattr(value, "for_seed"):
        raise InputError(
            f"{name} is {value!r}, which needs an agent to play against. Give it to a Study as "
            "one of its delays, or call greedy_adversary or search_adversary for a schedule."
        )
    raise InputError(f"{name} must be one of asynclip.delays, got {shown(value)}")
