"""What an agent would have recommended as its run went on."""

import math
from typing import Any, NamedTuple

import numpy as np

from asynclip.harness.abilities import Abilities
from asynclip.harness.protocol import recommended_arm
from asynclip.inputs.arrays import Floats, Ints
from asynclip.notes.note import note
from asynclip.spaces.space import Space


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


def recommendation_row(
    agent: Any, space: Space, t: int, notes: list[str] | None = None
) -> list[float]:
    """The round and the arm. Asking must not change the run, so the agent's draws are undone.

    An agent may have nothing to say yet. If it raises, `notes` is told why.
    """
    abilities, no_arm = Abilities(agent), [t, *[math.nan] * space.dim]
    if (inner := abilities.innermost).recommend is None:
        return no_arm
    parts = getattr(inner.agent, "__dict__", {}).values()
    generators = [part.bit_generator for part in parts if isinstance(part, np.random.Generator)]
    states = [generator.state for generator in generators]
    try:
        if (given := recommended_arm(abilities.recommendation(), space)) is None:
            return no_arm
        space.to_unit(arm := np.array(given, float).reshape(space.dim))
        return [t, *arm.tolist()]
    except Exception as error:
        if notes is not None:
            notes.append(note("no_recommendation", error=repr(error)))
        return no_arm
    finally:
        for generator, state in zip(generators, states, strict=True):
            generator.state = state
