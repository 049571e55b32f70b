"""The compiled loop calls plain Python, and gives the run that SimPy gives."""

import gc
import signal
import sys
import traceback

import numpy as np
import pandas as pd
import pytest
from helpers import A, D, Fixed, R, Spy, assert_same_run, cone, python, started

import asynclip as al

N = al.noise
LATE_NEWS = D.Dependent(on="reward", values=[0, 1], rounds=[30, 2])
SCATTERED = pd.DataFrame(np.random.default_rng(0).random((30, 3)), columns=["a", "b", "y"])
CORNERS = pd.DataFrame({"a": [0, 0, 1, 1, 0.3], "b": [0, 1, 0, 1, 0.6], "y": [2, 9, 4, 1, 30]})
LEARNER = A.ThompsonZooming()  # its arms follow every reward, and their order


class Tweaked(A.Uniform):
    def act(self, t):
        return super().act(t) / 2


class Follower(Spy):
    """Goes back to the arm of its latest feedback, and notes failures."""

    def act(self, t):
        return self.feedback[-1].arm if self.feedback and t % 3 == 0 else super().act(t)

    def observe_failure(self, feedback):
        self.feedback.append(feedback)


def crowded(pull):
    return None if pull.round % 17 == 0 else pull.outstanding % 7 + len(pull.history) % 3


PARTS = {
    "agent": ({}, Follower()),
    "agent that hears of failures": ({"fails": al.Box([0.7], [1])}, Follower()),
    "subclass": ({}, Tweaked()),
    "Timeout": ({}, A.Timeout(LEARNER, 9, 0.2)),
    "Pooled": ({}, A.Pooled(A.Zooming(preset="practical"))),
    "Pyxab": ({}, A.Pyxab("HCT")),
    "reward": ({"reward": R.Function(lambda x: x[0] / 9), "space": al.Box([2], [9])}, LEARNER),
    "reward of the round": ({"reward": R.TimeVarying(lambda t, x: x[0] / t, best=[1])}, LEARNER),
    "reward in a Switch": ({"reward": R.Switch([R.Cone(), R.Function(sum)], every=7)}, LEARNER),
    "scattered table": ({"reward": R.Table(SCATTERED)}, LEARNER),
    "scattered runtimes": ({"dim": 2, "delay": D.Runtime(CORNERS)}, LEARNER),
    "noise": ({"noise": N.Function(lambda mean, x, u: mean + x[0] * (u - 0.5))}, LEARNER),
    "delay": ({"delay": D.Adaptive(crowded).capped(5)}, LEARNER),
    "delay that draws": ({"delay": D.Adaptive(lambda pull: pull.rng.integers(9))}, LEARNER),
    "delay in a Series": ({"delay": LATE_NEWS.then(D.Batches(3))}, LEARNER),
    "delay in a Mixture": ({"delay": D.Mixture([LATE_NEWS, 4])}, LEARNER),
    "fails": ({"fails": lambda x: x[0] > 0.5}, LEARNER),
    "key": ({"order": lambda feedback: (feedback.delay % 2, -feedback.arm[0])}, Follower()),
    "key under a clock": (
        {"order": lambda feedback: -feedback.round, "clock": al.clocks.Workers(5, [1, 2, 2])},
        Follower(),
    ),
    "fails under a clock": (
        {"fails": lambda x: x[0] > 0.5, "clock": al.clocks.Queue(1, [3, 1, 4], 2), "until": 200},
        Follower(),
    ),
}


@pytest.mark.parametrize("part", PARTS)
def test_a_plain_part_runs_in_the_compiled_loop_as_on_simpy(part):
    changes, agent = PARTS[part]
    scenario = cone(300, **{"delay": D.Geometric(6).then(D.Batches(4))} | changes)
    run, expected = (al.simulate(scenario, agent, 3, engine=e) for e in ("auto", "simpy"))
    assert (run.engine, expected.engine) == ("compiled", "simpy")
    assert_same_run(run, expected)
    assert (run.ends.tolist(), run.ended_at) == (expected.ends.tolist(), expected.ended_at)


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
@pytest.mark.parametrize(
    "reward", [R.Cone(), R.Function(lambda x: 0.9, best=[0])], ids=["built-in", "own"]
)
def test_fails_is_asked_once_a_pull(reward, engine):
    class Dealer(Fixed):
        def act(self, t):
            answers[:] = [t % 3 == 0, True]
            return super().act(t)

    answers = []
    scenario = cone(9, reward=reward, noise=None, fails=lambda x: bool(answers) and answers.pop(0))
    run = al.simulate(scenario, Dealer([0.4]), engine=engine)
    np.testing.assert_array_equal(run.rewards, [0.9, 0.9, np.nan] * 3)


