"""The report's plots. Each takes Matplotlib axes, or makes new ones, and returns them."""

from asynclip.plots.delays import backlog, timeline
from asynclip.plots.runs import outstanding, partition, pulls, regret
from asynclip.plots.studies import bound, differences, sweep

__all__ = [
    "backlog",
    "bound",
    "differences",
    "outstanding",
    "partition",
    "pulls",
    "regret",
    "sweep",
    "timeline",
]
