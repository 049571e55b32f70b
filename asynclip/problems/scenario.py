"""A problem in which asynclip draws the rewards and the delays."""

import math
from functools import partial
from typing import Any

import attrs
import numpy as np

from asynclip.clocks.base import DISCIPLINES, Clock, Queue, checked_clock
from asynclip.harness.driver import own_copy
from asynclip.harness.protocol import Agent
from asynclip.inputs import checks, kinds
from asynclip.inputs.arrays import Floats, MaybeNone
from asynclip.inputs.checks import Converted
from asynclip.inputs.distributions import SciPyDistribution
from asynclip.inputs.errors import InputError, MiscompiledError, shown, unknown
from asynclip.inputs.limits import HORIZON
from asynclip.kernels.jit import kernel
from asynclip.noise import Noise, Use, checked_noise
from asynclip.notes.note import as_note, note
from asynclip.problems.order import ORDERS, Order, checked_order
from asynclip.problems.problem import Problem
from asynclip.rewards.base import Reward, arrange, checked_reward, lay_out
from asynclip.rewards.landscape import Landscape
from asynclip.rewards.pieces import Mean
from asynclip.rewards.regions import RegionLike, as_reward, checked_region
from asynclip.schedules import Constant
from asynclip.schedules.base import DelayLike, Schedule, as_schedule, horizon_for
from asynclip.schedules.transforms import SLOT_RULES
from asynclip.spaces.space import Space
from asynclip.streams import Draws, stream
from asynclip.usercode.state import first_state


def checked_space(value: Any, name: str = "space") -> Space:
    if not isinstance(value, Space):
        raise InputError(f"{name} must be a Box or Points, got {shown(value)}")
    for axis, options in (value.box.choices or {}).items():
        if len(options) < 2:  # a box of one choice serves only for `fails`
            raise InputError(f"{name}: {axis} needs two choices or more, got {shown(options)}")
    return value


def checked_schedule(value: Any, name: str = "delay") -> Schedule:
    return Constant(0) if value is None else as_schedule(value, name)


