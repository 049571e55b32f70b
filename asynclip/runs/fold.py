"""Folds the pages of a journal into what a `Run` keeps, the same way for every engine."""

import math
from collections import Counter
from functools import lru_cache
from typing import Any

import numpy as np

from asynclip.harness.records import Event
from asynclip.inputs import limits
from asynclip.inputs.arrays import Floats, Ints, Records
from asynclip.journal.ends import End
from asynclip.journal.page import Columns, Page
from asynclip.problems.scenario import Scenario, follows_the_run, gains_of
from asynclip.runs.feedback_notes import BiasCheck
from asynclip.runs.regret import Regret
from asynclip.spaces.space import Space

BLOCK = 2**14  # rounds that are summed at once, and so the length of an engine's pages
SUMMARY_ROWS = 400


@lru_cache(maxsize=16)
def summary_rounds(horizon: int) -> Ints:
    """Rounds spread evenly and by powers. A fixed stride would keep step with a round robin."""
    if horizon <= SUMMARY_ROWS:
        return np.arange(1, horizon + 1)
    jitter = np.random.default_rng(0).random(SUMMARY_ROWS)
    even = (np.arange(SUMMARY_ROWS) + jitter) * horizon / SUMMARY_ROWS
    rounds = np.concatenate([np.ceil(even), np.round(np.geomspace(1, horizon, SUMMARY_ROWS // 4))])
    return np.unique(rounds.astype(np.int64))


def require_recordable(horizon: int, dim: int) -> None:
    limits.require_at_most(
        horizon * (dim + 7) * 8,
        limits.RECORD_BYTES,
        f"bytes to record each of {horizon:,} rounds",
        'Simulate with record="summary".',
    )


class Fold:
    """Give it each page in turn, and then pass it to `assemble_run`.

    It holds running sums, and the columns at its `rounds`: all of them if `full`, else about 500.
    """

    def __init__(
        self,
        horizon: int,
        space: Space,
        scenario: Scenario | None,
        seed: int,
        full: bool,
        *,
        minimize: bool,
        is_host: bool = False,
    ) -> None:
        if full:
            require_recordable(horizon, space.dim)
        self.horizon, self.space, self.scenario, self.seed = horizon, space, scenario, seed
        self.full, self.minimize, self._is_host = full, minimize, is_host
        self.rounds = np.arange(1, horizon + 1) if full else summary_rounds(horizon).copy()
        self.kept: Columns = {}
        self.arrived_at: Floats | None = None  # with `ended_at`, only if the pulls have times
        self.ended_at = math.nan
        self._order = np.empty(horizon if full else 0, np.int64)
        self.recommended: list[list[float]] = []
        self.losses: list[Event] = []
        self.figures: dict[str, Floats] = {}
        self.ends = Counter[int]()
        self.played = self._told = self._backlogs = 0
        self.total_reward = 0.0
        self._gains = self.regret = self.bias_check = None
        if scenario is not None and horizon:
            self._gains = gains_of(scenario, seed, minimize).cut_at(horizon)
            self.regret = Regret(self._gains, space, self.rounds, -1 if minimize else 1)
        if is_host or (scenario is not None and follows_the_run(scenario)):
            self.bias_check = BiasCheck(space, horizon, is_host, scenario is not None)

    @property
    def arrival_order(self) -> Ints | None:
        return self._order[: self._told] if self.full else None

    @property
    def total_delay(self) -> int:
        """D = Σ min(d_t, T − t) is also the backlog summed over all rounds but the last."""
        return self._backlogs - (self.played - self._told)

    def signed(self, values: Any) -> Any:
        """Costs as gains, or gains as costs. In a run of rewards, those are the same."""
        return -values if self.minimize else values

    def add(self, page: Page, outcomes: Columns) -> None:
        """`outcomes` are the page's, from `journal.outcomes`."""
        if "mean" not in outcomes:
            outcomes = outcomes | {"mean": self._means(page)}
        if "outstanding" not in outcomes:
            arrived = np.bincount(page.told()["asked"] - page.before - 1, minlength=len(page))
            outcomes = outcomes | {"outstanding": page.rounds - self._told - arrived.cumsum()}
        self._keep(page, outcomes)
        if self.full:
            order = page.told()["pull"]
            self._order[self._told : self._told + len(order)] = order
        if "time" in outcomes:
            self._time_arrivals(outcomes["time"], page.told())
        for start in range(0, len(page), BLOCK):
            self._sum({name: column[start : start + BLOCK] for name, column in outcomes.items()})
        self.recommended += page.recommended
        self.losses += page.losses()
        self.figures = page.figures

    def _means(self, page: Page) -> Floats:
        if self._gains is None:
            return np.zeros(len(page))
        return self.signed(self._gains.means(page.rounds, page.points))

    def _rows(self, before: int, count: int) -> tuple[slice, Any]:
        """Of so many rounds after `before`: where the kept ones go, and which they are."""
        if self.full:
            return slice(before, before + count), slice(None)
        kept = slice(*self.rounds.searchsorted((before, before + count), side="right").tolist())
        return kept, self.rounds[kept] - before - 1

    def _keep(self, page: Page, outcomes: Columns) -> None:
        kept, rows = self._rows(page.before, len(page))
        for name, column in outcomes.items():
            if name not in self.kept:
                self.kept[name] = np.empty((len(self.rounds), *column.shape[1:]), column.dtype)
                if kept.start:  # a further column that begins late
                    self.kept[name][: kept.start] = np.nan
            self.kept[name][kept] = column[rows]
        for name, (rounds, values) in page.late.items():
            self._put(self.kept[name], rounds, values)

    def _put(self, column: Floats, rounds: Ints, values: Floats) -> None:
        """For rounds in any order, of which some may not be kept."""
        rows = rounds - 1 if self.full else np.searchsorted(self.rounds, rounds)
        is_kept = self.rounds[rows] == rounds
        column[rows[is_kept]] = values[is_kept]

    def _time_arrivals(self, pulled_at: Floats, told: Records) -> None:
        if self.arrived_at is None:
            self.arrived_at = np.full(len(self.rounds), np.inf)
        self._put(self.arrived_at, told["pull"], told["time"])
        self.ended_at = float(np.fmax.reduce(np.r_[self.ended_at, pulled_at, told["time"]]))

    def _sum(self, block: Columns) -> None:
        before, ends = self.played, block["end"]
        if not self._is_host:
            self.total_reward += self._earned(block)
        if np.count_nonzero(ends):
            self.ends.update(dict(enumerate(np.bincount(ends).tolist())))
        if self.bias_check is not None:
            self.bias_check.add(block, before)
        if self.regret is not None:
            rows = self._rows(before, len(ends))
            self.regret.add(before, block["point"], self.signed(block["mean"]), *rows)
        self.played += len(ends)
        self._backlogs += int(block["outstanding"].sum())
        self._told = self.played - int(block["outstanding"][-1])  # all other pulls are outstanding

    def _earned(self, block: Columns) -> float:
        """Every pull of a scenario counts. One with no reward counts as its mean."""
        if not np.isnan(total := block["reward"].sum()):
            return float(total)
        values: Any = np.where(np.isnan(block["reward"]), block["mean"], block["reward"])
        if self._gains is not None and (failed := block["end"] == End.FAILED).any():
            values[failed] = self.signed(self._gains.floor)  # a host's oracle may fail anywhere
        return float(values.sum())
