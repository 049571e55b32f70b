"""Each mistake names its place and its value."""

import numpy as np
import pytest
import simpy
from helpers import A, D, Fixed, R, Spy, cone

import asynclip as al


def run(agent=None, **changes):
    return al.simulate(cone(10, **changes), agent or A.Uniform())


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: D.Constant(-1), "Constant: rounds must be at least 0, got -1"),
        (lambda: D.Constant(1.5), "whole number, got 1.5"),
        (lambda: D.Explicit([0, 1, -2]), "round 3 is -2"),
        (lambda: D.Explicit(np.array([0, 0.5])), "round 2 is 0.5"),
        (lambda: D.Explicit([np.nan]), "round 1 is nan"),
        (lambda: D.Explicit([1, "2"]), "round 2 is '2'"),
        (lambda: D.Explicit([]), "not empty"),
        (lambda: D.Geometric(float("nan")), "mean must be a finite number, got nan"),
        (lambda: D.Distribution("norm"), "can be negative"),
        (lambda: D.Distribution("gama"), "Did you mean 'gamma'"),
        (lambda: run(delay=lambda t: t / 2), "round 1 is 0.5"),
        (lambda: run(delay=[1, 2]), "2 delays are too few for a horizon of 10"),
        (lambda: run(delay=D.Adaptive(lambda pull: -pull.round)), "round 1 is -1"),
        (lambda: run(order="latest"), "unknown order 'latest'"),
        (lambda: run(Fixed([1.5])), r"round 1: the agent chose the arm \[1.5\]"),
        (lambda: run(Fixed([np.nan])), "round 1.*nan"),
        (lambda: run(Fixed([0.5, 0.5])), r"\[0.5, 0.5\]"),
        (lambda: run(Fixed(None)), "round 1.*None"),
        (lambda: run(A.Uniform), r"pass Uniform\(\)"),
        (lambda: run(object()), r"no reset\(\) method"),
        (lambda: run(reward=R.Function(lambda x: np.nan)), "returned nan at x ="),
        (lambda: run(reward=R.Function(lambda x: [1, 2])), r"returned \[1, 2\]"),
        (lambda: run(reward=lambda x: 1), "rewards.Function"),
        (lambda: run(reward=R.Cone(peak=[1.2])), r"\[1.2\] is outside the space"),
        (lambda: run(space=al.Box([0, 0], [1, 1])), "its dimension is 1"),
        (lambda: al.Box([0], [1], log=True), "logarithmic but starts at 0"),
        (lambda: al.Box([2], [1]), "lower 2 is not below upper 1"),
        (lambda: al.Scenario(reward=R.Cone()), "give a horizon"),
        (lambda: cone().replace(dealy=3), "Did you mean 'delay'"),
        (lambda: cone(0), "horizon must be at least 1"),
        (lambda: al.simulate(cone(), A.Uniform(), seed=-1), "seed must be at least 0"),
        (lambda: al.simulate(cone(), A.Uniform(), engine="simpi"), "Did you mean 'simpy'"),
        (lambda: A.PhasedPruning(point="centre"), "Did you mean 'center'"),
        (lambda: A.LipschitzExp3(gamma=0.9), "gamma must be at most 0.5"),
    ],
)
def test_message(mistake, message):
    with pytest.raises(al.InputError, match=message):
        mistake()


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_bernoulli_noise_refuses_a_mean_above_one(engine):
    scenario = cone(reward=R.Cone(height=5), noise=al.noise.Bernoulli())
    with pytest.raises(al.InputError, match=r"round 1: the mean reward at .* is 4\.\d+, but"):
        al.simulate(scenario, A.Uniform(), engine=engine)


def test_a_nan_reward_in_the_middle_names_its_round():
    reward = R.Function(lambda x: np.nan if x[0] == 0.123 else 0.5, best=[0.5])
    with pytest.raises(al.InputError, match=r"round 1: .*nan at x = \[0.123\]"):
        run(Fixed([0.123]), reward=reward)


class OwnError(Exception):
    def __init__(self, one, two):
        super().__init__(f"{one} {two}")


def explode(when):
    if when:
        raise OwnError("my", "mistake")
    return 0


class BadAct(Spy):
    def act(self, t):
        return [explode(t == 7)]


class BadObserve(Spy):
    def observe(self, feedback):
        explode(feedback.round == 5)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: run(BadAct()),
        lambda: run(BadObserve(), delay=2),
        lambda: run(delay=lambda t: explode(t == 7)),
        lambda: run(delay=D.Adaptive(lambda pull: explode(pull.round == 7))),
        lambda: run(reward=R.TimeVarying(lambda t, x: explode(t == 7))),
        lambda: run(delay=D.Batches(7), order=lambda feedback: explode(True)),
    ],
)
def test_an_exception_in_user_code_keeps_its_traceback_and_gains_the_round(mistake):
    with pytest.raises(OwnError) as caught:
        mistake()
    assert caught.traceback[-1].name == "explode"
    notes = " ".join(caught.value.__notes__)
    assert "round 7" in notes or "t = 7" in notes