@checks.frozen()
class Scenario(Problem):
    """A problem to simulate: what each arm earns, and how late the learner hears of it.

    It holds everything about a run but the agent and the seed, and never changes. Pass it to
    `simulate`, `compare` or `Study`.

    Args:
        horizon: The number of pulls. Left out, it is the length of the list or log of delays.
        reward: The mean reward of each arm: one of `asynclip.rewards`.
        noise: The luck in each reward: one of `asynclip.noise`, or a frozen SciPy distribution.
            Left out, each reward is exactly its mean.
        delay: How many rounds each feedback takes: one of `asynclip.delays`, a whole number, a
            list with one for each round, a function of the round, or a frozen SciPy distribution.
        order: Which comes first when several feedbacks arrive in the same round: the "oldest" or
            "newest" pull, the "best" or "worst" reward, or "shuffled". It may also be a key
            function of the `Feedback`, lowest first, or a list of rounds. To change the order
            across rounds, see `delays.Schedule.reordered`.
        space: The arms, as a `Box` or `Points`. Left out, each axis runs from 0 to 1, unless the
            reward brings its own arms, as a table does.
        clock: `clocks.Workers` or `clocks.Queue`, for pulls that take simulated time. `delay`
            then starts when a pull's work is done. Left out, a pull is made in each unit of time.
        until: The simulated time at which the run ends, if it has not reached the horizon by then.
        fails: The arms whose pulls fail: a `Box`, a list of those, or a function of the arm that
            returns True for them.
        minimize: Whether `reward` is a cost, so that lower is better. The regret is then the cost
            beyond that of the cheapest arm, and the "best" order puts the lowest cost first.

    Raises:
        InputError: If a value cannot be used, or the reward, space and delay do not fit together.

    Example:
        >>> import asynclip as al
        >>> scenario = al.Scenario(reward=al.rewards.Cone(), delay=[2, 0, 0])
        >>> al.simulate(scenario, al.agents.Uniform()).arrival_order.tolist()
        [2, 1, 3]
    """

    horizon: Converted[int | None, int | MaybeNone] = attrs.field(default=None, kw_only=True)
    reward: Reward = checks.field(checked_reward)
    noise: Converted[Noise | SciPyDistribution | None, Noise | None] = checks.field(
        checked_noise, default=None
    )
    delay: Converted[DelayLike | None, Schedule] = checks.field(
        checked_schedule, default=Constant(0)
    )
    order: Order = checks.field(checked_order, default="oldest")
    space: Space | None = checks.field(checked_space, default=None)
    clock: Clock | None = checks.field(checked_clock, default=None)
    until: float | None = checks.field(checks.number, default=None, above=0)
    fails: Converted[RegionLike | None, Any] = checks.field(checked_region, default=None)
    minimize: bool = checks.field(checks.flag, default=False)

    def __attrs_post_init__(self) -> None:
        if self.clock is None and self.until is not None:
            checks.number(self.until, "Scenario: with no clock, until", least=1, most=HORIZON)
        if self.clock is not None or self.until is None or self.horizon is not None:
            horizon = horizon_for(self.delay, self.horizon, endless=self.until is not None)
            object.__setattr__(self, "horizon", horizon)
        if self.rounds is None and not self.reward.stationary:
            raise InputError(
                f"{type(self.reward).__name__} changes over the rounds: give a horizon"
            )
        space = space_of(self)  # a mistake shows now, not in the run
        arrange(self.reward, self.rounds or 1, space, 0, as_reward(self.fails, space.dim))
        for part in self.delay, *(self.clock.tables if self.clock else ()):
            part.require_fitting(space)
        if self.minimize:
            _notes_on_costs(self.reward)  # it refuses a table whose costs are already negated

    @property
    def rounds(self) -> int | None:
        """The horizon that the agent is told. With no clock, a round is one unit of time."""
        if self.clock is not None or self.until is None:
            return self.horizon
        return min(int(self.until), self.horizon or HORIZON)

    @property
    def measure(self) -> str:
        return "regret"

    @property
    def own_delay(self) -> Schedule:
        return self.delay

    @property
    def why_not_compiled(self) -> str | None:
        if self.clock is not None and _has_adaptive_delays(self):  # it needs all times in advance
            return f"under the clock {self.clock!r}, a duration or a delay depends on the run"
        return None

    def rehearse(self, agent: Agent, seed: int) -> None:
        own_copy(agent, self.rounds, space_of(self), seed, self.minimize)
        with first_state(self):
            self.delay.stage(self.rounds or HORIZON, stream(seed, "delays"))

    def variant(self, change: Any, total_delay: int | None) -> "Scenario":
        varied = change if isinstance(change, Scenario) else self.replace(**self._parts_for(change))
        for part in ("horizon", "until", "reward", "space", "fails"):
            if getattr(varied, part) != getattr(self, part):
                raise InputError(
                    "to be paired, a variant must keep the horizon, the reward and the space"
                )
        if varied.minimize != self.minimize:
            raise InputError("to be paired, a variant must keep `minimize`")
        if total_delay is None:
            return varied
        plain_horizon(varied, "total_delay")
        return varied.replace(delay=varied.delay.rescaled(total_delay))

    def _parts_for(self, change: Any) -> dict[str, Any]:
        if not isinstance(change, str):
            return {"clock" if isinstance(change, Clock) else "delay": change}
        if change in ORDERS:
            return {"order": change}
        if change not in DISCIPLINES:
            raise unknown("order", change, ORDERS + DISCIPLINES)
        if isinstance(self.clock, Queue):
            return {"clock": kinds.evolved(self.clock, discipline=change)}
        if self.clock is None and change in SLOT_RULES:
            return {"delay": self.delay.reordered(change)}
        raise InputError(f"{change!r} needs a Queue clock, but the clock is {self.clock!r}")


