"""A clinic learns a dose while its results wait for one shared laboratory. Time is in hours."""

import simpy


def benefit(dose):
    """Unknown to the clinic: the effect levels off, and the side effects do not."""
    return dose / (dose + 60) - (dose / 500) ** 2


def clinic(env, learner, rng, arrivals=0.8, analyses=1.0):
    laboratory = simpy.Resource(env)

    def patient(luck, analysis):
        pull, came = (yield learner.pull()), env.now
        with laboratory.request() as turn:
            yield turn
            learner.record(wait=env.now - came)
            yield env.timeout(analysis)
        learner.tell(pull, benefit(pull.parameters["dose_mg"]) + luck)

    while True:
        yield env.timeout(rng.exponential(1 / arrivals))
        env.process(patient(rng.normal(0, 0.2), rng.exponential(1 / analyses)))
