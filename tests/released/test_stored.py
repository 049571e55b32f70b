"""Files written by each format version. They never change, and must always open whole."""

import json
import shutil

import numpy as np
import pytest
from helpers import ROOT, A, D

import asynclip as al
from asynclip.learning.migrations import ADDED, ENDING, migrated

V1 = ROOT / "tests/stored/v1"
EXPECTED = json.loads((V1 / "expected.json").read_text())


def test_there_is_a_checkpoint_of_every_agent_that_can_be_saved():
    stored = {path.stem for path in V1.parent.glob("*/*.npz")}
    assert stored >= set(A.__all__) - {"Pyxab"}


@pytest.mark.parametrize("name", EXPECTED["checkpoints"])
def test_a_checkpoint(name):
    learner, expected = al.AskTell.load(V1 / f"{name}.npz"), EXPECTED["checkpoints"][name]
    run = learner.result()
    assert list(learner.outstanding) == expected["outstanding"]
    assert [run.horizon, run.total_delay, run.lost, len(run.events)] == expected["counts"]
    assert run.total_reward == pytest.approx(expected["total_reward"])
    for pull in list(learner.outstanding.values()):
        learner.tell(pull, 0.5)
    if name != "ThompsonZooming":  # its pulls have been corrected since
        arms = np.array([learner.ask().arm for _ in range(3)])
        assert arms == pytest.approx(np.array(expected["next"]))


@pytest.mark.parametrize("name", ["ThompsonZooming", "AdaptiveExp3"])
def test_an_empirical_agent_keeps_what_it_had_learned_and_goes_on(name):
    learner = al.AskTell.load(V1 / f"{name}.npz")
    with np.load(V1 / f"{name}.npz") as stored:
        for key, array in learner.agent.export("agent").items():
            key = key.replace(".state.tickets", ".state.places")
            assert key not in stored or np.array_equal(array, stored[key]), key
    before = learner.recommend()
    while learner.remaining:
        pull = learner.ask()
        learner.tell(pull, 0.9 - abs(np.log10(pull.arm[0] / before[0])))
    late = np.log10(learner.result().arms[80:, 0] / before[0])
    assert np.abs(late).mean() < 0.2  # random play is 0.25 or more away


def test_a_schedule():
    assert D.load(V1 / "schedule.json") == D.Geometric(5).then(D.Explicit([0, None, 2])).capped(9)


def test_a_scenario_file():
    study = al.load_study(V1 / "scenario.toml")
    assert study.scenario == al.Scenario(
        horizon=60,
        reward=al.rewards.Cone(peak=[3]),
        noise=al.noise.Gaussian(0.1),
        order="newest",
        space=al.Box([1], [10], log=True, names=["dose"]),
    )
    assert study.agents == {"exp3": A.LipschitzExp3(preset="practical")}
    assert study.delays == {"lossy": D.Geometric(4).then(D.Loss(0.1))}
    assert (study.seeds, study.sweep, study.title) == ((3, 5), {"noise.sigma": (0, 0.2)}, "Stored")


def test_a_store(tmp_path):
    shutil.copy(V1 / "runs.sqlite", tmp_path)
    results = al.Results(tmp_path)
    assert results.to_frame()["regret"].tolist() == EXPECTED["regrets"]
    assert [run.regret_curve[-1] for run in results.runs()] == EXPECTED["regrets"]
    assert all(run.cells.probability.sum() == pytest.approx(1) for run in results.runs())
    assert "Regret against noise.sigma" in al.write_report(tmp_path).read_text()
    al.load_study(V1 / "scenario.toml").run(tmp_path)
    assert al.Results(tmp_path, study=1).to_frame()["regret"].tolist() == EXPECTED["regrets"]


