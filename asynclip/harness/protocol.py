"""What every agent has, and the checks of an agent and of its arms."""

from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from asynclip.core.arrays import Floats
from asynclip.core.errors import InputError, shown
from asynclip.core.records import Feedback, Setting

_FLOAT = np.dtype(float)


@runtime_checkable
class Agent(Protocol):
    """What a class needs to be run as an agent. There is nothing to inherit."""

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """Forget everything and get ready for round 1."""

    def act(self, t: int) -> ArrayLike:
        """Choose the arm of round t: a point of the unit cube."""

    def observe(self, feedback: Feedback) -> None:
        """Learn from the reward of an earlier pull."""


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


def checked_point(given: Any, dim: int, t: int, source: str = "the agent chose") -> Floats:
    """A private copy of an arm, if it is a point of the unit cube."""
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
