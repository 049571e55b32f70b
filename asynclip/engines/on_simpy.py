"""The SimPy engine: the three processes in an environment of their own."""

from collections.abc import Callable
from typing import Any

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from asynclip.harness.protocol import Agent
from asynclip.inputs.arrays import Ints
from asynclip.problems.scenario import Scenario
from asynclip.processes.parts import Parts
from asynclip.runs.assembly import assemble_run
from asynclip.runs.recorder import BLOCK, Recorder
from asynclip.runs.run import Run


def run_simpy(
    scenario: Scenario,
    agent: Agent,
    seed: int,
    full: bool,
    progress: Callable[[int], object],
    more_notes: Callable[[], list[str]],
) -> Run:
    env = simpy.Environment()
    parts = Parts(env, scenario, agent, seed, period=1, own={})
    parts.start()
    whole = env.process(parts.play())
    if scenario.clock is not None:  # an old pull may still be in line, so no round is final

        def report_now_and_then() -> None:
            if (played := parts.learner.round) % BLOCK == BLOCK - 1:
                progress(played)

        parts.learner.before_pull += (report_now_and_then,)
        notes: Any = env.run(until=whole)
        progress(parts.learner.round)
        return parts.result(notes + more_notes(), full)

    horizon = scenario.rounds or 0
    recorder = Recorder(horizon, parts.learner.space, scenario, seed, full)
    arrivals: list[Ints] = []

    def record(rounds: int) -> None:
        arrived = parts.move_to(recorder, rounds)
        arrivals.extend([arrived] if full else [])
        progress(recorder.played)

    def keep_recording() -> ProcessGenerator:
        while horizon - recorder.played > BLOCK:
            yield env.timeout(recorder.played + BLOCK + 0.5 - env.now)
            record(BLOCK)

    parts.start_process(keep_recording())
    notes = env.run(until=whole)
    record(horizon - recorder.played)
    order = np.concatenate(arrivals) if arrivals else None
    return assemble_run(recorder, parts.learner.agent, "simpy", order, notes + more_notes())
