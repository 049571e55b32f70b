"""A learner's step is all or nothing: under limits, threads and interrupts."""

import itertools
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from helpers import AGENTS, INF, A, python
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import asynclip as al

THREADS = """
import sys, threading, asynclip as al
sys.setswitchinterval(1e-6)
learner = al.AskTell(al.agents.AdaptiveExp3(), horizon=8000)
def work():
    for _ in range(1000):
        learner.tell(learner.ask(), 0.5)
threads = [threading.Thread(target=work) for _ in range(8)]
for step in threading.Thread.start, threading.Thread.join:
    list(map(step, threads))
print(len(set(learner.result().arrival_order)))
"""


def reward_of(pull):
    return 0.9 - abs(pull.arm[0] - 0.4)


@pytest.mark.slow
def test_threads_from_a_cold_start():
    assert python("-c", THREADS).stdout == "8000\n"


@pytest.mark.parametrize("agent", [A.LipschitzExp3(preset="practical"), A.ThompsonZooming()])
def test_threads_share_a_learner(agent, tmp_path):
    learner, interval = al.AskTell(agent, horizon=8000), sys.getswitchinterval()

    def work(index):
        rounds = []
        for step in range(1000):
            pull = learner.ask()
            rounds.append(pull.round)
            assert pull.round in [other.round for other in learner.outstanding.values()]
            if step == 500:
                learner.save(tmp_path / str(index))
            learner.tell(pull, reward_of(pull))
        return rounds

    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(8) as pool:
            rounds = [t for own in pool.map(work, range(8)) for t in own]
    finally:
        sys.setswitchinterval(interval)
    assert sorted(rounds) == list(range(1, 8001))
    assert all(al.AskTell.load(tmp_path / str(index)).result().lost == 0 for index in range(8))
    run = learner.result()
    cone = al.rewards.Cone()
    offline = al.Scenario(reward=cone, delay=run.schedule(), order=run.arrival_order)
    assert al.simulate(offline, agent).arms == pytest.approx(run.arms)


def go_on(learner, last):
    """Each pull is told three rounds later, or given up: wherever it stopped, it can go on."""
    while True:
        for pull in learner.outstanding.values():
            if pull.round + 3 <= learner.round:
                if pull.round % 5:
                    learner.tell(pull, reward_of(pull))
                else:
                    learner.give_up(pull, "dropped")
        if learner.round >= last:
            return learner
        learner.ask()


def at_line(count, action, play):
    """Acts before the given line of asynclip's that `play` runs. True if it is reached."""
    lines = itertools.count()

    def trace(frame, event, _):
        if "asynclip" not in Path(frame.f_code.co_filename).parts:
            return None
        if event == "line" and next(lines) == count:
            action()
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        play()
    except KeyboardInterrupt:
        pass
    finally:
        sys.settrace(before)
    return next(lines) > count


def interrupt():
    raise KeyboardInterrupt


def outcome(learner):
    run = go_on(learner, 70).result()
    return run.arms.tolist(), run.delays.tolist(), run.events, run.lost


@pytest.mark.long
@pytest.mark.parametrize("agent", [A.AdaptiveExp3(), A.ThompsonZooming(), AGENTS[-1]], ids=repr)
def test_an_interrupt_at_any_line_leaves_a_good_checkpoint(agent, tmp_path):
    go_on(al.AskTell(agent, horizon=70), 26).save(tmp_path / "start")
    expected = outcome(al.AskTell(agent, horizon=70))
    for line in range(0, 10**4, 1 if agent == A.AdaptiveExp3() else 3):
        fresh = line % 2 and go_on(al.AskTell(agent, horizon=70), 26)
        learner = fresh or al.AskTell.load(tmp_path / "start")
        if not at_line(line, interrupt, lambda: go_on(learner, 28)):  # noqa: B023
            break
        learner.save(tmp_path / "saved")
        assert outcome(al.AskTell.load(tmp_path / "saved")) == outcome(learner) == expected, line
    assert 100 < line < 5000


def test_a_signal_handler_may_save_in_the_middle_of_a_step(tmp_path):
    expected = outcome(al.AskTell(A.AdaptiveExp3(), horizon=70))
    for line in range(0, 200, 3):
        learner = go_on(al.AskTell(A.AdaptiveExp3(), horizon=70), 26)
        at_line(line, lambda: learner.save(tmp_path / "saved"), lambda: go_on(learner, 30))  # noqa: B023
        assert outcome(al.AskTell.load(tmp_path / "saved")) == outcome(learner) == expected, line


