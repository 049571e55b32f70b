"""The environment in which a `Model` runs."""

from collections.abc import Callable
from typing import Any

import simpy


class ModelEnvironment(simpy.Environment):
    """While a model's function runs this itself, a `Stepper` takes its steps."""

    def __init__(self) -> None:
        super().__init__()
        self.step_instead: Callable[[], None] | None = None
        self.learners_made: list[Any] = []

    def step(self) -> None:
        if self.step_instead is None:
            super().step()
        else:
            self.step_instead()
