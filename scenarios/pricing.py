"""A service learns its price. A low one fills its queue, and so delays the feedback on itself.

Time is in minutes. A customer who waits is refunded by the minute, which is known only once the
job is done. One who does not buy is feedback at once.
"""

import simpy


def service(env, learner, rng, visits=2.5, willingness=5.0, refund=0.5):
    server = simpy.Resource(env)

    def visitor(limit, job):
        pull, came = (yield learner.pull()), env.now
        price = pull.parameters["price"]
        learner.record(bought=price <= limit)
        if price > limit:
            return learner.tell(pull, 0.0)
        with server.request() as turn:
            yield turn
            waited = env.now - came
            yield env.timeout(job)
        learner.record(wait=waited)
        return learner.tell(pull, price - refund * waited)

    while True:
        yield env.timeout(rng.exponential(1 / visits))
        env.process(visitor(rng.exponential(willingness), rng.exponential()))
