"""Mean rewards. Every class listed here is also a `kind` in scenario files."""

from asynclip.rewards.adversarial import Decoy, Drift, Switch
from asynclip.rewards.functions import Function, TimeVarying
from asynclip.rewards.stochastic import Cone, Garland, Needle, Peaks, Plateau, Quadratic, Sine
from asynclip.rewards.table import Table

__all__ = [
    "Cone",
    "Decoy",
    "Drift",
    "Function",
    "Garland",
    "Needle",
    "Peaks",
    "Plateau",
    "Quadratic",
    "Sine",
    "Switch",
    "Table",
    "TimeVarying",
]
