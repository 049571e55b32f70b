"""The agents. Every class listed here is also a `kind` in scenario files."""

from asynclip.agents.adaptive_exp3 import AdaptiveExp3
from asynclip.agents.fixed import Fixed
from asynclip.agents.grid_ftrl import GridFtrl
from asynclip.agents.grid_ucb import GridUcb
from asynclip.agents.lipschitz_exp3 import AdversarialZooming, GridExp3, LipschitzExp3
from asynclip.agents.phased_pruning import PhasedPruning
from asynclip.agents.planned.agents import Auto, GpUcb
from asynclip.agents.pooled import Pooled
from asynclip.agents.pyxab import Pyxab
from asynclip.agents.thompson_zooming import ThompsonZooming
from asynclip.agents.timeout import Timeout
from asynclip.agents.uniform import Uniform
from asynclip.agents.zooming import DelayedZooming, Zooming

__all__ = [
    "AdaptiveExp3",
    "AdversarialZooming",
    "Auto",
    "DelayedZooming",
    "Fixed",
    "GpUcb",
    "GridExp3",
    "GridFtrl",
    "GridUcb",
    "LipschitzExp3",
    "PhasedPruning",
    "Pooled",
    "Pyxab",
    "ThompsonZooming",
    "Timeout",
    "Uniform",
    "Zooming",
]
