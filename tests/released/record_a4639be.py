"""What the release a4639be promises besides: clocks, models, replaced processes, its new kinds.

Run it as a module with that release on the path to write its record, which then never changes.
"""

import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import simpy
from released import record
from released.record import SEEDS, A, D, R, digest
from scipy import stats

import asynclip as al

MODULES = (*record.MODULES, "clocks")
# The manual has these words, but for other things.
NAMESAKES = {
    *("AskTell.engine", "AskTell.history", "Learner.engine", "Learner.history"),
    *("Model.learner", "Model.rounds", "Model.run", "Parts.record", "Parts.result"),
}
NOISE = al.noise.Gaussian(0.2)
TIMED = ("arms", "rewards", "delays", "arrival_order", "pulled_at", "arrived_at")
HEARD = ("arms", "arrival_order", "pulled_at", "arrived_at")  # a host's run knows no more

AGENTS = {
    "thompson": A.ThompsonZooming(),
    "adaptive exp3": A.AdaptiveExp3(),
    "grid ftrl": A.GridFtrl(),
    "timeout": A.Timeout(A.GridUcb(sigma=0.1), 20, 0.1),
    "pruning": A.PhasedPruning(preset="practical"),
    "fixed": A.Fixed([0.25]),
}
CHANGES = {
    "student": {"noise": al.noise.StudentT(3, 0.1)},
    "outliers": {"noise": al.noise.Outliers(0.1, 5, NOISE)},
    "laplace": {"noise": stats.laplace(scale=0.1)},
    "own noise": {"noise": al.noise.Function(lambda mean, x, u: 2 * u * mean)},
    "conversions": {
        "noise": al.noise.Bernoulli(),
        "delay": D.Conversions(D.Geometric(9), window=20),
    },
    "failing box": {"fails": al.Box([0.7], [1])},
    "failing function": {"fails": lambda x: 0.1 < x[0] < 0.3, "order": "worst"},
    "until": {"until": 120},
}
CLOCKS = {
    "workers": al.clocks.Workers(5, stats.lognorm(1)),
    "workers with ties": al.clocks.Workers(3, [1, 2, 0, 3]),
    "workers by arm": al.clocks.Workers(4, lambda x, rng: rng.exponential(1 + x[0])),
    "workers by table": al.clocks.Workers(
        3, al.clocks.Measured(pd.DataFrame({"x": [0, 1], "seconds": [2**0.5, np.pi]}))
    ),
    "queue with ties": al.clocks.Queue(1, [3, 1, 2, 0], servers=2),
    **{
        rule: al.clocks.Queue(stats.expon(), stats.expon(scale=1.9), 2, rule)
        for rule in ("fifo", "lifo", "random", "shortest")
    },
}


def new_kinds(agent):
    base = al.Scenario(horizon=300, reward=R.Cone(), noise=NOISE, delay=D.Geometric(6))
    scenarios = {name: base.replace(**changes) for name, changes in CHANGES.items()}
    if not isinstance(agent, A.Fixed):
        space = al.Box([1], [30], log=True, integer=True, choices={"kind": ["a", "b", "c"]})
        scenarios["whole numbers"] = base.replace(space=space, reward=R.Cone(peak=[7, 1]))
    return {
        name: digest(al.simulate(scenario, agent, seed) for seed in SEEDS)
        for name, scenario in scenarios.items()
    }


def clock_runs(clock):
    base = al.Scenario(horizon=200, reward=R.Cone(), noise=NOISE, clock=clock)
    scenarios = [
        base,
        base.replace(delay=D.Geometric(3).then(D.Loss(0.1)), order="best"),
        base.replace(horizon=None, until=60, delay=D.Batches(7), order="shuffled"),
        base.replace(until=45, delay=D.Dependent(on="outstanding", values=[0, 9], rounds=[4, 0])),
        base.replace(fails=al.Box([0.7], [1]), delay=2),
    ]
    runs = (
        al.simulate(scenario, AGENTS["thompson"], seed, engine=engine)
        for scenario in scenarios
        for seed, engine in zip(SEEDS, ("auto", "simpy", "auto"), strict=True)
    )
    return digest(runs, TIMED)


