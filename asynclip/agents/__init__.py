"""The agents. Every class listed here is also a `kind` in scenario files."""

from asynclip.agents.lipschitz_exp3 import LipschitzExp3
from asynclip.agents.phased_pruning import PhasedPruning
from asynclip.agents.uniform import Uniform

__all__ = [
    "LipschitzExp3",
    "PhasedPruning",
    "Uniform",
]
