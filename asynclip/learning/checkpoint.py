"""A learner as one .npz file: a JSON header and plain arrays. Nothing in it is pickled."""

import json
import zipfile
import zlib
from array import array
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from asynclip.agents.machine import Arrays
from asynclip.core.atomic import PathLike, replacing, require_known_format
from asynclip.core.errors import InputError, located
from asynclip.core.records import Event
from asynclip.core.space import Box
from asynclip.learning.asktell import AskTell, Origin, ProtocolAgent, Pull
from asynclip.model.catalog import Builder, to_table

FORMAT = "asynclip checkpoint"
VERSION = 1

L = TypeVar("L", bound=AskTell)


def save(learner: AskTell, path: PathLike) -> None:
    header = {
        "format": FORMAT,
        "version": VERSION,
        "agent": to_table(learner.agent),
        "space": to_table(learner.space),
        "horizon": learner.horizon,
        "seed": learner.seed,
        "token": learner._origin.token,
        "losses": [[event.round, event.detail] for event in learner._losses],
    }
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
        "points": np.frombuffer(bytes(learner._points)).reshape(-1, learner.space.dim),
        "open": np.array(list(learner._open), np.int64),
        "told": np.array(learner._told, np.int64),
        "told_delays": np.array(learner._told_delays, np.int64),
        "told_rewards": np.array(learner._told_rewards, float),
        **learner.agent.export("agent"),
    }
    with replacing(path) as file:
        np.savez_compressed(file, **arrays)


def load(path: PathLike, make: Callable[..., L]) -> L:
    with located(path):
        try:
            with open(path, "rb") as file:
                if file.read(2) != b"PK":
                    raise InputError("this is not an asynclip checkpoint, or it is damaged")
                file.seek(0)
                with np.load(file, allow_pickle=False) as archive:
                    if (broken := archive.zip.testzip()) is not None:
                        raise InputError(f"the checkpoint is damaged (in {broken})")
                    return _restore(dict(archive), make)
        except InputError:
            raise
        except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        except (
            *(OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError),  # of the archive
            *(ValueError, LookupError, TypeError),  # of its content
        ) as error:
            raise InputError(f"the checkpoint is damaged ({error!r})") from error


def _restore(arrays: Arrays, make: Callable[..., L]) -> L:
    header = json.loads(arrays["header"].tobytes()) if "header" in arrays else {}
    if "format" not in header or header["format"] != FORMAT:
        raise InputError("this is not an asynclip checkpoint, or it is damaged")
    require_known_format(header["version"], VERSION)
    agent, space = Builder(None).build("agents", header["agent"]), Box(**header["space"])
    learner = make(agent, horizon=header["horizon"], space=space, seed=header["seed"])
    learner.agent.restore("agent", arrays)
    points = arrays["points"]
    learner._origin = Origin(header["token"], space)
    learner._round = len(points)
    learner._points = bytearray(points.tobytes())
    learner._open = {t: Pull(t, points[t - 1], learner._origin) for t in arrays["open"].tolist()}
    learner._losses = [Event(round=t, kind="lost", detail=why) for t, why in header["losses"]]
    learner._told = array("q", arrays["told"].tolist())
    learner._told_delays = array("q", arrays["told_delays"].tolist())
    learner._told_rewards = array("d", arrays["told_rewards"].tolist())
    if isinstance(learner._driver, ProtocolAgent):
        learner._driver._points = {t: pull._point for t, pull in learner._open.items()}
    return learner
