"""A whole scenario, run inside the user's SimPy environment."""

from collections.abc import Generator
from typing import TYPE_CHECKING, Any

import simpy

from asynclip.harness.protocol import Agent
from asynclip.inputs.public import public
from asynclip.problems.scenario import Scenario, checked_scenario, space_of
from asynclip.processes.parts import Parts, Replacement
from asynclip.processes.realtime import off_the_clock
from asynclip.runs.fold import require_recordable
from asynclip.runs.run import Run, warn_of
from asynclip.streams import Seed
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
    except Exception:  # not `finally`: a run that is never finished is closed at any later time
        state.close()
        raise
    state.close()
    return warn_of(run)


@public
def attach(
    env: simpy.Environment,
    scenario: Scenario,
    agent: Agent,
    seed: Seed = 0,
    period: float = 1.0,
    *,
    learner: Replacement | None = None,
    oracle: Replacement | None = None,
    channel: Replacement | None = None,
) -> Attachment:
    """Start a run of a whole scenario inside your SimPy environment, at its present time.

    The run is three SimPy processes: the learner pulls, the oracle works out each reward, and the
    channel delays it. You may put your own in place of any, as a generator function of the `Parts`.

    Args:
        env: Your SimPy environment. You run it, best with `env.run(until=process)`, because
            `env.run(until=time)` leaves the events at exactly that time undone.
        scenario: The `Scenario` to play.
        agent: One of `asynclip.agents`, or your own `Agent`. A copy is trained.
        seed: The run's seed, as for `simulate`.
        period: How much of your environment's time one unit of the scenario's time lasts. With no
            clock, that is the length of a round.
        learner: Your process in place of the learner's.
        oracle: Your process in place of the oracle's.
        channel: Your process in place of the channel's. The scenario's `delay` is then not used.

    Returns:
        A SimPy process whose value is the `Run`. With no part replaced, that is the run which
        `simulate` gives. The process's `learner` is the `Learner`, whose `arrival` lets your
        processes listen. Its `interrupt()` completes the current round, and ends the run there.

    Raises:
        InputError: If the period is not above 0, a replacement is no generator function, or the
            agent does not suit the scenario.
        LimitError: If the horizon is too long to record every round.

    Example:
        >>> import asynclip as al
        >>> import simpy
        >>> env, agent = simpy.Environment(), al.agents.Uniform()
        >>> scenario = al.Scenario(horizon=100, reward=al.rewards.Cone(), delay=3)
        >>> run = env.run(until=al.attach(env, scenario, agent, period=0.5))
        >>> env.now, run.regret == al.simulate(scenario, agent).regret
        (50.0, True)
    """
    require_recordable(checked_scenario(scenario).rounds or 0, space_of(scenario).dim)
    given = {"learner": learner, "oracle": oracle, "channel": channel}
    own = {name: process for name, process in given.items() if process is not None}
    state = FirstState(scenario, is_attached=True)
    state.require_fresh_iterators()
    with off_the_clock(env):  # the rewards are compiled
        return Attachment(Parts(env, scenario, agent, seed, period, own), state)
