"""A host's model, replicated, compared and reported."""

import attrs
import numpy as np
import pandas as pd
import pytest
import simpy
from helpers import INF, ROOT, A, R, Spy

import asynclip as al

STAFF = al.Box([1], [9], integer=True, names=["staff"])


def shifts(env, learner, rng, length=8, wage=1.0):
    """A decision at times 0, 8, 16, ..., whose cost is known at the end of its shift."""
    while True:
        pull = yield learner.pull()
        yield env.timeout(length)
        staff = pull.parameters["staff"]
        learner.record(start=env.now - length)
        learner.tell(pull, wage * staff + 16 / staff + rng.normal(0, 0.1))


def model(**changes):
    return al.Model(shifts, **{"space": STAFF, "until": 80, "minimize": True} | changes)


def test_a_run_until_a_time_with_a_warm_up():
    run = al.simulate(model(warm_up=20, means=lambda x: x[0] + 16 / x[0]), A.Fixed([2]), seed=3)
    assert (run.horizon, run.warm_up, run.pending, run.ended_at) == (10, 3, 0, 80)
    assert run.pulled_at.tolist() == list(range(0, 80, 8))
    assert run.mean_cost == pytest.approx(run.rewards[3:].mean()) == pytest.approx(10, abs=0.2)
    assert run.figures == {"start": np.mean(range(16, 80, 8))}
    assert (run.regret, run.best_arm, run.means[0]) == (pytest.approx(7 * 2), [4], 10)
    assert list(run.to_frame())[1:4] == ["staff", "mean", "cost"]
    assert "total cost" in repr(al.simulate(model(), A.Fixed([2])))


def test_a_run_of_a_count_of_pulls_waits_for_their_feedback():
    def crowd(env, learner, rng):
        def one():
            pull = yield learner.pull()
            yield env.timeout(5 if pull.round != 4 else INF)
            learner.tell(pull, 1.0)

        while True:
            env.process(one())
            yield env.timeout(1)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("asynclip.models.stepping.PATIENCE", 500)
        run = al.simulate(al.Model(crowd, horizon=6), Spy())
    assert run.arrived_at.tolist() == [5, 6, 7, INF, 9, 10]


def test_a_run_to_the_end_of_its_events_with_what_it_returns():
    def three(env, learner, rng):
        for _ in range(3):
            learner.tell(learner.ask(), 2.0)
            yield env.timeout(1)
        return {"closed": env.now}

    def starter(env, learner, rng):
        env.process(three(env, learner, rng))

    assert al.simulate(al.Model(three), Spy()).figures == {"closed": 3}
    assert al.simulate(al.Model(starter), Spy()).total_reward == 6


def test_a_study_is_paired_swept_stored_and_reported(tmp_path):
    agents = {"learn": A.GridUcb(bins=9), "today": A.Fixed({"staff": 2}), "best": A.Fixed([4])}
    study = al.Study(model(), agents=agents, seeds=4, sweep={"parameters.wage": [1, 2]})
    frame = study.run(tmp_path)
    best = frame.query("agent == 'best'")
    assert best["difference"].tolist() == pytest.approx([-2] * 4 + [0] * 4)  # the noise cancels
    assert (frame["start"] == 36).all()
    assert best["recommended_staff"].tolist() == [4] * 8
    stored = next(al.Results(tmp_path).runs(agent="learn"))
    assert stored.to_frame().equals(al.simulate(model(), agents["learn"]).to_frame())
    assert (stored.mean_cost, stored.figures) == (frame["mean_cost"][0], {"start": 36})
    page = al.write_report(tmp_path).read_text()
    assert "best did better than today with parameters.wage 1: its mean cost was 2.0 lower" in page
    assert "regret" not in pd.read_csv(tmp_path / "summary.csv")


@pytest.mark.slow
def test_workers_give_the_same_rows():
    study = al.Study(model(), agents=[A.Uniform(), A.Fixed([2])], seeds=3)
    assert study.run(jobs=2).equals(study.run())


def test_compare_takes_parameters_and_agents():
    variants = {"today": {}, "dear": {"wage": 2}, "more": A.Fixed([4])}
    table = al.compare(model(), A.Fixed([2]), variants, seeds=3).table
    assert table["difference"].tolist() == pytest.approx([0, 2, -2])
    with pytest.raises(al.InputError, match="makes its own delays"):
        al.compare(model(), A.Fixed([2]))


