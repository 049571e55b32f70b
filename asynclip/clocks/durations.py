"""How long something takes: a number, a list, a distribution, a measured table or a function."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, SupportsFloat

import numpy as np
from typing_extensions import TypeAliasType

from asynclip.core import checks
from asynclip.core.arrays import Floats, Numbers
from asynclip.core.distributions import SciPyDistribution, SciPyLaw, is_distribution
from asynclip.core.errors import InputError, located, shown
from asynclip.core.streams import CHUNK, Draws
from asynclip.measured.runtimes import Runtimes

LONGEST = 1e100


@checks.frozen(slots=False, getstate_setstate=True)
class Distribution(SciPyLaw):
    """A duration from any SciPy distribution: a frozen one, or its name and parameters."""

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self.require_not_negative()


@checks.frozen(slots=False, getstate_setstate=True)
class Measured(Runtimes):
    """The arm's duration in the column `runtime`, interpolated as `rewards.Table` does."""


Duration = float | tuple[float, ...] | Distribution | Runtimes | Callable[..., Any]
DurationLike = TypeAliasType(
    "DurationLike",
    Numbers
    | SciPyDistribution
    | Distribution
    | Runtimes
    | Callable[[Any, np.random.Generator], SupportsFloat],
)


def checked_duration(value: Any, name: str) -> Duration:
    if isinstance(value, Distribution | Runtimes):
        return value
    if is_distribution(value):
        with located(name):
            return Distribution(value)
    if callable(value) and not isinstance(value, type):
        return value
    if isinstance(value, list | tuple | range) or np.ndim(value) == 1:
        return checks.several(np.asarray(value, object), name, least=0, most=LONGEST)
    if not np.isscalar(value) or isinstance(value, str):
        raise InputError(
            f"{name} must be a number, a list, a frozen SciPy distribution, a clocks.Measured "
            f"table or a function of (arm, rng), got {shown(value)}"
        )
    return checks.number(value, name, least=0, most=LONGEST)


def is_drawn(duration: Duration) -> bool:
    """Whether all durations are known before the run."""
    return isinstance(duration, float | tuple | Distribution)


def mean_of(duration: Duration) -> float | None:
    if isinstance(duration, Distribution):
        return float(duration.frozen.mean())
    return float(np.mean(duration)) if isinstance(duration, float | tuple) else None


def draws_of(duration: Duration, name: str, rng: np.random.Generator) -> Draws:
    """One duration for each pull. A list starts again when it is used up."""
    if not isinstance(duration, Distribution):
        values = np.array(duration, float, ndmin=1)
        repeated = np.tile(values, -(-CHUNK // len(values)))
        return Draws(lambda count: repeated)

    def draw(count: int) -> Floats:
        drawn = duration.values(rng, count)
        if not np.all(usable := (drawn >= 0) & (drawn <= LONGEST)):
            raise InputError(f"{duration!r} drew the {name} {shown(drawn[~usable][0])}")
        return drawn

    return Draws(draw)


def one_by_one(duration: Duration, name: str, rng: np.random.Generator) -> Callable[..., float]:
    """A function that gives the next pull's duration. It takes a function that gives its arm."""
    if is_drawn(duration):
        draws = draws_of(duration, name, rng)
        ahead: Iterator[float] = (d for _ in itertools.count() for d in draws.take(CHUNK).tolist())
        return lambda arm_of: next(ahead)
    rounds = itertools.count(1)

    def ask(arm_of: Callable[[], Floats | None]) -> float:
        t, arm, rule = next(rounds), arm_of(), duration
        with located(f"round {t}"):
            try:
                given = rule.at(arm) if isinstance(rule, Runtimes) else rule(arm, rng)  # type: ignore[operator, arg-type]
            except Exception as error:
                error.add_note(f"asynclip: raised by the clock's {name} in round {t}")
                raise
            if not 0 <= (value := checks.scalar(given)) <= LONGEST:
                at = "" if arm is None else f" at {shown(arm)}"
                raise InputError(f"the {name}{at} is {shown(given)}, not a finite number from 0")
        return value

    return ask
