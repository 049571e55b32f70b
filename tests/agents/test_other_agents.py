import math
import pickle

import numpy as np
import pytest
from helpers import AGENTS, PLANNERS, A, D, R, Spy, cone

import asynclip as al

ALL = [*AGENTS, A.Pyxab("HCT"), A.Pyxab("T_HOO")]
# Not random play, nor the two EXP3 settings that are there to cap γ.
LEARNERS = [*AGENTS[1:3], A.LipschitzExp3(preset="practical"), *AGENTS[5:]]


def mean_regret(scenario, agent, seeds=5):
    return np.mean([al.simulate(scenario, agent, s, record="summary").regret for s in range(seeds)])


def test_the_list_of_agents_under_test_is_complete():
    assert {type(agent).__name__ for agent in ALL} == set(A.__all__) - {
        "Fixed"
    }  # it has one dimension


@pytest.mark.long
@pytest.mark.parametrize("agent", ALL, ids=repr)
def test_conformance(agent):
    assert al.check_agent(agent, dims=[1, 3], horizon=70 if agent in PLANNERS else 150) is None


@pytest.mark.parametrize("agent", ALL, ids=repr)
def test_recommend_works_before_any_feedback_and_changes_nothing(agent):
    space = al.Box([10, 10], [20, 1000], log=[False, True])
    curious, plain = (al.AskTell(agent, horizon=200, space=space) for _ in range(2))
    for _ in range(200):
        space.to_unit(curious.recommend())
        getattr(curious.agent, "cells", list)()
        pulls = curious.ask(), plain.ask()
        assert pulls[0].arm.tolist() == pulls[1].arm.tolist()
        curious.tell(pulls[0], pulls[0].arm[0] / 20)
        plain.tell(pulls[1], pulls[1].arm[0] / 20)


@pytest.mark.parametrize("agent", LEARNERS, ids=repr)
def test_agents_learn_under_delay(agent):
    run = al.simulate(cone(30_000, sigma=0.02, delay=D.Geometric(3)), agent)
    assert run.regret < 0.6 * run.random_regret
    assert run.agent.recommend()[0] == pytest.approx(0.4, abs=0.07)