def laboratory(env, learner, rng, spoiled=0.0):
    bench = simpy.Resource(env)

    def sample(luck, work, fate):
        pull = yield learner.pull()
        with bench.request() as turn:
            yield turn
            yield env.timeout(work)
        if fate < spoiled and pull.round > 2:
            (learner.fail if pull.arm[0] > 50 else learner.give_up)(pull)
        else:
            learner.tell(pull, abs(np.log(pull.arm[0] / 20)) + luck)

    while True:
        yield env.timeout(rng.integers(3))
        env.process(sample(rng.normal(0, 0.2), rng.integers(3), rng.random()))


DOSES = al.Box([5], [100], log=True, names=["dose"])
MODELS = {
    "until": {"until": 200, "warm_up": 20},
    "horizon": {"horizon": 150, "minimize": True},
    "both": {"horizon": 150, "until": 100, "parameters": {"spoiled": 0.2}},
    "first": {"until": 99, "minimize": True, "first": [[50], [10]], "history": ([[7]], [1.0])},
}


def model_runs(given):
    model = al.Model(laboratory, space=DOSES, **given)
    agents = [AGENTS["thompson"], A.GridUcb(bins=6), A.Fixed([30])]
    return digest((al.simulate(model, agent, seed) for agent in agents for seed in SEEDS), TIMED)


def own_learner(parts):
    while True:
        news = yield parts.arrivals.get()
        for pull, reward in news.feedback:
            parts.learner.tell(pull, reward)
        for pull, is_pending in news.never:
            if not is_pending:
                parts.learner.give_up(pull)
        if news.turn:
            yield parts.pulls.put(parts.learner.ask())


def slow_oracle(parts):
    while True:
        pull = yield parts.pulls.get()
        yield parts.env.timeout(0.75 * (pull.round % 3))
        parts.results.put((pull, parts.oracle.draw(pull) if pull.round % 7 else None))


def courier(parts):
    while True:
        yield parts.env.timeout(5)
        while parts.results.items:
            parts.arrivals.put((yield parts.results.get()))


REPLACED = {
    "learner": {"learner": own_learner},
    "oracle": {"oracle": slow_oracle},
    "channel": {"channel": courier},
    "all": {"learner": own_learner, "oracle": slow_oracle, "channel": courier},
}


def replaced_runs(own):
    base = al.Scenario(horizon=120, reward=R.Cone(), noise=NOISE, order="best")
    scenarios = [
        base.replace(delay=D.Geometric(3).then(D.Loss(0.1))),
        base.replace(clock=CLOCKS["workers"], delay=1),
        base.replace(clock=CLOCKS["queue with ties"], until=90),
    ]

    def attached(scenario, seed):
        env = simpy.Environment(3)
        return env.run(until=al.attach(env, scenario, AGENTS["thompson"], seed, 0.5, **own))

    return digest((attached(scenario, seed) for scenario in scenarios for seed in SEEDS), HEARD)


RUNS = {
    "kinds": (new_kinds, AGENTS),
    "clocks": (clock_runs, CLOCKS),
    "models": (model_runs, MODELS),
    "replaced": (replaced_runs, REPLACED),
}


def signatures_in_the_manual():
    """A member that the manual does not name may change."""
    manual = "".join(page.read_text() for page in Path(al.__file__).parents[1].glob("docs/*.md"))
    named = set(re.findall(r"[`.](\w+)", manual))
    found = record.signatures(MODULES).items()
    return {p: given for p, given in found if p.split(".")[-1] in named and p not in NAMESAKES}


if __name__ == "__main__":
    warnings.simplefilter("ignore", al.AsynclipWarning)
    runs = {
        part: {name: play(given) for name, given in cases.items()}
        for part, (play, cases) in RUNS.items()
    }
    record.write(
        {"signatures": signatures_in_the_manual(), "flags": record.flags(), **runs}, sys.argv[1]
    )
