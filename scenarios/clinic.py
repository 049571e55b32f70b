"""A clinic learns a dose while its results wait for one shared laboratory. Time is in hours."""

import numpy as np
import simpy

import asynclip as al

DOSES = al.Box([5], [500], log=True, names=["dose_mg"])
NAIVE_DOSE = 50.0  # the middle of the range
ARRIVALS, ANALYSES = 0.8, 1.0  # an hour


def benefit(dose: float) -> float:
    """Unknown to the clinic: the effect levels off, and the side effects do not."""
    return dose / (dose + 60) - (dose / 500) ** 2


def clinic(patients: int = 3_000, seed: int = 0, fixed_dose: float | None = None):
    """Returns the learner's run and the patients' mean outcome."""
    env, rng = simpy.Environment(), np.random.default_rng(seed)
    laboratory = simpy.Resource(env, capacity=1)
    learner = al.Learner(env, al.agents.ThompsonZooming(), horizon=patients, space=DOSES, seed=seed)

    def patient():
        pull = yield learner.pull()
        outcome = benefit(fixed_dose or pull.arm[0]) + rng.normal(0, 0.2)
        with laboratory.request() as turn:
            yield turn
            yield env.timeout(rng.exponential(1 / ANALYSES))
        learner.tell(pull, outcome)

    def door():
        for _ in range(patients):
            yield env.timeout(rng.exponential(1 / ARRIVALS))
            env.process(patient())

    env.process(door())
    env.run()
    run = learner.result()
    return run, run.total_reward / patients


if __name__ == "__main__":
    run, learned = clinic()
    load = ARRIVALS / ANALYSES
    print(f"mean outcome: {learned:.3f} learning, {clinic(fixed_dose=NAIVE_DOSE)[1]:.3f} at 50 mg")
    print(f"recommended dose: {run.agent.recommend()[0]:.0f} mg")
    print(f"mean delay: {run.delays.mean():.2f} patients; M/M/1 gives {load / (1 - load):.2f}")
