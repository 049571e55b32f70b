"""What a release promises: its signatures, its flags, and its arms and delays for a seed.

Run this file with a release on the path to write that release's record, which then never changes.
"""

import enum
import hashlib
import inspect
import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import typer.main
from scipy import stats

import asynclip as al
from asynclip.cli import app

A, D, R = al.agents, al.delays, al.rewards
MODULES = ("", "agents", "rewards", "noise", "delays", "plots", "theory")
HORIZON, SEEDS = 300, (0, 1, 2**40)


class Drawer:
    def draw(self, horizon, rng):
        return rng.integers(9, size=horizon)


AGENTS = {
    "uniform": A.Uniform(),
    "pruning": A.PhasedPruning(sigma=0.05),
    "pruning, practical": A.PhasedPruning(preset="practical", point="center"),
    "exp3": A.LipschitzExp3(),
    "exp3, practical": A.LipschitzExp3(eta=0.05, beta=0.1, preset="practical"),
    "adversarial zooming": A.AdversarialZooming(preset="practical"),
    "grid exp3": A.GridExp3(),
    "grid ucb": A.GridUcb(sigma=0.1),
    "zooming": A.Zooming(preset="practical"),
    "delayed zooming": A.DelayedZooming(preset="practical"),
    "pooled": A.Pooled(A.GridUcb(sigma=0.1)),
}
SCHEDULES = [
    D.Adaptive(lambda pull: pull.rng.poisson(1 + pull.outstanding // 2 + 3 * pull.arm[0])),
    D.Batches(50),
    D.Bursts(burst=D.Geometric(20), burst_length=10, calm_length=30),
    D.Capped(D.Pareto(shape=1), rounds=20),
    D.Constant(7),
    D.Custom(Drawer()),
    D.Deadline(D.Geometric(9), rounds=15),
    D.Dependent(on="reward", values=[0, 1], rounds=[0, 30]),
    D.Distribution(stats.gamma(2, scale=4)),
    D.Explicit([3, 0, None] * 100),
    D.Fifo(D.Geometric(9)),
    D.Function(lambda t: t % 7),
    D.Geometric(12),
    D.Lognormal(median=5),
    D.Loss(0.3),
    D.Mixture([0, D.Dependent(on="arm", values=[0, 1], rounds=[9, 0])], weights=[1, 2]),
    D.Outage(start=10, end=120),
    D.Pareto(shape=0.8),
    D.Periodic([0, 5, None, 2]),
    D.Piecewise([0, D.Geometric(9)], after=[40]),
    D.Poisson(4),
    D.Ramp(last=40),
    D.Reordered(D.Geometric(9), rule="random"),
    D.Rescaled(D.Geometric(3), total=2_000),
    D.Reversal(9),
    D.Runtime(pd.DataFrame({"x": [0, 1], "seconds": [2, 9]})),
    D.Series([D.Dependent(on="outstanding", values=[0, 9], rounds=[8, 1]), D.Batches(3)]),
    D.Trace(pd.DataFrame({"d": [0, 4, 1, None]}), extend="resample", block=3),
    D.Uniform(high=30),
]
NOISES = [None, al.noise.Gaussian(0.2), al.noise.Uniform(0.1), al.noise.Bernoulli()]
ORDERS = ["oldest", "shuffled", "best"]


def digest(runs, names=("arms", "rewards", "delays")):
    """Rounded, since the last bits of `exp` differ between machines."""
    columns = [np.round(getattr(run, name), 8) + 0.0 for run in runs for name in names]
    return hashlib.sha256(b"".join(column.tobytes() for column in columns)).hexdigest()[:12]


def under_each_schedule(agent):
    def runs(delay):
        for noise in NOISES:
            for seed, order in zip(SEEDS, ORDERS, strict=True):
                given = {"noise": noise, "delay": delay, "order": order}
                yield al.simulate(
                    al.Scenario(horizon=HORIZON, reward=R.Cone(), **given), agent, seed
                )

    return {type(delay).__name__: digest(runs(delay)) for delay in SCHEDULES}


def long_runs(agent):
    """Deep trees and many cells, where a change in arithmetic would show."""
    given = {"noise": NOISES[1], "delay": D.Geometric(3)}
    rewards = [R.Cone(), R.Sine(peak=[0.1, 0.2]), R.Drift()]
    horizon = 3_000 if isinstance(agent, A.Pooled) else 100_000
    return digest(
        al.simulate(al.Scenario(horizon=horizon, reward=r, **given), agent, 5) for r in rewards
    )


def pyxab_runs():
    scenario = al.Scenario(
        horizon=HORIZON, reward=R.Cone(peak=[0.3, 0.6]), noise=NOISES[1], delay=2
    )
    return {
        name: digest(al.simulate(scenario, A.Pyxab(name), seed) for seed in SEEDS)
        for name in ("HCT", "VHCT", "T_HOO", "Zooming")
    }


def parameters(function):
    """With those that `help` leaves out, which must keep working too."""
    try:
        found = inspect.signature(function).parameters.values()
        if isinstance(function, type) and hasattr(function.__init__, "__signature__"):
            found = list(inspect.signature(function.__init__.__wrapped__).parameters.values())[1:]
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def signatures(modules=MODULES):
    """Each public name and each public member of a class, with its parameters if it has any."""
    found = {}
    for module in modules:
        home = getattr(al, module) if module else al
        for name in home.__all__:
            thing, path = getattr(home, name), f"{module}.{name}".lstrip(".")
            found[path] = parameters(thing)
            if isinstance(thing, type) and not issubclass(thing, Exception):
                is_enum = issubclass(thing, enum.Enum)
                for member in dir(thing) if is_enum else type.__dir__(thing):
                    if not member.startswith("_"):
                        found[f"{path}.{member}"] = parameters(getattr(thing, member))
                for field in getattr(thing, "__attrs_attrs__", ()):
                    if not field.name.startswith("_"):
                        found.setdefault(f"{path}.{field.name}", [])
    return found


def flags():
    root = typer.main.get_command(app)
    return {
        name: {
            flag: repr(parameter.default)
            for parameter in command.params
            for flag in parameter.opts + parameter.secondary_opts
        }
        for name, command in {"": root, **root.commands}.items()
    }


def write(record, path):
    parts = (
        f'"{part}": {{\n' + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in rows.items()) + "}"
        for part, rows in record.items()
    )
    with Path(path).open("x") as file:
        file.write("{" + ",\n".join(parts) + "}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", al.AsynclipWarning)
    record = {
        "signatures": signatures(),
        "flags": flags(),
        "schedules": {name: under_each_schedule(agent) for name, agent in AGENTS.items()},
        "long": {name: long_runs(agent) for name, agent in AGENTS.items()},
        "pyxab": pyxab_runs(),
    }
    write(record, sys.argv[1])
