"""What an agent would have recommended as its run went on."""

import math
from typing import Any, NamedTuple

import numpy as np

from asynclip.core.records import Ints
from asynclip.core.space import Box, Floats


class Recommendations(NamedTuple):
    """The last row is at the end of the run. An arm is NaN where the agent gave none."""

    rounds: Ints
    arms: Floats
    regrets: Floats | None


def next_mark(t: int) -> int:
    """The first round after t at whose end the agent is asked: 16, 32, 64, ...

    Each time costs as much as thousands of compiled rounds, which tiny runs would feel.
    """
    return max(16, 1 << int(t).bit_length())


def recommendation_row(agent: Any, space: Box, t: int) -> list[float]:
    """The round and the arm. Asking must not change the run, so the agent's draws are undone."""
    parts = vars(agent).values() if hasattr(agent, "__dict__") else ()
    generators = [part.bit_generator for part in parts if isinstance(part, np.random.Generator)]
    states = [generator.state for generator in generators]
    try:
        arm = np.array(agent.recommend(), float, ndmin=1)
        space.to_unit(arm := arm.reshape(space.dim))
        return [t, *arm.tolist()]
    except Exception:  # it has no such method, or nothing to say yet
        return [t, *[math.nan] * space.dim]
    finally:
        for generator, state in zip(generators, states, strict=True):
            generator.state = state
