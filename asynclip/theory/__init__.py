"""Tools for setting measured regret beside the theory.

`zooming_dimension` measures how hard a problem is, and `fit_slope` how fast a measured regret grows
with the horizon or the delay. The six functions that end in `_bound` are the bounds on regret that
the paper compares ("Lipschitz Bandits with Arbitrary Feedback Delays", by Liu, Chen and Huang).
Each holds only up to an unknown constant factor, so compare its shape and not its height, as
`plots.bound` does.
"""

from asynclip.theory.bounds import (
    adversarial_zooming_bound,
    delayed_zooming_bound,
    lipschitz_exp3_bound,
    phased_pruning_bound,
    quantile_pruning_bound,
    zooming_bound,
)
from asynclip.theory.dimension import Covering, adversarial_zooming_dimension, zooming_dimension
from asynclip.theory.slopes import Slope, fit_slope

__all__ = [
    "Covering",
    "Slope",
    "adversarial_zooming_bound",
    "adversarial_zooming_dimension",
    "delayed_zooming_bound",
    "fit_slope",
    "lipschitz_exp3_bound",
    "phased_pruning_bound",
    "quantile_pruning_bound",
    "zooming_bound",
    "zooming_dimension",
]
