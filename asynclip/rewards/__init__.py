"""Mean rewards: what each arm of a `Scenario` earns on average.

Start with `Cone`, which has one peak, or with `Function` for a formula of your own. `Means` lists
the means of a few arms, and `Table` reads measured results. In `Switch`, `Drift`, `Decoy` and
`TimeVarying` the means change over the rounds. The luck in each reward comes from `asynclip.noise`.

Every reward has the methods `mean` and `best_arm`. Arms and peaks are in your units. Distances,
radii and slopes are on the unit cube, where each axis runs from 0 to 1, and the distance of two
arms is their largest difference along any axis. `Points` have their own distance.

Each class is also a `kind` in scenario files, in snake case: `kind = "time_varying"`.
"""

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