def test_a_model_that_fails_is_an_error_of_that_run_alone():
    def moody(env, learner, rng, mood):
        yield env.timeout(1)
        if mood == "angry":
            raise KeyError("mine")
        if mood != "idle":
            pull = yield learner.pull()
            if mood != "mute":
                learner.tell(pull, 1.0)

    moods = {"parameters.mood": ["angry", "idle", "mute", "fine"]}
    moody_model = al.Model(moody, parameters={"mood": "angry"})
    errors = al.Study(moody_model, agents=[Spy()], seeds=1, sweep=moods).run()["error"]
    for error, words in zip(
        errors, ["KeyError: 'mine'", "made no pull", "of any pull"], strict=False
    ):
        assert words in error
    assert pd.isna(errors[3])
    with pytest.raises(KeyError) as caught:
        al.simulate(moody_model, Spy())
    assert caught.traceback[-1].name == "moody"


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: model(parameters={"wages": 1}), "Did you mean 'wage'"),
        (lambda: al.Model(lambda env: None), r"f\(env, learner, rng"),
        (lambda: model(warm_up=80), "not before until"),
        (lambda: model(first=[2.5]), "first: row 0: staff must be a whole number"),
        (lambda: al.simulate(model(), A.PhasedPruning()), "PhasedPruning: .*needs a horizon"),
        (lambda: al.simulate(model(first=[3]), Spy()), "cannot use history"),
        (lambda: al.simulate(model(), Spy(), engine="compiled"), "made of SimPy processes"),
        (lambda: al.Study(model(), agents=[Spy()], delays=[3]), "makes its own delays"),
    ],
)
def test_mistakes(mistake, message):
    with pytest.raises(al.InputError, match=message):
        mistake()


def test_runs_made_by_hand_get_a_report(tmp_path):
    def by_hand(agent, seed):
        learner = al.Learner(simpy.Environment(), agent, space=STAFF, minimize=True)
        learner.env.process(shifts(learner.env, learner, np.random.default_rng(seed)))
        learner.env.run(until=99)
        return learner.result()

    runs = {f"at {n}": [by_hand(A.Fixed([n]), seed) for seed in range(3)] for n in (2, 4)}
    assert "at 4 did better than at 2" in al.write_report(tmp_path, runs=runs).read_text()
    assert pd.read_csv(tmp_path / "summary.csv")["difference"].tolist()[3:] == pytest.approx(
        [-2] * 3
    )
    plain = [al.simulate(al.Scenario(horizon=50, reward=R.Cone()), Spy(), seed) for seed in (4, 9)]
    al.write_report(tmp_path, runs=plain)
    assert al.Results(tmp_path).to_frame()["regret"].tolist() == [run.regret for run in plain]


def shipped(name, seeds, **changes):
    study = al.load_study(ROOT / f"scenarios/{name}.toml")
    return attrs.evolve(study, scenario=study.scenario.replace(**changes), seeds=seeds)


@pytest.mark.slow
def test_the_clinic_learns_and_its_delays_are_those_of_an_mm1_queue():
    study = shipped("clinic", 2)
    assert (study.run().query("agent == 'learn'")["difference"] > 0.1).all()
    run = al.simulate(study.scenario.replace(until=50_000), study.agents["today"])
    # A departure leaves behind those who came during its stay: geometric, with mean ρ / (1 − ρ).
    delays = run.delays[np.isfinite(run.delays)]
    assert [delays.mean(), run.figures["wait"]] == pytest.approx([4, 4], rel=0.15)
    for k in range(6):
        assert np.mean(delays == k) == pytest.approx(0.2 * 0.8**k, abs=0.015)


@pytest.mark.long
def test_the_service_learns_a_price_that_shortens_its_own_queue():
    means = shipped("pricing", 3).run().groupby("agent")[["mean_reward", "wait"]].mean()
    assert means["mean_reward"].idxmax() == means["wait"].idxmin() == "learn"


@pytest.mark.long
def test_started_from_a_fair_policy_the_call_centre_does_no_worse():
    study = al.load_study(ROOT / "scenarios/call_centre.toml")
    costs = attrs.evolve(study, seeds=4).run().groupby("agent")["mean_cost"].mean()
    assert costs["learn"] < costs["today"] < costs["generous"]
