"""Delay schedules, which users reach as `asynclip.delays`. Each is a `kind` in scenario files."""

from asynclip.schedules.adaptive import Adaptive, Dependent, Runtime
from asynclip.schedules.by_arm import ByArm
from asynclip.schedules.combinators import (
    Bursts,
    Capped,
    Deadline,
    Fifo,
    Mixture,
    Piecewise,
    Series,
)
from asynclip.schedules.conversions import Conversions
from asynclip.schedules.independent import (
    Distribution,
    Geometric,
    Lognormal,
    Loss,
    Pareto,
    Poisson,
    Uniform,
)
from asynclip.schedules.listed import Custom, Explicit
from asynclip.schedules.structural import (
    Batches,
    Constant,
    Function,
    Outage,
    Periodic,
    Ramp,
    Reversal,
)
from asynclip.schedules.trace import Trace
from asynclip.schedules.transforms import Reordered, Rescaled

__all__ = [
    "Adaptive",
    "Batches",
    "Bursts",
    "ByArm",
    "Capped",
    "Constant",
    "Conversions",
    "Custom",
    "Deadline",
    "Dependent",
    "Distribution",
    "Explicit",
    "Fifo",
    "Function",
    "Geometric",
    "Lognormal",
    "Loss",
    "Mixture",
    "Outage",
    "Pareto",
    "Periodic",
    "Piecewise",
    "Poisson",
    "Ramp",
    "Reordered",
    "Rescaled",
    "Reversal",
    "Runtime",
    "Series",
    "Trace",
    "Uniform",
]
