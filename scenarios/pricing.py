"""A service learns its price. A low one fills its queue, and so delays the feedback on itself.

Time is in minutes. A customer who waits is refunded by the minute, which is known only once the
job is done. One who does not buy is feedback at once.
"""

import numpy as np
import simpy

import asynclip as al

PRICES = al.Box([1], [20], names=["price"])
NAIVE_PRICE = 5.0  # what earns the most if the queue is ignored
VISITS, JOBS = 2.5, 1.0  # a minute
MEAN_WILLINGNESS, REFUND = 5.0, 0.5


def service(visitors: int = 20_000, seed: int = 0, fixed_price: float | None = None):
    """Returns the learner's run and the mean profit a visitor."""
    env, rng = simpy.Environment(), np.random.default_rng(seed)
    server = simpy.Resource(env, capacity=1)
    agent = al.agents.ThompsonZooming()
    learner = al.Learner(env, agent, horizon=visitors, space=PRICES, seed=seed)

    def visitor():
        pull = yield learner.pull()
        price, came = fixed_price or pull.arm[0], env.now
        if rng.exponential(MEAN_WILLINGNESS) < price:
            learner.tell(pull, 0.0)
            return
        with server.request() as turn:
            yield turn
            waited = env.now - came
            yield env.timeout(rng.exponential(1 / JOBS))
        learner.tell(pull, price - REFUND * waited)

    def traffic():
        for _ in range(visitors):
            yield env.timeout(rng.exponential(1 / VISITS))
            env.process(visitor())

    env.process(traffic())
    env.run()
    run = learner.result()
    return run, run.total_reward / visitors


if __name__ == "__main__":
    (run, learned), (naive_run, naive) = service(), service(fixed_price=NAIVE_PRICE)
    print(f"profit a visitor: {learned:.2f} learning, {naive:.2f} at a price of {NAIVE_PRICE:g}")
    print(f"recommended price: {run.agent.recommend()[0]:.2f}")
    print(f"mean delay: {run.delays.mean():.1f} learning, {naive_run.delays.mean():.1f} fixed")
