"""A run does not depend on the runs before it, whatever the user's code keeps."""

import array
import collections
import functools
import gc
import itertools
import random
import types
import weakref

import numpy as np
import pytest
import simpy
from helpers import A, D, R, cone

import asynclip as al
from asynclip.usercode.reads import names_of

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


class Purse(dict):
    left = 500

    def add(self, wanted):
        self.left -= (given := min(wanted, self.left))
        return given


PURSES = [Purse()]
BUDGETS = {
    "a method named as a list's": D.Adaptive(lambda pull: PURSES[0].add(7)),
    "object": D.Adaptive(Hold()),
    "slots": D.Adaptive(Slotted().hold),
    "class": D.Custom(InTheClass()),
    "global": D.Function(in_a_global),
    "closure": D.Adaptive(in_a_closure()),
    "list": D.Adaptive(in_a_container(list)),
    "deque": D.Capped(D.Adaptive(in_a_container(collections.deque)), rounds=9),
    "array": D.Adaptive(in_a_container(lambda: array.array("q"))),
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


def make_a_logger():
    count, text, ids = 0, "", itertools.count()
    books, best, pairs = {"n": 0}, np.zeros(1), collections.defaultdict(lambda: [0, 0])

    class Logger:
        def __init__(self):
            self.left, self.calls, self.rounds, self.by_round = 2, 0, [], {}

        def __call__(self, pull):
            nonlocal count, text
            count = count + 1
            text += "x"
            books["n"] += 1
            books["last"] = pull.round
            best[0] = max(best[0], pull.reward)
            pairs["a"][0] += 1
            self.calls += 1
            self.rounds.append((next(ids), pull.round, self.calls))
            self.by_round.setdefault(pull.round, []).append(pull.reward)
            delay, self.left = min(self.left, 1), max(self.left - 1, 0)
            return delay

        def logs(self):
            return count, text, books, best[0], pairs, self.calls, self.rounds, self.by_round

    return Logger()


def test_a_log_is_left_as_if_the_code_had_been_called_by_hand():
    logger, by_hand = make_a_logger(), make_a_logger()
    for seed, horizon in enumerate([4, 4, 3]):
        run = al.simulate(cone(horizon, delay=D.Adaptive(logger)), A.Uniform(), seed)
        assert run.delays[:3].tolist() == [1, 1, 0]
        for t, reward in enumerate(run.rewards, 1):
            by_hand(types.SimpleNamespace(round=t, reward=reward))
    assert logger.logs() == by_hand.logs()
    alive = weakref.ref(logger)
    del logger, run
    gc.collect()
    al.simulate(cone(2), A.Uniform())
    assert alive() is None


def test_so_is_one_in_a_lambda_or_an_argument():
    def noted(log, t):
        log.append(t)
        return 0

    one, other, third = [], [], []
    for delay in (
        lambda t: one.append(t) or 0,
        functools.partial(noted, other),
        lambda t: noted(third, t),
    ):
        for _ in range(2):
            al.simulate(cone(2, delay=delay), A.Uniform())
    assert one == other == third == [1, 2, 1, 2]


def test_other_code_finds_what_a_run_has_left():
    table = {}

    def record(t):
        table[t] = t % 3
        return table[t]

    runs = [al.simulate(cone(9, delay=f), A.Uniform()) for f in (record, lambda t: table.get(t, 0))]
    assert runs[0].total_delay == runs[1].total_delay > 0


def test_two_functions_that_spend_one_budget_both_find_it_whole():
    def also_in_a_global(t):
        global LEFT
        LEFT -= (delay := min(9, LEFT))
        return delay

    delays = {"one": in_a_global, "other": also_in_a_global}
    frame = al.Study(cone(100), agents=[A.Uniform()], delays=delays, seeds=1).run()
    assert frame["total_delay"].tolist() == [500, 500]


def test_setting_one_key_leaves_the_others_to_start_anew():
    books = {"left": 3}

    def hold(t):
        books["left"] -= 1
        return max(books["left"], 0)

    for label in "ab":
        books["label"] = label
        assert al.simulate(cone(9, delay=hold), A.Uniform()).total_delay == 3
    assert books["label"] == "b"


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


@pytest.mark.parametrize("draw", [np.random.random, random.random])
def test_so_is_a_global_one_which_is_never_put_back(draw):
    scenario = cone(9, noise=al.noise.Function(lambda mean, x, u: mean + draw()))
    with pytest.warns(al.AsynclipWarning, match="the global generator"):
        first, second = (al.simulate(scenario, A.Uniform()) for _ in range(2))
    assert first.total_reward != second.total_reward


def test_an_attached_run_leaves_the_hosts_state_alone_and_says_so():
    scenario, env = cone(100, delay=D.Adaptive(hold := Hold())), simpy.Environment()
    assert env.run(al.attach(env, scenario, A.Uniform())).total_delay == 500
    with pytest.warns(al.AsynclipWarning, match="`left` in your code changed"):
        env.run(al.attach(env, scenario, A.Uniform()))
    assert hold.left == 0


@pytest.mark.parametrize(
    ("body", "counts"),
    [
        ("s.n += 1; return 1", False),
        ("s.log.append(s.n); s.n = s.n + 1; return t", False),
        ("s.log[t] = s.n = t; return t", False),
        ("s.n += 1 if t > 2 else 0; return t", False),
        ("o = s.out; o[0] = s.n; return s.out[0]", True),
        ("t.append(s.n); return 1", True),
        ("return hasattr(s, 'n')", True),
        ("s.n += 1; return s.n", True),
        ("d, s.n = s.n, s.n + 1; return d", True),
        ("s.n, s.m = s.n + 1, s.n; return s.m", True),
        ("return max(s.n, (d := 1), t)", True),
        ("s.log.append(s.n); return len(s.log)", True),
        ("log = s.log; log[0] = s.n; return log[0]", True),
        ("return 1 if s.n else 0", True),
        ("return sum(s.n for _ in 'ab')", True),
        ("print(s.n); return 1", True),
    ],
)
def test_which_names_count(body, counts):
    exec(f"def f(s, t): {body}", names := {})
    assert ("n" in names_of([names["f"].__code__]).counted) == counts
