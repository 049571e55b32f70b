"""The report and the replay in headless Chromium. `make browser` runs this."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, A, D, R, Spy, cone

import asynclip as al

HOSTILE = "</script><img src=x onerror=alert(1)><b>%{x}$"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    al.Study(
        cone(500, clock=al.clocks.Workers(2, [1, 3])),
        agents={"exp3": A.AdaptiveExp3(), HOSTILE: Spy()},
        delays={"none": 0, "slow": D.Geometric(40)},
        sweep={"clock.k": [1, 8], "delays.slow.mean": [10, 99]},
        seeds=3,
        title=HOSTILE,
    ).run(folder)
    return al.write_report(folder)


def traces(page, chart):
    return page.evaluate("chart => document.querySelector(chart).data", chart)


def column(page, at):
    return page.locator(f"#means tbody tr:visible td:nth-child({at})").all_inner_texts()


def test_the_numbers_are_those_of_the_summary(visit, report):
    page, summary = visit(report), pd.read_csv(report.with_name("summary.csv"))
    for name, value in ("delay", "slow"), ("clock.k", "8"), ("delays.slow.mean", "99"):
        page.select_option(f"select[name='{name}']", label=value)
    chosen = summary[(summary["clock.k"] == 8) & (summary["delays.slow.mean"] != 10)]
    means = chosen.groupby(["agent", "delay"], sort=False)["regret"].mean()
    assert list(map(float, column(page, 5))) == pytest.approx(means.tolist(), abs=0.051)
    ends = [trace["y"][-1] for trace in traces(page, "#curves")[2::3]]
    assert ends == pytest.approx(means[:, "slow"].tolist(), 1e-5)
    assert [t["y"][-1] for t in traces(page, ".sweep")] == pytest.approx(ends, 1e-5)
    cell = page.locator("#means tbody tr:visible td:nth-child(5)").first.bounding_box()
    assert cell["x"] + cell["width"] <= page.viewport_size["width"]


def test_the_reports_controls(visit, report):
    page = visit(report)
    assert page.inner_text("h1") == HOSTILE
    page.click("#means th:nth-child(5)")
    page.click("#means th:nth-child(5)")
    assert column(page, 5) == sorted(column(page, 5), key=float, reverse=True)

    def layout(path):
        return page.evaluate(f"byId('curves').layout.{path}")

    page.check("#log")
    page.check("#time")
    assert (layout("yaxis.type"), layout("xaxis.title.text")) == ("log", "simulated time")
    page.locator("#curves .legendtoggle").first.click()
    page.wait_for_function("byId('curves').data[2].visible === 'legendonly'")

    area = page.locator("#curves .nsewdrag")
    area.hover()
    page.wait_for_function(
        "document.querySelector('#curves .hoverlayer').textContent.includes('<img')"
    )
    before, box = layout("xaxis.range"), area.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + 0.8 * box["width"], box["y"] + 0.8 * box["height"], steps=4)
    page.mouse.up()
    page.wait_for_function(f"byId('curves').layout.xaxis.range[0] > {before[0]}")

    page.select_option("select[name='a line for each']", label="clock.k")
    assert [trace["name"] for trace in traces(page, "#curves")[2::3]] == ["1", "8"]
    assert page.is_visible("#partition")
    page.select_option("select[name='agent']", index=1)
    assert not page.is_visible("#partition")  # it has no cells


def test_a_replay_of_two_runs(visit, tmp_path):
    agent, delay = A.PhasedPruning(preset="practical"), D.Geometric(30)
    runs = [al.simulate(cone(900, delay=delay.reordered(r)), agent) for r in ("fifo", "lifo")]
    page = visit(al.write_replay(tmp_path / "r.html", *runs, names=["fifo", HOSTILE]))
    parted = 1 + np.argmax(runs[0].arms != runs[1].arms)
    assert page.inner_text("#round") == f"round {parted}"
    page.click("#play")
    page.wait_for_function(f"+slider.value > {parted + 2}")
    page.click("#play")
    page.fill("#slider", "899")
    for run, status in zip(runs, page.locator(".status").all_inner_texts(), strict=True):
        assert status == f"{run.outstanding[-1]} outstanding · regret {round(run.regret, 1):g}"
    cells = next(trace for trace in traces(page, ".space") if trace["name"] == "cell")
    assert sorted(cells["x"][::6]) == pytest.approx(sorted(runs[0].cells.lower[:, 0]))
    page.click("#jump")
    assert page.inner_text("#round") == f"round {parted}"


def test_a_replay_in_three_dimensions_and_of_a_model(visit, tmp_path):
    run = al.simulate(
        cone(300, reward=R.Cone(peak=[0.3, 0.4, 0.5]), delay=D.Loss(0.2)), A.AdaptiveExp3()
    )
    page = visit(al.write_replay(tmp_path / "r.html", run))
    page.fill("#slider", "299")
    page.select_option("select[name='axes']", label="x1 × x2")
    assert traces(page, ".space")[-1]["y"][-1] == pytest.approx(run.arms[-1, 2], abs=1e-4)
    clinic = al.load_study(ROOT / "scenarios/clinic.toml").scenario.replace(until=300)
    page = visit(al.write_replay(tmp_path / "m.html", al.simulate(clinic, A.AdaptiveExp3())))
    assert "time" in page.inner_text(".status")


def test_points_in_both_pages(visit, tmp_path):
    names = ["a", HOSTILE, "c"]
    graph = al.Points.from_distances([[0, 5, 1], [5, 0, 5], [1, 5, 0]], names=names)
    al.Study(cone(99, reward=R.Means([1, 3, 2]), space=graph), agents=[A.GridUcb()], seeds=2).run(
        tmp_path
    )
    ticks = visit(al.write_report(tmp_path)).evaluate("byId('pulls').layout.yaxis.ticktext")
    assert ticks[:2] == ["a", "c"]

    cloud = al.Points(np.random.default_rng(0).random((50, 3)))
    run = al.simulate(cone(200, 3, space=cloud), A.ThompsonZooming())
    assert "The points are projected" in visit(al.write_replay(tmp_path / "r.html", run)).content()


def test_what_a_model_should_adopt(visit, tmp_path):
    study = al.load_study(ROOT / "scenarios/clinic.toml")
    agents = {HOSTILE: A.Auto(), "today": A.Fixed([50])}
    al.Study(study.scenario.replace(until=600), agents=agents, seeds=3).run(tmp_path)
    page = visit(al.write_report(tmp_path))
    dose = al.Results(tmp_path).recommendations()["dose_mg"][0]
    assert f"Adopt dose_mg = {dose:g}" in page.inner_text("body")
    lines = {trace.get("name"): trace["x"] for trace in traces(page, "#profiles > div")}
    assert lines["recommended"] + lines["today"] == pytest.approx([dose, dose, 50, 50])