@pytest.mark.parametrize(
    "changes",
    [
        {"clock": al.clocks.Workers(2, lambda arm, rng: arm[0])},
        {"clock": al.clocks.Workers(2, 1), "delay": LATE_NEWS},
    ],
)
def test_a_clock_that_depends_on_the_run_takes_simpy_or_is_named(changes):
    assert al.simulate(cone(20, **changes), A.Uniform()).engine == "simpy"
    with pytest.raises(al.InputError, match=r"the clock Workers.* depends on the run"):
        al.simulate(cone(20, **changes), A.Uniform(), engine="compiled")


class OwnError(Exception):
    pass


def counting(give, last):
    """A function that raises when the agent has made its pull of this round."""

    def the_users_function(*arguments):
        if Counter.round == last:
            raise OwnError
        return give

    return the_users_function


class Counter(Spy):
    round = 0

    def act(self, t):
        Counter.round = t
        return super().act(t)


def faulty(part):
    Counter.round = 0
    return {
        "act": lambda: ({}, type("Actor", (Counter,), {"act": act_until_40})()),
        "observe": lambda: ({}, type("Observer", (Counter,), {"observe": counting(None, 40)})()),
        "failure": lambda: (
            {"fails": al.Box([0], [1])},
            type("Mourner", (Counter,), {"observe_failure": counting(None, 40)})(),
        ),
        "reward": lambda: ({"reward": R.Function(counting(0.5, 40), best=[0])}, Counter()),
        "noise": lambda: ({"noise": N.Function(counting(0.5, 40))}, Counter()),
        "delay": lambda: ({"delay": D.Adaptive(counting(1, 40))}, Counter()),
        "fails": lambda: ({"fails": counting(False, 40)}, Counter()),
        "key": lambda: ({"order": counting(0, 40), "delay": D.Batches(4)}, Counter()),
    }[part]()


def act_until_40(self, t):
    Counter.round = t
    return counting([0.5], 40)()


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
@pytest.mark.parametrize(
    "part", ["act", "observe", "failure", "reward", "noise", "delay", "fails", "key"]
)
def test_an_exception_keeps_its_traceback_and_its_round(part, engine):
    changes, agent = faulty(part)
    with pytest.raises(OwnError) as caught:
        al.simulate(cone(100, **changes), agent, engine=engine)
    assert traceback.extract_tb(caught.tb)[-1].name == "the_users_function"
    assert any("round 40" in note for note in caught.value.__notes__)
    assert Counter.round == 40
    assert ("`fails`" in caught.value.__notes__[0]) == (part == "fails")


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
@pytest.mark.parametrize(
    ("dim", "arm"),
    [
        (1, 1.5),
        (1, np.array([np.nan])),
        (1, np.array([[0.5]])),
        (1, None),
        (2, 0.5),
        (2, np.array([0.5])),
        (2, np.array([0.5, -0.1])),
        (2, np.array(["a", "b"])),
    ],
    ids=repr,
)
def test_an_arm_off_the_cube_is_refused(dim, arm, engine):
    with pytest.raises(al.InputError, match=r"round 1: the agent chose the arm .* outside"):
        al.simulate(cone(5, dim), Fixed(arm), engine=engine)


def test_the_loop_keeps_nothing_that_python_returned():
    arm = np.array([0.5])
    scenario = cone(5_000, reward=R.Function(lambda x: x[0], best=[1]), delay=300)
    al.simulate(scenario, Fixed(arm))
    gc.collect()
    nones, objects = sys.getrefcount(None), sys.getallocatedblocks()
    al.simulate(scenario, Fixed(arm))
    gc.collect()
    assert abs(sys.getrefcount(None) - nones) < 2_500  # a leak would be one a round, or more
    assert sys.getallocatedblocks() - objects < 2_500


AGENT_SCRIPT = """
import asynclip as al

class Own:
    def reset(self, setting, rng): pass
    def observe(self, feedback): pass
    def act(self, t):
        if t == 7:
            {}
        return 0.5

scenario = al.Scenario(horizon={}, reward=al.rewards.Function(lambda x: x[0], best=[1]))
run = al.simulate(scenario, Own(), record="summary", engine="compiled")
print("regret", run.regret)
"""


@pytest.mark.slow
def test_ctrl_c_stops_the_loop_within_python():
    with started("-c", AGENT_SCRIPT.format("print('going', flush=True)", 10**10)) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[1].endswith("KeyboardInterrupt\n")


@pytest.mark.slow
@pytest.mark.parametrize("is_disabled", ["0", "1"])
def test_a_breakpoint_stops_in_the_agent_and_the_run_goes_on(is_disabled, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", is_disabled)
    monkeypatch.delenv("PYTHONBREAKPOINT", raising=False)
    done = python("-c", AGENT_SCRIPT.format("breakpoint()", 10), input="p 1000 * t\ncontinue\n")
    assert "7000" in done.stdout
    assert "regret 5.0" in done.stdout
