"""All that an agent may have beyond `reset`, `act` and `observe`.

This is the only place that asks an agent what it has. `Abilities` declares each such thing,
and `Wrapper` passes it on.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, TypeVar

from asynclip.harness.records import Cells, Event, Feedback
from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError

T = TypeVar("T")


class _Optional(Generic[T]):
    """The agent's attribute of this name, or the default if it has no such thing of this type."""

    def __init__(self, default: T, kind: Any = object) -> None:
        self._default, self._kind = default, kind

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, abilities: "Abilities", owner: type) -> T:
        found = getattr(abilities.agent, self._name, None)
        return found if found is not None and isinstance(found, self._kind) else self._default


class Abilities:
    def __init__(self, agent: object) -> None:
        self.agent = agent

    # What it assumes of the rewards.
    lipschitz = _Optional[float | None](None, int | float)
    reward_range = _Optional[Sequence[float] | None](None)
    silence = _Optional[float | None](None, int | float)  # what it takes no news to be worth

    # What it copes with, so that a run need not warn of it.
    expects_silence = _Optional(False)  # feedback whose loss carries news
    minds_delays = _Optional(False)  # feedback whose delay carries news

    # What it can learn from.
    observe_failure = _Optional[Callable[[Feedback], None] | None](None, Callable)
    add = _Optional[Callable[[Floats, float], None] | None](None, Callable)
    add_failure = _Optional[Callable[[Floats], None]](lambda arm: None, Callable)
    takes_history = _Optional(True)  # False if it has `add`, but must refuse every call
    ignores_first = _Optional(False)  # it plays its own arm in place of a learner's `first`
    named = _Optional[Mapping[str, Any]]({}, Mapping)  # its arms for a model's named learners
    outliers = _Optional[bool | None](None, bool)  # whether it takes outliers for errors

    # What it can report.
    recommend = _Optional[Callable[[], Floats] | None](None, Callable)
    cells = _Optional[Callable[[], Cells | None]](lambda: None, Callable)
    unpruned_boxes = _Optional[Callable[[], Floats | None]](lambda: None, Callable)
    events = _Optional[Callable[[], Sequence[Event] | None]](list, Callable)
    notes = _Optional[Callable[[], Sequence[str] | None]](list, Callable)

    @property
    def mirror(self) -> float:
        """The agent hears a cost c as the reward `mirror` − c, which stays in its reward range."""
        return float(sum(self.reward_range or ()))

    @property
    def innermost(self) -> "Abilities":
        """Those of the agent within all wrappers."""
        return self.agent.inner_abilities.innermost if isinstance(self.agent, Wrapper) else self

    def recommendation(self) -> Floats:
        if (recommend := self.recommend) is None:
            raise InputError(f"{type(self.agent).__name__} has no recommend() method")
        return recommend()

    def require_history(self) -> None:
        if self.add is None or not self.takes_history:
            raise no_history(self.agent)


def no_history(agent: object) -> InputError:
    return InputError(
        f"{type(agent).__name__} learns only from the arms that it chose, so it cannot use history "
        "or first pulls. An agent that can has a method add(arm, reward), as Auto has."
    )


def _of_the_inner(name: str) -> Any:
    return property(lambda wrapper: getattr(wrapper.inner_abilities, name))


class Wrapper:
    """An agent around another. It has each ability of that one, unless it defines its own.

    It must define `observe_failure`, `events` and `notes`, which depend on how it counts rounds.
    """

    @property
    def inner_abilities(self) -> Abilities:
        raise NotImplementedError

    lipschitz = _of_the_inner("lipschitz")
    reward_range = _of_the_inner("reward_range")
    silence = _of_the_inner("silence")
    expects_silence = _of_the_inner("expects_silence")
    minds_delays = _of_the_inner("minds_delays")
    ignores_first = _of_the_inner("ignores_first")
    named = _of_the_inner("named")
    outliers = _of_the_inner("outliers")
    unpruned_boxes = _of_the_inner("unpruned_boxes")

    @property
    def takes_history(self) -> bool:
        self.inner_abilities.require_history()  # its error names the inner agent
        return True

    def add(self, arm: Floats, reward: float) -> None:
        """Pass on history: an arm that no pull chose, and its reward."""
        if (add := self.inner_abilities.add) is None or not self.takes_history:
            raise no_history(self)
        add(arm, reward)

    def add_failure(self, arm: Floats) -> None:
        """Pass on that an arm, which no pull chose, has failed."""
        self.inner_abilities.add_failure(arm)

    def recommend(self) -> Floats:
        """The inner agent's choice, in the user's units."""
        return self.inner_abilities.recommendation()

    def cells(self) -> Cells | None:
        """The inner agent's active cells, if it has any."""
        return self.inner_abilities.cells()
