"""Turns blocks of rounds into a `Run`, the same way for every engine."""

from collections.abc import Iterable
from functools import lru_cache, partial
from typing import Any, NamedTuple, cast

import numpy as np

from asynclip.agents.base import optional
from asynclip.core import limits
from asynclip.core.records import Ints
from asynclip.core.space import Box, Floats
from asynclip.core.timing import backlog
from asynclip.model.recommendations import Recommendations, recommendation_row
from asynclip.model.regret import Regret
from asynclip.model.run import Run, Times
from asynclip.model.scenario import Scenario, follows_the_run, landscape_of
from asynclip.model.silence import Watch, mostly_missing
from asynclip.rewards.survey import survey

BLOCK = 2**14
CHECKPOINTS = 400


class Rounds(NamedTuple):
    """Consecutive rounds, one row each."""

    points: Floats
    means: Floats
    rewards: Floats
    delays: Floats
    outstanding: Ints

    @classmethod
    def blank(cls, count: int, dim: int) -> "Rounds":
        means, rewards, delays = (np.empty(count) for _ in range(3))
        return cls(np.empty((count, dim)), means, rewards, delays, np.empty(count, np.int64))

    def rows(self, which: Any) -> "Rounds":
        return Rounds(*(column[which] for column in self))


@lru_cache(maxsize=16)
def checkpoints(horizon: int) -> Ints:
    """Rounds spread evenly and by powers. A fixed stride would keep step with a round robin."""
    if horizon <= CHECKPOINTS:
        return np.arange(1, horizon + 1)
    jitter = np.random.default_rng(0).random(CHECKPOINTS)
    even = (np.arange(CHECKPOINTS) + jitter) * horizon / CHECKPOINTS
    rounds = np.concatenate([np.ceil(even), np.round(np.geomspace(1, horizon, CHECKPOINTS // 4))])
    return np.unique(rounds.astype(np.int64))


def require_recordable(horizon: int, dim: int) -> None:
    limits.require_at_most(
        horizon * (dim + 7) * 8,
        limits.RECORD_BYTES,
        f"bytes to record each of {horizon:,} rounds",
        'Simulate with record="summary".',
    )


class Recorder:
    """Fill `next_block()` and pass it to `add` until the horizon; then `finish`."""

    def __init__(
        self,
        horizon: int,
        space: Box,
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
        self.full = full
        self.played = 0
        self._rounds = np.arange(1, horizon + 1) if full else checkpoints(horizon).copy()
        self._kept = Rounds.blank(len(self._rounds), space.dim)
        self._scratch = Rounds.blank(0 if full else min(BLOCK, horizon), space.dim)
        self._landscape = self._regret = None
        if scenario is not None and horizon:
            landscape = landscape_of(scenario, seed)
            self._landscape = (landscape.negated if minimize else landscape).cut_at(horizon)
            self._regret = Regret(self._landscape, space, self._rounds)
        self.recommended: list[list[float]] = []  # rows of a round and an arm
        may_carry_news = is_host or (scenario is not None and follows_the_run(scenario))
        self._watch = Watch(space, horizon, is_host) if may_carry_news else None
        self._reward, self._is_host = 0.0, is_host
        self._delay = self._lost = self._outstanding = 0

    def next_block(self) -> Rounds:
        count = min(BLOCK, self.horizon - self.played)
        if self.full:
            return self._kept.rows(slice(self.played, self.played + count))
        return self._scratch.rows(slice(count))

    def add(self, block: Rounds) -> None:
        before, after = self.played, self.played + len(block.delays)
        total = float(block.rewards.sum())
        if total != total:  # a failure is lost feedback, whenever the news of it comes
            total = float(np.nansum(block.rewards))
            block.delays[np.isnan(block.rewards)] = np.inf
        if self._watch is not None:
            self._watch.add(block, before)
        kept, rows = slice(before, after), cast(Ints | slice, slice(None))
        if not self.full:
            kept = slice(*np.searchsorted(self._rounds, [before, after], side="right"))
            rows = self._rounds[kept] - before - 1
            for column, values in zip(self._kept, block, strict=True):
                column[kept] = values[rows]
        if self._regret is not None:
            self._regret.add(before, block.points, block.means, kept, rows)
        # D = Σ min(d_t, T − t) is also the backlog summed over all rounds but the last.
        self._delay += int(block.outstanding.sum())
        self._outstanding = int(block.outstanding[-1])
        self._lost += int(np.count_nonzero(block.delays == np.inf))
        self._reward += total
        self.played = after

    def add_all(
        self, points: Floats, means: Floats | None, rewards: Floats, delays: Floats
    ) -> None:
        """The whole run at once. Means that are left out are worked out, if they can be."""
        if means is None:
            landscape = self._landscape
            rounds = np.arange(1, self.horizon + 1)
            means = landscape.means(rounds, points) if landscape else np.zeros(self.horizon)
        delays = np.where(np.isnan(rewards), np.inf, delays)
        whole = Rounds(points, means, rewards, delays, backlog(delays))
        while self.played < self.horizon:
            self.add_copy(whole.rows(slice(self.played, self.played + BLOCK)))

    def add_copy(self, filled: Rounds) -> None:
        block = self.next_block()
        for column, values in zip(block, filled, strict=True):
            column[:] = values
        self.add(block)

    def finish(
        self,
        agent: Any,
        engine: str,
        arrival_order: Ints | None,
        notes: Iterable[str] = (),
        times: Times | None = None,
        lost: int | None = None,
        failed: int = 0,
    ) -> Run:
        """`times` are of every round. `lost` is needed where a delay of inf may be pending."""
        lost = self._lost if lost is None else lost
        if self._watch is not None:
            notes = [*notes, *self._watch.notes(agent, self._kept, self._rounds)]
        notes = [
            *notes,
            *mostly_missing(
                agent, self.horizon, self._outstanding if self._is_host else lost, failed
            ),
        ]
        kept, regret = self._kept, self._regret
        cautions = list(regret.audit(agent, kept.points, kept.means)) if regret else []
        landscape = regret.landscape if regret else None
        optimum = landscape.optimum if landscape else None
        rows = [row for row in self.recommended if row[0] < self.horizon]
        table = np.array([*rows, recommendation_row(agent, self.space, self.horizon)])
        marks, arms = table[:, 0].astype(np.int64), table[:, 1:]
        advice = Recommendations(marks, arms, regret.of_arms(marks, arms) if regret else None)
        some = slice(None, None, len(self._rounds) // 16 + 1)
        witnesses = self._rounds[some], kept.points[some].copy(), kept.means[some].copy()
        return Run(
            agent=agent,
            scenario=self.scenario,
            seed=self.seed,
            engine=engine,
            horizon=self.horizon,
            space=self.space,
            regret=regret.total if regret and optimum else None,
            regret_tolerance=optimum.tolerance * self.horizon if optimum else None,
            best_arm=self.space.from_unit(optimum.point) if optimum else None,
            total_delay=self._delay - self._outstanding,
            notes=(*(optional(agent, "notes") or ()), *cautions, *notes),
            rounds=self._rounds,
            arms=kept.points if self.space.is_unit else self.space.from_unit(kept.points),
            rewards=kept.rewards,
            means=kept.means if optimum else None,
            delays=kept.delays,
            outstanding=kept.outstanding,
            regret_curve=regret.curve if regret and optimum else None,
            survey=partial(survey, landscape, *witnesses) if landscape else None,
            dynamic_curve=regret.dynamic_curve if regret and optimum else None,
            recommendations=advice,
            arrival_order=arrival_order if self.full else None,
            total_reward=self._reward,
            lost=lost,
            failed=failed,
            pending=self._outstanding - lost,
            times=times and times.at(self._rounds),
        )
