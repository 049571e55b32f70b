"""PyXAB's algorithms as agents."""

import importlib
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from asynclip.agents.base import Agent
from asynclip.agents.machine import Arrays
from asynclip.agents.pooled import PoolAgent
from asynclip.core import checks, kinds
from asynclip.core.errors import InputError, located
from asynclip.core.records import Feedback, Setting
from asynclip.core.space import Floats

_LENDING = threading.Lock()  # a Dask worker runs several runs in threads
_MODULES = {"T_HOO": "HOO"} | {name: name for name in ("HCT", "VHCT", "Zooming")}


@attrs.frozen(slots=False, repr=False)
class Pyxab(PoolAgent):
    """One of PyXAB's algorithms for cumulative regret, pooled. It needs asynclip[pyxab]."""

    algorithm: str = checks.field(checks.choice, "HCT", positional=True, among=tuple(_MODULES))
    parameters: Mapping[str, Any] = checks.field(
        checks.table, {}, eq=lambda given: repr(sorted(given.items()))
    )

    def _model(self) -> Agent:
        try:
            module = importlib.import_module(f"PyXAB.algos.{_MODULES[self.algorithm]}")
        except ImportError:
            raise InputError("the Pyxab agent needs PyXAB: install asynclip[pyxab]") from None
        return _PyxabCopy(getattr(module, self.algorithm), dict(self.parameters))

    def export(self, prefix: str) -> Arrays:
        raise InputError("the state of a Pyxab agent is PyXAB's own, and cannot be saved")


class _PyxabCopy:
    def __init__(self, algorithm: type, parameters: dict[str, Any]) -> None:
        self._algorithm, self._parameters = algorithm, parameters

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        self._space, self._bits = setting.space, rng.bit_generator
        self._last = [0.5] * setting.dim
        given: dict[str, Any] = {"domain": [[0.0, 1.0] for _ in range(setting.dim)]}
        if "rounds" in kinds.signature(self._algorithm):
            given["rounds"] = setting.horizon
        with self._own_randomness(), located("Pyxab parameters"):
            self._inner = kinds.construct(self._algorithm, given | self._parameters)

    @contextmanager
    def _own_randomness(self) -> Iterator[None]:
        """PyXAB draws from NumPy's global generator, so lend it ours for each call."""
        shared: Any = np.random
        with _LENDING:
            saved, state = shared.get_bit_generator(), shared.get_state(legacy=False)
            shared.set_bit_generator(self._bits)
            try:
                yield
            finally:
                shared.set_bit_generator(saved)
                if state["has_gauss"]:  # a swap drops the cached normal draw
                    shared.set_state(state)

    def act(self, t: int) -> ArrayLike:
        with self._own_randomness():
            self._last = self._inner.pull(t)
        return self._last

    def observe(self, feedback: Feedback) -> None:
        with self._own_randomness():
            self._inner.receive_reward(feedback.round, feedback.reward)

    def recommend(self) -> Floats:
        """The last arm: asking PyXAB for its choice would count as a pull."""
        return self._space.from_unit(self._last)
