"""One learner's part in a journal: its own count of rounds, and the handles of its open pulls."""

from array import array
from bisect import bisect_right
from collections.abc import ItemsView, Iterator, Mapping, ValuesView

import numpy as np

from asynclip.harness.records import Feedback
from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError, shown
from asynclip.journal.ends import End
from asynclip.journal.journal import Journal
from asynclip.journal.page import MORE, Page
from asynclip.journal.pull import FORGOTTEN_YIELD, Origin, Pull


class Account:
    """It takes the learner's own rounds. With a `number`, other learners share the journal."""

    def __init__(self, origin: Origin, journal: Journal, number: int | None = None) -> None:
        self.origin, self.journal, self.number = origin, journal, number or 0
        self.round = 0
        self.open: dict[int, Pull] = {}
        self._paid: dict[int, float] = {}  # by round: the sum of a pull's arrivals before its last
        self._shared = None if number is None else array("q")  # the journal's round of each pull

    def pulled(self, point: Floats, now: float) -> Pull:
        self.journal.pulled(self.number, point, now)
        if self._shared is not None:
            self._shared.append(self.journal.round)
        t = self.round = self.round + 1
        pull = self.open[t] = Pull(t, point, self.origin)
        return pull

    def arrived(self, t: int, end: int, amount: float, now: float) -> None:
        self.journal.arrived(self.in_journal(t), end, amount, now)
        if end == MORE:
            self._paid[t] = self.total(t, amount)
        else:
            del self.open[t]

    def total(self, t: int, amount: float) -> float:
        """This amount, and all that came before it for the pull of round t."""
        return self._paid[t] + amount if t in self._paid else amount

    def in_journal(self, t: int) -> int:
        return self._shared[t - 1] if self._shared else t

    def page(self) -> Page:
        return self.journal.page(self.number)

    def reopen(self) -> None:
        """Take the count and the open pulls from the journal, after loading or an exception."""
        self.journal.recount()
        if self._shared is not None:
            is_own = self.journal.page().pulls["learner"] == self.number
            self._shared = array("q", np.flatnonzero(is_own) + 1)
        page = self.page()
        self.round = len(page)
        self.open.clear()
        self._paid.clear()
        for t, amount in page.arrivals[page.arrivals["end"] == MORE][["pull", "amount"]].tolist():
            self._paid[t] = self.total(t, amount)
        for t in page.open_rounds().tolist():
            self.open[t] = Pull(t, page.points[t - 1].copy(), self.origin)

    def feedback(self, pull: Pull) -> Feedback | None:
        """Of a pull that has ended, unless it gave no reward."""
        _, end, asked, amount, _ = self.journal.last_arrival(self.in_journal(pull.round)).tolist()
        asked = bisect_right(self._shared, asked) if self._shared else asked
        reward, delay = self.total(pull.round, amount), asked - pull.round
        return Feedback(pull.round, pull.arm, reward, delay) if end == End.TOLD else None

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
        """This account's own handle of an open pull."""
        if type(pull) is Pull and self.open.get(pull.round) is pull:
            return pull
        if self.made(pull) not in self.open:
            raise InputError(f"{pull!r} was already told or given up")
        return self.open[pull.round]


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
