"""A user's own SimPy model, as something to run and to study."""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Concatenate, SupportsFloat

import attrs
import numpy as np
import simpy
from typing_extensions import TypeAliasType

from asynclip.harness.protocol import Agent
from asynclip.inputs import checks, limits
from asynclip.inputs.arrays import ArrayLike, Floats
from asynclip.inputs.checks import Converted
from asynclip.inputs.errors import InputError, located, shown, unknown
from asynclip.inputs.kinds import construct
from asynclip.models.outcome import run_of_team
from asynclip.models.replications import Replications
from asynclip.models.stepping import Stepper
from asynclip.models.team import Team
from asynclip.notes.note import note
from asynclip.notes.wording import FOR_FAILURES
from asynclip.problems.problem import Problem
from asynclip.problems.scenario import Scenario, checked_space
from asynclip.processes.learner import Learner
from asynclip.rewards import Function
from asynclip.rewards.base import Reward, checked_reward
from asynclip.runs.figures import Window
from asynclip.runs.run import Run
from asynclip.spaces.arms import observations_of, points_of
from asynclip.spaces.space import ArmLike, Box, Space
from asynclip.streams import stream

ModelFunction = TypeAliasType(
    "ModelFunction",
    Callable[Concatenate[simpy.Environment, Learner, np.random.Generator, ...], object],
)


def _history(value: Any, name: str) -> tuple[Any, Any]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"{name} must be a pair (arms, rewards), got {shown(value)}")
    return value[0], value[1]


def _means(value: Any, name: str) -> Any:
    return value if callable(value) else checked_reward(value, name)


def _as_given(value: Any, name: str) -> Any:
    return value