def checked_scenario(value: Any, name: str = "scenario") -> Scenario:
    if not isinstance(value, Scenario):
        raise InputError(f"{name} must be a Scenario, got {shown(value)}")
    return value


def plain_horizon(scenario: Scenario, purpose: str) -> int:
    """For work that needs every round to be known in advance."""
    if checked_scenario(scenario).clock is not None or scenario.rounds is None:
        raise InputError(f"{purpose} takes no scenario with a clock, got {scenario.clock!r}")
    return scenario.rounds


def space_of(scenario: Scenario) -> Space:
    return scenario.space or scenario.reward.own_space


def landscape_of(scenario: Scenario, seed: int) -> Landscape:
    space = space_of(scenario)
    fails = as_reward(scenario.fails, space.dim)
    return lay_out(scenario.reward, horizon=scenario.rounds, space=space, seed=seed, fails=fails)


def gains_of(scenario: Scenario, seed: int, minimize: bool) -> Landscape:
    """The means with higher as better, which is how regret and the best arm are worked out."""
    landscape = landscape_of(scenario, seed)
    return landscape.negated if minimize else landscape


def mean_of_a_failure(scenario: Scenario, seed: int) -> float:
    """0, or the worst mean of the arms that work if that is worse."""
    floor = gains_of(scenario, seed, scenario.minimize).floor
    return -floor if scenario.minimize else floor


def mean_in_round(mean: Mean, t: int, point: Floats) -> float:
    """μ_t(x). If a user's function raises, the error is told the round."""
    try:
        return mean(t, point)
    except MiscompiledError:
        raise
    except InputError as error:
        error.args = (f"round {t}: {error}",)
        raise
    except Exception as error:
        error.add_note(f"asynclip: in round {t}")
        raise


def noise_of(scenario: Scenario, seed: int) -> tuple[Draws, bool]:
    """The noise's draws, and whether they are coins."""
    noise = scenario.noise
    if noise is None:
        return Draws(np.zeros, in_turn=True), False
    draws = Draws(partial(noise.draws, stream(seed, "noise")), in_turn=noise.in_turn)
    return draws, noise.use == Use.COIN


@kernel
def add_noise(is_coin: bool, mean: float, draw: float) -> float:
    """The reward r_t; NaN for a coin whose mean is no probability."""
    if not is_coin:
        return mean + draw
    if not 0.0 <= mean <= 1.0:
        return math.nan
    return 1.0 if draw < mean else 0.0


def bad_mean(t: int, mean: float, arm: Floats) -> InputError:
    return InputError(
        f"round {t}: the mean reward at {shown(arm)} is {mean:g}, "
        "but Bernoulli noise needs one in [0, 1]"
    )


def _has_adaptive_delays(scenario: Scenario) -> bool:
    return scenario.delay.adaptive or (scenario.clock is not None and scenario.clock.adaptive)


def follows_the_run(scenario: Scenario) -> bool:
    """Whether what happens to feedback may depend on its arm or its reward."""
    return _has_adaptive_delays(scenario) or scenario.fails is not None


def _notes_on_costs(reward: Reward) -> list[str]:
    """A table says which way is better. One that has negated its values holds no costs."""
    notes = list(reward.notes())
    for at, one in enumerate(map(as_note, notes)):
        if one.code != "with_direction":
            continue
        if one.values["better"] == "lower":
            raise InputError(
                "the table has lower_is_better=True, which has turned its costs into rewards, so "
                "minimize=True would seek the worst arm. Keep one of the two."
            )
        notes[at] = note(one.code, inner=one.values["inner"], better="lower")
    return notes


def scenario_notes(scenario: Scenario) -> list[str]:
    on_noise = scenario.noise.notes() if scenario.noise else []
    notes = _notes_on_costs(scenario.reward) if scenario.minimize else scenario.reward.notes()
    notes = notes + on_noise + scenario.delay.notes()
    for table in scenario.clock.tables if scenario.clock else ():
        notes += table.notes()
    if _has_adaptive_delays(scenario):
        notes.append(note("adaptive_delays"))
    return notes
