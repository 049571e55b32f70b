"""What the pages say and hold, and what is exported for a paper."""

import json
import math
import re

import pytest
from helpers import A, D, R, Spy, cone

import asynclip as al
from asynclip.formatting import Grid, plus_minus


def own_part(path):
    return path.read_text().partition("<script>")[0]


def data_of(path):
    return json.loads(re.search(r'id="data">(.*?)</script>', own_part(path), re.DOTALL)[1])


def test_the_report_opens_with_the_answer(tmp_path):
    agents = {"near": A.Fixed([0.5]), "far": A.Fixed([0.9]), "twin": A.Fixed([0.5])}
    sweep, scenario = {"horizon": [10, 100]}, cone(10, reward=R.Cone(peak=[0.4]))
    al.Study(scenario, agents=agents, delays={"no": 0, "late": 3}, sweep=sweep, seeds=2).run(
        tmp_path
    )
    page = own_part(al.write_report(tmp_path))
    assert "near did best in all 4 settings. In 4 of them the lead may be chance." in page
    assert "late&#34; changed no agent" in page
    assert re.search(r"from 1.0+ to 10.0 for near, from 5.0 to 50.0 for far", page)


def test_a_note_of_any_seed_is_reported(tmp_path):
    class Moody(Spy):
        def notes(self):
            return ["It saw a rise."] * (self.feedback[0].reward > 0.9)

    scenario = cone(5, sigma=1)
    seeds = sorted(range(20), key=lambda seed: len(al.simulate(scenario, Moody(), seed).notes))
    al.Study(scenario, agents=[Moody()], seeds=[seeds[0], seeds[-1]]).run(tmp_path)
    assert "It saw a rise." in own_part(al.write_report(tmp_path))


@pytest.mark.slow
def test_a_large_study_keeps_the_page_small(tmp_path):
    sweep = {"noise.sigma": [n / 1000 for n in range(400)]}
    al.Study(cone(400), agents=[A.Uniform(), A.AdaptiveExp3()], sweep=sweep, seeds=1).run(tmp_path)
    page = al.write_report(tmp_path)
    drawn = [case["labels"][2] for case in data_of(page)["cases"] if "lines" in case]
    assert (len(data_of(page)["cases"]), drawn[0], drawn[-1]) == (800, 0, 399)
    assert page.stat().st_size < 8e6


@pytest.mark.slow
def test_figures_and_tables_for_a_paper(tmp_path):
    agents = {"50% & $x_1$": A.AdaptiveExp3()}
    sweep, scenario = {"clock.k": [1, 2]}, cone(50, clock=al.clocks.Workers(1, 2))
    al.Study(scenario, agents=agents, sweep=sweep, seeds=3).run(tmp_path)
    al.write_report(tmp_path, figures="pdf")
    for name in "sweep-1", "clocks", "regret-2", "regret-in-time-1", "pulls-1", "partition-1":
        pdf = (tmp_path / f"figures/{name}.pdf").read_bytes()
        assert (b"/FontFile2" in pdf, b"/Type3" in pdf) == (True, False)
    table = (tmp_path / "figures/table.tex").read_text()
    assert table == al.Results(tmp_path).to_latex()
    assert r"50\% \& \$x\_1\$ & none & 1 & " in table
    assert "50% &amp; $x_1$" in al.Results(tmp_path)._repr_html_()


@pytest.mark.parametrize(
    ("mean", "half", "text"),
    [
        (1234.567, 0.0123, "1,234.567 ± 0.012"),
        (1234.567, 156, "1,230 ± 160"),
        (-0.004, 0.996, "0.0 ± 1.0"),
        (-2.5, math.nan, "−2.5"),
    ],
)
def test_a_mean_is_rounded_to_its_interval(mean, half, text):
    assert plus_minus(mean, half) == text


def test_labels_stay_text():
    grid = Grid(["a|b", "n"], [["[x]\\input{y}\n<i>", "1 ± 2"]], 1)
    assert grid.to_markdown().splitlines()[::2] == [
        r"| a\|b | n |",
        r"| \[x\]\\input{y} \<i\> | 1 ± 2 |",
    ]
    row = r"{[}x]\textbackslash{}input\{y\} \textless{}i\textgreater{} & 1 $\pm$ 2 \\"
    assert row in grid.to_latex()
    assert "<i>" not in grid.to_html()
    assert "<td>regret</td>" in al.simulate(cone(5), A.Uniform())._repr_html_()


class Counter(Spy):
    def act(self, t):
        return [min(sum(f.round for f in self.feedback) / 100, 1)]


def test_a_replay_lists_what_only_one_run_had_seen(tmp_path):
    early, late = (
        al.simulate(cone(5, delay=d), Counter()) for d in ([2, 0, 0, 0, 0], [1, 1, 0, 0, 0])
    )
    page = al.write_replay(tmp_path / "r.html", early, late, names=["a", "b"])
    assert "first differ in round 3. By then a had seen 1 rewards" in own_part(page)
    rows = re.findall(r"<tr><td>(.*)</td></tr>", own_part(page))
    cells = [re.split("</td><td[^>]*>", row) for row in rows]
    assert [(row[:2], row[-2:]) for row in cells] == [
        (["a", "2"], ["2", "3"]),
        (["b", "1"], ["2", "3"]),
    ]
    assert data_of(page)["runs"][0]["overtook"] == [0, 1, 0, 0, 0]


def test_a_long_replay_is_thinned_and_keeps_its_cells_in_step(tmp_path):
    scenario, agent = cone(50_000, delay=D.Geometric(9)), A.PhasedPruning(preset="practical")
    run = al.simulate(scenario, agent)
    page = al.write_replay(tmp_path / "r.html", run)
    data, (own,) = data_of(page), data_of(page)["runs"]
    assert "This run is thinned" in own_part(page)
    assert (len(data["rounds"]) < 20_000, data["rounds"][-1]) == (True, 50_000)
    for phase in run.agent.phases()[:-1]:
        t, lives = (
            phase.ended_at - 1,
            zip(own["cells"][0][0], own["births"], own["ends"], strict=True),
        )
        active = [low for low, born, ended in lives if born <= t < (ended or math.inf)]
        assert sorted(active) == pytest.approx(sorted(phase.cells.lower[:, 0]))
    with pytest.raises(al.InputError, match='record="full"'):
        al.write_replay(page, al.simulate(scenario, agent, record="summary"))


def test_a_replay_knows_what_is_pending_and_shows_no_round_past_the_horizon(tmp_path):
    runs = [al.simulate(cone(3, delay=[first, 0, 0]), Counter()) for first in (100, None, 0)]
    page = al.write_replay(tmp_path / "r.html", *runs[:2])
    pending, lost = data_of(page)["runs"]
    assert (pending["overtook"], lost["overtook"]) == ([0, 1, 1], [0, 0, 0])
    assert (pending["arrivals"], pending["fates"][0]) == ([None, 2, 3], al.End.PENDING)
    assert "not by the end</td>" in own_part(al.write_replay(page, runs[0], runs[2]))


def test_a_note_counts_the_runs_that_were_near_random_too(tmp_path):
    agents, delays = [A.ThompsonZooming()], {"lossy": D.Loss(0.6)}
    sweep = {"delays.lossy.probability": [0.6, 0.999]}
    al.Study(cone(1_500), agents=agents, delays=delays, sweep=sweep, seeds=3).run(tmp_path)
    page = own_part(al.write_report(tmp_path))
    assert "no better than random play" in page
    assert "(6 of 6 runs)" in page
    assert not re.search(r"never arrived\. \d+% of the feedback", page)
