"""Takes in a run block by block, the same way for every engine."""

from collections import Counter
from functools import lru_cache
from typing import Any, NamedTuple, cast

import numpy as np

from asynclip.inputs import limits
from asynclip.inputs.arrays import Floats, Ints
from asynclip.journal.ends import End, Ends
from asynclip.problems.scenario import Scenario, follows_the_run, landscape_of
from asynclip.runs.feedback_notes import BiasCheck
from asynclip.runs.regret import Regret
from asynclip.schedules.timing import backlog
from asynclip.spaces.space import Space

BLOCK = 2**14
SUMMARY_ROWS = 400


class Rounds(NamedTuple):
    """Consecutive rounds, one row each."""

    points: Floats
    means: Floats
    rewards: Floats
    delays: Floats
    outstanding: Ints
    ends: Ends

    @classmethod
    def blank(cls, count: int, dim: int) -> "Rounds":
        means, rewards, delays = (np.empty(count) for _ in range(3))
        outstanding, ends = np.empty(count, np.int64), np.empty(count, np.int8)
        return cls(np.empty((count, dim)), means, rewards, delays, outstanding, ends)

    def rows(self, which: Any) -> "Rounds":
        return Rounds(*(column[which] for column in cast("Any", self)))

    def fill(self, which: Any, rows: "Rounds") -> None:
        for column, values in zip(cast("Any", self), rows, strict=True):
            column[which] = values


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


class Recorder:
    """Fill `next_block()` and pass it to `add` until the horizon; `assemble_run` does the rest.

    In a scenario, the NaN of a failing evaluation travels as a reward does. `add` marks its pull
    as failed if that news arrives in time, and as lost if not.
    """

    def __init__(
        self,
        horizon: int,
        space: Space,
        scenario: Scenario | None,
        seed: int,
        full: bool,
        *,
        minimize: bool = False,
        is_host: bool = False,
    ) -> None:
        if full:
            require_recordable(horizon, space.dim)
        self.horizon, self.space, self.scenario, self.seed = horizon, space, scenario, seed
        self.full, self.minimize, self._is_host = full, minimize, is_host
        self.rounds = np.arange(1, horizon + 1) if full else summary_rounds(horizon).copy()
        self.kept = Rounds.blank(len(self.rounds), space.cube_dim)
        self._scratch = Rounds.blank(0 if full else min(BLOCK, horizon), space.cube_dim)
        self._landscape = self.regret = None
        if scenario is not None and horizon:
            landscape = landscape_of(scenario, seed)
            self._landscape = (landscape.negated if minimize else landscape).cut_at(horizon)
            self.regret = Regret(self._landscape, space, self.rounds)
        may_carry_news = is_host or (scenario is not None and follows_the_run(scenario))
        self.bias_check = (
            BiasCheck(space, horizon, is_host, scenario is not None) if may_carry_news else None
        )
        self.recommended: list[list[float]] = []  # rows of a round and an arm
        self.played, self.total_reward = 0, 0.0
        self.ends = Counter[int]()
        self._backlogs = self._last_backlog = 0

    @property
    def total_delay(self) -> int:
        """D = Σ min(d_t, T − t) is also the backlog summed over all rounds but the last."""
        return self._backlogs - self._last_backlog

    def next_block(self) -> Rounds:
        count = min(BLOCK, self.horizon - self.played)
        if self.full:
            return self.kept.rows(slice(self.played, self.played + count))
        return self._scratch.rows(slice(count))

    def add(self, block: Rounds) -> None:
        before, after = self.played, self.played + len(block.delays)
        if not self._is_host:
            self._add_rewards(block)
        if block.ends.any():
            self.ends.update(dict(enumerate(np.bincount(block.ends).tolist())))
        if self.bias_check is not None:
            self.bias_check.add(
                block._replace(means=-block.means) if self.minimize else block, before
            )
        kept, rows = slice(before, after), cast(Ints | slice, slice(None))
        if not self.full:
            kept = slice(*np.searchsorted(self.rounds, [before, after], side="right"))
            rows = self.rounds[kept] - before - 1
            self.kept.fill(kept, block.rows(rows))
        if self.regret is not None:
            self.regret.add(before, block.points, block.means, kept, rows)
        self._backlogs += int(block.outstanding.sum())
        self._last_backlog = int(block.outstanding[-1])
        self.played = after

    def _add_rewards(self, block: Rounds) -> None:
        """Every pull of a scenario counts. One with no reward counts as its mean."""
        if np.isnan(total := block.rewards.sum()):
            missing = np.isnan(block.rewards)
            block.ends[missing & (block.ends == End.TOLD)] = End.FAILED
            block.ends[missing & np.isfinite(block.delays) & (block.ends == End.PENDING)] = End.LOST
            block.delays[missing] = np.inf
            values = np.where(missing, block.means, block.rewards)
            if self._landscape is not None and (failed := block.ends == End.FAILED).any():
                values[failed] = self._landscape.floor  # a host's oracle may fail anywhere
            total = values.sum()
        self.total_reward += float(total)

    def add_all(
        self, points: Floats, means: Floats | None, rewards: Floats, delays: Floats, ends: Ends
    ) -> None:
        """The whole run at once. Means that are left out are worked out, if they can be."""
        if means is None:
            landscape = self._landscape
            rounds = np.arange(1, self.horizon + 1)
            means = landscape.means(rounds, points) if landscape else np.zeros(self.horizon)
        outstanding = backlog(np.where(ends == End.TOLD, delays, np.inf))
        whole = Rounds(points, means, rewards, delays, outstanding, ends)
        while self.played < self.horizon:
            self.add_copy(whole.rows(slice(self.played, self.played + BLOCK)))

    def add_copy(self, filled: Rounds) -> None:
        block = self.next_block()
        block.fill(slice(None), filled)
        self.add(block)
