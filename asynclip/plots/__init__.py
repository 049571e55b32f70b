"""The report's plots. Each takes Matplotlib axes, or makes new ones, and returns them."""

from asynclip.plots.delays import backlog, timeline
from asynclip.plots.runs import mean_reward, outstanding, partition, pulls, regret, simple_regret
from asynclip.plots.studies import bound, differences, sweep

__all__ = [
    "backlog",
    "bound",
    "differences",
    "mean_reward",
    "outstanding",
    "partition",
    "pulls",
    "regret",
    "simple_regret",
    "sweep",
    "timeline",
]
