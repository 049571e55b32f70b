"""A check of an agent against the protocol, for its author's tests."""

import copy
import random
from collections.abc import Iterable
from typing import Any

import numpy as np

from asynclip import schedules
from asynclip.engines.simulate import simulate_without_warnings
from asynclip.harness.abilities import Abilities
from asynclip.harness.protocol import Agent, checked_agent, recommended_arm
from asynclip.inputs import checks
from asynclip.inputs.public import public
from asynclip.noise import Bernoulli
from asynclip.problems.scenario import Scenario, checked_space
from asynclip.rewards import Cone
from asynclip.runs.run import first_difference
from asynclip.spaces.space import Box, Space

CASES: dict[str, dict[str, Any]] = {
    "immediate feedback": {},
    "feedback out of order": {"delay": schedules.Uniform(high=40), "order": "shuffled"},
    "feedback in reverse": {"delay": schedules.Reversal(16)},
    "bunched feedback": {"delay": schedules.Batches(64), "order": "newest"},
    "partly lost feedback": {"delay": schedules.Geometric(5).then(schedules.Loss(0.5))},
    "no feedback at all": {"delay": schedules.Loss(1.0)},
}


@public
def check_agent(
    agent: Agent, *, dims: Iterable[int] = (1, 2), horizon: int = 300, space: Space | None = None
) -> None:
    """Test that an agent of yours copes with awkward feedback, and repeats itself on a seed.

    It must give valid arms when feedback is immediate, out of order, bunched or lost. It must make
    the same pulls on the same seed, also when it is reset after a run, and leave the global random
    state alone. How well it learns is not tested. The rewards are 0 or 1.

    Args:
        agent: An instance of your class.
        dims: The numbers of axes to try, each on a unit cube.
        horizon: The number of rounds in each trial run.
        space: A `Box` or `Points` to try in place of those cubes.

    Raises:
        AssertionError: If the agent fails a test or raises. The message names the case.
        InputError: If it lacks `reset`, `act` or `observe`, or is a class and not an instance.

    Example:
        >>> import asynclip as al
        >>> class Guess:
        ...     def reset(self, setting, rng):
        ...         self.rng = rng
        ...     def act(self, t):
        ...         return self.rng.random()  # one number, so it suits only one axis
        ...     def observe(self, feedback):
        ...         pass
        >>> al.check_agent(Guess(), dims=[1], horizon=50)
        >>> al.check_agent(Guess(), dims=[2], horizon=50)
        Traceback (most recent call last):
        AssertionError: Guess, with immediate feedback in 2-D, raised InputError: ...
    """
    checked_agent(agent)
    cubes = map(Box.unit, checks.several(list(dims), "dims", each=checks.whole, least=1))
    for own in cubes if space is None else [checked_space(space)]:
        cone = Cone(peak=own.from_unit(np.full(own.cube_dim, 0.4)).tolist())
        base = Scenario(horizon=horizon, reward=cone, noise=Bernoulli(), space=own)
        for case, changes in CASES.items():
            where = f"{type(agent).__name__}, with {case} in {own.dim}-D,"
            try:
                fault = _fault(base.replace(**changes), agent, own)
            except Exception as error:
                raise AssertionError(f"{where} raised {type(error).__name__}: {error}") from error
            if fault:
                raise AssertionError(f"{where} {fault}")


def _fault(scenario: Scenario, agent: Agent, space: Space) -> str | None:
    before = _global_state()
    first = simulate_without_warnings(scenario, agent, 1, engine="simpy", record="full")
    if _global_state() != before:
        return "used the global random state. Draw from the rng that reset() receives."
    if recommend := Abilities(first.agent).recommend:
        space.to_unit(recommended_arm(recommend(), space))
    for again, cause in (
        (agent, "Draw from the rng that reset() receives, and keep no state in the class."),
        (copy.deepcopy(first.agent), "reset() must forget all that an earlier run taught."),
    ):
        repeated = simulate_without_warnings(scenario, again, 1, engine="simpy", record="full")
        if (t := first_difference(first.arms, repeated.arms)) is not None:
            return f"is not reproducible: on the same seed, round {t} differed. {cause}"
    return None


def _global_state() -> tuple[Any, ...]:
    legacy: Any = np.random.get_state()
    return random.getstate(), legacy[1].tobytes(), *legacy[2:]
