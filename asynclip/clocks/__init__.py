"""Clocks: when pulls are made, and how much simulated time their work takes.

Give one to a `Scenario` as `clock`, and the delays in rounds and the order of feedback follow from
it. With `Workers`, a pull is made whenever a worker is free. With `Queue`, pulls arrive by
themselves and wait for a server. `Distribution` and `Measured` say how long something takes.

In scenario files, these four are each a `kind`, in lower case: `kind = "workers"`.
"""

from asynclip.clocks.base import Clock, Queue, Workers
from asynclip.clocks.durations import Distribution, Measured

__all__ = ["Clock", "Distribution", "Measured", "Queue", "Workers"]
