"""A learner's history as a `Run`."""

import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from asynclip.core.space import Box
from asynclip.learning.ledger import LOST, TOLD, History
from asynclip.model.recorder import Recorder
from asynclip.model.run import Run
from asynclip.model.scenario import Scenario


def run_of(
    history: History,
    agent: Any,
    space: Box,
    scenario: Scenario | None,
    seed: int,
    engine: str,
    notes: Iterable[str],
) -> Run:
    count, told, lost = len(history.points), history.ended(TOLD), len(history.ended(LOST))
    rewards = history.of_told(told["reward"], np.nan)
    delays = history.of_told(told["asked"] - told["round"], np.inf)
    recorder = Recorder(count, space, scenario, seed, full=True)
    recorder.add_all(history.points, None, rewards, delays)
    has_time = engine != "ask_tell" or not np.isnan(history.pulled_at).all()
    times = history.times() if has_time else None
    run = recorder.finish(agent, engine, told["round"].copy(), notes, times, lost)
    total_reward = math.fsum(told["reward"].tolist())
    return attrs.evolve(run, losses=history.losses(), total_reward=total_reward)
