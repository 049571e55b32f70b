"""A learner as one .npz file: a JSON header and plain arrays. Nothing in it is pickled."""

import hashlib
import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from asynclip.files import PathLike, replacing, require_known_format
from asynclip.harness.layout import Arrays, exactly
from asynclip.harness.protocol import Agent
from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError, located
from asynclip.journal.ends import End, Worth
from asynclip.journal.pull import Origin
from asynclip.learning.ledger import ENDING, History
from asynclip.learning.migrations import with_planned_states_migrated
from asynclip.problems.catalog import Builder, to_data
from asynclip.problems.stored_spaces import for_a_learner, restored
from asynclip.spaces.space import Space

FORMAT = "asynclip checkpoint"
VERSION = 5


class Checkpoint(NamedTuple):
    agent: Agent  # only its parameters count
    state: Arrays
    horizon: int | None
    seed: int
    origin: Origin
    history: History
    first: Floats  # points
    minimize: bool
    worth: Worth


def write(saved: Checkpoint, path: PathLike) -> None:
    history, (space, space_arrays) = saved.history, for_a_learner(saved.origin.space)
    arrays: Arrays = {
        "points": history.points,
        "pulled_at": history.pulled_at,
        "endings": history.endings,
        "added": history.added,
        "recommended": history.recommended,
        "first": saved.first,
        **{f"figure.{at}": rows for at, rows in enumerate(history.figures.values())},
        **{f"space.{name}": array for name, array in space_arrays.items()},
        **saved.state,
    }
    header = {
        "format": FORMAT,
        "version": VERSION,
        "agent": to_data(saved.agent),
        "space": space,
        "horizon": saved.horizon,
        "seed": saved.seed,
        "minimize": saved.minimize,
        **saved.worth._asdict(),
        "figures": list(history.figures),
        "token": saved.origin.token,
        "reasons": list(history.reasons.items()),
        "digest": _digest(arrays),
    }
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    with replacing(path) as file:
        np.savez_compressed(file, **arrays)


@contextmanager
def reading(path: PathLike, space: Space | None = None) -> Iterator[Checkpoint]:
    """Content that does not fit, here or in the caller's block, is reported as damage."""
    with located(path):
        try:
            yield _parse(_arrays_in(path), space)
        except InputError:
            raise
        except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        except (
            *(OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError),  # of the archive
            *(ValueError, LookupError, TypeError),  # of its content
        ) as error:
            raise InputError(f"the checkpoint is damaged ({error!r})") from error


def _arrays_in(path: PathLike) -> Arrays:
    with open(path, "rb") as file:
        if file.read(2) != b"PK":
            raise InputError("this is not an asynclip checkpoint, or it is damaged")
        file.seek(0)
        with np.load(file, allow_pickle=False) as archive:
            if (broken := archive.zip.testzip()) is not None:
                raise InputError(f"the checkpoint is damaged (in {broken})")
            return dict(archive)


def _parse(arrays: Arrays, original: Space | None) -> Checkpoint:
    header = json.loads(arrays["header"].tobytes()) if "header" in arrays else {}
    if "format" not in header or header["format"] != FORMAT:
        raise InputError("this is not an asynclip checkpoint, or it is damaged")
    require_known_format(header["version"], VERSION)
    if header["version"] > 1 and header["digest"] != _digest(arrays):
        raise InputError("the checkpoint is damaged: its arrays are not those that were saved")
    agent = Builder(None).build("agents", header["agent"])
    of_space = {
        name.removeprefix("space."): array
        for name, array in arrays.items()
        if name.startswith("space.")
    }
    space = restored(header["space"], of_space, original)
    read = _first_history if header["version"] == 1 else _history
    history = read(arrays, header, space)
    _require_possible(history)
    state = {name: array for name, array in arrays.items() if name.startswith("agent.")}
    state = with_planned_states_migrated(state) if header["version"] < 5 else state
    origin = Origin(header["token"], space)
    first = exactly({"first": history.points[:0]} | arrays, "first", float, (None, space.cube_dim))
    worth = Worth(header.get("silence"), header.get("failure"))  # from version 3 on
    rest = origin, history, first, header.get("minimize", False), worth
    return Checkpoint(agent, state, header["horizon"], header["seed"], *rest)


def _digest(arrays: Arrays) -> str:
    """Kernels trust the indices in a state, so one that was edited must not load."""
    digest = hashlib.sha256()
    for name in sorted(arrays.keys() - {"header"}):
        array = arrays[name]
        for part in [array[field] for field in array.dtype.names or ()] or [array]:  # no padding
            digest.update(f"{name} {part.dtype.str} {part.shape}".encode() + part.tobytes())
    return digest.hexdigest()


def _history(arrays: Arrays, header: dict[str, Any], space: Space) -> History:
    dim = space.cube_dim
    points = exactly(arrays, "points", float, (None, dim))
    times = exactly(arrays, "pulled_at", float, (len(points),))
    endings = exactly(arrays, "endings", ENDING, (None,))
    recommended = exactly(arrays, "recommended", float, (None, 1 + space.dim))
    added = exactly(arrays, "added", float, (None, dim))
    figures = {
        name: exactly(arrays, f"figure.{at}", float, (None, 2))
        for at, name in enumerate(header.get("figures", ()))
    }
    return History(points, times, endings, dict(header["reasons"]), added, recommended, figures)


def _first_history(arrays: Arrays, header: dict[str, Any], space: Space) -> History:
    """Version 1 has no times, and lists the pulls that were told and those still open."""
    dim = space.dim
    points = exactly(arrays, "points", float, (None, dim))
    told, still_open = (exactly(arrays, name, np.int64, (None,)) for name in ("told", "open"))
    lost = np.setdiff1d(np.arange(1, len(points) + 1), np.concatenate([told, still_open]))
    endings = np.zeros(len(told) + len(lost), ENDING)
    endings[:] = 0, End.LOST, len(points), np.nan, np.nan
    endings["round"], first = np.concatenate([told, lost]), endings[: len(told)]
    first["how"] = End.TOLD
    first["asked"] = told + exactly(arrays, "told_delays", np.int64, told.shape)
    first["reward"] = exactly(arrays, "told_rewards", float, told.shape)
    times, nothing = np.full(len(points), np.nan), (points[:0], np.empty((0, 1 + dim)))
    return History(points, times, endings, dict(header["losses"]), *nothing, {})


def _require_possible(history: History) -> None:
    rounds, asked = history.of_pulls()["round"], history.of_pulls()["asked"]
    in_turn = np.all((rounds >= 1) & (rounds <= asked) & (asked <= len(history.points)))
    if not in_turn or len(np.unique(rounds)) < len(rounds):
        raise ValueError("a pull ends twice, or before it is made")
