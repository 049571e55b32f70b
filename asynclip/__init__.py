"""Simulate learning when decisions must be made before the results of earlier ones are in.

An *agent* looks for the best value of a setting, such as a price, by trying values. Each value is
an *arm*, each try is a *pull*, and its result is a *reward*, which arrives after a *delay*.
*Regret* is the reward that the agent gave up by not pulling the best arm from the start. This is
a Lipschitz bandit: arms that are close have similar rewards.

Example:
    >>> import asynclip as al
    >>> scenario = al.Scenario(
    ...     horizon=2_000,  # pulls
    ...     reward=al.rewards.Cone(peak=[0.4]),  # the best arm is 0.4
    ...     noise=al.noise.Gaussian(sigma=0.1),
    ...     delay=al.delays.Geometric(mean=50),  # about 50 pulls later
    ... )
    >>> run = al.simulate(scenario, al.agents.Auto(), seed=0)
    >>> print(run.recommendation.round(1))
    [0.4]

Where to go next, with `help(al.NAME)`:

- To script delays: `Scenario`, `simulate`, `Run`, and the modules `delays`, `rewards`, `noise`
  and `clocks`.
- To study the order of feedback: `compare` and `write_replay`.
- To learn inside your own SimPy model: `Model`, or `Learner` if you run the environment yourself.
  `Results.recommendations` says which setting to adopt. Without SimPy, use `AskTell`.
- To choose an algorithm: `agents`. To write one: `Agent`.
- To make many runs and a report: `Study` and `write_report`.

At the command line, `asynclip list` names complete examples. `asynclip init clinic.toml --example
clinic` writes one, and `asynclip run clinic.toml` runs it and writes a report.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from asynclip.version import __version__

# Names load on first use, so that the command line starts quickly.
if TYPE_CHECKING:
    from asynclip import agents, clocks, delays, noise, plots, rewards, theory
    from asynclip.engines.conformance import check_agent
    from asynclip.engines.simulate import simulate
    from asynclip.harness.protocol import Agent
    from asynclip.harness.records import Cell, Cells, Event, Feedback, Setting
    from asynclip.inputs.errors import (
        AsynclipError,
        AsynclipWarning,
        HorizonError,
        InputError,
        LimitError,
        RunError,
    )
    from asynclip.journal.ends import End
    from asynclip.journal.pull import Pull
    from asynclip.learning.aio import drive
    from asynclip.learning.asktell import AskTell
    from asynclip.learning.estimate import Estimate
    from asynclip.models.model import Model
    from asynclip.problems.scenario import Scenario
    from asynclip.processes.attach import attach
    from asynclip.processes.host_channel import Channel
    from asynclip.processes.learner import Learner
    from asynclip.processes.oracle import Oracle
    from asynclip.processes.parts import Parts
    from asynclip.report.page import write_report
    from asynclip.report.replay import write_replay
    from asynclip.runs.run import Run
    from asynclip.spaces.points import Points
    from asynclip.spaces.space import Box
    from asynclip.studies.compare import Comparison, compare
    from asynclip.studies.results import Results
    from asynclip.studies.scenario_files import load_study
    from asynclip.studies.study import Study
    from asynclip.usercode.marks import jit

_HOMES = {
    "harness.protocol": "Agent",
    "journal.ends": "End",
    "inputs.errors": "AsynclipError AsynclipWarning HorizonError InputError LimitError RunError",
    "harness.records": "Cell Cells Event Feedback Setting",
    "spaces.points": "Points",
    "spaces.space": "Box",
    "learning.aio": "drive",
    "learning.asktell": "AskTell",
    "learning.estimate": "Estimate",
    "journal.pull": "Pull",
    "processes.host_channel": "Channel",
    "engines.conformance": "check_agent",
    "models.model": "Model",
    "processes.learner": "Learner",
    "processes.oracle": "Oracle",
    "runs.run": "Run",
    "problems.scenario": "Scenario",
    "engines.simulate": "simulate",
    "processes.attach": "attach",
    "processes.parts": "Parts",
    "studies.compare": "Comparison compare",
    "studies.results": "Results",
    "studies.study": "Study",
    "studies.scenario_files": "load_study",
    "report.page": "write_report",
    "report.replay": "write_replay",
    "usercode.marks": "jit",
}

__all__ = [
    "Agent", "AskTell", "AsynclipError", "AsynclipWarning", "Box", "Cell", "Cells", "Channel",
    "Comparison", "End", "Estimate", "Event", "Feedback", "HorizonError", "InputError", "Learner",
    "LimitError", "Model", "Oracle", "Parts", "Points", "Pull", "Results", "Run", "RunError",
    "Scenario", "Setting", "Study", "__version__", "agents", "attach", "check_agent", "clocks",
    "compare", "delays", "drive", "jit", "load_study", "noise", "plots", "rewards", "simulate",
    "theory", "write_replay", "write_report",
]  # fmt: skip


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # a type checker should still notice a misspelt name

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'asynclip' has no attribute {name!r}")
        for home, names in _HOMES.items():
            if name in names.split():
                globals()[name] = getattr(_import_module(f"asynclip.{home}"), name)
                return globals()[name]
        return _import_module(f"asynclip.{name}")