def test_uniform_scores_what_random_play_should():
    run = al.simulate(cone(100_000, sigma=0), A.Uniform())
    assert run.random_regret == pytest.approx(26_000, rel=1e-3)
    assert run.regret == pytest.approx(26_000, rel=0.01)
    assert run.agent.recommend()[0] == pytest.approx(0.4, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("lazy", [False, True])
def test_zooming_follows_its_rules(dim, lazy):
    """Replays the statistics, and checks selection, activation, covering and the lazy update."""
    horizon, sigma = 1200, 0.04
    agent = (A.DelayedZooming if lazy else A.Zooming)(sigma=sigma)
    run = al.simulate(cone(horizon, dim, delay=D.Uniform(high=25)), agent)
    born = [(0, (0.5,) * dim)]
    born += [
        (e.round, tuple((e.cell.lower + e.cell.upper) / 2))
        for e in run.events
        if e.kind == "activate"
    ]
    seen, queued, at_pull = ({arm: [] for _, arm in born} for _ in range(3))
    probes = np.random.default_rng(0).random((300, dim))
    ever_queued = False

    def radius(rewards):
        if lazy:
            return sigma * math.sqrt(
                (4 * math.log(horizon) + 2 * math.log(40)) / (1 + len(rewards))
            )
        return sigma * math.sqrt(8 * 11 / (2 + len(rewards)))

    def distance(points, arm):
        return np.abs(np.subtract(points, arm)).max(axis=-1)

    for t in range(1, horizon + 1):
        active = [arm for since, arm in born if since < t]
        index = {a: np.mean(seen[a]) + 2 * radius(seen[a]) if seen[a] else np.inf for a in active}
        pulled = tuple(run.arms[t - 1])
        assert index[pulled] == pytest.approx(max(index.values()))
        covered = [distance(probes, a) <= 1.5 * radius(seen[a]) for a in active]
        assert np.inf in index.values() or np.any(covered, axis=0).all()
        seen[pulled] += queued[pulled]
        queued[pulled], at_pull[pulled] = [], list(seen[pulled])
        for s in np.flatnonzero(run.arrivals == t):
            arm = tuple(run.arms[s])
            wait = lazy and radius([*seen[arm], 0]) < radius(at_pull[arm]) / 2 - 1e-12
            (queued if wait else seen)[arm].append(run.rewards[s])
            ever_queued |= wait
        for new in (arm for since, arm in born if since == t):
            assert all(distance(new, arm) > radius(seen[arm]) for arm in active)
    assert len(born) > 5
    assert ever_queued == lazy


@pytest.mark.slow
@pytest.mark.parametrize("agent", AGENTS, ids=repr)
def test_agents_run_in_ten_dimensions(agent):
    run = al.simulate(cone(600, dim=10, delay=3), agent)
    assert run.arms.shape == (600, 10)
    assert 0 < run.regret < 600


def test_grid_ucb_is_ucb1_on_observations():
    run = al.simulate(cone(400, delay=7), A.GridUcb(bins=4, sigma=0.3))
    cells = (run.arms[:, 0] * 4).astype(int)
    assert cells[:8].tolist() == [0, 1, 2, 3] * 2
    for t in range(13, 401):
        known = [run.rewards[: t - 8][cells[: t - 8] == cell] for cell in range(4)]
        indices = [r.mean() + 0.3 * math.sqrt(2 * math.log(t) / len(r)) for r in known]
        assert cells[t - 1] == np.argmax(indices)


def test_grid_exp3_weights_late_feedback_by_the_probability_at_the_pull():
    run = al.simulate(cone(300, sigma=0, delay=5), A.GridExp3(bins=3, eta=0.02))
    weights, history = np.ones(3), []
    for t in range(300):
        history.append(0.94 * weights / weights.sum() + 0.02)
        if t >= 5:
            cell = int(run.arms[t - 5, 0] * 3)
            weights[cell] *= math.exp(0.02 * run.rewards[t - 5] / history[t - 5][cell])
    assert run.cells.probability == pytest.approx(0.94 * weights / weights.sum() + 0.02)


def test_each_pooled_copy_sees_immediate_feedback():
    run = al.simulate(cone(300, delay=D.Uniform(high=9)), A.Pooled(Spy()))
    copies = run.agent._pool.copies
    assert len(copies) == run.outstanding[:-1].max() + 1
    for copy in copies:
        assert all(seen == list(range(1, t)) for t, seen in copy.seen_before.items())
        assert all(f.arm == copy.arms[f.round] and f.delay == 0 for f in copy.feedback)
    assert len({copy.arms[1][0] for copy in copies}) == len(copies)


def test_a_pool_does_not_hide_that_its_copies_clip():
    with pytest.warns(al.AsynclipWarning, match="In a copy in the pool: AdaptiveExp3 clipped"):
        al.simulate(cone(300, sigma=1, delay=3), A.Pooled(A.AdaptiveExp3()))


def test_the_pyxab_adapter_plays_as_pyxab_does():
    from PyXAB.algos.HCT import HCT

    run = al.simulate(cone(300), A.Pyxab("HCT", parameters={"c": 0.2}))
    direct = HCT(domain=[[0, 1]], c=0.2)
    for t in range(1, 301):
        assert direct.pull(t) == run.arms[t - 1].tolist()
        direct.receive_reward(t, run.rewards[t - 1])


def test_thompson_zooming_ignores_the_rewards_unit():
    def regrets(scale, shift):
        reward = R.Needle(peak=[0.4], radius=0.4, base=shift, slope=scale)
        scenario = cone(5000, sigma=0.1 * scale, reward=reward, delay=D.Geometric(20))
        return [al.simulate(scenario, A.ThompsonZooming(), s).regret / scale for s in range(20)]

    assert regrets(1000, -1e6) == pytest.approx(regrets(1, 0), rel=1e-6)


def test_thompson_zooming_ignores_the_horizon():
    short, long = (al.simulate(cone(horizon), A.ThompsonZooming()) for horizon in (1000, 9000))
    assert short.arms.tolist() == long.arms[:1000].tolist()


@pytest.mark.parametrize(
    "changes",
    [
        {"sigma": 0},
        {"dim": 6},
        {"delay": D.Loss(0.9)},
        {"reward": R.Cone(height=0.05, slope=0.2), "noise": al.noise.Bernoulli()},
    ],
    ids=repr,
)
def test_thompson_zooming_copes(changes):
    run = al.simulate(cone(40_000, **changes), A.ThompsonZooming(), record="summary")
    assert run.regret < 0.5 * run.random_regret


@pytest.mark.long
def test_thompson_zooming_does_not_stay_at_the_border_of_the_peaks_cell():
    """Staying at 0.5 costs 2,000, and without straying about one seed in a hundred does."""
    runs = (al.simulate(cone(20_000), A.ThompsonZooming(), s, record="summary") for s in range(400))
    assert max(run.regret for run in runs) < 1000


def test_adaptive_exp3_does_not_chase_rewards_that_move_as_fast_as_its_feedback():
    reward = R.Switch([R.Cone(peak=[0.2]), R.Cone(peak=[0.7], height=0.5)], every=5000)
    scenario = al.Scenario(horizon=100_000, reward=reward, delay=2000)
    assert mean_regret(scenario, A.AdaptiveExp3()) < mean_regret(scenario, A.Uniform())


def test_thompson_zooming_is_uniform_while_all_rewards_are_equal():
    run = al.simulate(cone(4000, sigma=0, reward=R.Plateau(radius=1)), A.ThompsonZooming())
    assert np.histogram(run.arms, 4, (0, 1))[0] == pytest.approx([1000] * 4, abs=120)


@pytest.mark.slow
@pytest.mark.parametrize("delay", [0, 600, D.Loss(0.3), D.Pareto(shape=0.5)], ids=repr)
@pytest.mark.parametrize("reward", [R.Cone(), R.Decoy(), R.Drift()], ids=repr)
def test_adaptive_exp3_beats_algorithm_2_with_its_best_step_size(reward, delay):
    scenario = al.Scenario(horizon=30_000, reward=reward, delay=delay)
    best = min(mean_regret(scenario, A.LipschitzExp3(eta=2.0**-k), 2) for k in range(6, 13))
    assert mean_regret(scenario, A.AdaptiveExp3()) <= best / (3 if reward == R.Cone() else 1)


class GlobalRandom(Spy):
    def act(self, t):
        return np.random.random(self.setting.dim)


class ExpectsOrder(Spy):
    def observe(self, feedback):
        assert feedback.round == len(self.feedback) + 1
        super().observe(feedback)


class Unseeded(Spy):
    def reset(self, setting, rng):
        super().reset(setting, np.random.default_rng())


class NeverForgets(Spy):
    pulls = 0

    def act(self, t):
        self.pulls += 1
        return [1 / self.pulls] * self.setting.dim


class NeedsFeedback(Spy):
    def act(self, t):
        return super().act(t) if t < 200 else self.feedback[-1].arm


@pytest.mark.parametrize(
    ("agent", "fault"),
    [
        (GlobalRandom(), "global random state"),
        (ExpectsOrder(), "out of order"),
        (Unseeded(), "not reproducible"),
        (NeverForgets(), "must forget"),
        (NeedsFeedback(), "no feedback at all.*IndexError"),
    ],
)
def test_the_conformance_check_finds(agent, fault):
    with pytest.raises(AssertionError, match=fault):
        al.check_agent(agent)


def feedback_for(agent, arm):
    agent.reset(al.Setting(100, 1), np.random.default_rng(0))
    agent.act(1)
    agent.observe(al.Feedback(1, np.array(arm), 1.0, 0))
    return agent


def test_feedback_for_another_arm_is_used_or_refused():
    assert feedback_for(A.Uniform(), [0.125]).recommend() == [0.125]
    held = feedback_for(A.ThompsonZooming(), [0.125]).machine.state.held
    assert held[0].tolist() == [1, 0.125]
    for agent in A.PhasedPruning(), A.GridUcb(), A.AdaptiveExp3(), A.Pooled(A.Zooming()):
        with pytest.raises(al.InputError, match=r"only from the arm that it chose.*0\.126"):
            feedback_for(agent, [0.126])
    with pytest.raises(al.InputError, match="outside the unit cube"):
        feedback_for(A.ThompsonZooming(), [0.5, 0.5])


@pytest.mark.parametrize("t", [0, -1, 1.5, 2**70, None])
def test_a_round_that_cannot_be_is_refused(t):
    with pytest.raises(al.InputError, match="the round must be"):
        feedback_for(A.Uniform(), [0.5]).act(t)


def test_pyxab_never_reaches_the_global_generator(monkeypatch):
    expected = al.simulate(cone(200, dim=3), A.Pyxab()).arms.tolist()
    for name in ("randint", "set_bit_generator", "get_state", "set_state"):
        monkeypatch.delattr(np.random, name)
    run = al.simulate(cone(200, dim=3), A.Pyxab())
    assert pickle.loads(pickle.dumps(run)).arms.tolist() == expected


def test_exp3_warns_of_a_step_above_beta():
    with pytest.warns(al.AsynclipWarning, match="eta 0.002 above beta 0.001"):
        al.simulate(cone(20, sigma=0), A.LipschitzExp3(eta=0.002, beta=0.001))
    assert not al.simulate(cone(20, sigma=0), A.LipschitzExp3(eta=0.001, beta=0.002)).notes
