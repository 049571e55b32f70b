"""Mean rewards. Every class listed here is also a `kind` in scenario files."""

from asynclip.rewards.adversarial import Decoy, Drift, Switch
from asynclip.rewards.finite import Means
from asynclip.rewards.functions import Function, TimeVarying
from asynclip.rewards.sampled import Sampled
from asynclip.rewards.stochastic import Cone, Garland, Needle, Peaks, Plateau, Quadratic, Sine
from asynclip.rewards.table import Table

__all__ = [
    "Cone",
    "Decoy",
    "Drift",
    "Function",
    "Garland",
    "Means",
    "Needle",
    "Peaks",
    "Plateau",
    "Quadratic",
    "Sampled",
    "Sine",
    "Switch",
    "Table",
    "TimeVarying",
]
