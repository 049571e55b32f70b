"""Schedules that are a fixed function of the round."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats, Ints
from asynclip.inputs.checks import Converted
from asynclip.inputs.errors import InputError, MiscompiledError, warn
from asynclip.schedules.base import Delays, Schedule, Stage, checked_delay, checked_delays
from asynclip.usercode.agreement import (
    GOES_ON,
    affordable,
    can_start_again,
    disagreement,
    is_about_whole_numbers,
    outcome_of,
    ran_in_python,
    require_agreement,
    spread_rows,
)
from asynclip.usercode.formulas import if_compiled

COMPARED = 16  # rounds of each block in which a compiled function is compared with its Python


@checks.frozen()
class _OfTime(Schedule):
    def _at(self, times: Floats, horizon: int) -> Floats:
        raise NotImplementedError

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        return lambda times, pull: self._at(times, horizon)


@checks.frozen()
class Constant(_OfTime):
    """Every feedback is the same number of rounds late.

    Args:
        rounds: The delay, a whole number from 0. With 0, the next pull already knows the reward.

    Raises:
        InputError: If a parameter is out of its range.

    Example:
        >>> import asynclip as al
        >>> al.delays.Constant(2).sample(4).tolist()
        [2.0, 2.0, 2.0, 2.0]
    """

    timeless: ClassVar[bool] = True

    rounds: int = checks.field(checks.whole, kw_only=False)

    def _at(self, times: Floats, horizon: int) -> Floats:
        return np.full(len(times), float(self.rounds))


@checks.frozen()
class Batches(_OfTime):
    """Feedback is held and released together at regular intervals, as by a nightly job.

    Args:
        every: The number of rounds in a batch, from 1. Feedback arrives at the end of each round
            that is a multiple of it.

    Raises:
        InputError: If a parameter is out of its range.

    Example:
        >>> import asynclip as al
        >>> al.delays.Batches(every=4).sample(8).tolist()
        [3.0, 2.0, 1.0, 0.0, 3.0, 2.0, 1.0, 0.0]
    """

    every: int = checks.field(checks.whole, kw_only=False, least=1)

    def _at(self, times: Floats, horizon: int) -> Floats:
        return -times % self.every + 0.0


@checks.frozen()
class Outage(_OfTime):
    """Feedback is held for one stretch of rounds, and all released at its end.

    The other rounds have no delay.

    Args:
        start: The first round whose feedback is held, from 1.
        end: The last such round, at whose end all of it arrives.

    Raises:
        InputError: If either is not a whole number from 1, or `end` is before `start`.

    Example:
        >>> import asynclip as al
        >>> al.delays.Outage(start=3, end=6).sample(8).tolist()
        [0.0, 0.0, 3.0, 2.0, 1.0, 0.0, 0.0, 0.0]
    """

    start: int = checks.field(checks.whole, least=1)
    end: int = checks.field(checks.whole, least=1)

    def __attrs_post_init__(self) -> None:
        if self.end < self.start:
            raise InputError(f"Outage: end {self.end} is before start {self.start}")

    def _at(self, times: Floats, horizon: int) -> Floats:
        return np.where((times >= self.start) & (times <= self.end), self.end - times, 0.0)


@checks.frozen()
class Reversal(_OfTime):
    """The feedback of each window of rounds comes back in reverse order.

    It starts with the newest, in the window's last round, and one more arrives in each round.

    Args:
        window: The number of rounds in a window, from 1.

    Raises:
        InputError: If a parameter is out of its range.

    Example:
        >>> import asynclip as al
        >>> al.delays.Reversal(window=4).sample(8).tolist()
        [6.0, 4.0, 2.0, 0.0, 6.0, 4.0, 2.0, 0.0]
    """

    window: int = checks.field(checks.whole, kw_only=False, least=1)

    def _at(self, times: Floats, horizon: int) -> Floats:
        return 2 * (-times % self.window) + 0.0


@checks.frozen()
class Ramp(_OfTime):
    """The delay rises or falls steadily over the run, rounded to whole rounds.

    Args:
        first: The delay of round 1, from 0.
        last: The delay of the last round, from 0. The run therefore needs a horizon.

    Raises:
        InputError: If a parameter is out of its range.

    Example:
        >>> import asynclip as al
        >>> al.delays.Ramp(first=0, last=8).sample(5).tolist()
        [0.0, 2.0, 4.0, 6.0, 8.0]
    """

    needs_horizon: ClassVar[bool] = True

    first: float = checks.field(checks.number, default=0.0, least=0)
    last: float = checks.field(checks.number, least=0)

    def _at(self, times: Floats, horizon: int) -> Floats:
        return np.round(np.interp(times, [1, max(horizon, 2)], [self.first, self.last]))


@checks.frozen()
class Periodic(_OfTime):
    """A list of delays that repeats over and over.

    Args:
        pattern: The delays of the first rounds, as whole numbers from 0. `inf` or None marks lost
            feedback.

    Raises:
        InputError: If the pattern is empty or holds anything else.

    Example:
        >>> import asynclip as al
        >>> al.delays.Periodic([0, 0, 5]).sample(7).tolist()
        [0.0, 0.0, 5.0, 0.0, 0.0, 5.0, 0.0]
    """

    pattern: Converted[Delays, Sequence[float]] = checks.field(
        checks.several, kw_only=False, each=checked_delay
    )

    def _at(self, times: Floats, horizon: int) -> Floats:
        return np.array(self.pattern)[((times - 1) % len(self.pattern)).astype(np.int64)]


@checks.frozen()
class Function(_OfTime):
    """Your own function f(t), which gives the delay of round t.

    It is called ahead of time, for many rounds at once. For a delay that depends on the run or
    draws random numbers, use `Adaptive`.

    Args:
        f: Takes the round, from 1, and returns a whole number from 0, or `inf` or None for lost
            feedback.

    Raises:
        InputError: If `f` is not a function. When it is used, if it returns anything else.

    Example:
        >>> import asynclip as al
        >>> al.delays.Function(lambda t: t // 2).sample(6).tolist()
        [0.0, 1.0, 1.0, 2.0, 2.0, 3.0]
    """

    f: Callable[[int], float | None] = checks.field(
        checks.function, kw_only=False, holds="function", eq=id
    )

    def _at(self, times: Floats, horizon: int) -> Floats:
        rounds = np.minimum(times, horizon).astype(np.int64)
        if len(rounds) > 1 and (each := if_compiled(self.f, lambda made: made.over_rounds(self.f))):
            try:
                return self._compiled(each, rounds)
            except MiscompiledError as error:
                if can_start_again.get():
                    raise
                warn(ran_in_python(error))
            except InputError:  # the plain function says what is wrong
                pass
        return np.array([ask_user(self.f, t, t) for t in rounds.tolist()])

    def _compiled(self, each: Callable[[Ints], Floats], rounds: Ints) -> Floats:
        name = self.f.__qualname__
        if is_about_whole_numbers(delays := outcome_of(each, rounds)):
            raise disagreement(name, f"by round {rounds.max():,}", delays, GOES_ON)
        delays = checked_delays(delays, "the delays")
        for row in affordable(spread_rows(len(rounds), COMPARED)):
            t = int(rounds[row])
            require_agreement(name, f"in round {t:,}", delays[row], outcome_of(self.f, t))
        return delays.copy()


def ask_user(function: Callable[[Any], Any], argument: Any, t: int) -> float:
    """The checked delay that a user's function gives for round t."""
    try:
        delay = function(argument)
    except Exception as error:
        error.add_note(f"asynclip: raised by the delay function in round {t}")
        raise
    return checked_delay(delay, f"the delay of round {t}")
