"""What a study says to adopt, with a crossing's agent and space, against a literal replay."""

import math
import statistics

import numpy as np
import pytest

import asynclip as al
from crossings import formulas

PULLS, FRESH = 8, (1_000_000, 1_000_001)


def value(parameters, seed):
    size = sum(len(v) if isinstance(v, str) else math.sin(v) for v in parameters.values())
    return 0.5 + 0.2 * math.cos(size) + 0.1 * math.sin(size * (seed % 97))


def by_shift(env, learner, rng):
    while learner.remaining:
        own = learner.named("night") if learner.remaining % 2 else learner
        pull = yield own.pull()
        yield env.timeout(1)
        own.tell(pull, value(pull.parameters, int(rng.integers(2**31))))


def replayed(settings, seed):
    rng = formulas.stream(seed, "model")
    turns = (settings[t % len(settings)] for t in range(PULLS))
    return statistics.fmean(value(setting, int(rng.integers(2**31))) for setting in turns)


def check(c, agent, space, folder):
    terms = {"space": space, "horizon": PULLS, "minimize": c.minimize, "silence": c.silence}
    names = ["", "night."] if c.seed % 2 else [""]
    model = al.Model(by_shift, **terms) if names[1:] else al.Model.from_replications(value, **terms)
    middle = space.nearest_allowed(np.full((1, space.cube_dim), 0.5))
    today = space.parameters(space.from_unit(middle)[0])
    agents = {"agent": agent, "today": al.agents.Fixed(today)}
    al.Study(model, agents=agents, seeds=[c.seed], confirm=len(FRESH)).run(folder)
    for row in al.Results(folder).recommendations().to_dict("records"):
        chosen = [{axis: row[name + axis] for axis in today} for name in names]
        own, base = ([replayed(one, seed) for seed in FRESH] for one in (chosen, [today]))
        assert row["confirmed"] == pytest.approx(np.mean(own))
        assert row["difference"] == pytest.approx(np.mean(own) - np.mean(base), abs=1e-12)
        assert row["verdict"] != "better" or (row["difference"] < 0) == c.minimize
