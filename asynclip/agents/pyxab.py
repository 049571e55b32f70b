"""PyXAB's algorithms as agents."""

import importlib
from collections.abc import Mapping
from types import FunctionType
from typing import Any

import numpy as np

from asynclip.agents.pooled import PoolAgent
from asynclip.harness.layout import Arrays
from asynclip.harness.protocol import Agent
from asynclip.harness.records import Feedback, Setting
from asynclip.inputs import checks, kinds
from asynclip.inputs.arrays import ArrayLike, Floats
from asynclip.inputs.errors import InputError, located
from asynclip.spaces.points import Points

_MODULES = {"T_HOO": "HOO"} | {name: name for name in ("HCT", "VHCT", "Zooming")}


@checks.frozen(slots=False)
class Pyxab(PoolAgent):
    """An algorithm of the PyXAB library as a baseline, which needs asynclip[pyxab].

    PyXAB knows no delays, so the algorithm runs as a pool of copies, as in `Pooled`. It recommends
    the last arm of the copy with the most pulls. Its state cannot be saved. "T_HOO" needs a
    horizon, unless you give its `rounds`.

    Args:
        algorithm: "HCT", "VHCT", "T_HOO" or "Zooming". PyXAB's "Zooming" drops cells when it
            splits, so do not take it as a reference.
        parameters: Keyword arguments for PyXAB's class, such as `{"c": 0.1}`. Unless you give them,
            `domain` is the unit cube, and `rounds` is the horizon where the class takes that.

    Raises:
        InputError: If the algorithm is unknown. When a run starts, if PyXAB is not installed, it
            does not know a parameter, or the space is `Points`.
        LimitError: In a run, if the pool would grow past 100,000 copies.
    """

    libraries = ("PyXAB",)

    algorithm: str = checks.field(
        checks.choice, default="HCT", kw_only=False, among=tuple(_MODULES)
    )
    parameters: Mapping[str, Any] = checks.field(
        checks.mapping, default={}, eq=lambda given: repr(sorted(given.items()))
    )

    def _template(self) -> Agent:
        try:
            module = importlib.import_module(f"PyXAB.algos.{_MODULES[self.algorithm]}")
        except ImportError:
            raise InputError("the Pyxab agent needs PyXAB: install asynclip[pyxab]") from None
        return _PyxabCopy(getattr(module, self.algorithm), dict(self.parameters))

    def export(self, prefix: str) -> Arrays:
        raise InputError("the state of a Pyxab agent is PyXAB's own, and cannot be saved")


class _OwnDraws:
    """A partition's make_children, which draws from our generator in place of the global one."""

    def __init__(self, partition: Any, rng: np.random.Generator) -> None:
        self._partition, self.random = partition, np.random.RandomState(rng.bit_generator)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        method = type(self._partition).make_children
        numpy = {"np": _NumpyWith(self.random)}
        twin = FunctionType(method.__code__, method.__globals__ | numpy, None, method.__defaults__)
        return twin(self._partition, *arguments, **named)


class _NumpyWith:
    def __init__(self, random: np.random.RandomState) -> None:
        self.random = random

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)


class _PyxabCopy:
    def __init__(self, algorithm: type, parameters: dict[str, Any]) -> None:
        self._algorithm, self._parameters = algorithm, parameters

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        if isinstance(setting.space, Points):
            raise InputError("PyXAB's algorithms divide a cube, so Pyxab cannot run on Points")
        accepted, given = kinds.signature(self._algorithm), dict(self._parameters)
        kind = given.get("partition", accepted["partition"].default)

        def partition(**arguments: Any) -> Any:
            made = kind(**arguments)
            made.make_children = _OwnDraws(made, rng)
            return made

        self._space, self._last = setting.space, [0.5] * setting.dim
        given.setdefault("domain", [[0.0, 1.0] for _ in range(setting.dim)])
        if "rounds" in accepted and "rounds" not in given:
            given["rounds"] = setting.horizon
        with located("Pyxab parameters"):
            self._inner = self._algorithm(
                **kinds.accepted_by(self._algorithm, given | {"partition": partition})
            )

    def act(self, t: int) -> ArrayLike:
        self._last = self._inner.pull(t)
        return self._last

    def observe(self, feedback: Feedback) -> None:
        self._inner.receive_reward(feedback.round, feedback.reward)

    def recommend(self) -> Floats:
        """The last arm: asking PyXAB for its choice would count as a pull."""
        return self._space.from_unit(self._last)
