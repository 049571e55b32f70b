"""The paper's theory as tools: zooming dimensions, regret bounds and fitted slopes."""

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
