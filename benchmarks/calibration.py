"""Whether intervals cover and notes are due. For docs/embedding.md and docs/feedback.md."""

import itertools
import warnings
from collections import defaultdict

import numpy as np
import standard
from joblib import Parallel, delayed
from publish import publish, table

import asynclip as al

A, D = al.agents, al.delays
REWARDS = [al.rewards.Cone(), al.rewards.Cone(peak=[0.3, 0.65]), "revenue", "Branin", "Hartmann-3"]
INNOCENT = [
    D.Geometric(50),
    D.Pareto(shape=1.1, scale=4),
    D.Batches(100),
    D.Reversal(30),
    D.Ramp(last=200),
    D.Outage(start=50, end=400),
    D.Geometric(20).then(D.Loss(0.3)),
    D.Bursts(burst=200, burst_length=30, calm_length=100),
]
ALARMS = "goes with", "stuck waiting"


def covered(pulls: int, reward, seed: int) -> list[float]:
    """At the recommended arm and at a random one: 1 if covered, NaN if nothing is known."""
    reward = standard.reward(reward) if isinstance(reward, str) else reward
    scenario = al.Scenario(horizon=pulls, reward=reward, noise=al.noise.Gaussian(0.1))
    learner = al.AskTell(A.Auto(), space=reward.own_space, seed=seed)
    oracle = al.Oracle(scenario, seed=seed)
    for _ in range(pulls):
        learner.tell(pull := learner.ask(), oracle.draw(pull))
    arms = learner.recommend(), np.random.default_rng(seed).random(reward.dim)
    return [
        found.low <= reward.mean(arm) <= found.high if found.known else np.nan
        for arm in arms
        for found in [learner.estimate(arm)]
    ]


def coverage() -> None:
    rows = []
    for pulls in 20, 100, 1_000:
        jobs = itertools.product(REWARDS, range(30))
        found = Parallel(-1)(delayed(covered)(pulls, *job) for job in jobs)
        rows.append([f"{pulls:,}", *(f"{share:.0%}" for share in np.nanmean(found, axis=0))])
    header = ["pulls", "at the recommended arm", "at a random arm"]
    publish("embedding.md", "coverage", table(header, rows))


def is_alarmed(agent: al.Agent, schedule: D.Schedule, seed: int) -> bool:
    """By ask and tell, since a scenario knows that its oblivious delays are innocent."""
    warnings.simplefilter("ignore", al.AsynclipWarning)
    scenario = al.Scenario(horizon=2_000, reward=REWARDS[0], noise=al.noise.Gaussian(0.1))
    learner, oracle = al.AskTell(agent, horizon=2_000, seed=seed), al.Oracle(scenario, seed=seed)
    due = defaultdict(list)
    for t, delay in enumerate(schedule.sample(2_000, seed=seed), 1):
        due[t + delay].append(learner.ask())
        for pull in due.pop(t, ()):
            learner.tell(pull, oracle.draw(pull))
    return any(words in note for note in learner.result().notes for words in ALARMS)


def false_alarms() -> None:
    agents = A.ThompsonZooming(), A.AdaptiveExp3(), A.PhasedPruning(preset="practical"), A.GridUcb()
    jobs = itertools.product(agents, INNOCENT, range(25))
    alarms = Parallel(-1)(delayed(is_alarmed)(*job) for job in jobs)
    text = f"Under innocent delays, {sum(alarms)} of {len(alarms)} runs got such a note."
    publish("feedback.md", "alarms", text)


if __name__ == "__main__":
    coverage()
    false_alarms()
