"""A fuel depot learns when to call the tanker. Time is in hours, and fuel in litres.

A call costs a fee, and the tanker takes some hours to come. Calling early wastes fees on small
loads. Calling late leaves the tank dry, and each lorry that is turned away costs far more.
"""

import simpy

TANK, FEE, TURNED_AWAY = 20_000, 300, 400
WEEK = 168


def depot(env, learner, rng, lorries=2.0, lead=6.0):
    tank, week = simpy.Container(env, TANK, init=TANK), {}
    demand, roads = rng.spawn(2)  # so the same lorries come, however often the tanker does

    def tanker():
        week["calls"] += 1
        yield env.timeout(roads.gamma(4, lead / 4))
        yield tank.put(TANK - tank.level)

    def customers():
        delivery = None
        while True:
            yield env.timeout(demand.exponential(1 / lorries))
            if (litres := demand.uniform(100, 400)) <= tank.level:
                yield tank.get(litres)
            else:
                week["turned_away"] += 1
            if tank.level < week["call_at"] and not (delivery and delivery.is_alive):
                delivery = env.process(tanker())

    env.process(customers())
    while True:  # a decision holds for a week, so that every pull's cost is for the same time
        pull = yield learner.pull()
        week.update(pull.parameters, calls=0, turned_away=0)
        yield env.timeout(WEEK)
        learner.record(calls=week["calls"], turned_away=week["turned_away"])
        learner.tell(pull, FEE * week["calls"] + TURNED_AWAY * week["turned_away"])
