"""Small models in which not every pull is told."""

import math

import asynclip as al

PRICES = al.Box([5], [100])


def shop(env, learner, rng, wait=0):
    """Only sales are told. A visitor brings 4.60 at the price 25, and 1.63 at 80."""

    def sale(pull, late):
        yield env.timeout(late)
        learner.tell(pull, pull.arm[0])

    while True:
        pull, luck, late = (yield learner.pull()), rng.random(), rng.exponential(wait)
        if luck < 0.5 * math.exp(-pull.arm[0] / 25):
            env.process(sale(pull, late))
        yield env.timeout(1)


def kiln(env, learner, rng, risk=0.4):
    """A hot batch is worth 1.2 in place of 1, unless it is ruined."""
    while True:
        pull = yield learner.pull()
        yield env.timeout(1)
        if rng.random() < risk * pull.arm[0]:
            learner.fail(pull)
        else:
            learner.tell(pull, 1 + 0.2 * pull.arm[0])


def route(env, learner, rng, risk=0.3):
    """The safe route takes 5. The risky one takes 1, or with bad luck 1,000."""

    def trip(luck):
        pull = yield learner.pull()
        took = 5 if pull.arm[0] < 0.5 else 1_000 if luck < risk else 1
        yield env.timeout(took)
        learner.tell(pull, took)

    while True:
        yield env.timeout(1)
        env.process(trip(rng.random()))