@pytest.mark.parametrize(
    "agent",
    [A.PhasedPruning(sigma=0), A.AdaptiveExp3(), A.ThompsonZooming(), A.Zooming(sigma=0.01)],
    ids=repr,
)
def test_a_tree_at_its_limit_refuses_pulls_and_still_takes_feedback(agent, monkeypatch):
    learner = al.AskTell(agent, horizon=10**5)
    with monkeypatch.context() as patch:
        patch.setattr("asynclip.inputs.limits.CELLS", 6)
        for _ in range(3):
            with pytest.raises(al.LimitError):
                go_on(learner, 10**5)
        for pull in learner.outstanding.values():
            learner.tell(pull, 0.5)
        with pytest.raises(al.LimitError):
            learner.ask()
    assert go_on(learner, learner.round + 500).result().pending == 3


class AgainstAPlainModel(RuleBasedStateMachine):
    """The model is lists and a twin agent, which is driven only by the calls that succeed."""

    HORIZON, IN_FLIGHT = 90, 64

    @initialize(agent=st.sampled_from([A.GridExp3(bins=8), A.ThompsonZooming(), AGENTS[-1]]))
    def start(self, agent):
        self.limit = mock.patch("asynclip.inputs.limits.AGENT_BYTES", self.IN_FLIGHT * 8 * 8)
        self.limited = isinstance(agent, A.GridExp3)
        self.learner, self.twin = (al.AskTell(agent, horizon=self.HORIZON, seed=1) for _ in "ab")
        self.pulls, self.twins, self.open, self.told, self.lost = [], [], set(), {}, set()

    @rule(count=st.sampled_from([1, 2, 40]))
    def ask(self, count):
        for _ in range(count):
            refusal = self.limited and len(self.open) == self.IN_FLIGHT and al.LimitError
            if refusal := al.HorizonError if len(self.pulls) == self.HORIZON else refusal:
                with self.limit, pytest.raises(refusal):
                    self.learner.ask()
                return
            with self.limit if self.limited else nullcontext():
                self.pulls.append(self.learner.ask())
            self.twins.append(self.twin.ask())
            self.open.add(len(self.pulls))

    @precondition(lambda self: self.pulls)
    @rule(at=st.integers(0, 999), reward=st.none() | st.floats(0, 1) | st.just(np.nan))
    def end(self, at, reward):
        t = at % len(self.pulls) + 1

        def call(learner, pull):
            with self.limit if self.limited and learner is self.learner else nullcontext():
                learner.give_up(pull, "why") if reward is None else learner.tell(pull, reward)

        if t not in self.open or reward != reward:
            with pytest.raises(al.InputError, match="nan" if t in self.open else "already"):
                call(self.learner, self.pulls[t - 1])
            return
        call(self.learner, self.pulls[t - 1])
        call(self.twin, self.twins[t - 1])
        self.open.remove(t)
        if reward is None:
            self.lost.add(t)
        else:
            self.told[t] = reward, len(self.pulls) - t

    @precondition(lambda self: self.twins)
    @rule()
    def tell_a_stranger(self):
        with pytest.raises(al.InputError, match="another learner"):
            self.learner.tell(self.twins[-1], 0.5)

    @rule()
    def save_and_load(self):
        with tempfile.TemporaryDirectory() as folder:
            self.learner.save(Path(folder, "saved"))
            self.learner = al.AskTell.load(Path(folder, "saved"))

    @invariant()
    def agrees(self):
        run, rounds = self.learner.result(), range(1, len(self.pulls) + 1)
        assert list(self.learner.outstanding) == sorted(self.open)
        assert self.learner.remaining == self.HORIZON - len(self.pulls)
        assert run.arms.tolist() == [pull.arm.tolist() for pull in self.twins]
        assert run.arrival_order.tolist() == list(self.told)
        assert run.delays.tolist() == [self.told.get(t, (0, INF))[1] for t in rounds]
        assert run.total_reward == pytest.approx(sum(reward for reward, _ in self.told.values()))
        assert [event.round for event in run.events if event.kind == "lost"] == sorted(self.lost)
        assert (run.lost, run.pending) == (len(self.lost), len(self.open))


TestAgainstAPlainModel = pytest.mark.slow(AgainstAPlainModel.TestCase)
TestAgainstAPlainModel.settings = settings(max_examples=30, stateful_step_count=30)
