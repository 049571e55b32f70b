"""One day of an emergency department, written as most models are: it knows nothing of asynclip.

Each patient sees a nurse and then a doctor, and some need an X-ray before they see the doctor
again. Time is in minutes.
"""

import random
from statistics import fmean

import simpy

WAGES = {"nurses": 300, "doctors": 700, "radiographers": 350}  # for a day
BUDGET, WAITING = 6_500, 0.5  # the latter for each minute of each patient


def wages(staff):
    return sum(wage * staff[role] for role, wage in WAGES.items())


def within_budget(staff):
    return wages(staff) <= BUDGET


def day(parameters, seed):
    env, dice, waits = simpy.Environment(), random.Random(seed), []
    staff = {role: simpy.Resource(env, parameters[role]) for role in WAGES}

    def patient(visits):
        came = env.now
        for role, minutes in visits:
            with staff[role].request() as turn:
                yield turn
                yield env.timeout(minutes)
        waits.append(env.now - came - sum(minutes for _, minutes in visits))

    def door():
        while env.now < 720:
            usual = [("nurses", 14), ("doctors", 16)]
            usual += [("radiographers", 22), ("doctors", 8)] if dice.random() < 0.4 else []
            env.process(patient([(role, dice.expovariate(1 / mean)) for role, mean in usual]))
            yield env.timeout(dice.expovariate(1 / 6))

    env.process(door())
    env.run()
    cost = wages(parameters) + WAITING * sum(waits)
    return {"cost": cost, "wages": wages(parameters), "wait": fmean(waits)}
