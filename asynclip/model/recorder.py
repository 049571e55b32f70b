"""Turns blocks of rounds into a `Run`, the same way for every engine."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from asynclip.agents.base import optional
from asynclip.core import limits
from asynclip.core.errors import Caution
from asynclip.core.records import Ints
from asynclip.core.space import Box, Floats
from asynclip.core.timing import backlog
from asynclip.model.run import Run
from asynclip.model.scenario import Scenario, landscape_of
from asynclip.rewards.landscape import steepest_slope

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
        self, horizon: int, space: Box, scenario: Scenario | None, seed: int, full: bool
    ) -> None:
        if full:
            require_recordable(horizon, space.dim)
        self.horizon, self.space, self.scenario, self.seed = horizon, space, scenario, seed
        self.full = full
        self.played = 0
        self._landscape = None
        if scenario is not None and horizon:
            self._landscape = landscape_of(scenario, seed).cut_at(horizon)
        self._rounds = np.arange(1, horizon + 1) if full else checkpoints(horizon).copy()
        self._kept = Rounds.blank(len(self._rounds), space.dim)
        self._scratch = Rounds.blank(0 if full else min(BLOCK, horizon), space.dim)
        self._curve = np.empty(len(self._rounds))
        self._regret = self._reward = self._steepest = 0.0
        self._highest = -np.inf
        self._delay = self._lost = self._outstanding = 0

    def next_block(self) -> Rounds:
        count = min(BLOCK, self.horizon - self.played)
        if self.full:
            return self._kept.rows(slice(self.played, self.played + count))
        return self._scratch.rows(slice(count))

    def add(self, block: Rounds) -> None:
        before, after = self.played, self.played + len(block.delays)
        curve = self._accumulate_regret(block, before, after)
        if self.full:
            self._curve[before:after] = curve
        else:
            kept = slice(*np.searchsorted(self._rounds, [before, after], side="right"))
            rows = self._rounds[kept] - before - 1
            self._curve[kept] = curve[rows]
            for column, values in zip(self._kept, block, strict=True):
                column[kept] = values[rows]
        # D = Σ min(d_t, T − t) is also the backlog summed over all rounds but the last.
        self._delay += int(block.outstanding.sum())
        self._outstanding = int(block.outstanding[-1])
        self._lost += int(np.count_nonzero(block.delays == np.inf))
        self._reward += float(block.rewards.sum())
        self.played = after

    def add_all(
        self, points: Floats, means: Floats | None, rewards: Floats, delays: Floats
    ) -> None:
        """The whole run at once. Means that are left out are worked out, if they can be."""
        if means is None:
            landscape = self._landscape
            means = landscape.means(self._rounds, points) if landscape else np.zeros(self.horizon)
        whole = Rounds(points, means, rewards, delays, backlog(delays))
        while self.played < self.horizon:
            self.add_copy(whole.rows(slice(self.played, self.played + BLOCK)))

    def add_copy(self, filled: Rounds) -> None:
        block = self.next_block()
        for column, values in zip(block, filled, strict=True):
            column[:] = values
        self.add(block)

    def _accumulate_regret(self, block: Rounds, before: int, after: int) -> Floats:
        landscape = self._landscape
        if landscape is None:
            return np.zeros(after - before)
        if not landscape.stationary:
            gaps = landscape.best_means(np.arange(before + 1, after + 1)) - block.means
        else:
            gaps = landscape.optimum.value - block.means
            if landscape.program is None:
                seen = steepest_slope(np.diff(block.points, axis=0), np.diff(block.means))
                self._steepest = max(self._steepest, seen)
                self._highest = max(self._highest, float(block.means.max()))
        gaps[0] += self._regret
        curve = np.cumsum(gaps, out=gaps)
        self._regret = float(curve[-1])
        return curve

    def finish(
        self,
        agent: Any,
        engine: str,
        arrival_order: Ints | None,
        notes: Iterable[str] = (),
    ) -> Run:
        kept, optimum = self._kept, self._landscape and self._landscape.optimum
        return Run(
            agent=agent,
            scenario=self.scenario,
            seed=self.seed,
            engine=engine,
            horizon=self.horizon,
            space=self.space,
            regret=self._regret if optimum else None,
            regret_tolerance=optimum.tolerance * self.horizon if optimum else None,
            best_arm=self.space.from_unit(optimum.point) if optimum else None,
            total_delay=self._delay - self._outstanding,
            notes=(*(optional(agent, "notes") or ()), *self._cautions(agent), *notes),
            rounds=self._rounds,
            arms=kept.points if self.space.is_unit else self.space.from_unit(kept.points),
            rewards=kept.rewards,
            means=kept.means if optimum else None,
            delays=kept.delays,
            outstanding=kept.outstanding,
            regret_curve=self._curve if optimum else None,
            arrival_order=arrival_order if self.full else None,
            total_reward=self._reward,
            lost=self._lost,
            pending=self._outstanding - self._lost,
        )

    def _cautions(self, agent: Any) -> Iterable[str]:
        landscape = self._landscape
        if landscape is None:
            return
        assumed = getattr(agent, "lipschitz", None)
        if isinstance(assumed, int | float):
            steepest = max(landscape.steepest, self._steepest)
            if steepest > assumed * (1 + 1e-6):
                yield Caution(
                    f"The reward has a slope of {steepest:.3g} on the unit cube, which breaks the "
                    f"Lipschitz constant of {assumed:g} that {type(agent).__name__} assumes. "
                    "The agent may miss the optimum."
                )
        optimum = landscape.optimum
        if self._highest > optimum.value + optimum.tolerance + 1e-9 * (1 + abs(optimum.value)):
            yield Caution(
                f"A pulled arm has the mean {self._highest:.6g}, above the {optimum.value:.6g} of "
                "the best arm found, so the regret is too low. Give the reward's best or lipschitz."
            )
