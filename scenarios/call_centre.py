"""A call centre chooses each shift's staff. Time is in minutes, and a shift has four hours.

A shift costs its wages, its callers' waiting, and a sum for each caller who hangs up. Too few
staff cost far more than too many.
"""

import simpy


def centre(env, learner, rng, calls=1.5, talk=6.0, patience=5.0):
    def caller(staff, bill, length, limit):
        came = env.now
        with staff.request() as turn:
            answered = turn in (yield turn | env.timeout(limit))
            bill.append(0.5 * (env.now - came) + 20 * (not answered))
            learner.record(wait=env.now - came, hung_up=not answered)
            yield env.timeout(length * answered)

    while learner.remaining:
        pull = yield learner.pull()
        staff, bill, closes = simpy.Resource(env, pull.parameters["staff"]), [], env.now + 240
        callers = []
        while env.now < closes:
            own = rng.exponential(talk), rng.exponential(patience)
            callers.append(env.process(caller(staff, bill, *own)))
            yield env.timeout(rng.exponential(1 / calls))
        yield env.all_of(callers)
        learner.tell(pull, 100 * staff.capacity + sum(bill))
