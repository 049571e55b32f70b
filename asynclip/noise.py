"""Noise: the luck in each reward of a `Scenario`.

Start with `Gaussian`, or with `Bernoulli` where a pull either succeeds or does not. `Function`
makes any other reward from the mean. A scenario also takes a frozen SciPy distribution as its
noise. Noise is never clipped. A round's draw is the same whichever arm is pulled, so runs on one
seed meet the same luck.

Each class is also a `kind` in scenario files, in snake case: `kind = "student_t"`.
"""

import math
from collections.abc import Callable
from enum import Enum
from typing import Any, ClassVar, SupportsFloat

import numpy as np

from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats
from asynclip.inputs.checks import Converted
from asynclip.inputs.distributions import SciPyDistribution, SciPyLaw, is_distribution
from asynclip.inputs.errors import InputError, shown
from asynclip.inputs.kinds import Description
from asynclip.notes.note import note
from asynclip.usercode.agreement import outcome_of, require_agreement
from asynclip.usercode.formulas import if_compiled

__all__ = ["Bernoulli", "Distribution", "Function", "Gaussian", "Outliers", "StudentT", "Uniform"]


class Use(Enum):
    """How a round's draw makes the reward."""

    ADDED = 0
    COIN = 1
    BY_FUNCTION = 2


@checks.frozen()
class Noise(Description):
    """One draw a round, made whatever arm is pulled, so that runs on one seed are paired."""

    use: ClassVar[Use] = Use.ADDED
    in_turn: ClassVar[bool] = True  # see `Draws`

    def draws(self, rng: np.random.Generator, count: int) -> Floats:
        raise NotImplementedError

    def notes(self) -> list[str]:
        return []


@checks.frozen()
class Gaussian(Noise):
    """Adds a draw from a normal distribution to the mean reward.

    It is also called `Normal`, and in a scenario file "normal".

    Args:
        sigma: The standard deviation, from 0, in the units of the rewards.

    Raises:
        InputError: If a parameter is out of its range.

    Example:
        >>> import asynclip as al
        >>> noise = al.noise.Gaussian(0.1)
        >>> scenario = al.Scenario(horizon=10_000, reward=al.rewards.Cone(), noise=noise)
        >>> run = al.simulate(scenario, al.agents.Uniform())
        >>> round(float((run.rewards - run.means).std()), 2)
        0.1
    """

    sigma: float = checks.field(checks.number, kw_only=False, least=0, most=1e100)

    def draws(self, rng: np.random.Generator, count: int) -> Floats:
        draws = rng.standard_normal(count)
        return np.multiply(draws, self.sigma, out=draws)


Normal = Gaussian  # its other common name