@pytest.mark.parametrize(
    ("too_much", "advice"),
    [
        (lambda: cone(1e15), "fewer rounds"),
        (lambda: al.simulate(cone(1e9), A.Uniform()), 'record="summary"'),
        (lambda: R.Function(sum, dim=10**9), "fewer axes"),
        (lambda: al.simulate(cone(dim=30), A.PhasedPruning()), "ThompsonZooming"),
        (lambda: al.simulate(cone(dim=30), A.LipschitzExp3()), "fewer axes"),
        (lambda: al.simulate(cone(dim=900), A.GridUcb(bins=100)), "coarser grid"),
        (lambda: D.Constant(1).sample(10**10), "shorter horizon"),
        (lambda: al.Study(cone(), agents=[A.Uniform()], seeds=10**12), "Use fewer"),
    ],
)
def test_limits_say_what_to_change(too_much, advice):
    with pytest.raises(al.LimitError, match=advice):
        too_much()


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_snapshots_past_their_limit_are_refused_but_lost_ones_are_freed(engine, monkeypatch):
    monkeypatch.setattr("asynclip.inputs.limits.AGENT_BYTES", 100_000)
    agent = A.LipschitzExp3(preset="practical")
    with pytest.raises(al.LimitError, match=r"snapshots.*AdaptiveExp3"):
        al.simulate(cone(20_000, delay=5_000), agent, engine=engine)
    assert al.simulate(cone(20_000, delay=D.Loss(0.5)), agent, engine=engine).lost > 9_000


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (
            lambda: cone(order="lifo"),
            r"'newest'.*delay\.reordered\(\"lifo\"\).*kind = \"reordered\"",
        ),
        (lambda: cone(order="random"), r"'shuffled'.*delay\.reordered\(\"random\"\)"),
        (lambda: D.Constant(1).reordered("newest"), "Did you mean 'lifo'"),
        (
            lambda: al.Scenario(horizon=5, reward=R.Cone(), noise="normal"),
            r"noise\.Gaussian\(sigma",
        ),
        (lambda: al.noise.Distribution("normal"), "Did you mean 'norm'"),
        (lambda: al.noise.Distribution("gaussian"), "Did you mean 'norm'"),
        (lambda: al.noise.Distribution("norm", parameters={"sigma": 1}), "names: loc, scale"),
        (lambda: A.Pyxab("t-hoo"), "Did you mean 'T_HOO'"),
        (lambda: cone(order="latest"), "Did you mean 'newest'"),
        (lambda: A.PhasedPruning(preset="theoretical"), r"'theoretical'\. Valid"),
        (lambda: al.Scenario(horizon=5, reward=R.Cone), r"pass Cone\(\.\.\.\)"),
        (lambda: cone(delay=D.GreedyAdversary(budget=3)), "Give it to a Study"),
        (lambda: al.compare(cone(), A.Uniform(), [D.Constant(1), 2]), "give a dict"),
        (lambda: al.AskTell(A.Fixed({"X": 0.5})), "^Fixed: unknown axis"),
        (lambda: al.Box.unit(2).parameters([0.5]), "does not have the 2 axes"),
        (lambda: al.Learner(simpy.Environment(), A.Uniform()).named("day"), "that a Model gives"),
        (lambda: al.Model.from_replications(divmod, horizon=5, cool_down=1), "have no place"),
        (
            lambda: al.theory.lipschitz_exp3_bound(9, zooming_dimension=0, dim=-1, total_delay=0),
            "dim",
        ),
        (
            lambda: al.theory.quantile_pruning_bound(9, zooming_dimension=0, p=7, quantile=1),
            "most 1",
        ),
    ],
)
def test_a_likely_mistake_points_to_the_right_thing(mistake, advice):
    with pytest.raises(al.InputError, match=advice):
        mistake()


def test_normal_noise_is_gaussian(tmp_path):
    file = tmp_path / "s.toml"
    start = 'horizon = 5\nreward.kind = "cone"\nagents.a.kind = "uniform"\nnoise.kind = "normal"\n'
    file.write_text(start + "noise.sigma = 0.2")
    assert al.load_study(file).scenario.noise == al.noise.Gaussian(0.2) == al.noise.Normal(0.2)
    file.write_text(start + "noise.std = 0.2")
    with pytest.raises(al.InputError, match="Did you mean 'sigma'"):
        al.load_study(file)


def test_maximize_is_not_taken_for_a_misspelt_minimize():
    with pytest.raises(al.InputError, match=r"'maximize'\. Valid"):
        al.Model.from_replications(divmod, horizon=5, maximize=True)


def test_a_mean_is_not_taken_for_a_misspelt_median(tmp_path):
    file = tmp_path / "s.toml"
    start = 'horizon = 5\nreward.kind = "cone"\nagents.a.kind = "uniform"\n'
    start += '[delays.slow]\nkind = "lognormal"\nsigma = 1\n'
    for key, advice in ("mean", "'mean'. Valid: .*median"), ("medain", "Did you mean 'median'"):
        file.write_text(f"{start}{key} = 20")
        with pytest.raises(al.InputError, match=advice):
            al.load_study(file)
