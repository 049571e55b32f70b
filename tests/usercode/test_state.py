"""A run does not depend on the runs before it, whatever the user's code keeps."""

import collections
import gc
import itertools
import weakref

import numpy as np
import pytest
import simpy
from helpers import A, D, R, cone

import asynclip as al

LEFT = 500


class Hold:
    left = 500

    def __call__(self, pull):
        delay = min(7, self.left)
        self.left -= delay
        return delay


class Slotted:
    __slots__ = ("spent",)

    def __init__(self):
        self.spent = 0

    def hold(self, pull):
        self.spent += (delay := min(7, 500 - self.spent))
        return delay


class InTheClass:
    left = 500

    def draw(self, horizon, rng):
        delays = np.diff(np.minimum(7 * np.arange(horizon + 1), InTheClass.left))
        InTheClass.left -= delays.sum()
        return delays


def in_a_global(t):
    global LEFT
    LEFT -= (delay := min(7, LEFT))
    return delay


def in_a_closure():
    left = 500

    def hold(pull):
        nonlocal left
        left -= (delay := min(7, left))
        return delay

    return hold


def in_a_container(make):
    books = {"given": make()}

    def hold(pull):
        books["given"].append(delay := min(7, 500 - sum(books["given"])))
        return delay

    return hold


def in_an_array(pull, left=np.array([500])):  # noqa: B008
    left[0] -= (delay := min(7, left[0]))
    return delay


BUDGETS = {
    "object": D.Adaptive(Hold()),
    "slots": D.Adaptive(Slotted().hold),
    "class": D.Custom(InTheClass()),
    "global": D.Function(in_a_global),
    "closure": D.Adaptive(in_a_closure()),
    "list": D.Adaptive(in_a_container(list)),
    "deque": D.Capped(D.Adaptive(in_a_container(collections.deque)), rounds=9),
    "default": D.Adaptive(in_an_array),
}


@pytest.mark.parametrize("where", BUDGETS)
def test_every_run_has_the_whole_budget(where, tmp_path):
    scenario = cone(100, delay=BUDGETS[where])
    assert [al.simulate(scenario, A.Uniform(), seed).total_delay for seed in range(3)] == [500] * 3
    for seeds in 2, 3:
        frame = al.Study(scenario, agents=[A.Uniform()], seeds=seeds).run(tmp_path)
        assert frame["total_delay"].tolist() == [500] * seeds
    env = simpy.Environment()
    assert env.run(al.attach(env, scenario, A.Uniform())).total_delay == 500


@pytest.mark.slow
def test_also_on_workers():
    scenario = cone(100, delay=D.Adaptive(in_a_closure()))
    al.simulate(scenario, A.Uniform())
    assert set(al.Study(scenario, agents=[A.Uniform()], seeds=9).run(jobs=2)["total_delay"]) == {
        500
    }


def test_a_value_that_the_user_sets_is_the_new_start():
    hold = Hold()
    scenario = cone(100, delay=D.Adaptive(hold))
    assert (al.simulate(scenario, A.Uniform()).total_delay, hold.left) == (500, 0)
    hold.left = 70
    assert [al.simulate(scenario, A.Uniform()).total_delay for _ in range(2)] == [70, 70]


def test_noise_and_rewards_start_anew_too():
    class Drifting:
        level = 0.0

        def __call__(self, *arguments):
            self.level = 0.99 * self.level + 0.01
            return self.level

    for part in (
        {"noise": al.noise.Function(Drifting())},
        {"reward": R.Function(Drifting(), best=[0])},
    ):
        scenario = cone(50, **part)
        first, second = (al.simulate(scenario, A.Uniform()) for _ in range(2))
        assert first.rewards.tolist() == second.rewards.tolist()
    assert second.regret is None


def test_code_that_only_logs_sees_all_runs():
    class Logger:
        def __init__(self):
            self.calls, self.rounds, self.by_round, self.seen = 0, [], {}, collections.Counter()

        def __call__(self, pull):
            self.calls += 1
            self.rounds.append(pull.round)
            self.by_round.setdefault(pull.round, []).append(pull.round)
            self.seen[pull.round] += 1
            self.last = pull.round
            return 0

    log = Logger()
    for horizon in 3, 3, 2:
        assert not any(
            "your code" in n.lower()
            for n in al.simulate(cone(horizon, delay=D.Adaptive(log)), A.Uniform()).notes
        )
    assert (log.calls, log.rounds, log.last) == (8, [1, 2, 3, 1, 2, 3, 1, 2], 2)
    assert (log.by_round, log.seen) == ({1: [1] * 3, 2: [2] * 3, 3: [3] * 2}, {1: 3, 2: 3, 3: 2})
    log.rounds.clear()
    al.simulate(cone(2, delay=D.Adaptive(log)), A.Uniform())
    assert log.rounds == [1, 2]
    alive = weakref.ref(log)
    del log
    gc.collect()
    al.simulate(cone(2), A.Uniform())
    assert alive() is None


def test_an_iterator_serves_one_run():
    delays = itertools.cycle([0, 3])
    scenario = cone(9, delay=lambda t: next(delays))
    assert al.simulate(scenario, A.Uniform()).delays[:2].tolist() == [0, 3]
    with pytest.raises(al.InputError, match="keeps state in the iterator `delays`"):
        al.simulate(scenario, A.Uniform())


def test_a_generator_of_its_own_is_pointed_out():
    rng = np.random.default_rng(0)
    scenario = cone(9, noise=al.noise.Function(lambda mean, x, u: mean + rng.normal()))
    with pytest.warns(al.AsynclipWarning, match="`rng`.*every seed gets the same draws"):
        al.simulate(scenario, A.Uniform())


def test_a_guest_leaves_the_hosts_state_alone_and_says_so():
    scenario, env = cone(100, delay=D.Adaptive(hold := Hold())), simpy.Environment()
    assert env.run(al.attach(env, scenario, A.Uniform())).total_delay == 500
    with pytest.warns(al.AsynclipWarning, match="`left` in your code changed"):
        env.run(al.attach(env, scenario, A.Uniform()))
    assert hold.left == 0
