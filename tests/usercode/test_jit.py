"""The user's own reward, noise, delay and agent on the compiled engine."""

import math
import pickle

import cloudpickle
import numba
import numpy as np
import pytest
from helpers import A, D, R, assert_same_run, cone, python

import asynclip as al
from asynclip.usercode import compiler

AGENT = A.ThompsonZooming()
PEAK = 30.0


def closeness(value, peak):
    return 1 - abs(value - peak) / 100


def hill(x):
    return closeness(x[0], PEAK) * (1 - 0.125 * abs(x[1] - 2))


def sale(mean, x, u):
    return x[0] * (u < mean)


def congested(pull):
    return None if pull.reward == 0 else pull.rng.poisson(1 + pull.outstanding // 16 + pull.arm[1])


class Greedy:
    ARMS = 8

    def __init__(self, epsilon=0.25):
        self.epsilon = epsilon

    def reset(self, setting, rng):
        self.rng, self.setting = rng, setting
        self.counts, self.means = np.zeros(self.ARMS), np.zeros(self.ARMS)
        self.total, self.failures, self.last = 0, 0, np.zeros(2)

    @property
    def leader(self):
        return np.argmax(self.means)

    def arm(self, index, shift=0.5):
        return (index + shift) / self.ARMS

    def act(self, t):
        index = self.rng.integers(self.ARMS) if self.rng.random() < self.epsilon else self.leader
        return [self.arm(index), self.rng.choice(2, p=np.array([0.25, 0.75])) / 2]

    def observe(self, feedback):
        index = int(feedback.arm[0] * self.ARMS)
        self.counts[index] += 1
        self.means[index] += (feedback.reward - self.means[index]) / self.counts[index]
        self.total += feedback.reward  # it started as an int
        self.last = feedback.arm

    def observe_failure(self, feedback):
        self.failures += 1

    def recommend(self):
        return self.setting.space.from_unit([self.arm(self.leader), 0.5])


JITTED = al.jit(Greedy)
SPACE = al.Box([0, 0], [100, 3], integer=[False, True])


def scenario(mark):
    return al.Scenario(
        horizon=2000,
        space=SPACE,
        reward=R.Function(mark(hill), dim=2),
        noise=al.noise.Function(mark(sale)),
        delay=D.Function(mark(lambda t: t % 3)).then(D.Adaptive(mark(congested))),
        fails=mark(lambda x: x[0] > 80),
    )


@pytest.mark.slow
def test_taking_the_mark_off_gives_the_same_run():
    fast, slow = (
        al.simulate(scenario(al.jit), JITTED(), 2),
        al.simulate(scenario(lambda f: f), Greedy(), 2, engine="simpy"),
    )
    assert (fast.engine, slow.engine) == ("compiled", "simpy")
    assert_same_run(fast, slow)
    assert_same_run(fast, al.simulate(scenario(lambda f: f), Greedy(), 2, engine="compiled"))
    for name in ("total", "failures", "counts", "last"):
        np.testing.assert_array_equal(getattr(fast.agent, name), getattr(slow.agent, name))
    assert fast.failed == fast.agent.failures > 0
    before = len(compiler._made)
    for seed, epsilon in enumerate([0.1, 0.9]):
        al.simulate(scenario(al.jit), JITTED(epsilon), seed)
    assert len(compiler._made) == before


def test_numbas_own_functions_compile_and_may_change_over_time():
    def moving(t, x):
        return 1 - abs(x[0] - t / 200)

    fast, slow = (
        al.simulate(cone(200, reward=R.TimeVarying(f)), AGENT) for f in (numba.njit(moving), moving)
    )
    assert fast.engine == "compiled"
    assert_same_run(fast, slow)


def test_a_changed_global_never_meets_stale_code(monkeypatch):
    marked = cone(10, reward=R.Function(al.jit(hill), dim=2), space=SPACE)
    for peak in (30.0, 70.0, 30.0):
        monkeypatch.setitem(hill.__globals__, "PEAK", peak)
        assert al.simulate(marked, A.Fixed([peak, 2])).means.tolist() == [1] * 10


def test_what_numba_cannot_compile_gets_a_short_message_with_its_line():
    table = {"height": 1}

    def lookup(x):
        return table["height"] * x[0]

    class Spacious(Greedy):
        def act(self, t):
            return np.full(self.setting.dim, 0.5)

    for reward, agent, words in [
        (R.Function(al.jit(lookup)), AGENT, 'return table["height"] * x[0]'),
        (R.Cone(), al.jit(Spacious)(), "Here self.setting is Setting("),
    ]:
        with pytest.raises(
            al.InputError, match=r"(?s)test_jit.py, line \d+:.*take off `jit`"
        ) as caught:
            al.simulate(cone(10, reward=reward), agent)
        assert words in str(caught.value)
        assert len(str(caught.value)) < 700
    with pytest.raises(al.InputError, match="a function or a class"):
        al.jit(3)


def test_an_error_in_compiled_code_is_the_one_that_python_raises():
    def careless(x):
        return x[5] if x[0] == 0.125 else math.nan if x[0] == 0.25 else 0.5

    marked = cone(10, reward=R.Function(al.jit(careless), best=[0.5]))
    with pytest.raises(IndexError, match="index 5 is out of bounds") as caught:
        al.simulate(marked, A.Fixed([0.125]))
    assert caught.traceback[-1].name == "careless"
    with pytest.raises(
        al.InputError, match=r"round 1: the reward function returned nan at x = \[0.25"
    ):
        al.simulate(marked, A.Fixed([0.25]))
    with pytest.raises(al.InputError, match="the delay of round 3 is -1"):
        al.simulate(cone(10, delay=D.Adaptive(al.jit(lambda pull: 2 - pull.round))), AGENT)


def test_an_error_in_a_compiled_agent_names_its_round():
    @al.jit
    class Walker:
        def __init__(self, arms):
            self.arms = np.array(arms)

        def reset(self, setting, rng):
            pass

        def act(self, t):
            return self.arms[t - 1]

        def observe(self, feedback):
            pass

    with pytest.raises(IndexError) as caught:
        al.simulate(cone(10), Walker([0.5, 0.5]))
    assert "act() in round 3" in caught.value.__notes__[0]
    with pytest.raises(al.InputError, match=r"round 2: .*outside the unit cube"):
        al.simulate(cone(10), Walker([0.5, 1.5]))


@pytest.mark.slow
def test_no_address_reaches_another_process(tmp_path):
    reward = R.Function(al.jit(lambda x: 1 - x[0]))
    runs = [al.simulate(cone(10, reward=one), A.Uniform()) for one in (reward, R.Cone())]
    (tmp_path / "runs").write_bytes(cloudpickle.dumps(runs))
    script = (
        "import pickle, sys; print([r.random_regret for r in pickle.load(open(sys.argv[1], 'rb'))])"
    )
    assert python("-c", script, tmp_path / "runs").stdout == f"{[r.random_regret for r in runs]}\n"
    assert pickle.loads(pickle.dumps(runs[1])).regret == runs[1].regret


MODULE = """
import asynclip as al

@al.jit
def slope(x):
    return 1 - x[0]

@al.jit
class Walk:
    def reset(self, setting, rng):
        self.rng = rng
    def act(self, t):
        return (self.rng.random(),)
    def observe(self, feedback):
        pass
"""


@pytest.mark.slow
def test_in_a_file_a_store_and_on_workers(tmp_path):
    (tmp_path / "marked.py").write_text(MODULE)
    text = 'horizon = 99\nseeds = 4\nreward = {kind = "function", f = "marked:slope"}\n'
    (tmp_path / "s.toml").write_text(text + 'agents.walk = {kind = "marked:Walk"}')
    frame = al.load_study(tmp_path / "s.toml").run(tmp_path, jobs=2)
    assert frame["engine"].tolist() == ["compiled"] * 4
    plain = al.load_study(tmp_path / "s.toml")
    assert (
        al.simulate(plain.scenario, plain.agents["walk"], 3, engine="simpy").regret
        == frame["regret"][3]
    )


def test_a_long_run_on_the_slow_path_says_why(monkeypatch):
    monkeypatch.setattr("asynclip.engines.simulate.LONG", 100)
    slow = cone(100, clock=al.clocks.Workers(2, lambda arm, rng: arm[0]))
    assert "slow path, on SimPy, because under the clock" in al.simulate(slow, AGENT).notes[-1]
    assert "slow path" not in str(al.simulate(slow.replace(horizon=99), AGENT).notes)
