"""What `simulate`, studies and comparisons ask of a `Scenario` and of a `Model` alike."""

from typing import Any, Self

from asynclip.harness.protocol import Agent
from asynclip.inputs import checks
from asynclip.inputs.errors import InputError, shown
from asynclip.inputs.kinds import Description, construct, parameters
from asynclip.schedules.base import Schedule


@checks.frozen(eq=False)
class Problem(Description):
    """Everything about a run but the agent and the seed."""

    @property
    def rounds(self) -> int | None:
        """The horizon that the agent is told."""
        raise NotImplementedError

    @property
    def measure(self) -> str:
        """The attribute of a `Run` by which agents are compared."""
        raise NotImplementedError

    @property
    def own_delay(self) -> Schedule | None:
        """The schedule that a study may replace; None if the delays come about in the run."""
        raise NotImplementedError

    @property
    def why_not_compiled(self) -> str | None:
        """Why it needs the SimPy engine, if it does."""
        raise NotImplementedError

    def rehearse(self, agent: Agent, seed: int) -> None:
        """Set a run up without playing it, so that a mistake shows before a study starts."""
        raise NotImplementedError

    def variant(self, change: Any, total_delay: int | None) -> Self:
        """What `compare` sets beside this one, for a change as it takes them."""
        raise NotImplementedError

    def with_delay(self, delay: Schedule | None) -> Self:
        return self if self.own_delay is None else self.replace(delay=delay)

    def replace(self, **changes: Any) -> Self:
        """Make a copy with some values changed.

        Args:
            **changes: New values for any parameters of the class, such as `horizon=1_000`.

        Returns:
            The copy. The original stays as it is.

        Raises:
            InputError: If a name is unknown, or the new values cannot be used with the others.
        """
        # Not type(self): a user's subclass may take other arguments.
        kind = next(cls for cls in type(self).__mro__ if Problem in cls.__bases__)
        return construct(kind, parameters(self) | changes)


def checked_problem(value: Any, name: str = "scenario") -> Problem:
    if not isinstance(value, Problem):
        raise InputError(f"{name} must be a Scenario or a Model, got {shown(value)}")
    return value
