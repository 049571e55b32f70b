"""A function of parameters and a seed, which makes its own environment, as a model."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from asynclip.inputs import checks
from asynclip.inputs.errors import InputError, shown, unknown
from asynclip.processes.learner import Learner

SEEDS = 2**31  # every library takes a seed below this


def _of_parameters_and_seed(value: Any, name: str) -> Any:
    try:
        inspect.signature(checks.function(value, name)).bind("parameters", "seed")
    except TypeError as error:
        raise InputError(
            f"{name} is called as f(parameters, seed), with a dict and an int: {error}. For a "
            "function of keywords, give lambda parameters, seed: f(**parameters, seed=seed)."
        ) from None
    return value


@checks.frozen()
class Replications:
    """Each pull is one call of `f`, and takes one unit of time."""

    f: Callable[[dict[str, Any], int], Any] = checks.field(_of_parameters_and_seed, kw_only=False)
    measure: str | None = checks.field(checks.text, default=None)

    def __call__(
        self, env: simpy.Environment, learner: Learner, rng: np.random.Generator, /, **fixed: Any
    ) -> ProcessGenerator:
        while learner.remaining:
            pull = yield learner.pull()
            parameters, seed = fixed | pull.parameters, int(rng.integers(SEEDS))
            try:
                result = self.f(parameters.copy(), seed)
            except Exception as error:
                error.add_note(f"asynclip: in the replication of {parameters} with the seed {seed}")
                raise
            value, figures = self._read(result)
            learner.record_at(env.now, figures)
            yield env.timeout(1)
            if math.isfinite(value):
                learner.tell(pull, value)
            else:
                learner.fail(pull, f"the replication gave {value}")

    def _read(self, result: Any) -> tuple[float, dict[str, Any]]:
        """The measure, and the other figures. What is no number, such as a log, is no figure."""
        if getattr(result, "ndim", None) == 1 and hasattr(result, "to_dict"):  # a pandas Series
            result = result.to_dict()
        if not isinstance(result, Mapping):
            if self.measure is not None:
                raise InputError(
                    f"{self!r} returned {shown(result)}, and no dict that has {self.measure!r}"
                )
            return self._number(result, "its result"), {}
        figures = {str(name): value for name, value in result.items()}
        if self.measure is None:
            raise InputError(
                f"{self!r} returned the figures {', '.join(figures)}. Name the cost or reward "
                "among them with measure=."
            )
        if self.measure not in figures:
            raise unknown("measure", self.measure, figures)
        value = self._number(figures.pop(self.measure), self.measure)
        numbers = {n: checks.scalar(one) for n, one in figures.items() if checks.is_scalar(one)}
        return value, {n: one if math.isfinite(one) else math.nan for n, one in numbers.items()}

    def _number(self, value: Any, what: str) -> float:
        if not checks.is_scalar(value):
            raise InputError(
                f"{self!r} gave {shown(value)} as {what}. It must return a number, or a dict of "
                "figures."
            )
        return checks.scalar(value)

    def __repr__(self) -> str:
        return getattr(self.f, "__name__", type(self.f).__name__)
