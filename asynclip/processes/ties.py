"""The order of what happens at one instant, which SimPy leaves to the order of scheduling.

First comes everything ordinary: work ends, feedback arrives, the host's processes run. Then the
learner takes in what has arrived, and pulls. Last, a clock moves on or ends the run.
"""

from collections.abc import Generator
from typing import Any

import simpy
from simpy.events import NORMAL, EventPriority

LEARNER, CLOCK = EventPriority(NORMAL + 1), EventPriority(NORMAL + 2)

Story = Generator[simpy.Event, Any, None]


class Signal(simpy.Event):
    """An event that is sent with a rank among those of its instant.

    A built-in process waits for the same one every round: making events is much of SimPy's cost.
    """

    def send(self, rank: EventPriority, wait: float = 0, value: Any = None) -> "Signal":
        self._ok, self._value = True, value
        self.env.schedule(self, rank, wait)
        return self
