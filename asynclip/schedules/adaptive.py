"""Delays that depend on the run. They lie outside the paper's theorems."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

import asynclip.schedules.rules as rules
from asynclip.inputs import checks
from asynclip.inputs.arrays import Numbers
from asynclip.inputs.checks import Converted
from asynclip.inputs.errors import InputError, located, shown
from asynclip.measured.runtimes import Runtimes
from asynclip.schedules.base import Pulled, Schedule, Stage
from asynclip.schedules.rules import Recipe, address_of_rule
from asynclip.schedules.structural import ask_user
from asynclip.usercode.formulas import if_compiled


@checks.frozen()
class _OfPull(Schedule):
    @property
    def adaptive(self) -> bool:
        return True

    def _rule(self, rng: np.random.Generator) -> Callable[[Pulled], float]:
        raise NotImplementedError

    def stage(self, horizon: int, rng: np.random.Generator) -> Stage:
        rule: Callable[[Any], float] = self._rule(rng)
        return lambda times, pull: np.array([rule(pull)], dtype=float)


@checks.frozen()
class Adaptive(_OfPull):
    """Your own function f(pull), which sets each delay from the arm, the reward or the run so far.

    It depends on the run, so it cannot be sampled, rescaled or reordered, and lies outside the
    paper's theorems. After a run, `run.schedule()` gives the delays that came about.

    Args:
        f: Takes a `Pulled`, which has `round`, `arm`, `reward`, `outstanding`, `history`, `rng` and
            `index`. It returns a whole number of rounds from 0, or `inf` or None for lost feedback.
            It can be marked with `jit` if it reads neither `history` nor `index`.

    Raises:
        InputError: If `f` is not a function. In a run, if it returns anything else.

    Example:
        >>> import asynclip as al
        >>> congested = al.delays.Adaptive(lambda pull: 2 + pull.outstanding)
        >>> scenario = al.Scenario(horizon=5, reward=al.rewards.Cone(), delay=congested)
        >>> al.simulate(scenario, al.agents.Uniform()).delays.tolist()
        [2.0, 3.0, 4.0, 4.0, 5.0]
    """

    f: Callable[[Pulled], float | None] = checks.field(
        checks.function, kw_only=False, holds="function", eq=id
    )

    def _rule(self, rng: np.random.Generator) -> Callable[[Pulled], float]:
        history: list[Pulled] = []

        def rule(pull: Pulled) -> float:
            delay = ask_user(self.f, attrs.evolve(pull, history=history, rng=rng), pull.round)
            history.append(pull)
            return delay

        return rule

    def write(self, recipe: Recipe, horizon: int, rng: np.random.Generator) -> None:
        found = if_compiled(self.f, lambda made: made.delay_formula(self.f, rng))
        if found is None:
            recipe.needs_python = True
        else:
            recipe.formula(found[0], before=[found[1].address])
            recipe.kept.append(found[1])
            recipe.checks.append(if_compiled(self.f, lambda made: made.delay_check(self.f)))


@checks.frozen()
class Dependent(_OfPull):
    """The delay follows the pull's reward, its arm, or the backlog, along a curve that you give.

    The delay is `rounds` at the given `values`, a straight line between them, and level beyond
    them. It is rounded to whole rounds. It depends on the run, so it cannot be sampled, rescaled or
    reordered, and lies outside the paper's theorems.

    Args:
        on: What the delay follows: the "reward", the "arm", or the count of "outstanding" feedback.
            A failed pull has no reward, and is taken to have the first of `values`.
        values: Rising values of that, in your units.
        rounds: The delay at each of those values, from 0.
        axis: For "arm", the position of the axis to follow, from 0.

    Raises:
        InputError: If `values` do not rise, or there is not one for each of `rounds`. In a run, if
            the arms have no such axis.

    Example:
        >>> import asynclip as al
        >>> good_news_late = al.delays.Dependent(on="reward", values=[0, 1], rounds=[0, 200])
        >>> reward = al.rewards.Means([0.1, 0.5])
        >>> scenario = al.Scenario(horizon=1, reward=reward, delay=good_news_late)
        >>> al.simulate(scenario, al.agents.Fixed([1])).delays.tolist()
        [100.0]
    """

    on: str = checks.field(checks.choice, among=("reward", "arm", "outstanding"))
    values: Converted[Numbers, Sequence[float]] = checks.field(checks.several)
    rounds: Converted[Numbers, Sequence[float]] = checks.field(checks.several, least=0)
    axis: int = checks.field(checks.whole, default=0)

    def __attrs_post_init__(self) -> None:
        if len(self.values) != len(self.rounds) or any(np.diff(self.values) <= 0):
            raise InputError(
                f"Dependent: values must rise, one for each of the {len(self.rounds)} rounds, "
                f"got {shown(self.values)}"
            )

    def _rule(self, rng: np.random.Generator) -> Callable[[Pulled], float]:
        def rule(pull: Pulled) -> float:
            if self.axis >= len(pull.arm):
                raise InputError(f"Dependent: no axis {self.axis} in the arm {shown(pull.arm)}")
            value = pull.arm[self.axis] if self.on == "arm" else getattr(pull, self.on)
            value = self.values[0] if math.isnan(value) else value  # a failure has no reward
            return round(float(np.interp(value, self.values, self.rounds)))

        return rule

    def write(self, recipe: Recipe, horizon: int, rng: np.random.Generator) -> None:
        recipe.needs_python |= self.axis >= recipe.space.dim  # Python then says so
        follows = rules.Follows[self.on.upper()]
        own = [follows, self.axis, len(self.values), *self.values, *self.rounds]
        recipe.formula(address_of_rule(rules.dependent), after=own)


@checks.frozen(slots=False, getstate_setstate=True)
class Runtime(Runtimes, _OfPull):
    """The delay is the arm's runtime, from a table of measured trials.

    A pull is made every `period`, and the delay counts the later pulls that start before this one
    ends. It needs no clock. For a limited number of workers, use `clocks.Measured` instead. It
    depends on the run, so it cannot be sampled, rescaled or reordered, and lies outside the paper's
    theorems.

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
        period: The time from one pull to the next, above 0, in the unit of the runtimes.

    Raises:
        InputError: If the file or a cell cannot be read, it is unclear which column is what, or a
            runtime is negative. When it is used, if the table does not fit or cover the space.
        LimitError: If the file is over 1 GiB unpacked, or there are over 5,000 points to
            interpolate (2²² on a full grid).
    """

    period: float = checks.field(checks.number, default=1.0, least=1e-100)

    def _rule(self, rng: np.random.Generator) -> Callable[[Pulled], float]:
        def rule(pull: Pulled) -> float:
            with located(f"Runtime, round {pull.round}"):
                return rules.rounds_of(self.at(pull.arm), self.period)

        return rule

    def write(self, recipe: Recipe, horizon: int, rng: np.random.Generator) -> None:
        recipe.needs_python |= self.space.dim != recipe.space.dim  # Python then says so
        recipe.needs_python |= self.scattered is not None
        own = [self.period, *self.space.scales.ravel(), *self.numbers]
        recipe.formula(address_of_rule(rules.measured), after=own)
