"""Measured rewards as trials leave them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import A, D, R

import asynclip as al

CASES = Path(__file__).with_name("cases") / "tables"


def test_the_cases():
    scattered = R.Table(CASES / "scattered.csv")
    for *arm, loss in pd.read_csv(CASES / "scattered.csv").to_numpy():
        assert scattered.mean(arm) == pytest.approx(loss)
    four = R.Table(CASES / "four_params.csv")
    assert (four.best_arm().tolist(), four.mean([1, 0.5, 0.25, 0])) == ([1] * 4, 1.75)
    repeated = R.Table(CASES / "failed_repeat.csv")
    assert (repeated.mean([0.01, 128]), repeated.failed) == (0.38, 1)
    assert R.Table(CASES / "float_axis.csv").mean([0.45, 1.5]) == pytest.approx(0.3)
    indexed = R.Table(CASES / "index_column.csv")
    assert (indexed.space.labels, indexed.best_arm(), indexed.mean([2])) == (("dose",), 2, 0.5)
    assert R.Table(CASES / "dollars.csv").space == al.Box([4.99], [6.99], names=["price"])
    runtime = D.Runtime(CASES / "runtime_text.csv", parameters=["rate"], runtime="duration")
    assert [runtime.at(np.array([rate])) for rate in (0.001, 0.01)] == [300, 90]


@pytest.mark.slow
@pytest.mark.parametrize("noise", [None, al.noise.Gaussian(0.02)])
def test_a_loss_that_diverges_does_not_hide_the_best(noise):
    table = R.Table(CASES / "diverged_loss.csv", lower_is_better=True)
    for seed in range(5):
        run = al.simulate(al.Scenario(horizon=500, reward=table, noise=noise), A.Auto(), seed)
        assert 0.0006 < run.recommendation[0] < 0.0018


def trials(count=40):
    rng = np.random.default_rng(0)
    rate, kind = 10 ** rng.uniform(-5, -1, count), rng.choice(["sgd", "adam"], count)
    loss = (np.log10(rate) + 3) ** 2 + (kind == "sgd")
    return pd.DataFrame({"rate": rate, "kind": kind, "loss": loss})


def test_no_optimum_is_invented_and_the_error_is_that_of_leaving_each_out():
    frame = trials()
    table = R.Table(frame, lower_is_better=True)
    assert (table.space.choices, table.space.log) == ({"kind": ("adam", "sgd")}, (True, False))
    run = al.simulate(al.Scenario(horizon=500, reward=table), A.Uniform())
    assert -frame["loss"].max() <= run.means.min() < run.means.max() <= -frame["loss"].min()
    assert run.regret == pytest.approx((-frame["loss"].min() - run.means).sum())
    assert f"leave-one-out error of {table.leave_one_out_error:.3g}" in run.notes[1]

    from asynclip.measured.scattered import Scattered

    points, values = table._rows[:, :-1], table._rows[:, -1]
    errors = [
        Scattered(table.space, np.delete(points, i, 0), np.delete(values, i)).at(points[i]) - value
        for i, value in enumerate(values)
    ]
    assert table.leave_one_out_error == pytest.approx(np.sqrt(np.mean(np.square(errors))))


@pytest.mark.parametrize(
    ("names", "states", "options"),
    [
        (["params_rate", "params_kind", "value", "state"], ["COMPLETE", "PRUNED"], {}),
        (["params.rate", "params.kind", "metrics.loss", "status"], ["FINISHED", "FAILED"], {}),
        (
            ["rate", "kind", "loss", "State"],
            ["finished", "crashed"],
            {"parameters": ["rate", "kind"], "value": "loss"},
        ),
    ],
    ids=["Optuna", "MLflow", "W&B"],
)
def test_an_export_reads_like_its_finished_trials(tmp_path, names, states, options):
    frame = trials().assign(state=np.repeat(states, [37, 3])).set_axis(names, axis=1)
    frame.assign(name=[f"run-{n}" for n in range(40)], took="0:01:30").to_csv(tmp_path / "t.csv")
    table, clean = R.Table(tmp_path / "t.csv", **options), R.Table(trials()[:37])
    assert (table.failed, table.space) == (3, clean.space)
    assert table.mean([0.002, 1]) == pytest.approx(clean.mean([0.002, 1]))


def test_a_grid_with_a_choice_runs_alike_on_both_engines():
    frame = pd.DataFrame({"x": [0, 1] * 3, "kind": list("aabbcc"), "y": [1, 2, 0, 6, 3, 4]})
    scenario = al.Scenario(horizon=99, reward=R.Table(frame), delay=D.Runtime(frame))
    fast, slow = (al.simulate(scenario, A.Uniform(), engine=e) for e in ("compiled", "simpy"))
    x, kind = fast.arms.T
    assert fast.means == pytest.approx(np.choose(kind.astype(int), [1 + x, 6 * x, 3 + x]))
    assert (fast.best_arm.tolist(), fast.delays.tolist()) == ([1, 1], slow.delays.tolist())


@pytest.mark.parametrize(
    ("name", "lower", "best"),
    [("crossed_barrel", False, [12, 150, 1.9, 1.4]), ("snar", True, [1.62, 1, 0.5, 140])],
)
def test_the_olympus_tables(real_logs, name, lower, best):
    table = R.Table(real_logs / f"olympus_{name}.csv", lower_is_better=lower)
    assert table.best_arm() == pytest.approx(best)
    assert table.leave_one_out_error < 0.6 * table._rows[:, -1].std()


def test_a_plain_grid_keeps_columns_that_are_named_like_an_exports():
    for names in ["params_a", "params_b", "loss"], ["state", "b", "loss"]:
        frame = pd.DataFrame([[0, 0, 1], [0, 1, 2], [1, 0, 3], [1, 1, 4]], columns=names)
        assert R.Table(frame.astype(str)).space.labels == tuple(names[:2])
