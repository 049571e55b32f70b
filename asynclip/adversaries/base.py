"""A delay in a study that is built against each agent."""

from asynclip.harness.protocol import Agent
from asynclip.inputs import checks
from asynclip.inputs.kinds import Description
from asynclip.problems.scenario import Scenario
from asynclip.schedules.base import Schedule


@checks.frozen()
class Adversary(Description):
    budget: int = checks.field(checks.whole)

    def for_case(self, scenario: Scenario, agent: Agent) -> "Schedule | Adversary":
        """The schedule for all seeds, or this adversary again if each seed gets its own."""
        return self

    def for_seed(self, scenario: Scenario, agent: Agent, seed: int) -> Schedule:
        raise NotImplementedError