@checks.frozen()
class Uniform(Noise):
    """Adds a draw from a uniform distribution around 0 to the mean reward.

    Args:
        half_width: The most that a reward lies above or below its mean, from 0.

    Raises:
        InputError: If a parameter is out of its range.
    """

    half_width: float = checks.field(checks.number, kw_only=False, least=0, most=1e100)

    def draws(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.uniform(-self.half_width, self.half_width, count)


@checks.frozen()
class Bernoulli(Noise):
    """Makes the reward 1 with the mean as its probability, and otherwise 0.

    Use it for clicks, sales and other pulls that succeed or do not.

    Raises:
        InputError: In a run, if a pulled arm's mean is below 0 or above 1.
    """

    use: ClassVar[Use] = Use.COIN

    def draws(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.random(count)


@checks.frozen()
class StudentT(Noise):
    """Adds a draw from Student's t distribution, which has heavy tails, to the mean reward.

    Args:
        df: The degrees of freedom, above 1. The fewer, the heavier the tails. Up to 2, the variance
            is infinite.
        scale: The factor on each draw, from 0, in the units of the rewards.

    Raises:
        InputError: If a parameter is out of its range.
    """

    df: float = checks.field(checks.number, kw_only=False, above=1)
    scale: float = checks.field(checks.number, default=1.0, kw_only=False, least=0, most=1e100)

    def draws(self, rng: np.random.Generator, count: int) -> Floats:
        return self.scale * rng.standard_t(self.df, count)


@checks.frozen(slots=False, getstate_setstate=True)
class Distribution(SciPyLaw, Noise):
    """Adds a draw from any SciPy distribution to the mean reward.

    If the draws do not average 0, all rewards are shifted and a note says so. The regret is not
    affected.

    Args:
        name: The name of a distribution in `scipy.stats`, such as "laplace". It may also be the
            distribution itself: a frozen one, such as `stats.laplace()`, or a SciPy random
            variable.
        parameters: With a name, SciPy's keyword arguments for it, such as `{"scale": 0.1}`.

    Raises:
        InputError: If SciPy does not know the name or accept the parameters. In a run, if a draw is
            not finite.
    """

    in_turn: ClassVar[bool] = False

    def draws(self, rng: np.random.Generator, count: int) -> Floats:
        drawn = self.values(rng, count)
        if not np.all(usable := np.abs(drawn) < 1e100):
            raise InputError(f"the noise {self!r} drew {shown(drawn[~usable][0])}")
        return drawn

    def notes(self) -> list[str]:
        mean, low, high = self.frozen.mean(), *self.quantiles([0.25, 0.75])
        if not abs(mean) > 1e-9 * (high - low):
            return []
        return [note("shifted_noise", mean=mean)]


def checked_noise(value: Any, name: str) -> Noise:
    checks.instance(value, name)
    if is_distribution(value):
        return Distribution(value)
    if not isinstance(value, Noise):
        hint = "; wrap a function as noise.Function(f)" if callable(value) else ""
        if isinstance(value, str | int | float):
            hint = "; for normal noise, write noise.Gaussian(sigma=...)"
        raise InputError(
            f"{name} must be one of asynclip.noise, a frozen SciPy distribution or left out, "
            f"got {shown(value)}{hint}"
        )
    return value


def _added(value: Any, name: str) -> Noise:
    if (noise := checked_noise(value, name)).use != Use.ADDED:
        raise InputError(f"{name} must be noise that is added to the mean, got {noise!r}")
    return noise


@checks.frozen()
class Outliers(Noise):
    """Adds a rare large jump, up or down, on top of other noise.

    Args:
        probability: The chance that a reward has a jump, from 0 to 1. Half of the jumps go up.
        size: How much a jump adds or takes away, from 0, in the units of the rewards.
        base: The noise that every reward gets: any that is added to the mean, or a frozen SciPy
            distribution. Left out, there is none.

    Raises:
        InputError: If a parameter is out of its range, or `base` is `Bernoulli` or `Function`.
    """

    in_turn: ClassVar[bool] = False

    probability: float = checks.field(checks.number, kw_only=False, least=0, most=1)
    size: float = checks.field(checks.number, kw_only=False, least=0, most=1e100)
    base: Converted[Noise | SciPyDistribution | None, Noise | None] = checks.field(
        _added, default=None, kw_only=False, holds="noise"
    )

    def draws(self, rng: np.random.Generator, count: int) -> Floats:
        # From a stream of their own, so that the base draws what it would draw alone.
        coins, half = rng.spawn(1)[0].random(count), self.probability / 2
        outliers = self.size * ((coins < half) * 1.0 - (coins >= 1 - half))
        return outliers if self.base is None else outliers + self.base.draws(rng, count)


@checks.frozen()
class Function(Noise):
    """Your own function f(mean, x, u), which makes each reward from its mean and a random number.

    Averaged over u, it should give the mean, because the regret is counted in means.

    Args:
        f: Takes the mean reward, the arm as an array in your units, and the round's uniform draw
            from 0 to 1, and returns the reward. Take all randomness from that draw.

    Raises:
        InputError: If `f` is not a function. In a run, if it returns anything but one finite
            number.

    Example:
        >>> import asynclip as al
        >>> sale = al.noise.Function(lambda mean, x, u: 10 * (u < mean / 10))  # 10, or nothing
        >>> scenario = al.Scenario(horizon=1_000, reward=al.rewards.Cone(), noise=sale)
        >>> sorted(set(al.simulate(scenario, al.agents.Uniform()).rewards.tolist()))
        [0.0, 10.0]
    """

    use: ClassVar[Use] = Use.BY_FUNCTION

    f: Callable[[float, Floats, float], SupportsFloat] = checks.field(
        checks.function, kw_only=False, holds="function", eq=id
    )

    def draws(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.random(count)

    def formula(self) -> int | None:
        return if_compiled(self.f, lambda made: made.noise_formula(self.f))

    def require_as_in_python(self, mean: float, arm: Floats, draw: float, t: int, got: Any) -> None:
        """`got` is what the compiled function gave."""
        name, plain = self.f.__qualname__, outcome_of(self.reward, mean, arm, draw, t)
        where = f"for the mean {mean:g}, x = {shown(arm)} and u = {draw:g}"
        require_agreement(name, where, got, plain)

    def reward(self, mean: float, arm: Floats, draw: float, t: int) -> float:
        try:
            given = self.f(mean, arm, draw)
        except Exception as error:
            error.add_note(f"asynclip: raised by the noise function in round {t}")
            raise
        if not math.isfinite(reward := checks.scalar(given)):
            raise InputError(
                f"round {t}: the noise function returned {shown(given)} for the mean {mean:g} and "
                f"u = {draw:g}; it must return one finite number"
            )
        return reward
