"""A learner's history: the pulls that it made, and how each one ended.

Each step is committed by a single append. Whatever cuts a step short, the ledger holds all of it
or none of it, and the rest of a learner can be rebuilt from the ledger.
"""

import struct
from array import array
from collections.abc import ItemsView, Iterator, Mapping, ValuesView
from typing import Any, NamedTuple

import numpy as np

from asynclip.harness.records import Event
from asynclip.inputs.arrays import Floats, Ints, Records
from asynclip.inputs.errors import InputError, shown
from asynclip.journal.ends import End, Ends
from asynclip.journal.pull import FORGOTTEN_YIELD, Origin, Pull
from asynclip.runs.run import Times

# Beside the ends of pulls, the ledger holds the observations that no pull made. Such an entry has
# this in place of an `End`, and its `round` is its row among those, from 0.
ADDED = 3

# `asked` is the count of pulls when this one ended. The layout is part of the checkpoint format.
ENDING = np.dtype(
    [("round", "<i8"), ("how", "<i8"), ("asked", "<i8"), ("reward", "<f8"), ("time", "<f8")]
)
_pack_ending = struct.Struct("<qqqdd").pack


class History(NamedTuple):
    """A copy of a ledger's entries. A time is NaN where the learner kept no time."""

    points: Floats
    pulled_at: Floats
    endings: Records  # in the order in which they happened
    reasons: dict[int, str]
    added: Floats  # the points of the observations that no pull made
    recommended: Floats  # rows of a round, and the arm recommended at its end
    figures: dict[str, Floats]  # what a model recorded: rows of a time and a value

    def ended(self, how: int) -> Records:
        return self.endings[self.endings["how"] == how]

    def of_pulls(self) -> Records:
        return self.endings[self.endings["how"] != ADDED]

    def open_rounds(self) -> Ints:
        return np.setdiff1d(np.arange(1, len(self.points) + 1), self.of_pulls()["round"])

    def ends(self) -> Ends:
        """One for each round."""
        ends, ended = np.full(len(self.points), End.PENDING, np.int8), self.of_pulls()
        ends[ended["round"] - 1] = ended["how"]
        return ends

    def _by_round(self, field: str, missing: float, ends: tuple[End, ...] = (End.TOLD,)) -> Floats:
        column = np.full(len(self.points), missing)
        for ended in map(self.ended, ends):
            column[ended["round"] - 1] = ended[field]
        return column

    def rewards(self) -> Floats:
        return self._by_round("reward", np.nan)

    def delays(self) -> Floats:
        return self._by_round("asked", np.inf) - np.arange(1, len(self.points) + 1)

    def times(self) -> Times:
        return Times.of(self.pulled_at, self._by_round("time", np.inf))

    def ages_and_waits(self, now: float) -> tuple[Floats, Floats]:
        """Of each pull: in time if that passes, else in rounds. A wait ends with any news."""
        steps, news = np.diff(self.pulled_at, append=now), (End.TOLD, End.FAILED)
        if np.all(steps >= 0) and steps.any():
            return now - self.pulled_at, self._by_round("time", np.inf, news) - self.pulled_at
        rounds = np.arange(1.0, len(self.points) + 1)
        return len(rounds) - rounds, self._by_round("asked", np.inf, news) - rounds

    def losses(self) -> tuple[Event, ...]:
        rounds = [t for t in self.of_pulls()["round"].tolist() if t in self.reasons]
        return tuple(Event(round=t, kind="lost", detail=self.reasons[t]) for t in rounds)


