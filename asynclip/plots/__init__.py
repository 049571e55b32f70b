"""Matplotlib charts of runs, schedules and studies.

Start with `regret` for the runs of a scenario, or `mean_reward` for those of your own model.
`timeline` shows a schedule of delays, and `sweep` the results of a study.

Each function draws on the axes that you give it, or makes new ones, and returns them. Save the
chart with `ax.figure.savefig("chart.pdf")`, or show it with `matplotlib.pyplot.show()`.
"""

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
