"""Agents: the algorithms that choose arms and learn from their rewards.

Start with `Auto`, which suits most problems and has nothing to tune. `ThompsonZooming` is faster
for long runs, and `AdaptiveExp3` is for rewards that may change in any way. `Fixed` and `Uniform`
show what today's policy and random play would earn. `PhasedPruning` and `LipschitzExp3` are the
algorithms of the paper that asynclip follows, "Lipschitz Bandits with Arbitrary Feedback Delays" by
Liu, Chen and Huang. The others are baselines, or wrap another agent.

The agent that you make holds only its parameters. Each run trains a copy, `run.agent`, which has
the method `recommend`, and also `cells` and `events` if it divides the space.

Each class is also a `kind` in scenario files, in snake case: `kind = "thompson_zooming"`.
"""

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
