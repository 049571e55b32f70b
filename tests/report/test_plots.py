"""Plots, and the report's paired differences."""

import pandas as pd
import pytest
from helpers import A, D, R, cone

import asynclip as al


@pytest.mark.slow
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_sweeps_report_in_any_dimension(dim, tmp_path):
    sweep = {"horizon": [50, 5000], "agents.*.preset": ["paper", "practical"]}
    al.Study(cone(dim=dim), agents=[A.LipschitzExp3(), A.Uniform()], seeds=1, sweep=sweep).run(
        tmp_path
    )
    page = al.write_report(tmp_path, figures="svg" if dim == 2 else None).read_text()
    assert "Regret against horizon" in page
    assert "Paired differences between agents" in page
    assert ('"cellCount"' in page) == (dim < 3)


def test_plots_take_and_return_axes():
    from matplotlib.figure import Figure

    scenario = cone(
        200, reward=R.Cone(peak=[3]), space=al.Box([1], [10], log=True), delay=D.Batches(9)
    )
    runs = [al.simulate(scenario, A.AdaptiveExp3(), seed) for seed in range(3)]
    learner = al.AskTell(A.Uniform())
    learner.tell(learner.ask(), 1.0)
    drawn = {
        "regret": ([runs], {}),
        "simple_regret": ([runs], {}),
        "mean_reward": ([learner.result()], {}),
        "outstanding": ([runs], {}),
        "pulls": ([runs], {}),
        "partition": ([runs[0]], {}),
        "timeline": ([scenario.delay], {"horizon": 200}),
        "backlog": ([scenario.delay], {"horizon": 200}),
        "differences": ([al.compare(scenario, A.Uniform(), seeds=2)], {}),
        "sweep": ([pd.DataFrame({"agent": "a", "x": [1, 2], "regret": [3, 4]}), "x"], {}),
        "bound": ([[1, 2], [5, 10]], {"through": 4, "label": "T"}),
    }
    assert sorted(drawn) == al.plots.__all__
    axes = {name: Figure().subplots() for name in drawn}
    for name, (arguments, options) in drawn.items():
        assert getattr(al.plots, name)(*arguments, axes[name], **options) is axes[name]
    assert axes["regret"].lines[0].get_ydata()[-1] == pytest.approx(sum(r.regret for r in runs) / 3)
    assert axes["backlog"].lines[0].get_ydata().tolist() == runs[0].outstanding.tolist()
    assert axes["bound"].lines[0].get_ydata().tolist() == [2, 4]
    assert "up to a constant" in axes["bound"].lines[0].get_label()
    assert (axes["pulls"].get_yscale(), axes["pulls"].get_ylim()) == ("log", (1, 10))


def test_differences_are_taken_seed_by_seed(tmp_path):
    from scipy import stats

    from asynclip.report.findings import Findings, span

    delays = {"none": 0, "late": 3}
    frame = al.Study(cone(400), agents=[A.Uniform()], delays=delays, seeds=[4, 1, 7, 2]).run(
        tmp_path
    )
    assert frame["regret"].std() > 1  # and yet a delay changes nothing for random play
    assert Findings(al.Results(tmp_path)).differences("delay").rows[0][2:4] == [
        "0",
        "same on all seeds",
    ]
    frame = al.Study(cone(400), agents=[A.AdaptiveExp3()], delays=delays, seeds=9).run(tmp_path)
    none, late = frame["regret"].to_numpy().reshape(2, -1)
    low, high = stats.ttest_rel(late, none).confidence_interval()
    row = Findings(al.Results(tmp_path)).differences("delay").rows[0]
    assert row[3] == span(low, high)
