"""The plain Python face of an agent written as kernels."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, TypeGuard

import numpy as np

from asynclip.harness import tree as trees
from asynclip.harness.abilities import no_history
from asynclip.harness.cells import cells_of
from asynclip.harness.failures import known_to_work, new_outcomes
from asynclip.harness.layout import Arrays
from asynclip.harness.machine import Machine
from asynclip.harness.protocol import BuiltInAgent, as_agents_see, checked_point
from asynclip.harness.records import Cells, Event, Feedback, Setting
from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats, Ints
from asynclip.inputs.errors import InputError, shown
from asynclip.kernels.jit import enlarged

PRESETS = ("paper", "practical")


def running(agent: object) -> Any:
    """What a built-in agent's `reset` put beside its frozen parameters."""
    try:
        return vars(agent)["_running"]
    except KeyError:
        raise InputError(
            f"{agent!r} has not been reset. A run trains its own copy: use run.agent."
        ) from None


@checks.frozen(slots=False)
class KernelAgent(BuiltInAgent):
    """An agent whose fields are its parameters, and whose learning is a state of arrays."""

    takes_any_arm: ClassVar[bool] = False  # whether its `observe` reads the point, not the ticket

    def _initial(self, setting: Setting, rng: np.random.Generator) -> Any:
        """The state before round 1: a NamedTuple of a class given to `machine.register`."""
        raise NotImplementedError

    @staticmethod
    def grown(state: Any) -> Any:
        """The state with the room that its `settle` kernel found missing."""
        tree = trees.grown(state.tree)
        return state._replace(tree=tree, cells=enlarged(state.cells, len(tree.nodes)))

    def _grower(self, setting: Setting) -> Callable[[Any], Any]:
        return self.grown

    def _failure_value(self) -> float | None:
        """The reward that a failure counts as. None: one below all that were seen."""
        return None

    def _best_point(self) -> Floats:
        return trees.center_of(self._state.tree, self._best())

    def _active(self) -> Ints:
        """The nodes that `cells` reports."""
        return trees.leaves(self._state.tree)

    def _best(self) -> int:
        """The node whose center `recommend` gives."""
        return trees.ROOT

    def _probabilities(self) -> Floats | None:
        return None

    @property
    def machine(self) -> Machine:
        return running(self)

    @property
    def _state(self) -> Any:
        return self.machine.state

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """Forget everything and get ready for round 1."""
        if not hasattr(setting, "space"):  # the protocol promises only horizon and dim
            setting = Setting(setting.horizon, setting.dim)
        value = self._failure_value()
        outcomes = new_outcomes(setting.dim, value or 0.0, by_rewards=value is None)
        self.__dict__["_running"] = Machine(
            self._initial(setting, rng), self._grower(setting), setting, outcomes
        )

    def act(self, t: int) -> Any:
        """Choose the arm of round t: a point of the unit cube, or on `Points` an index."""
        t = t if type(t) is int and 0 < t < 2**53 else checks.whole(t, "the round", least=1)
        with Machine.lock:
            return as_agents_see(self.machine.act(t), self.machine.setting.space)

    def observe(self, feedback: Feedback) -> None:
        """Learn from the reward of an earlier pull."""
        t, delay, reward = feedback.round, feedback.delay, checks.scalar(feedback.reward)
        if not math.isfinite(reward):
            raise InputError(f"round {t}: the reward is {shown(feedback.reward)}")
        if not (type(delay) is int and 0 <= delay < 2**53):
            delay = checks.whole(delay, f"round {t}: the delay")
        with Machine.lock:
            self.machine.observe(t, self._arm_of(feedback), reward, delay)

    def observe_failure(self, feedback: Feedback) -> None:
        """Learn that the arm of an earlier pull is at fault. The feedback's reward is NaN."""
        delay = checks.whole(feedback.delay, f"round {feedback.round}: the delay")
        with Machine.lock:
            self.machine.fail(feedback.round, self._arm_of(feedback), delay)

    def _ticket_for(self, point: Floats) -> int | None:
        """The ticket under which `observe` takes an arm that it did not choose, if it can."""
        return trees.ROOT if self.takes_any_arm else None

    @property
    def takes_history(self) -> bool:
        return self.takes_any_arm

    def add(self, arm: Floats, reward: float) -> None:
        """Learn from an arm, as `act` names them, that no pull chose."""
        self._add(self._point_in_history(arm), checks.number(reward, "the reward"))

    def add_failure(self, arm: Floats) -> None:
        """Learn that an arm, which no pull chose, has failed."""
        self._add(self._point_in_history(arm), math.nan)

    def _point_in_history(self, arm: Floats) -> Floats:
        return checked_point(arm, self.machine.setting.space, self.machine.round, "history names")

    def _add(self, point: Floats, reward: float) -> None:
        if (ticket := self._ticket_for(point)) is None:
            raise no_history(self)
        with Machine.lock:
            self.machine.add(ticket, point, reward)

    def _arm_of(self, feedback: Feedback) -> Floats:
        t, machine = feedback.round, self.machine
        if t not in machine.in_flight:
            raise InputError(f"no pull of round {t} is waiting for feedback")
        chosen = machine.in_flight[t][1]
        if feedback.arm is None:
            return chosen
        arm = checked_point(feedback.arm, machine.setting.space, t, "the feedback names")
        if self.takes_any_arm or arm.tobytes() == chosen.tobytes():
            return arm
        named, own = (as_agents_see(point, machine.setting.space) for point in (arm, chosen))
        if not np.allclose(named, own, rtol=0, atol=1e-6):
            raise InputError(
                f"round {t}: {type(self).__name__} learns only from the arm that it chose, "
                f"{shown(own)}, but the feedback names {shown(named)}. Pass on its own arm."
            )
        return chosen

    def recommend(self) -> Floats:
        """Give the arm that the agent would keep if it had to stop trying now.

        Call it on the trained copy, `run.agent`. It also works before any feedback. Once a pull has
        failed, it gives only an arm that has worked, if any has.

        Returns:
            The arm in your units, as an array with one number for each axis.

        Raises:
            InputError: If the agent has not been reset for a run.
        """
        space = self.machine.setting.space
        return space.from_unit(known_to_work(self.machine.outcomes, self._best_point(), space))

    def cells(self) -> Cells:
        """Give the cells into which the agent now divides the space, without those it has pruned.

        Call it on the trained copy, `run.agent`.

        Returns:
            The `Cells`, with their corners in your units. An EXP3 agent or `GridFtrl` also gives
            each cell's probability of being pulled.

        Raises:
            InputError: If the agent has not been reset for a run.
        """
        return self._cells(self._active(), self._probabilities())

    def events(self) -> list[Event]:
        """List what the agent did besides pulling.

        `Event` describes the kinds.

        Returns:
            A list of `Event`, in order of round.
        """
        nodes = trees.used(self._state.tree)
        events = self._own_events()
        for kind, column in (("prune", "pruned_at"), ("zoom", "zoomed_at")):
            found = np.flatnonzero(nodes[column])
            rounds = nodes[column][found].tolist()
            events += [
                Event(round=t, kind=kind, cell=cell)
                for t, cell in zip(rounds, self._cells(found), strict=True)
            ]
        return sorted(events, key=lambda event: event.round)

    def notes(self) -> list[str]:
        """What the user should know about this agent's run."""
        return []

    def export(self, prefix: str) -> Arrays:
        return self.machine.export(prefix)

    def restore(self, prefix: str, arrays: Arrays) -> None:
        self.machine.restore(prefix, arrays)

    def _own_events(self) -> list[Event]:
        return []

    def _cells(self, nodes: Ints, probability: Floats | None = None) -> Cells:
        return cells_of(self._state.tree, nodes, self.machine.setting.space, probability)


def runs_as_kernels(agent: object) -> TypeGuard[KernelAgent]:
    """Whether an engine may call the kernels directly: not if a subclass put in its own steps."""
    return isinstance(agent, KernelAgent) and all(
        getattr(getattr(agent, step), "__func__", None) is getattr(KernelAgent, step)
        for step in ("act", "observe", "observe_failure")
    )
