"""A run as a row of the store: JSON and .npy bytes. Their layout is a stored format."""

import hashlib
import io
import json
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from asynclip.core.errors import Doubt
from asynclip.core.records import Cells
from asynclip.core.space import Box
from asynclip.model.catalog import to_table
from asynclip.model.run import Run, Times, regret_of
from asynclip.rewards.survey import Survey

MOST_CELLS = 20_000  # a larger partition is not stored

NUMBERS = (
    "horizon",
    "regret",
    "total_delay",
    "lost",
    "pending",
    "total_reward",
    "regret_tolerance",
    "engine",
)
SERIES = ("rounds", "means", "rewards", "delays", "outstanding", "regret_curve")  # version 1
TIMES = ("pulled_at", "arrived_at")


class Row(NamedTuple):
    key: str
    seed: int
    error: str | None
    facts: str
    series: bytes | None = None  # one row a checkpoint: those that "series" names, then the arm
    cells: bytes | None = None  # one row a cell: lower, upper, and the probability if there is one
    survey: str | None = None
    survey_arrays: bytes | None = None


def _pack(*arrays: Any) -> bytes:
    buffer = io.BytesIO()
    for array in arrays:
        np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def _unpack(packed: bytes, count: int = 1) -> list[Any]:
    buffer = io.BytesIO(packed)
    return [np.load(buffer, allow_pickle=False) for _ in range(count)]


_space_table = lru_cache(maxsize=16)(to_table)


def row_of(key: str, run: Run) -> Row:
    regret_of(run)
    facts = {name: getattr(run, name) for name in (*NUMBERS, "random_regret")}
    facts |= {
        "notes": [str(note) for note in run.notes],
        "doubts": [str(note) for note in run.notes if isinstance(note, Doubt)],
        "best_arm": np.asarray(run.best_arm).tolist(),
        "space": _space_table(run.space),
    }
    names = facts["series"] = SERIES + TIMES * (run.times is not None)
    if run.times is not None:
        facts["ended_at"] = run.ended_at
    series = _pack(np.column_stack([*(getattr(run, name) for name in names), run.arms]))
    cells, packed_cells = run.cells, None
    if cells is not None and len(cells) <= MOST_CELLS:
        probability = [] if cells.probability is None else [cells.probability]
        packed_cells = _pack(np.column_stack([cells.lower, cells.upper, *probability]))
    survey = _pack(*run.survey() or ())
    survey_key = hashlib.sha256(survey).hexdigest()[:32]
    return Row(key, run.seed, None, json.dumps(facts), series, packed_cells, survey_key, survey)


def failed(key: str, seed: int, error: str, trace: str | None) -> Row:
    """A run that failed. A mistake in the input has no traceback."""
    return Row(key, seed, error, json.dumps({"traceback": trace}))


def run_of(row: Row) -> Run:
    assert row.series is not None
    assert row.survey_arrays is not None
    facts, (table,) = json.loads(row.facts), _unpack(row.series)
    space = Box(**facts["space"])
    names = facts.get("series", SERIES)
    series = dict(zip(names, table.T, strict=False))
    series |= {name: series[name].astype(np.int64) for name in ("rounds", "outstanding")}
    times = None
    if "ended_at" in facts:
        times = Times(series.pop("pulled_at"), series.pop("arrived_at"), facts["ended_at"])
    cells = None
    if row.cells is not None:
        lower, upper, rest = np.hsplit(_unpack(row.cells)[0], [space.dim, 2 * space.dim])
        cells = Cells(lower, upper, rest[:, 0] if rest.size else None)
    return Run(
        agent=None,
        scenario=None,
        seed=row.seed,
        space=space,
        best_arm=np.array(facts["best_arm"]),
        notes=tuple(facts["notes"]),
        arms=table[:, len(names) :],
        times=times,
        arrival_order=None,
        cells=cells,
        survey=Survey(*_unpack(row.survey_arrays, 2)),
        **{name: facts[name] for name in NUMBERS},
        **series,
    )
