"""The one record of a run, as it is written: rows of pulls and of arrivals, only ever appended.

Each row is one append. Whatever cuts a step short, the journal holds all of it or none of it.
"""

import struct
from array import array
from collections import defaultdict
from typing import Any

import attrs
import numpy as np

from asynclip.inputs.arrays import Floats
from asynclip.journal.page import ARRIVAL, MORE, Page, prior_layout

_pack_pull = struct.Struct("<dq").pack  # the point follows
_pack_arrival = struct.Struct("<qqqdd").pack


class Journal:
    """Several learners may share one. Each has a number, and a round counts the pulls of all.

    A further column needs only to be written: `columns[name][round] = number`, at any time. It
    then reaches checkpoints, `Run.to_frame` and the store, with NaN for the rounds that have none.
    """

    def __init__(self, dim: int) -> None:
        self.round = self._before = 0
        self.columns: dict[str, dict[int, float]] = defaultdict(dict)
        self.reasons: dict[int, str] = {}  # by round: why a pull gave no reward
        self.recommended: dict[int, list[list[float]]] = defaultdict(list)  # by learner
        self._pull = np.dtype([("time", "<f8"), ("learner", "<i8"), ("point", "<f8", (dim,))])
        self._prior = prior_layout(dim)
        self._pulls, self._arrivals, self._priors = bytearray(), bytearray(), bytearray()
        self._figures: dict[tuple[int, str], array[float]] = {}  # by learner and name

    def pulled(self, learner: int, point: Floats, now: float) -> None:
        self._pulls += _pack_pull(now, learner) + point.tobytes()
        self.round += 1

    def arrived(self, t: int, end: int, amount: float, now: float) -> None:
        """For the pull of round t. `end` is how that has ended, or `MORE`."""
        self._arrivals += _pack_arrival(t, end, self.round, amount, now)

    def add_priors(self, learner: int, points: Floats, rewards: Floats) -> None:
        rows = np.empty(len(points), self._prior)
        rows["learner"], rows["point"], rows["amount"] = learner, points, rewards
        rows["asked"], rows["after"] = self.round, len(self._arrivals) // ARRIVAL.itemsize
        self._priors += rows.tobytes()

    def record(self, learner: int, name: str, value: float, now: float) -> None:
        self._figures.setdefault((learner, name), array("d")).extend((now, value))

    def recount(self) -> None:
        """After an exception, which may have come between a pull's row and its count."""
        self.round = self._before + len(self._pulls) // self._pull.itemsize

    def last_arrival(self, t: int) -> Any:
        """Of a pull that has ended. It is looked for from the latest back."""
        size, wanted, at = ARRIVAL.itemsize, struct.pack("<q", t), len(self._arrivals)
        while (at := self._arrivals.rfind(wanted, 0, at + len(wanted) - 1)) % size:
            assert at > 0, t
        arrival = np.frombuffer(self._arrivals[at : at + size], ARRIVAL)[0]
        assert arrival["end"] != MORE, t
        return arrival

    def page(self, learner: int | None = None) -> Page:
        """A copy of all that it holds, or of one learner's part."""
        rows = np.frombuffer(self._pulls[:], self._pull)
        pulls = {name: np.ascontiguousarray(rows[name]) for name in rows.dtype.names or ()}
        late = {}
        for name, by_round in self.columns.items():
            rounds, values = np.fromiter(by_round, int), np.fromiter(by_round.values(), float)
            pulls[name], is_here = np.full(len(rows), np.nan), rounds > self._before
            pulls[name][rounds[is_here] - self._before - 1] = values[is_here]
            if not is_here.all():
                late[name] = rounds[~is_here], values[~is_here]
        arrivals = np.frombuffer(self._arrivals[:], ARRIVAL)
        priors = np.frombuffer(self._priors[:], self._prior)
        page = Page(pulls, arrivals, self._before, priors, reasons=dict(self.reasons), late=late)
        if learner is None:
            return attrs.evolve(page, figures=self._figures_of(None))
        if learner or pulls["learner"].any() or priors["learner"].any():
            page = page.of_learner(learner)
        own = list(self.recommended[learner])
        return attrs.evolve(page, recommended=own, figures=self._figures_of(learner))

    def _figures_of(self, learner: int | None) -> dict[str, Floats]:
        parts = defaultdict(list)
        for (whose, name), values in self._figures.items():
            if learner in (None, whose):
                parts[name].append(np.array(values))
        return {name: np.concatenate(own).reshape(-1, 2) for name, own in parts.items()}

    def turn_page(self) -> Page:
        """Hand over what a single learner has written, and forget it, as a summary must."""
        page, self._before = self.page(0), self.round
        del self._pulls[:], self._arrivals[:], self.recommended[0]
        for column in self.columns.values():
            column.clear()
        return page

    @classmethod
    def of(cls, page: Page) -> "Journal":
        """That of a single learner, whose whole run is on the page."""
        journal, rounds = cls(page.points.shape[1]), page.rounds.tolist()
        rows, priors = np.zeros(len(page), journal._pull), page.priors.copy()
        rows["time"], rows["point"], priors["learner"] = page.column("time"), page.points, 0
        journal._pulls += rows.tobytes()
        journal._arrivals += page.arrivals.tobytes()
        journal._priors += priors.tobytes()
        for name, column in page.without(*rows.dtype.names or ()).pulls.items():
            journal.columns[name] = dict(zip(rounds, column.tolist(), strict=True))
        for name, values in page.figures.items():
            journal._figures[0, name] = array("d", values.tobytes())
        journal.round, journal.reasons = len(page), dict(page.reasons)
        journal.recommended[0] = list(page.recommended)
        return journal
