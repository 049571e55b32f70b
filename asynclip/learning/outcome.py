"""A learner's history as a `Run`."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import attrs
import numpy as np

from asynclip.core.space import Box, Floats
from asynclip.learning.ledger import FAILED, TOLD, History
from asynclip.model.recorder import Recorder
from asynclip.model.run import Run
from asynclip.model.scenario import Scenario


class Account(NamedTuple):
    """What a run says of its learner."""

    agent: Any
    space: Box
    seed: int
    engine: str
    minimize: bool


def run_of(
    history: History,
    account: Account,
    scenario: Scenario | None,
    notes: Iterable[str],
    warm_up: float,
) -> Run:
    """Pulls made before the time `warm_up` are left out of the regret and of the rewards' sums."""
    agent, space, seed, engine, minimize = account
    told, lost = history.ended(TOLD), len(history.lost())
    rewards = history.of_told(told["reward"], np.nan)
    delays = history.of_told(told["asked"] - told["round"], np.inf)
    recorder = Recorder(
        len(rewards), space, scenario, seed, full=True, minimize=minimize, is_host=True
    )
    recorder.add_all(history.points, None, rewards, delays)
    recorder.recommended = history.recommended.tolist()
    failed = len(history.ended(FAILED))
    has_time = engine != "ask_tell" or not np.isnan(history.pulled_at).all()
    times = history.times() if has_time else None
    run = recorder.finish(agent, engine, told["round"].copy(), notes, times, lost, failed)

    early = int(np.count_nonzero(history.pulled_at < warm_up))
    counted = ~np.isnan(rewards) & (run.rounds > early)
    with np.errstate(invalid="ignore"):
        reward_curve = np.cumsum(np.where(counted, rewards, 0)) / np.cumsum(counted)
    if run.regret_curve is not None and early:
        curve = _after(early, run.regret_curve)
        moving = None if run.dynamic_curve is None else _after(early, run.dynamic_curve)
        run = attrs.evolve(run, regret_curve=curve, regret=float(curve[-1]), dynamic_curve=moving)
    return attrs.evolve(
        run,
        means=-run.means if minimize and run.means is not None else run.means,
        minimize=minimize,
        warm_up=early,
        reward_curve=reward_curve,
        total_reward=math.fsum(rewards[counted].tolist()),
        losses=history.losses(),
    )


def _after(rounds: int, curve: Floats) -> Floats:
    return np.concatenate([np.zeros(rounds), curve[rounds:] - curve[rounds - 1]])
