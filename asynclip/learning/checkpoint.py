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
from asynclip.journal.ends import Worth
from asynclip.journal.page import ARRIVAL, Page, prior_layout
from asynclip.journal.pull import Origin
from asynclip.learning.migrations import migrated
from asynclip.problems.catalog import Builder, to_data
from asynclip.problems.stored_spaces import for_a_learner, restored
from asynclip.spaces.space import Space

FORMAT = "asynclip checkpoint"
VERSION = 6


class Checkpoint(NamedTuple):
    agent: Agent  # only its parameters count
    state: Arrays
    horizon: int | None
    seed: int
    origin: Origin
    page: Page
    first: Floats  # points
    minimize: bool
    worth: Worth


def write(saved: Checkpoint, path: PathLike) -> None:
    page, (space, space_arrays) = saved.page, for_a_learner(saved.origin.space)
    arrays: Arrays = {
        **{f"pull.{name}": column for name, column in page.without("learner").pulls.items()},
        "arrivals": page.arrivals,
        "priors": page.priors,
        "recommended": np.reshape(page.recommended, (-1, 1 + saved.origin.space.dim)),
        "first": saved.first,
        **{f"figure.{at}": rows for at, rows in enumerate(page.figures.values())},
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
        "columns": list(page.without("point", "learner").pulls),
        "figures": list(page.figures),
        "token": saved.origin.token,
        "reasons": list(page.reasons.items()),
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
    arrays, header = migrated(arrays, header, space.cube_dim)
    _require_possible(page := _page(arrays, header, space))
    state = {name: array for name, array in arrays.items() if name.startswith("agent.")}
    origin = Origin(header["token"], space)
    first = exactly({"first": page.points[:0]} | arrays, "first", float, (None, space.cube_dim))
    worth = Worth(header.get("silence"), header.get("failure"))  # from version 3 on
    rest = origin, page, first, header.get("minimize", False), worth
    return Checkpoint(agent, state, header["horizon"], header["seed"], *rest)


def _digest(arrays: Arrays) -> str:
    """Kernels trust the indices in a state, so one that was edited must not load."""
    digest = hashlib.sha256()
    for name in sorted(arrays.keys() - {"header"}):
        array = arrays[name]
        for part in [array[field] for field in array.dtype.names or ()] or [array]:  # no padding
            digest.update(f"{name} {part.dtype.str} {part.shape}".encode() + part.tobytes())
    return digest.hexdigest()


def _page(arrays: Arrays, header: dict[str, Any], space: Space) -> Page:
    points = exactly(arrays, "pull.point", float, (None, space.cube_dim))
    columns = {
        name: exactly(arrays, f"pull.{name}", float, (len(points),)) for name in header["columns"]
    }
    return Page(
        {"point": points} | columns,
        exactly(arrays, "arrivals", ARRIVAL, (None,)),
        priors=exactly(arrays, "priors", prior_layout(space.cube_dim), (None,)),
        recommended=exactly(arrays, "recommended", float, (None, 1 + space.dim)).tolist(),
        reasons=dict(header["reasons"]),
        figures={
            name: exactly(arrays, f"figure.{at}", float, (None, 2))
            for at, name in enumerate(header.get("figures", ()))
        },
    )


def _require_possible(page: Page) -> None:
    rounds, asked, ended = page.arrivals["pull"], page.arrivals["asked"], page.last_arrivals()
    in_turn = np.all((rounds >= 1) & (rounds <= asked) & (asked <= len(page)))
    if not in_turn or len(np.unique(ended["pull"])) < len(ended):
        raise ValueError("a pull ends twice, or before it is made")
