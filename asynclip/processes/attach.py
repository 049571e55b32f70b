"""A whole scenario as a guest in the host's environment."""

from collections.abc import Generator
from typing import TYPE_CHECKING, Any

import simpy

from asynclip.harness.protocol import Agent
from asynclip.processes.parts import Parts, Replacement
from asynclip.processes.realtime import off_the_clock
from asynclip.runs.recorder import require_recordable
from asynclip.runs.run import Run, warn_of
from asynclip.runs.scenario import Scenario, checked_scenario, space_of
from asynclip.usercode.state import FirstState


class Attachment(simpy.Process):
    """The process that `attach` starts. Its value is the `Run`, and `learner` is at hand."""

    def __init__(self, parts: Parts, state: FirstState) -> None:
        parts.start()
        super().__init__(parts.env, _attached(parts, state))
        self.learner = parts.learner

    if TYPE_CHECKING:

        @property
        def value(self) -> Run: ...


def _attached(parts: Parts, state: FirstState) -> Generator[simpy.Event, Any, Run]:
    try:
        notes = yield from parts.play()
        run = parts.result(notes + state.notes())
    except Exception:  # not `finally`: a guest that is never finished is closed at any later time
        state.close()
        raise
    state.close()
    return warn_of(run)


def attach(
    env: simpy.Environment,
    scenario: Scenario,
    agent: Agent,
    seed: int = 0,
    period: float = 1.0,
    *,
    learner: Replacement | None = None,
    oracle: Replacement | None = None,
    channel: Replacement | None = None,
) -> Attachment:
    """Start a run in the host's environment, now. A unit of the scenario's time lasts a period.

    Returns a process whose value is the same run that `simulate` gives. An interrupt completes
    the current round and ends the process with the run so far. `learner`, `oracle` and `channel`
    each replace that process with the host's own: a generator function of the `Parts`.
    """
    require_recordable(checked_scenario(scenario).rounds or 0, space_of(scenario).dim)
    given = {"learner": learner, "oracle": oracle, "channel": channel}
    own = {name: process for name, process in given.items() if process is not None}
    state = FirstState(scenario, is_attached=True)
    state.require_fresh_iterators()
    with off_the_clock(env):  # the rewards are compiled
        return Attachment(Parts(env, scenario, agent, seed, period, own), state)
