"""The checkpoints of earlier versions, in today's layout."""

from typing import Any

import numpy as np

from asynclip.agents.planned.state import PULLS, VARS
from asynclip.harness.layout import Arrays, exactly
from asynclip.inputs.arrays import Records
from asynclip.journal.ends import End
from asynclip.journal.page import ARRIVAL, prior_layout
from asynclip.regression import censoring

# Before version 6, one table had how each pull ended, and with `how` as ADDED each prior, whose
# `round` was its row in the array "added".
ENDING = np.dtype(
    [("round", "<i8"), ("how", "<i8"), ("asked", "<i8"), ("reward", "<f8"), ("time", "<f8")]
)
ADDED = 3


def migrated(arrays: Arrays, header: dict[str, Any], dim: int) -> tuple[Arrays, dict[str, Any]]:
    if header["version"] < 2:
        arrays, header = _with_endings(arrays, dim), header | {"reasons": header["losses"]}
    if header["version"] < 5:
        arrays = _with_planned_states(arrays)
    if header["version"] < 6:
        arrays, header = _with_journal(arrays, dim), header | {"columns": ["time"]}
        arrays = {name.replace(".state.places", ".state.tickets"): a for name, a in arrays.items()}
    return arrays, header


def _with_endings(arrays: Arrays, dim: int) -> Arrays:
    """Version 1 has no times, and lists the pulls that were told and those still open."""
    points = exactly(arrays, "points", float, (None, dim))
    told, still_open = (exactly(arrays, name, np.int64, (None,)) for name in ("told", "open"))
    lost = np.setdiff1d(np.arange(1, len(points) + 1), np.concatenate([told, still_open]))
    endings = np.zeros(len(told) + len(lost), ENDING)
    endings[:] = 0, End.LOST, len(points), np.nan, np.nan
    endings["round"], first = np.concatenate([told, lost]), endings[: len(told)]
    first["how"] = End.TOLD
    first["asked"] = told + exactly(arrays, "told_delays", np.int64, told.shape)
    first["reward"] = exactly(arrays, "told_rewards", float, told.shape)
    nothing = {"added": points[:0], "recommended": np.empty((0, 1 + dim))}
    return arrays | nothing | {"endings": endings, "pulled_at": np.full(len(points), np.nan)}


def _with_journal(arrays: Arrays, dim: int) -> Arrays:
    endings = exactly(arrays, "endings", ENDING, (None,))
    added = endings[is_added := endings["how"] == ADDED]
    priors = np.zeros(len(added), prior_layout(dim))
    priors["asked"], priors["after"] = added["asked"], np.cumsum(~is_added)[is_added]
    priors["amount"], priors["point"] = added["reward"], arrays["added"][added["round"]]
    pulls = {"pull.point": arrays["points"], "pull.time": arrays["pulled_at"]}
    return arrays | pulls | {"arrivals": endings[~is_added].view(ARRIVAL), "priors": priors}


def _with_planned_states(arrays: Arrays) -> Arrays:
    """Of `Auto` and `GpUcb`. Inside a wrapper or a pool, their state has a longer prefix."""
    arrays = dict(arrays)
    for name in [name for name in arrays if name.endswith(".state.watches")]:
        prefix = name.removesuffix("watches")
        old = {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}
        arrays |= {prefix + key: array for key, array in _planned_state(old).items()}
        del arrays[name]
    return arrays


def _planned_state(old: Arrays) -> Arrays:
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
