"""Does a learner's slow first steps ahead, since a `RealtimeEnvironment` cannot wait for them."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import simpy

from asynclip.harness.protocol import Agent
from asynclip.learning.asktell import AskTell
from asynclip.problems.catalog import is_built_in

PULLS = 40  # enough for any agent to have compiled its kernels and loaded its libraries


@contextmanager
def off_the_clock(env: simpy.Environment) -> Iterator[None]:
    """Unlike `env.sync`, this is right in the middle of a run too."""
    if not isinstance(env, simpy.RealtimeEnvironment):
        yield
        return
    lead = env.real_start - time.monotonic()
    try:
        yield
    finally:
        env.real_start = time.monotonic() + lead


def rehearse(agent: Agent, learner: AskTell) -> None:
    """With a learner that is thrown away. A user's agent may have effects, so it is left alone."""
    if is_built_in(agent):
        stand_in = AskTell(agent, horizon=learner.horizon, space=learner.space)
        for _ in range(int(min(PULLS, stand_in.remaining))):
            pull = stand_in.ask()
            stand_in.tell(pull, float(pull.point[0]))
        stand_in.result_without_warnings(None)
