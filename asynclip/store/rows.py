"""A run as a row of the store: JSON and .npy bytes. Their layout is a stored format."""

import hashlib
import io
import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from asynclip.harness.records import Cells
from asynclip.inputs.arrays import Floats
from asynclip.notes.note import Note
from asynclip.problems.stored_spaces import for_a_run, restored
from asynclip.rewards.survey import Survey
from asynclip.runs.recommendations import Recommendations
from asynclip.runs.run import Run, Times
from asynclip.runs.tally import Tally
from asynclip.spaces.space import Space
from asynclip.store.migrations import note_from_words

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
LATER_SERIES = ("reward_curve", "dynamic_curve", "ends")
HOST = ("minimize", "warm_up", "cool_down", "figures", "uses_seed")
MAIN = ""  # the name of the learner that a model is given


class Lesson(NamedTuple):
    """What one learner of a model's run found."""

    arm: Floats | None  # that it recommends
    evidence: Floats


class Row(NamedTuple):
    key: str
    seed: int
    error: str | None
    facts: str
    # One row a kept round: those that "series" and then "columns" name, and the arm. A table
    # follows for each of the "lessons".
    series: bytes | None = None
    cells: bytes | None = None  # one row a cell: lower, upper, and the probability if there is one
    survey: str | None = None
    survey_arrays: bytes | None = None
    space_arrays: bytes | None = None  # of `Points`; the facts have their key and their names


def _pack(*arrays: Any) -> bytes:
    buffer = io.BytesIO()
    for array in arrays:
        np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def _unpack(packed: bytes, count: int = 1) -> list[Any]:
    buffer = io.BytesIO(packed)
    return [np.load(buffer, allow_pickle=False) for _ in range(count)]


def _listed(array: Any) -> Any:
    return None if array is None else array.tolist()


def _array(listed: Any) -> Any:
    return None if listed is None else np.array(listed)


def _key_of(packed: bytes) -> str:
    return hashlib.sha256(packed).hexdigest()[:32]


@lru_cache(maxsize=16)
def _packed_space(space: Space) -> tuple[dict[str, Any], bytes | None]:
    table, arrays = for_a_run(space)
    if not arrays:
        return table, None
    packed = _pack(*arrays.values())
    return table | {"arrays": list(arrays), "key": _key_of(packed)}, packed


@lru_cache(maxsize=4)
def _unpacked_space(text: str, packed: bytes | None) -> Space:
    names = (table := json.loads(text)).get("arrays", [])
    return restored(table, dict(zip(names, _unpack(packed or b"", len(names)), strict=True)))


def by_column(arms: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """The arms of learners by name. The axes of a named one have that name in front."""
    return {
        axis if name == MAIN else f"{name}.{axis}": value
        for name, arm in arms.items()
        for axis, value in arm.items()
    }


def facts_of(run: Run) -> dict[str, Any]:
    facts = {name: getattr(run, name) for name in (*NUMBERS, "simple_regret")}
    facts |= {
        "notes": [one.to_data() for one in run.notes_as_data],
        "best_arm": _listed(run.best_arm),
        "space": _packed_space(run.space)[0],
        "recommendations": run.recommendations and [_listed(part) for part in run.recommendations],
        f"mean_{run.reward_word}": run.mean_reward,
    }
    if run.failed:
        facts["failed"] = run.failed
    if run.dynamic_curve is not None:
        facts["dynamic_regret"] = run.dynamic_regret
    for name, own in {MAIN: run, **run.learners}.items():
        if own.recommendation is not None:
            facts.setdefault("recommended", {}).update(
                by_column({name: own.space.parameters(own.recommendation)})
            )
    if run.reward_curve is not None:
        facts["host"] = {name: getattr(run, name) for name in HOST}
    if run.tally is not None:
        facts["tally"] = run.tally._asdict()
    if run.times is not None:
        facts["ended_at"] = run.ended_at
    facts["until"] = run.until
    return facts


def notes_of(facts: dict[str, Any]) -> tuple[Note, ...]:
    return tuple(
        note_from_words(one, one in facts.get("doubts", ()))
        if isinstance(one, str)
        else Note.from_data(one)
        for one in facts["notes"]
    )


def tally_of(facts: dict[str, Any]) -> Tally:
    if "tally" in facts:
        return Tally(**facts["tally"])
    totals = (facts.get(name, 0) for name in ("horizon", "lost", "failed", "pending"))
    return Tally.of_totals(*totals)


def row_of(key: str, run: Run) -> Row:
    facts = facts_of(run) | {"random_regret": run.random_regret}
    names = [name for name in SERIES + LATER_SERIES if getattr(run, name) is not None]
    if run.times is not None:
        names += ["pulled_at", "arrived_at"]
    facts["series"], facts["columns"] = names, list(run.columns)
    taught = {n: own for n, own in {MAIN: run, **run.learners}.items() if own.evidence is not None}
    facts["lessons"] = {name: _listed(own.recommendation) for name, own in taught.items()}
    table = np.column_stack(
        [*(getattr(run, name) for name in names), *run.columns.values(), run.arms]
    )
    series = _pack(table, *(own.evidence for own in taught.values()))
    cells, packed_cells = run.cells, None
    if cells is not None and len(cells) <= MOST_CELLS:
        probability = [] if cells.probability is None else [cells.probability]
        packed_cells = _pack(np.column_stack([cells.lower, cells.upper, *probability]))
    survey = _pack(*run.survey() or ())
    shared = _key_of(survey), survey, _packed_space(run.space)[1]
    return Row(key, run.seed, None, json.dumps(facts), series, packed_cells, *shared)


def failed(key: str, seed: int, error: str, trace: str | None) -> Row:
    """A run that failed. A mistake in the input has no traceback."""
    return Row(key, seed, error, json.dumps({"traceback": trace}))


def lessons_of(row: Row) -> dict[str, Lesson]:
    """By the learner's name."""
    arms = json.loads(row.facts).get("lessons", {})
    tables = _unpack(row.series or b"", 1 + len(arms))[1:]
    return {
        name: Lesson(_array(arms[name]), table) for name, table in zip(arms, tables, strict=True)
    }


def run_of(row: Row) -> Run:
    assert row.series is not None
    facts, (table,) = json.loads(row.facts), _unpack(row.series)
    space = _unpacked_space(json.dumps(facts["space"]), row.space_arrays)
    names, further = facts.get("series", SERIES), facts.get("columns", ())
    series: dict[str, Any] = dict.fromkeys(SERIES) | dict(zip(names, table.T, strict=False))
    series |= {name: series[name].astype(np.int64) for name in ("rounds", "outstanding")}
    if "ends" in series:
        series["ends"] = series["ends"].astype(np.int8)
    advice, times = facts.get("recommendations"), None
    if "recommendations" not in facts:  # version 1 did not note whether the rewards moved
        series["dynamic_curve"] = np.full(len(table), np.nan)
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
        best_arm=_array(facts["best_arm"]),
        notes=notes_of(facts),
        arms=table[:, len(names) + len(further) :],
        columns=dict(zip(further, table.T[len(names) :], strict=False)),
        times=times,
        failed=facts.get("failed", 0),
        tally=Tally(**facts["tally"]) if "tally" in facts else None,
        until=facts.get("until"),
        arrival_order=None,
        cells=cells,
        survey=Survey(*_unpack(row.survey_arrays, 2)) if row.survey_arrays else None,
        recommendations=Recommendations(*map(_array, advice)) if advice else None,
        **{"minimize": "mean_cost" in facts} | facts.get("host", {}),
        **{name: facts[name] for name in NUMBERS},
        **series,
    )