@checks.frozen(eq=False)
class Model(Problem):
    """Your own SimPy simulation, as a problem that agents can play.

    Where your model uses a setting, it takes a pull, which is one decision, with
    `pull = yield learner.pull()`. The value to try, called the arm, is in `pull.parameters`. Once
    the model knows what that earned or cost, it calls `learner.tell(pull, value)`. For several
    separate decisions, `learner.named(name)` gives a learner for each.

    Pass a model to `simulate`, `compare` or `Study`, in place of a `Scenario`. Agents are judged by
    the mean reward or cost of a pull. So every pull must stand for the same amount of business,
    such as a week or a customer, whatever its arm. A run ends at the first of these: the time
    `until`, the feedback of all `horizon` pulls, or the last event.

    Args:
        f: A function `f(env, learner, rng, **parameters)` that starts your processes in `env`, or
            is itself a generator. It gets a new SimPy environment, a `Learner` and a NumPy
            generator. Draw all chance from `rng`, so that runs on one seed are paired. It may
            return a dict of figures for `run.figures`.
        space: The arms, as a `Box` or `Points`. Left out, an arm is one number from 0 to 1.
        until: The simulated time at which a run ends. Left out, time sets no limit.
        horizon: The most pulls in a run. Left out, there is no limit, which only some agents
            accept, such as `agents.Auto`.
        warm_up: The simulated time before which pulls and recorded figures do not count in the
            results. The agent still learns from those pulls.
        parameters: Keyword arguments for `f`. A study sweeps one by the path "parameters.NAME".
        minimize: Whether what the model tells is a cost, so that lower is better.
        first: The arms of the first pulls, such as today's setting: one arm, a list of arms or a
            DataFrame. An agent that learns must be one that takes history, such as `agents.Auto`.
        history: Rewards that are known before the run, as a pair (arms, rewards) for `AskTell.add`.
        means: The true mean reward or cost of each arm, as one of `asynclip.rewards` or a function
            of the arm. Left out, runs have no regret.
        cool_down: The length of time before `until` in which pulls and figures no longer count, so
            that those which count can finish. Make it as long as the slowest outcome takes.
        silence: The reward or cost of a pull that is given up or never told, such as 0 where only
            sales are reported. The default is the agent's own `silence`. If neither is set, such
            pulls are excluded from the mean.
        failure: The reward or cost of a pull that failed. The agent hears a failure as that value.
            Left out, the mean leaves such a pull out.

    Raises:
        InputError: If `f` does not take these arguments, an arm is not in the space, `cool_down`
            has no `until`, or the warm-up and the cool-down leave no time.

    Example:
        >>> import asynclip as al
        >>> def shop(env, learner, rng):
        ...     def customer():
        ...         pull = yield learner.pull()
        ...         price = pull.parameters["price"]
        ...         yield env.timeout(rng.exponential(5))  # the outcome is known only later
        ...         learner.tell(pull, price * (8 - price))
        ...     while True:
        ...         env.process(customer())
        ...         yield env.timeout(1)
        >>> model = al.Model(shop, space=al.Box([0], [10], names=["price"]), until=100)
        >>> al.simulate(model, al.agents.Fixed({"price": 2})).mean_reward
        12.0
        >>> round(al.simulate(model, al.agents.Auto()).recommendation[0])
        4

        A study compares that with today's setting, and says what to adopt:

        >>> agents = {"learn": al.agents.Auto(), "today": al.agents.Fixed({"price": 2})}
        >>> frame = al.Study(model, agents=agents, seeds=2).run("shop")
        >>> print(al.Results("shop").recommendations()["why"][0])
        Adopt price = ...
        >>> page = al.write_report("shop")
    """

    libraries = ("simpy",)

    f: ModelFunction = checks.field(checks.function, kw_only=False, holds="function")
    space: Space = checks.field(checked_space, default=Box.unit(1))
    until: float | None = checks.field(checks.number, default=None, above=0)
    horizon: int | None = checks.field(checks.whole, default=None, least=1, most=limits.HORIZON)
    warm_up: float = checks.field(checks.number, default=0.0, least=0)
    parameters: Mapping[str, Any] = checks.field(checks.mapping, default={})
    minimize: bool = checks.field(checks.flag, default=False)
    first: ArmLike | None = checks.field(_as_given, default=None)
    history: tuple[ArmLike, ArrayLike] | None = checks.field(_history, default=None)
    means: Converted[Reward | Callable[[Floats], SupportsFloat] | None, Any] = checks.field(
        _means, default=None, holds="means"
    )
    cool_down: float = checks.field(checks.number, default=0.0, least=0)
    silence: float | None = checks.field(checks.number, default=None)
    failure: float | None = checks.field(checks.number, default=None)

    def __attrs_post_init__(self) -> None:
        with located("Model"):
            if isinstance(self.f, Replications):
                self._check_replications()
            if self.until is not None and self.warm_up >= self.until:
                raise InputError(f"warm_up {self.warm_up:g} is not before until {self.until:g}")
            if self.cool_down and self.until is None:
                raise InputError(f"cool_down {self.cool_down:g} counts back from until: give that")
            if self.warm_up >= self._window.end:
                raise InputError(
                    f"warm_up {self.warm_up:g} and cool_down {self.cool_down:g} leave no time "
                    f"before until {self.until:g}"
                )
            _require_fitting(self.f, self.parameters)
            with located("first"):
                points_of(self.space, () if self.first is None else self.first)
            with located("history"):
                observations_of(self.space, *self.history or ((), ()))
            self._scenario(self.horizon or 1)

    def _check_replications(self) -> None:
        if self.horizon is None:
            raise InputError("give a horizon: how many replications a run may use")
        if self.until is not None or self.warm_up or self.cool_down:
            raise InputError(
                "until, warm_up and cool_down have no place here: each replication keeps its own "
                "time"
            )
        for name in self.parameters.keys() & set(self.space.labels):
            raise InputError(f"{name!r} is both an axis of the space and one of the parameters")

    @staticmethod
    def from_replications(
        f: Callable[[dict[str, Any], int], object], *, measure: str | None = None, **options: Any
    ) -> "Model":
        """Make a model from a function that runs one whole replication of your simulation.

        Use it if your code makes and runs its own environment, and you want the best setting. Each
        pull is one call of the function, and is told before the next.

        Args:
            f: A function `f(parameters, seed)`. It gets one dict, with the arm by name and the
                model's `parameters`, and an int from which to draw all chance. It returns the
                reward or cost, or a dict of figures. A NaN or infinite reward fails the pull.
            measure: The key of the reward or cost, if `f` returns a dict. The dict's other numbers
                go into `run.figures`.
            **options: The other parameters of `Model`, such as `space` and `minimize`. `horizon`
                is needed, and is the number of replications in a run. `until`, `warm_up` and
                `cool_down` are refused, as each replication keeps its own time.

        Returns:
            The `Model`.

        Raises:
            InputError: If `f` does not take two arguments, the horizon is missing, or a name is
                both an axis and one of the `parameters`.

        Example:
            >>> import asynclip as al
            >>> def bank(parameters, seed):  # your simulation goes here
            ...     wait = 36 / parameters["tellers"]
            ...     return {"cost": 4 * parameters["tellers"] + wait, "wait": wait}
            >>> tellers = al.Box([1], [8], integer=True, names=["tellers"])
            >>> model = al.Model.from_replications(
            ...     bank, measure="cost", space=tellers, horizon=20, minimize=True
            ... )
            >>> tellers.parameters(al.simulate(model, al.agents.Auto()).recommendation)
            {'tellers': 3}
        """
        return construct(Model, options | {"f": Replications(f, measure=measure)})

    @property
    def rounds(self) -> int | None:
        return self.horizon

    @property
    def _window(self) -> Window:
        if self.until is None or not self.cool_down:
            return Window(self.warm_up)
        return Window(self.warm_up, self.until - self.cool_down)

    @property
    def measure(self) -> str:
        return "mean_cost" if self.minimize else "mean_reward"

    @property
    def own_delay(self) -> None:
        return None

    @property
    def why_not_compiled(self) -> str:
        return "a model is made of SimPy processes"

    def require_parameter(self, name: str) -> None:
        """A replication takes any dict, so a mistyped name would change nothing."""
        if isinstance(self.f, Replications) and name not in self.parameters:
            raise InputError(
                f"the model has no parameter {name!r}. To sweep it, give it a value in "
                f"parameters=, which has {', '.join(map(repr, self.parameters)) or 'none'}."
            )

    def rehearse(self, agent: Agent, seed: int) -> None:
        self._team(agent, seed)

    def variant(self, change: Any, total_delay: int | None) -> "Model":
        if total_delay is not None or not isinstance(change, Model | Mapping):
            raise InputError(
                "a model makes its own delays and orders. Its variants are a dict of names, each "
                "with a dict of parameters, a whole model or an agent."
            )
        if isinstance(change, Mapping):
            return self.replace(parameters={**self.parameters, **change})
        if (change.space, change.minimize) != (self.space, self.minimize):
            raise InputError("to be paired, a variant must keep the space and `minimize`")
        return change

    def _team(self, agent: Agent, seed: int) -> Team:
        names = ("horizon", "space", "minimize", "first", "silence", "failure")
        return Team(agent, seed, {name: getattr(self, name) for name in names}, self.history)

    def _scenario(self, rounds: int) -> Scenario | None:
        if self.means is None:
            return None
        is_reward = isinstance(self.means, Reward)
        reward = self.means if is_reward else Function(self.means, self.space.dim)
        horizon = self.horizon or rounds
        return Scenario(horizon=horizon, reward=reward, space=self.space, minimize=self.minimize)

    def run(self, agent: Agent, seed: int, full: bool) -> Run:
        team, rng = self._team(agent, seed), stream(seed, "model")
        unused, stepper = _state_of(rng), Stepper(team, self.until or math.inf)
        returned = stepper.play(partial(self.f, team.env, team.main, rng, **self.parameters))
        if not team.journal.round:
            raise InputError(
                f"the model {self._name} made no pull. Its processes must be started with "
                "env.process(...), in the env that it is given, and take each decision from "
                "`pull = yield learner.pull()`."
            )
        if isinstance(returned, Mapping):
            team.main.record_at(math.nan, checks.mapping(returned, f"what {self._name} returns"))
        notes = [note("cut_short")] if stepper.was_cut_short else []
        run = run_of_team(team, self._scenario(team.journal.round), notes, self._window)
        if math.isnan(run.mean_reward):
            raise self._nothing_counts(run)
        if self.until and run.pending and run.ended_at == 0:
            run = attrs.evolve(run, notes=(note("no_time"), *run.notes_as_data))
        uses_seed = self._uses_seed(run, _state_of(rng) != unused)
        run = attrs.evolve(run, uses_seed=uses_seed, until=self.until)
        return run if full else run.summary()

    def _uses_seed(self, run: Run, has_drawn: bool) -> bool | None:
        """See `Run.uses_seed`. Each replication has a seed of its own, and a whole run has one."""
        outcomes = np.column_stack([run.arms, run.rewards])[~np.isnan(run.rewards)]
        an_arm_varies = len(np.unique(outcomes, axis=0)) > len(np.unique(outcomes[:, :-1], axis=0))
        if isinstance(self.f, Replications):
            return an_arm_varies
        return None if has_drawn and not an_arm_varies else False

    def _nothing_counts(self, run: Run) -> InputError:
        start, end = self._window
        when = f" made from the time {start:g} on" if start else ""
        if self.cool_down:
            when = f" made between the times {start:g} and {end:g}"
        advice = "Call learner.tell(pull, value), run it for longer, or set silence=."
        if start and run.ended_at == 0:
            advice = note("no_time")
        elif run.shares["failed"]:
            advice = f"Those that ended have all failed. {FOR_FAILURES}"
        return InputError(
            f"the model {self._name} did not tell the {run.reward_word} of any pull{when}. It made "
            f"{run.horizon:,} in all. {advice}"
        )

    @property
    def _name(self) -> str:
        f = self.f.f if isinstance(self.f, Replications) else self.f
        return getattr(f, "__name__", type(f).__name__)


def _state_of(rng: np.random.Generator) -> Any:
    """It changes with a draw, and with `spawn`."""
    return rng.bit_generator.state, getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)


def _require_fitting(function: Callable[..., Any], given: Mapping[str, Any]) -> None:
    signature = inspect.signature(function)
    try:
        signature.bind("env", "learner", "rng", **given)
    except TypeError as error:
        own = list(signature.parameters)[3:]
        takes_any = any(one.kind is one.VAR_KEYWORD for one in signature.parameters.values())
        for name in () if takes_any else given.keys() - signature.parameters.keys():
            raise unknown("parameter", name, own) from None
        raise InputError(f"f is called as f(env, learner, rng, **parameters): {error}") from None
