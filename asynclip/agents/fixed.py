"""Today's policy: the baseline that never learns."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from asynclip.harness import machine
from asynclip.harness.kernel_agent import KernelAgent
from asynclip.harness.records import Setting
from asynclip.harness.tree import Tree, plant_grid
from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats
from asynclip.inputs.checks import Converted
from asynclip.inputs.errors import located
from asynclip.spaces.arms import copy_point, point_of
from asynclip.spaces.space import ArmLike


class FixedState(NamedTuple):
    tree: Tree
    point: Floats


def act(state: FixedState, t: int, point: Floats) -> int:
    copy_point(state.point, point, 0)
    return 0


def observe(
    state: FixedState, t: int, pulled_at: int, ticket: int, point: Floats, reward: float
) -> None:
    pass


machine.register(FixedState, act, observe)


def _arm(value: Any, name: str) -> Any:
    def plain(item: Any, _: str = "") -> Any:
        return item.item() if isinstance(item, np.generic) else item

    if isinstance(value, Mapping):
        return {axis: plain(item) for axis, item in checks.mapping(value, name).items()}
    return checks.several(value, name, each=plain)


def _arms_by_name(value: Any, name: str) -> dict[str, Any]:
    return {key: _arm(arm, f"{name}.{key}") for key, arm in checks.mapping(value, name).items()}


def _comparable(value: Any) -> Any:
    if isinstance(value, dict):
        return tuple((key, _comparable(item)) for key, item in value.items())
    return value


@checks.frozen(slots=False)
class Fixed(KernelAgent):
    """A baseline that always pulls the same arm, such as today's policy.

    Args:
        arm: The arm in your units: a list with a value for each axis, or a dict by the axes' names.
            On `Points` it is a row, or the name of a point.
        named: Other arms for a model's named learners, by their names, as in `{"night": [4]}`. A
            learner that is not listed pulls `arm`.

    Raises:
        InputError: When a run starts, if an arm is not in the space.

    Example:
        >>> import asynclip as al
        >>> scenario = al.Scenario(horizon=100, reward=al.rewards.Cone(peak=[0.75]))
        >>> run = al.simulate(scenario, al.agents.Fixed([0.5]))
        >>> round(run.regret, 6)  # each pull earns 0.25 less than the best arm
        25.0
    """

    takes_any_arm = True
    ignores_first = True
    expects_silence = minds_delays = True  # it learns nothing, so neither can mislead it

    arm: Converted[ArmLike, Any] = checks.field(_arm, kw_only=False, eq=_comparable)
    named: Mapping[str, ArmLike] | None = checks.field(_arms_by_name, default=None, eq=_comparable)

    def _initial(self, setting: Setting, rng: np.random.Generator) -> FixedState:
        with located("Fixed"):
            point = point_of(setting.space, self.arm)
            named = {name: point_of(setting.space, arm) for name, arm in (self.named or {}).items()}
        return FixedState(plant_grid([1] * setting.dim), named.get(setting.learner or "", point))

    def recommend(self) -> Floats:
        """Give the arm that the agent always pulls.

        Returns:
            The arm in your units, as an array with one number for each axis.
        """
        return self.machine.setting.space.from_unit(self._state.point)
