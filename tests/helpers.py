"""What several test files use."""

import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

import asynclip as al

ROOT = Path(__file__).parents[1]
INF = float("inf")
A, D, R = al.agents, al.delays, al.rewards

KERNEL_AGENTS = [
    A.Uniform(),
    A.PhasedPruning(preset="practical"),
    A.PhasedPruning(sigma=0, point="center"),
    A.LipschitzExp3(),
    A.LipschitzExp3(eta=0.05, beta=0.1, preset="practical"),
    A.AdversarialZooming(preset="practical"),
    A.GridExp3(),
    A.GridUcb(sigma=0.1),
    A.Zooming(preset="practical"),
    A.DelayedZooming(preset="practical"),
    A.ThompsonZooming(),
    A.AdaptiveExp3(),
    A.GridFtrl(),
]
PLANNERS = [A.Auto(), A.Auto(silence=0), A.GpUcb()]
AGENTS = [
    *KERNEL_AGENTS,
    *PLANNERS,
    A.Timeout(A.GridUcb(sigma=0.1), 30, 0.3),
    A.Pooled(A.Zooming(preset="practical")),
]

SCHEDULES = [
    D.Constant(0),
    D.Constant(7),
    D.Uniform(high=30),
    D.Geometric(12),
    D.Poisson(4),
    D.Pareto(shape=0.8),
    D.Lognormal(median=5),
    D.Distribution("gamma", parameters={"a": 2, "scale": 4}),
    D.Loss(0.3),
    D.Batches(50),
    D.Outage(start=10, end=120),
    D.Reversal(9),
    D.Ramp(last=40),
    D.Periodic([0, 5, INF, 2]),
    D.Bursts(burst=D.Geometric(20), burst_length=10, calm_length=30),
    D.Piecewise([0, D.Geometric(9)], after=[40]),
    D.Mixture([0, D.Uniform(high=60)], weights=[3, 1]),
    D.Geometric(9).then(D.Batches(8)).then(D.Loss(0.1)),
    D.Pareto(shape=1).capped(20),
    D.Geometric(9).deadline(15),
    D.Geometric(9).fifo(),
    D.Geometric(9).reordered("random"),
    D.Constant(1).rescaled(150),
]


def delay_lists(longest=40, **sizes):
    one = st.one_of(st.integers(0, 3), st.integers(0, longest), st.just(INF))
    return st.lists(one, **{"min_size": 1, "max_size": 60} | sizes)


def cone(horizon=500, dim=1, sigma=0.1, **changes):
    noise = al.noise.Gaussian(sigma) if sigma else None
    given = {"horizon": horizon, "reward": R.Cone(peak=[0.4] * dim), "noise": noise}
    return al.Scenario(**given | changes)


def assert_same_run(one, other, *, times=True):
    for name in ("pulled_at", "arrived_at") if times else ():
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name), err_msg=name)
    for name in ("arms", "rewards", "means", "delays", "outstanding", "regret_curve", "rounds"):
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name), err_msg=name)
    np.testing.assert_equal(one.recommendations, other.recommendations)
    np.testing.assert_array_equal(one.dynamic_regret_curve, other.dynamic_regret_curve)
    np.testing.assert_array_equal(one.arrival_order, other.arrival_order)
    for name in (
        "failed",
        "regret",
        "total_delay",
        "total_reward",
        "lost",
        "pending",
        "notes",
        "events",
    ):
        assert getattr(one, name) == getattr(other, name), name


class Spy:
    """Plays at random, and notes what it had seen at each decision."""

    def reset(self, setting, rng):
        self.setting, self.rng = setting, rng
        self.seen_before, self.feedback, self.arms = {}, [], {}

    def act(self, t):
        self.seen_before[t] = [feedback.round for feedback in self.feedback]
        self.arms[t] = self.rng.random(self.setting.dim)
        return self.arms[t]

    def observe(self, feedback):
        self.feedback.append(feedback)


class Fixed:
    def __init__(self, arm):
        self.arm = arm

    def reset(self, setting, rng):
        pass

    def act(self, t):
        return self.arm

    def observe(self, feedback):
        pass


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=240, **options)


@contextmanager
def started(*arguments):
    """A Python process that answers Ctrl-C even if the test runner was told to ignore it."""
    with subprocess.Popen(
        [sys.executable, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def cli(*arguments, **options):
    return python("-m", "asynclip", *arguments, **options)


SPACE = al.Box([1, 0], [100, 1], log=[True, False], names=["rate", "share"])


def play(learner, rounds):
    """Rewards and their order depend on the round alone, so play can stop and go on."""
    for _ in range(rounds):
        t = learner.ask().round
        for pull in list(learner.outstanding.values())[::-1]:
            if pull.round + pull.round * 7 % 23 == t:
                if pull.round % 11:
                    learner.tell(pull, 0.9 - abs(pull.arm[1] - 0.4) + 0.05 * np.sin(pull.round))
                else:
                    learner.give_up(pull, "dropped")
    return learner
