"""How long something takes: a number, a list, a distribution, a measured table or a function."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, SupportsFloat

import numpy as np
from typing_extensions import TypeAliasType

from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats, Numbers
from asynclip.inputs.distributions import SciPyDistribution, SciPyLaw, is_distribution
from asynclip.inputs.errors import InputError, located, shown
from asynclip.measured.runtimes import Runtimes
from asynclip.streams import CHUNK, Draws

LONGEST = 1e100


@checks.frozen(slots=False, getstate_setstate=True)
class Distribution(SciPyLaw):
    """A random length of simulated time, from any SciPy distribution.

    Give it to `Workers` or `Queue`. In Python they also take a frozen distribution as it is.

    Args:
        name: The name of a distribution in `scipy.stats`, such as "gamma". It may also be the
            distribution itself: a frozen one, such as `stats.gamma(2)`, or a SciPy random variable.
        parameters: With a name, SciPy's keyword arguments for it, such as `{"a": 2, "scale": 3}`.

    Raises:
        InputError: If SciPy does not know the name or accept the parameters, or the distribution
            can be negative.
    """

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self.require_not_negative()


@checks.frozen(slots=False, getstate_setstate=True)
class Measured(Runtimes):
    """A length of simulated time that depends on the arm, from a table of measured trials.

    Give it to `Workers` as `runtime`, or to `Queue` as `service`. The run then takes the SimPy
    engine, which is much slower.

    The table is read at once and interpolated between its rows, as in `rewards.Table`. Its
    parameters and choices must be those of the space, in the same order. The header is optional,
    and either `runtime` or `parameters` is enough if the rest leaves no doubt.

    Args:
        path: A file or a DataFrame. The file may be text such as CSV, or JSON Lines, either also as
            gzip, bz2, xz or zip. xlsx and Parquet need the extras of those names.
            "package:NAME/path" is a file inside an installed package.
        encoding: The name of the text's encoding, such as "cp1251". Left out, it is UTF-8, UTF-16
            or Windows-1252, whichever fits. It matters only for names and labels.
        decimal: The decimal mark, "." or ",". It is needed only if no number tells, as with 1,234
            alone.
        no_header: Whether the first row is data. The columns are then called 0, 1, ...
        parameters: The columns that make up an arm, by name or by position from 0. Left out, they
            are those that an export of Optuna, MLflow, Ray Tune or scikit-learn marks as such, or
            else all others that vary and are neither states nor row numbers.
        log: For each parameter, whether its axis is logarithmic, such as `[True, False]`. Left out,
            it is if the values are positive, span a factor of 8 or more, and are more evenly spaced
            that way.
        state: The column that says how each trial ended. Trials that did not finish are left out.
            It is needed only if its words are not the usual ones, such as COMPLETE, done or ok.
        finished: The words in that column for the trials that count, as in
            `state="exit_code", finished=[0]`. Left out, they are the usual ones.
        runtime: The column of runtimes, by name or by position from 0. A number is in the
            simulation's own unit of time, whatever its header says. Text such as `1h 5min` becomes
            seconds. Left out, it is the one that such an export calls the duration, or else the
            last.

    Raises:
        InputError: If the file or a cell cannot be read, it is unclear which column is what, or a
            runtime is negative. When it is used, if the table does not fit or cover the space.
        LimitError: If the file is over 1 GiB unpacked, or there are over 5,000 points to
            interpolate (2²² on a full grid).

    Example:
        >>> import asynclip as al
        >>> import pandas as pd
        >>> trials = pd.DataFrame({"size": [0, 1], "seconds": [10, 30]})
        >>> clock = al.clocks.Workers(1, runtime=al.clocks.Measured(trials))
        >>> scenario = al.Scenario(horizon=3, reward=al.rewards.Cone(), clock=clock)
        >>> al.simulate(scenario, al.agents.Fixed([0.5])).arrived_at.tolist()
        [20.0, 40.0, 60.0]
    """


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
