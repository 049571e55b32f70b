"""Clocks: when pulls are made, and how long the oracle takes. Each is a `kind` in files."""

from asynclip.clocks.base import Clock, Queue, Workers
from asynclip.clocks.durations import Distribution, Measured

__all__ = ["Clock", "Distribution", "Measured", "Queue", "Workers"]
