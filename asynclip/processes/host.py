"""A user's own SimPy model, as something to run and to study."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any, cast

import attrs
import simpy

from asynclip.agents.base import Agent
from asynclip.core import checks, limits
from asynclip.core.arms import observations_of, points_of
from asynclip.core.errors import HorizonError, InputError, located, shown, unknown
from asynclip.core.kinds import Description, construct, parameters
from asynclip.core.space import Box
from asynclip.core.streams import stream
from asynclip.model.recorder import checkpoints
from asynclip.model.run import Run
from asynclip.model.scenario import Scenario, checked_scenario, checked_space
from asynclip.processes.learner import Learner
from asynclip.processes.ties import LEARNER, Signal, Story
from asynclip.rewards import Function
from asynclip.rewards.base import Reward, checked_reward

PATIENCE = 100_000  # events without feedback, after the last pull, before the rest stays pending


def _history(value: Any, name: str) -> tuple[Any, Any]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"{name} must be a pair (arms, rewards), got {shown(value)}")
    return value[0], value[1]


def _means(value: Any, name: str) -> Any:
    return value if callable(value) else checked_reward(value, name)


def _as_given(value: Any, name: str) -> Any:
    return value


@attrs.frozen(repr=False, eq=False)
class Model(Description):
    """Your SimPy model: a function of (env, learner, rng, **parameters).

    It starts its processes, or is itself a generator. A run ends at the time `until`, once the
    `horizon` pulls have their feedback, or when no event is left. What happens before the time
    `warm_up` is left out of the figures. `minimize` and `first` are the learner's, and `history`
    is a pair for its `add`. `means` gives the mean rewards, and so a regret: a reward, or f(x).
    """

    libraries = ("simpy",)

    f: Callable[..., Any] = checks.field(checks.function, positional=True, holds="function")
    space: Box = checks.field(checked_space, Box.unit(1))
    until: float | None = checks.field(checks.number, None, above=0)
    horizon: int | None = checks.field(checks.whole, None, least=1, most=limits.HORIZON)
    warm_up: float = checks.field(checks.number, 0.0, least=0)
    parameters: Mapping[str, Any] = checks.field(checks.table, {})
    minimize: bool = checks.field(checks.flag, False)
    first: Any = checks.field(_as_given, None)
    history: Any = checks.field(_history, None)
    means: Any = checks.field(_means, None, holds="means")

    def __attrs_post_init__(self) -> None:
        with located("Model"):
            if self.until is not None and self.warm_up >= self.until:
                raise InputError(f"warm_up {self.warm_up:g} is not before until {self.until:g}")
            _require_fitting(self.f, self.parameters)
            with located("first"):
                points_of(self.space, () if self.first is None else self.first)
            with located("history"):
                observations_of(self.space, *self.history or ((), ()))
            self._scenario(self.horizon or 1)

    @property
    def rounds(self) -> int | None:
        return self.horizon

    def replace(self, **changes: Any) -> "Model":
        """A copy with other values, such as `until=...`."""
        return construct(Model, parameters(self) | changes)

    def learner(self, agent: Agent, seed: int) -> Learner:
        given: Any = {"horizon": self.horizon, "minimize": self.minimize, "first": self.first}
        learner = Learner(simpy.Environment(), agent, space=self.space, seed=seed, **given)
        if self.history is not None:
            learner.add(*self.history)
        return learner

    def _scenario(self, rounds: int) -> Scenario | None:
        if self.means is None:
            return None
        is_reward = isinstance(self.means, Reward)
        reward = self.means if is_reward else Function(self.means, self.space.dim)
        return Scenario(horizon=self.horizon or rounds, reward=reward, space=self.space)

    def run(self, agent: Agent, seed: int, full: bool) -> Run:
        learner = self.learner(agent, seed)
        started = self.f(learner.env, learner, stream(seed, "model"), **self.parameters)
        if inspect.isgenerator(started):
            started = learner.env.process(cast("Story", started))
        _play(learner, self.until or math.inf)
        if not learner.round:
            raise InputError(
                f"the model {self._name} made no pull. Its processes must be started with "
                "env.process(...), and take each decision from `pull = yield learner.pull()`."
            )
        if isinstance(started, simpy.Process):
            started = started.value if started.triggered and started.ok else None
        if isinstance(started, Mapping):
            learner.record(**checks.table(started, f"what {self._name} returns"))
        run = learner.quiet_result(self._scenario(learner.round), warm_up=self.warm_up)
        if math.isnan(run.mean_reward):
            when = f" made from the time {self.warm_up:g} on" * bool(self.warm_up)
            raise InputError(
                f"the model {self._name} told the {run.measure} of no pull{when}. It made "
                f"{run.horizon:,} in all. Call learner.tell(pull, value), or run it for longer."
            )
        return run if full else run.thinned(checkpoints(run.horizon))

    @property
    def _name(self) -> str:
        return getattr(self.f, "__name__", type(self.f).__name__)


def checked_problem(value: Any, name: str = "scenario") -> Scenario | Model:
    return value if isinstance(value, Model) else checked_scenario(value, name)


def _require_fitting(function: Callable[..., Any], given: Mapping[str, Any]) -> None:
    signature = inspect.signature(function)
    try:
        signature.bind("env", "learner", "rng", **given)
    except TypeError as error:
        own = list(signature.parameters)[3:]
        for name in given.keys() - set(own) if "unexpected" in str(error) else ():
            raise unknown("parameter", name, own) from None
        raise InputError(f"f is called as f(env, learner, rng, **parameters): {error}") from None


class _StopError(Exception):
    pass


def _stop(_: simpy.Event) -> None:
    raise _StopError


def _play(learner: Learner, until: float) -> None:
    """At `until`, feedback still arrives, and `pull()` no longer pulls."""
    env = learner.env

    def stop_after_the_last_pull() -> None:
        if learner.remaining == 1:
            Signal(env).send(LEARNER).callbacks.append(_stop)

    if until < math.inf:
        Signal(env).send(LEARNER, until).callbacks.append(_stop)
    if learner.horizon is not None:
        learner.before_pull += (stop_after_the_last_pull,)
    if learner.remaining:
        _advance(env.run)
    waiting, quiet = learner.ledger.open, 0
    while (
        not learner.remaining and waiting and quiet < PATIENCE and env.peek() <= min(until, 1e300)
    ):
        before = len(waiting)
        _advance(env.step)
        quiet = quiet + 1 if len(waiting) == before else 0
    while not learner.remaining and env.peek() == env.now and quiet < PATIENCE:
        _advance(env.step)  # what follows the last feedback at once, such as the model's return
        quiet += 1


def _advance(move: Callable[[], object]) -> None:
    """A process that pulls past the horizon just ends."""
    try:
        move()
        return
    except (_StopError, HorizonError):
        return
    except Exception as error:
        # SimPy raises a copy, whose cause has the traceback that leads into the model.
        cause = error.__cause__
        own = cause if cause is not None and type(cause) is type(error) else error
    raise own
