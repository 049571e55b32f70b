"""The state of `Auto` and `GpUcb` in a checkpoint before version 5, in today's layout."""

from typing import Any

import numpy as np

from asynclip.agents.planned.state import PULLS, VARS
from asynclip.harness.layout import Arrays
from asynclip.inputs.arrays import Records
from asynclip.regression import censoring


def with_planned_states_migrated(arrays: Arrays) -> Arrays:
    """An agent inside a wrapper or a pool has its state under a longer prefix."""
    arrays = dict(arrays)
    for name in [name for name in arrays if name.endswith(".state.watches")]:
        prefix = name.removesuffix("watches")
        old = {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}
        arrays |= {prefix + key: array for key, array in _migrated(old).items()}
        del arrays[name]
    return arrays


def _migrated(old: Arrays) -> Arrays:
    """The sums of all rewards stay. The model is fitted to them anew at the next plan."""
    now, pulls = _by_field(old["vars"], VARS), _by_field(old["pulls"], PULLS)
    now["fitted_with"], now["knee"], now["scale"] = 0, -np.inf, 1
    pulls["tame"], pulls["tame_squares"], pulls["bound"] = pulls["total"], pulls["squares"], np.inf
    pulls["site"][now["used"][0] - 1] = -1  # so the sites are formed anew
    # Only the latest feedback was kept with its delay. It stands for all.
    recent = old["recent"][: now["arrived"][0]]
    recent = recent[pulls["pulled"][recent["row"]] > 0]
    count = pulls["seen"][pulls["pulled"] > 0].sum()
    waits = censoring.tally(recent["delay"], recent["reward"]) * count / max(len(recent), 1)
    return {"vars": now, "pulls": pulls, "waits": waits}


def _by_field(old: Records, layout: Any) -> Records:
    new = np.zeros(len(old), layout)
    for name in set(layout.names) & set(old.dtype.names or ()):
        new[name] = old[name]
    return new
