"""What every agent has, and the checks of an agent and of its arms."""

from typing import Any, Protocol, runtime_checkable

import numpy as np

from asynclip.harness.records import Feedback, Setting
from asynclip.inputs import checks
from asynclip.inputs.arrays import ArrayLike, Floats
from asynclip.inputs.errors import InputError, shown, warn
from asynclip.inputs.kinds import Description
from asynclip.spaces.points import Points
from asynclip.spaces.space import Box, Space

_FLOAT = np.dtype(float)


@runtime_checkable
class Agent(Protocol):
    """What a class of yours needs in order to be an agent: `reset`, `act` and `observe`.

    An agent chooses arms, which are the values of a setting, and learns from their rewards. Each
    use of an arm is a pull. There is nothing to inherit. A run trains its own deep copy, which is
    `run.agent`. Use `check_agent` to test your class, and `jit` to make it fast.

    An agent may also have any of these:

    - `recommend()` returns the arm that looks best, so that runs have a recommendation and a simple
      regret. It is in your units, which `setting.space.from_unit` gives, or on `Points` an index or
      a row. If it raises, a note says so.
    - `observe_failure(feedback)` hears of each pull that failed. The reward is NaN.
    - `add(arm, reward)` takes history, and the rewards of a learner's `first` arms. Without it both
      are refused. `add_failure(arm)` hears of a `first` arm that failed. Arms are as in `act`.
    - `cells()`, `events()` and `notes()` return `Cells`, a list of `Event` and a list of sentences.
      They reach the run, the report and the replay.
    - `silence` is the reward that no feedback stands for. A learner with none of its own takes it.
    - `lipschitz` is the steepest slope that the agent assumes. A run warns of a steeper reward.
    - `reward_range` is a pair (low, high). Under `minimize`, the agent then hears a cost c as the
      reward low + high − c. Without it, the agent hears −c.

    `agents.Timeout` passes all of these on to the agent inside it, but its `silence` is its own
    `value`. The copies in `agents.Pooled` share nothing, so it has no history, cells or events, and
    of their notes it keeps only warnings.

    Example:
        >>> import asynclip as al
        >>> class BestOfTen:
        ...     def reset(self, setting, rng):
        ...         self.best, self.highest = 0.5, float("-inf")
        ...     def act(self, t):
        ...         return t / 10 if t <= 10 else self.best
        ...     def observe(self, feedback):
        ...         if feedback.reward > self.highest:
        ...             self.best, self.highest = feedback.arm[0], feedback.reward
        >>> scenario = al.Scenario(horizon=20, reward=al.rewards.Cone(peak=[0.3]), delay=2)
        >>> al.simulate(scenario, BestOfTen()).arms[-1].tolist()
        [0.3]
    """

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """Forget everything, and get ready for round 1.

        Args:
            setting: The horizon, the number of axes and the space.
            rng: The source of all the agent's random draws, so that a seed repeats its run.
        """

    def act(self, t: int) -> ArrayLike:
        """Choose the arm to pull in a round, whatever feedback is still outstanding.

        Args:
            t: The round, from 1.

        Returns:
            A point of the unit cube, which is `setting.dim` numbers from 0 to 1, or on `Points`
            an index as an int. If it breaks a constraint, the nearest listed arm is pulled.
        """

    def observe(self, feedback: Feedback) -> None:
        """Learn from the reward of an earlier pull.

        Feedback may come late and in any order. If it is lost, the agent is never told.

        Args:
            feedback: The pull's round, arm, reward and delay. The arm is as `act` gives arms.
        """


@checks.frozen(slots=False)
class BuiltInAgent(Description):
    """The base of all built-in agents, so that a list of them is a list of agents to mypy."""

    _also_public = (
        "reset",
        "act",
        "observe",
        "recommend",
        "cells",
        "events",
        "notes",
    )  # see `Agent`

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        raise NotImplementedError

    def act(self, t: int) -> Any:
        raise NotImplementedError

    def observe(self, feedback: Feedback) -> None:
        raise NotImplementedError


def checked_agent(agent: Any, name: str = "agent") -> Agent:
    if isinstance(agent, type):
        raise InputError(f"{name} is the class {agent.__name__}; pass {agent.__name__}() instead")
    for method in ("reset", "act", "observe"):
        if not callable(getattr(agent, method, None)):
            raise InputError(
                f"{name} {shown(agent)} has no {method}() method; "
                "an agent needs reset(setting, rng), act(t) and observe(feedback)"
            )
    return agent


def as_agents_see(point: Floats, space: Space) -> Any:
    """A private copy of the point, or on `Points` its index."""
    return space.index_at(point) if isinstance(space, Points) else point.copy()


def checked_point(given: Any, space: Space, t: int, source: str = "the agent chose") -> Floats:
    """The reverse: a new point of the unit cube, from an arm as an agent names it."""
    if not isinstance(space, Points):
        return _in_cube(given, space.dim, t, source)
    if (index := _as_index(given)) is None or not 0 <= index < len(space):
        raise InputError(
            f"round {t}: {source} the arm {shown(given)}, but on Points an arm is named by its "
            f"index: an int from 0 to {len(space) - 1:,}"
        )
    return space.points_at(index)


def _as_index(given: Any) -> int | None:
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, list | tuple) and len(given) == 1:
        (given,) = given
    return int(given) if isinstance(given, int | np.integer) and type(given) is not bool else None


def warn_of_positions(given: Any, box: Box) -> None:
    """An int is a valid point on the cube, but on a whole-number axis it is seldom meant as one."""
    values = np.atleast_1d(given)
    if values.dtype.kind in "iu" and (is_odd := (values == 1) & (box.counts > 2)).any():
        label = box.labels[is_odd.argmax()]
        warn(
            f"The agent returned the int 1 for {label}. On a Box that is the far end of the unit "
            f"cube, and so the last value of {label}. For position i of n, return (i + 0.5) / n. "
            "On Points, an agent returns the index itself."
        )


def recommended_arm(given: Any, space: Space) -> Any:
    """What an agent's `recommend` returned, as an arm that can be played."""
    if given is None or space.listing is None:
        return given
    if isinstance(space, Points) and np.ndim(given) == 0 and _as_index(given) is not None:
        return space.rows[space.checked_indices(given)[0]].copy()
    point = space.to_unit(np.array(given, float).reshape(1, space.dim))
    if isinstance(space, Box) and space.allows_arm(np.ravel(given)):
        return np.array(given, float).reshape(space.dim)
    return space.from_unit(space.nearest_allowed(point)[0])


def _in_cube(given: Any, dim: int, t: int, source: str) -> Floats:
    try:
        point: Floats = np.array(given, _FLOAT)
    except (TypeError, ValueError):
        point = np.empty(0)
    if point.shape == (dim,) or (point := np.atleast_1d(point)).shape == (dim,):
        for value in point.tolist():
            if not 0.0 <= value <= 1.0:
                break
        else:
            return point
    raise InputError(
        f"round {t}: {source} the arm {shown(given)}, which is outside the unit cube [0, 1]^{dim}"
    )