class Ledger:
    def __init__(self, origin: Origin) -> None:
        self.origin = origin
        self.round = 0
        self.open: dict[int, Pull] = {}
        self._points, self._times, self._endings = bytearray(), array("d"), bytearray()
        self._reasons: dict[int, str] = {}
        self._added = bytearray()
        self.recommended: list[list[float]] = []
        self._figures: dict[str, array[float]] = {}

    def pulled(self, point: Floats, now: float) -> Pull:
        self._points += point.tobytes()
        self._times.append(now)
        t = self.round = self.round + 1
        pull = self.open[t] = Pull(t, point, self.origin)
        return pull

    def ended(self, t: int, how: End, reward: float, now: float) -> None:
        self._endings += _pack_ending(t, how, self.round, reward, now)
        del self.open[t]

    def added(self, points: Floats, rewards: Floats, now: float) -> None:
        first = len(self._added) // points[0].nbytes
        rows = enumerate(rewards.tolist(), first)
        self._added += points.tobytes()
        self._endings += b"".join(_pack_ending(row, ADDED, self.round, r, now) for row, r in rows)

    def record(self, name: str, value: float, now: float) -> None:
        self._figures.setdefault(name, array("d")).extend((now, value))

    def explain(self, t: int, reason: str) -> None:
        if reason:
            self._reasons[t] = reason
        else:
            self._reasons.pop(t, None)

    def made(self, pull: Pull) -> int:
        """The round of one of this learner's pulls, whether it is open or not."""
        if type(pull) is not Pull:
            if hasattr(pull, "callbacks"):  # an event of SimPy's
                raise InputError(FORGOTTEN_YIELD)
            raise InputError(f"{shown(pull)} is not a pull that ask() returned")
        ours = self.open.get(pull.round)
        known = pull.origin.token == self.origin.token and pull.round <= self.round
        if not known or (ours is not None and not np.array_equal(ours.point, pull.point)):
            raise InputError(f"{pull!r} belongs to another learner")
        return pull.round

    def find(self, pull: Pull) -> Pull:
        """This ledger's own handle of an open pull."""
        if type(pull) is Pull and self.open.get(pull.round) is pull:
            return pull
        if self.made(pull) not in self.open:
            raise InputError(f"{pull!r} was already told or given up")
        return self.open[pull.round]

    def ending_of(self, t: int) -> Any:
        """The ending of a pull that is no longer open. It is looked for from the latest back."""
        size, wanted, at = ENDING.itemsize, struct.pack("<q", t), len(self._endings)
        while (at := self._endings.rfind(wanted, 0, at + len(wanted) - 1)) >= 0:
            if at % size == 0:
                ending = np.frombuffer(self._endings[at : at + size], ENDING)[0]
                if ending["how"] != ADDED:
                    return ending
        return None

    def history(self) -> History:
        times, dim = np.array(self._times), self.origin.space.cube_dim
        points = np.frombuffer(self._points[: 8 * dim * len(times)]).reshape(-1, dim)
        endings, added = np.frombuffer(self._endings[:], ENDING), np.frombuffer(self._added[:])
        extra = (
            added.reshape(-1, dim),
            np.array(self.recommended).reshape(-1, 1 + self.origin.space.dim),
        )
        figures = {name: np.array(rows).reshape(-1, 2) for name, rows in self._figures.items()}
        return History(points, times, endings, dict(self._reasons), *extra, figures)

    def restore(self, history: History) -> None:
        self._points = bytearray(history.points.tobytes())
        self._times = array("d", history.pulled_at.tobytes())
        self._endings, self._reasons = bytearray(history.endings.tobytes()), dict(history.reasons)
        self._added, self.round = bytearray(history.added.tobytes()), len(history.points)
        self.recommended = history.recommended.tolist()
        self._figures = {name: array("d", rows.tobytes()) for name, rows in history.figures.items()}
        rounds = history.open_rounds().tolist()
        self.open.clear()
        self.open.update({t: Pull(t, history.points[t - 1].copy(), self.origin) for t in rounds})

    def drain(self, rounds: int) -> History:
        """Hand over the oldest rounds, with all that ended during them, and forget them."""
        held, last = self.history(), self.round - len(self._times) + rounds
        count = int(np.searchsorted(held.endings["asked"], last, side="right"))
        del self._points[: held.points[:rounds].nbytes], self._times[:rounds]
        del self._endings[: count * ENDING.itemsize]
        points, times = held.points[:rounds], held.pulled_at[:rounds]
        return held._replace(points=points, pulled_at=times, endings=held.endings[:count])


class Outstanding(Mapping[int, Pull]):
    """A live view of the open pulls. A loop over it survives a tell, from any thread."""

    def __init__(self, pulls: dict[int, Pull]) -> None:
        self._pulls = pulls

    def __getitem__(self, t: int) -> Pull:
        return self._pulls[t]

    def __len__(self) -> int:
        return len(self._pulls)

    def __iter__(self) -> Iterator[int]:
        return iter(self.copy())

    def __reversed__(self) -> Iterator[int]:
        return reversed(self.copy())

    def copy(self) -> dict[int, Pull]:
        return self._pulls.copy()

    def values(self) -> ValuesView[Pull]:
        return self.copy().values()

    def items(self) -> ItemsView[int, Pull]:
        return self.copy().items()

    def __repr__(self) -> str:
        return repr(self.copy())
