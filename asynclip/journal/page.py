"""A stretch of a journal, as arrays. Whatever reads the record of a run reads a `Page`."""

import math
from functools import cache
from typing import Any

import attrs
import numpy as np

from asynclip.harness.records import Event
from asynclip.inputs.arrays import Floats, Ints, Records
from asynclip.journal.ends import End, Ends

# These layouts are part of the checkpoint format. `pull` is the round of the pull, and `asked` that
# of the arrival: so many pulls had been asked for by then. A time is NaN where none is kept.
ARRIVAL = np.dtype(
    [("pull", "<i8"), ("end", "<i8"), ("asked", "<i8"), ("amount", "<f8"), ("time", "<f8")]
)
MORE = -1  # in place of an `End`: this arrival is not the last of its pull

Columns = dict[str, Any]  # arrays with a row for each pull, by name


@cache
def prior_layout(dim: int) -> np.dtype[Any]:
    """A prior is a reward that no pull made. It came `after` so many arrivals."""
    counts = [(name, "<i8") for name in ("learner", "asked", "after")]
    return np.dtype([*counts, ("amount", "<f8"), ("point", "<f8", (dim,))])


@attrs.frozen(eq=False)
class Page:
    """Consecutive pulls, and all that arrived meanwhile, which may be for pulls of earlier pages.

    The column "point" has each arm on the unit cube. Where they exist, there are also "time",
    "learner", the "mean", "reward" and "delay" that were drawn, and any further ones.
    """

    pulls: Columns
    arrivals: Records  # in the order in which they came
    before: int = 0  # the count of pulls on earlier pages
    priors: Records = attrs.field()
    recommended: list[list[float]] = attrs.field(factory=list)  # a round, and the arm at its end
    reasons: dict[int, str] = attrs.field(factory=dict)  # by round: why a pull gave no reward
    figures: dict[str, Floats] = attrs.field(factory=dict)  # a model's: rows of a time and a value
    late: dict[str, tuple[Ints, Floats]] = attrs.field(factory=dict)  # cells of earlier pages

    @priors.default
    def _no_priors(self) -> Records:
        return np.empty(0, prior_layout(self.points.shape[1]))

    def __len__(self) -> int:
        return len(self.points)

    @property
    def points(self) -> Floats:
        return self.pulls["point"]

    @property
    def rounds(self) -> Ints:
        return np.arange(self.before + 1, self.before + len(self) + 1)

    def column(self, name: str) -> Floats:
        return self.pulls[name] if name in self.pulls else np.full(len(self), np.nan)

    def without(self, *names: str) -> "Page":
        return attrs.evolve(self, pulls={n: c for n, c in self.pulls.items() if n not in names})

    def last_arrivals(self) -> Records:
        return self.arrivals[self.arrivals["end"] != MORE]

    def told(self) -> Records:
        """The last arrival of each pull whose whole reward is in."""
        ends = self.arrivals["end"]
        return self.arrivals[ends == End.TOLD] if np.count_nonzero(ends) else self.arrivals

    def losses(self) -> list[Event]:
        rounds = self.last_arrivals()["pull"].tolist() if self.reasons else ()
        return [
            Event(round=t, kind="lost", detail=self.reasons[t]) for t in rounds if t in self.reasons
        ]

    # What follows joins pulls with their arrivals, and so is for a page that has the whole run.

    def open_rounds(self) -> Ints:
        return np.setdiff1d(self.rounds, self.last_arrivals()["pull"])

    def ends(self) -> Ends:
        ends, last = np.full(len(self), End.PENDING, np.int8), self.last_arrivals()
        ends[last["pull"] - 1] = last["end"]
        return ends

    def rewards(self) -> Floats:
        """The sum of each pull's arrivals. It is NaN unless all of them are in."""
        sums = np.bincount(self.arrivals["pull"] - 1, self.arrivals["amount"], len(self))
        return np.where(self.ends() == End.TOLD, sums, np.nan)

    def delays(self) -> Floats:
        return self._by_pull("asked", [End.TOLD]) - self.rounds

    def ages_and_waits(self, now: float) -> tuple[Floats, Floats]:
        """Of each pull: in time if that passes, else in rounds. A wait ends with any news."""
        pulled_at, news = self.column("time"), [End.TOLD, End.FAILED]
        if np.all((steps := np.diff(pulled_at, append=now)) >= 0) and steps.any():
            return now - pulled_at, self._by_pull("time", news) - pulled_at
        rounds = self.rounds.astype(float)
        return len(self) - rounds, self._by_pull("asked", news) - rounds

    def _by_pull(self, field: str, ends: list[End]) -> Floats:
        """That of each pull's last arrival, or inf unless the pull ended in one of these ways."""
        column = np.full(len(self), math.inf)
        ended = self.arrivals[np.isin(self.arrivals["end"], ends)]
        column[ended["pull"] - 1] = ended[field]
        return column

    def of_learner(self, number: int) -> "Page":
        """Its own pulls, arrivals and priors, in rounds that count only its own pulls."""
        is_own = self.pulls["learner"] == number
        is_for_it = is_own[self.arrivals["pull"] - 1]
        arrivals, priors = self.arrivals[is_for_it], self.priors[self.priors["learner"] == number]
        own_round = np.append(0, np.cumsum(is_own))  # by the round among all learners
        for table, field in (arrivals, "pull"), (arrivals, "asked"), (priors, "asked"):
            table[field] = own_round[table[field]]
        priors["after"] = np.append(0, np.cumsum(is_for_it))[priors["after"]]
        return Page(
            {name: column[is_own] for name, column in self.pulls.items()},
            arrivals,
            priors=priors,
            reasons={int(own_round[t]): why for t, why in self.reasons.items() if is_own[t - 1]},
        )