V2 = V1.with_name("v2")
EXPECTED_2 = json.loads((V2 / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED_2["checkpoints"])
def test_a_checkpoint_of_version_2(name):
    learner, expected = al.AskTell.load(V2 / f"{name}.npz"), EXPECTED_2["checkpoints"][name]
    run = learner.result()
    assert (run.lost, run.failed, run.total_delay) == (2, 1, expected["total_delay"])
    assert np.nanmean(run.rewards) == pytest.approx(expected["mean_cost"])
    silent = [learner.agent.value] * 3 if name == "Timeout" else []  # one lost, and two still out
    assert run.mean_cost == pytest.approx(np.nanmean([*run.rewards, *silent]))
    assert run.pulled_at.tolist() == [t / 2 for t in range(80)]
    assert learner.space.choices == {"form": ("pill", "drip")}
    for t in 79, 80:
        learner.tell(learner.outstanding[t], 0.5)
    arms = np.array([learner.ask().arm for _ in range(3)])
    if "next" in expected:
        assert arms == pytest.approx(np.array(expected["next"]))
    else:  # an empirical agent's pulls may change, but it keeps what it has learned
        assert 1.5 < learner.recommend()[0] < 6


def test_a_store_of_version_2(tmp_path):
    shutil.copy(V2 / "runs.sqlite", tmp_path)
    for number, columns in enumerate(EXPECTED_2["studies"], 1):
        results = al.Results(tmp_path, study=number)
        assert results.to_frame()[list(columns)].to_dict("list") == columns
        assert all(run.pulled_at[0] == 0 for run in results.runs())
        assert al.write_report(tmp_path, study=number).exists()


V3 = V1.with_name("v3")


def test_a_checkpoint_of_version_3():
    """It was told 4, 2 and 6; one pull failed, one was given up, and one is out."""
    learner = al.AskTell.load(V3 / "Auto.npz")
    run = learner.result()
    assert run.ends.tolist() == [0, 0, 0, 4, 1, 2]
    assert (run.mean_cost, run.figures) == ((4 + 2 + 6 + 10 + 1 + 1) / 6, {"wait": 3})
    learner.tell(learner.outstanding[6], 1.0)
    assert learner.ask().round == 7


def test_a_store_of_version_3(tmp_path):
    shutil.copy(V3 / "runs.sqlite", tmp_path)
    for number, expected in enumerate(json.loads((V3 / "expected.json").read_text()), 1):
        results = al.Results(tmp_path, study=number)
        assert results.to_frame()[list(expected["frame"])].to_dict("list") == expected["frame"]
        assert results.winners()["winner"].tolist() == expected["winners"]
        runs = [[run.cool_down, run.shares, run.ends.tolist()] for run in results.runs()]
        assert runs == expected["runs"]
        assert al.write_report(tmp_path, study=number).exists()


V4 = V1.with_name("v4")
EXPECTED_4 = json.loads((V4 / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED_4["checkpoints"])
def test_a_checkpoint_of_version_4(name):
    """Algorithm 1 on rows, on a matrix, and under a finite and a continuous constraint."""
    curved = al.Box([0, 0], [1, 1]).where(lambda p: p["x0"] * p["x1"] < 0.3)
    learner = al.AskTell.load(V4 / f"{name}.npz", space=curved if name == "curved" else None)
    expected = EXPECTED_4["checkpoints"][name]
    assert learner.result().arms == pytest.approx(np.array(expected["arms"]))
    assert [learner.ask().parameters for _ in range(4)] == list(
        map(pytest.approx, expected["next"])
    )


def test_a_store_of_version_4(tmp_path):
    shutil.copy(V4 / "runs.sqlite", tmp_path)
    for number, expected in enumerate(EXPECTED_4["studies"], 1):
        (run,) = al.Results(tmp_path, study=number).runs()
        assert [run.regret, run.space.parameters(run.best_arm), run.arms.tolist()] == expected
        assert al.write_report(tmp_path, study=number).exists()


V5 = V1.with_name("v5")
EXPECTED_5 = json.loads((V5 / "expected.json").read_text())


@pytest.mark.parametrize(
    "path", [V2 / "Auto.npz", V2 / "GpUcb.npz", V5 / "Auto.npz"], ids=["Auto", "GpUcb", "5"]
)
def test_a_planning_agent_keeps_every_reward_that_it_had_summed_up(path):
    state = al.AskTell.load(path).agent.machine.state
    with np.load(path) as stored:
        for field in "pulled", "seen", "failed", "total", "squares":
            assert state.pulls[field].tolist() == stored["agent.state.pulls"][field].tolist()
    assert state.waits[0].sum() == pytest.approx(
        state.pulls["seen"][state.pulls["pulled"] > 0].sum()
    )


def test_a_checkpoint_of_version_5():
    """Its best arm moved from 0.7 to 0.2, and one pull is out."""
    learner = al.AskTell.load(V5 / "Auto.npz")
    assert [event.kind for event in learner.result().events] == ["change"]
    learner.tell(learner.outstanding[251], 1.0)
    assert learner.recommend() == pytest.approx([0.2], abs=0.07)
    assert learner.ask().round == 252


def test_a_store_of_version_5(tmp_path):
    shutil.copy(V5 / "runs.sqlite", tmp_path)
    (row,) = al.Results(tmp_path).recommendations().to_dict("records")
    assert {name: row[name] for name in EXPECTED_5} == pytest.approx(EXPECTED_5)
    assert "Adopt day.staff = 6" in al.write_report(tmp_path).read_text("utf-8")


def test_history_that_came_between_two_rewards_keeps_its_turn_from_version_5_on():
    endings = np.array([(2, 0, 2, 0.5, 1), (0, ADDED, 2, 9, 1), (1, 0, 3, 0.25, 2)], ENDING)
    old = {"points": np.zeros((3, 1)), "pulled_at": np.arange(3.0), "added": np.array([[0.7]])}
    new, _ = migrated(old | {"endings": endings}, {"version": 5}, dim=1)
    assert new["priors"][["asked", "after", "amount"]].tolist() == [(2, 1, 9)]
    assert new["arrivals"][["pull", "asked", "amount"]].tolist() == [(2, 2, 0.5), (1, 3, 0.25)]


V6 = V1.with_name("v6")


@pytest.mark.parametrize("name", ["Auto", "AdaptiveExp3"])
def test_a_checkpoint_of_version_6(name):
    """At the times 0 to 4 it pulled. Then 2 was told 0.25, 1 was told 0.5, 3 failed, 4 was lost."""
    learner = al.AskTell.load(V6 / f"{name}.npz")
    run = learner.result()
    assert run.ends.tolist() == [0, 0, 4, 1, 2]
    assert (run.arrival_order.tolist(), run.pulled_at.tolist()) == ([2, 1], [0, 1, 2, 3, 4])
    assert (run.mean_cost, run.figures) == (0.375, {"wait": 3})
    assert [event.detail for event in run.events if event.kind == "lost"] == ["crash"]
    assert learner.journal_page().priors["amount"].tolist() == [0.75] * (name == "Auto")
    learner.tell(learner.outstanding[5], 1.0)
    assert learner.ask().round == 6


def test_a_store_of_version_6(tmp_path):
    """One run of 40 pulls at a cost of 0.5. Only the first 10 were told, and had a `chance`."""
    shutil.copy(V6 / "runs.sqlite", tmp_path)
    (run,) = al.Results(tmp_path).runs()
    assert (run.mean_cost, run.pending, run.to_frame()["chance"].count()) == (0.5, 30, 10)
    assert [(one.code, one.severity, one.values["share"]) for one in run.notes_as_data] == [
        ("mostly_silent", "remark", 0.75),
        ("pending_left_out", "doubt", 0.75),
    ]
    assert "75% of the feedback never arrived" in al.write_report(tmp_path).read_text("utf-8")
