"""Scenario files, the commands, and the report."""

import json
import re
import sys
from html.parser import HTMLParser

import attrs
import pandas as pd
import pytest
from helpers import ROOT, A, D, R, cone, python
from hypothesis import given, settings
from hypothesis import strategies as st

import asynclip as al
from asynclip.cli import main
from asynclip.model.catalog import FAMILIES

FILE = """
horizon = 3e2
seeds = 2
[reward]
kind = "cone"
peak = [0.4]
[delays.slow]
kind = "constant"
rounds = 5
[agents.pruning]
kind = "phased_pruning"
"""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(*arguments, file=None):
        if file is not None:
            (tmp_path / "s.toml").write_bytes(file if isinstance(file, bytes) else file.encode())
        monkeypatch.setattr(sys, "argv", ["asynclip", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return call


def test_init_then_run_then_report(command, tmp_path):
    assert command("init", "new/first.toml")[0] == 0
    status, out, errors = command("run", "new/first.toml", "--out", "results")
    assert (status, "95% interval" in out, "40 of 40 runs done" in errors) == (0, True, True)
    summary = pd.read_csv("results/summary.csv", converters={"regret": float})
    assert list(summary)[:6] == ["agent", "delay", "seed", "horizon", "regret", "total_delay"]
    assert summary["regret"][3] == al.simulate(cone(5_000), A.Auto(), 3).regret
    page = (tmp_path / "results/report.html").read_text()
    assert "auto did best with delay slow" in out
    assert "random play (" not in page
    (tmp_path / "results/report.html").unlink()
    assert command("report", "results", "--figures", "pdf")[0] == 0
    assert (tmp_path / "results/report.html").read_text() == page
    assert (tmp_path / "results/figures/regret.pdf").read_bytes().startswith(b"%PDF")
    assert command("init", "new/first.toml")[0] == 2


def test_the_report_says_when_and_why_an_agent_is_no_better_than_random(command, tmp_path):
    _, out, _ = command("run", "s.toml", file=FILE.replace("rounds = 5", "rounds = 250"))
    for words in ("did no better than random play", "83% of the feedback never", "preset="):
        assert words in out
        assert words in (tmp_path / "out/s/report.html").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"cone"', '"coen"', r"\[reward\]: unknown kind 'coen'. Did you mean 'cone'"),
        ("rounds", "ronds", r"\[delays.slow\]: unknown key 'ronds'. Did you mean 'rounds'"),
        ("rounds = 5", "", "constant needs the key 'rounds'"),
        ("rounds = 5", "rounds = 1.5", "got 1.5"),
        ("horizon", "horizn", "Did you mean 'horizon'"),
        ("3e2", '"2**10"', r"got '2\*\*10'"),
        ("3e2", "1e30", "over the limit"),
        ("3e2", "[" * 5000, "nested more than"),
        ("seeds = 2", "a." * 50_000 + "a = 1", "nested more than"),
        ("seeds = 2", "version = 2", "version 2 is newer"),
        ("seeds = 2", "seeds = [1, 1]", "repeats 1"),
        ('"cone"', "“cone”", "line 5.*straight quotes"),
        ("[agents.pruning]", "[agents]", r"\[agents.NAME\]"),
        ('"phased_pruning"', '"nowhere:Mine"', "no module 'nowhere'"),
        ('"phased_pruning"', '"os:getcwd"', "is not a class"),
        ('"constant"\nrounds = 5', '"trace"\npath = "none.csv"', "none.csv: cannot be read"),
        ('"constant"\nrounds = 5', '"explicit"\ndelays = [1]', "too few for a horizon of 300"),
        ("peak = [0.4]", 'height = 3\n[noise]\nkind = "bernoulli"', "seed 0: round 1: .*Bernoulli"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_exits_with_2_and_one_message(command, old, new, message):
    status, _, errors = command("run", "s.toml", file=FILE.replace(old, new))
    (complaint,) = [line for line in errors.splitlines() if "runs done" not in line]
    assert status == 2
    assert re.search(message, complaint)


def test_missing_files_and_folders(command):
    assert command("run", "absent.toml")[0] == command("report", "absent")[0] == 2
    assert command("run", "s.toml", "--out", "s.toml/x", file=FILE)[0] == 2


def test_users_classes_and_functions_and_their_errors(command, tmp_path):
    (tmp_path / "own_things.py").write_text(
        "def f(x): return x[0]\n"
        "class Late:\n"
        "    def __init__(self, by): self._by = by\n"
        "    def draw(self, horizon, rng): return [self._by] * horizon\n"
        "class Mine:\n"
        "    def __init__(self, until): self._until = until\n"
        "    def reset(self, setting, rng): pass\n"
        "    def act(self, t): return [0.75 + 0 / (t - self._until)]\n"
        "    def observe(self, feedback): pass\n"
    )
    file = """
        horizon = 10
        seeds = 1
        reward = { kind = "function", f = "own_things:f" }
        delays.late = { kind = "own_things:Late", by = 0 }
        agents.mine = { kind = "own_things:Mine", until = 0 }
        [sweep]
        agents.mine.until = [7, 99]
        "delays.late.by" = [1]
    """
    status, _, errors = command("run", "s.toml", file=file)
    assert status == 1
    assert all(
        words in errors for words in ("own_things.py", "ZeroDivisionError", "in round 7", "1 of 2")
    )
    finished = pd.read_csv("out/s/summary.csv").iloc[1]
    assert (finished["regret"], finished["total_delay"]) == (pytest.approx(2.5), 9)


def test_paths_are_relative_to_the_file_and_a_log_sets_the_horizon(tmp_path):
    (tmp_path / "log.csv").write_text("a,b\n1,3\n2,2\n3,\n")
    D.save(D.Batches(2), tmp_path / "saved.json")
    file = FILE.replace("horizon = 3e2", "") + '[delays.saved]\nfile = "saved.json"\n'
    file += '[delays.log]\nkind = "trace"\npath = "log.csv"\nissued = "a"\narrived = "b"\n'
    (tmp_path / "s.toml").write_bytes(file.replace("\n", "\r\n").encode("utf-16"))
    study = al.load_study(tmp_path / "s.toml")
    assert (study.scenario.horizon, study.delays["saved"]) == (3, D.Batches(2))


def test_a_scenario_file_in_a_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "s.toml").write_bytes(f'title = "Café"{FILE}'.encode("cp1252"))
    with pytest.warns(al.AsynclipWarning, match="read as cp1252"):
        assert al.load_study(tmp_path / "s.toml").title == "Café"


def test_two_folders_may_each_have_a_module_of_one_name(tmp_path):
    for level in (1, 2):
        (folder := tmp_path / str(level)).mkdir()
        (folder / "same_name.py").write_text(f"def f(t): return {level}")
        file = FILE.replace('"constant"\nrounds = 5', '"function"\nf = "same_name:f"')
        (folder / "s.toml").write_text(file)
        assert al.load_study(folder / "s.toml").delays["slow"].sample(1).tolist() == [level]


def test_names_stay_text(command, tmp_path):
    names = [
        "<script>alert(1)</script>",
        r"$\bad{$",
        "[bold]x[/red]",
        "=1+1",
        "_hidden",
        "\x1b[31m",
    ]
    tables = "".join(f'[agents.{json.dumps(name)}]\nkind = "uniform"\n' for name in names)
    file = f'title = "<b>t</b>"\n{FILE}{tables}[space]\nlower = 0\nupper = 1\nnames = ["$x^$"]\n'
    status, out, _ = command("run", "s.toml", file=file)
    assert (status, "[bold]x[/red]" in out, "\x1b" in out) == (0, True, False)
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append(tag)
    parser.feed((tmp_path / "out/s/report.html").read_text())
    assert (tags.count("script"), tags.count("b")) == (3, 0)  # the data, Plotly and our own
    assert "'=1+1" in set(pd.read_csv("out/s/summary.csv")["agent"])
    legend = al.plots.regret({"_hidden": al.simulate(cone(9), A.Uniform())}).get_legend()
    assert "_hidden" in legend.get_texts()[0].get_text()


def test_delays_describes_a_log(command, tmp_path):
    (tmp_path / "log.csv").write_text(
        "a,b\n01/02/24,03/02/24\n02/02/24,\n,\nNA,1/1/24\n3/2/24,3/2/24\n"
    )
    columns = ("--issued", "a", "--arrived", "b")
    status, _, errors = command("delays", "log.csv", *columns)
    assert (status, "--dayfirst or --monthfirst" in errors) == (2, True)
    found = json.loads(command("delays", "log.csv", *columns, "--dayfirst", "--json")[1])
    assert [found[key] for key in ("rounds", "total_delay", "lost", "skipped")] == [3, 2, 1, 1]
    assert (
        "no issue time are left out: 1" in command("delays", "log.csv", *columns, "--dayfirst")[1]
    )


def test_list_shows_every_kind_and_parameter(command):
    _, out, _ = command("list")
    for kind, cls in (item for family in FAMILIES.values() for item in family.items()):
        assert f"\n  {kind} " in out
        assert all(field.name in out for field in attrs.fields(cls) if field.init)


def test_compare_orders_and_shapes(command, tmp_path):
    file = FILE + 'preset = "practical"\n[delays.batches]\nkind = "batches"\nevery = 9\n'
    status, out, _ = command("compare", "s.toml", "--orders", "fifo,lifo", file=file)
    assert (status, out.count("lifo"), "first diverges" in out) == (0, 2, True)
    assert command("compare", "s.toml", "--total-delay", "1e3")[0] == 0
    assert set(pd.read_csv("out/s/comparison.csv")["total_delay"]) == {1000}
    assert (tmp_path / "out/s/comparison.png").read_bytes().startswith(b"\x89PNG")
    assert "The runs first differ" in (tmp_path / "out/s/replay.html").read_text()
    assert command("compare", "s.toml", "--orders", "fifo,lofi")[0] == 2


def test_replay_takes_another_delay_or_order(command, tmp_path):
    file = FILE + '[delays.batches]\nkind = "batches"\nevery = 9\n'
    assert command("replay", "s.toml", "--versus", "slow", file=file)[0] == 0
    assert "Replay of batches and slow" in (tmp_path / "out/s/replay.html").read_text()
    assert command("replay", "s.toml", "--order", "fifo", "--versus", "lifo")[0] == 0
    assert "Did you mean 'lifo'" in command("replay", "s.toml", "--versus", "lifoo")[2]


def test_help_imports_nothing_heavy():
    script = (
        "import sys, asynclip.cli; print({'numpy', 'numba', 'pandas', 'rich'} & set(sys.modules))"
    )
    assert python("-c", script).stdout.strip() == "set()"


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("scenarios/**/*.toml")), ids=lambda path: path.stem
)
def test_every_shipped_scenario_runs_at_a_small_size(path):
    study = al.load_study(path)
    sweep = {key: values[:2] for key, values in study.sweep.items() if key != "horizon"}
    delays = {
        name: attrs.evolve(delay, tries=2, seeds=1)
        if isinstance(delay, D.SearchAdversary)
        else delay
        for name, delay in study.delays.items()
    }
    if isinstance(study.scenario, al.Model):
        frame = attrs.evolve(study, seeds=1).run()
        assert frame["difference"].notna().all()
        return
    scenario = study.scenario.replace(horizon=4000)
    frame = attrs.evolve(study, scenario=scenario, delays=delays, seeds=1, sweep=sweep).run()
    assert frame["error"].isna().all()
    assert frame["regret"].between(0, 5 * 4000).all()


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


SCALARS = st.sampled_from(
    [
        "0",
        "-1",
        "2",
        "0.5",
        "nan",
        "inf",
        "1e300",
        "9" * 30,
        "true",
        '""',
        '"x"',
        '"a:b"',
        "1979-05-27",
        '"\\u0000"',
    ]
)
VALUES = st.recursive(
    SCALARS
    | st.just('{ kind = "constant", rounds = 1 }')
    | st.just('{ kind = "cone" }')
    | st.just("{}"),
    lambda inner: st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]"),
    max_leaves=4,
)


@st.composite
def files(draw):
    def table(family):
        kind, cls = draw(st.sampled_from(sorted(FAMILIES[family].items())))
        fields = [f for f in attrs.fields(cls) if f.init]
        keys = [
            f.name for f in fields if f.default is attrs.NOTHING or draw(st.integers(0, 3)) == 0
        ]
        return (
            "{"
            + ", ".join([f'kind = "{kind}"', *(f"{key} = {draw(VALUES)}" for key in keys)])
            + "}"
        )

    lines = {
        "horizon": "20",
        "seeds": "1",
        "reward": '{ kind = "cone" }',
        "agents.a": '{ kind = "uniform" }',
    }
    places = {"reward": "rewards", "noise": "noise", "delays.d": "delays", "agents.a": "agents"}
    plain = [
        "horizon",
        "seeds",
        "order",
        "space",
        "title",
        "version",
        "delays",
        "sweep",
        "space.lower",
    ]
    swept = [
        "sweep.horizon",
        "sweep.order",
        "sweep.reward",
        "sweep.reward.peak",
        "sweep.noise.sigma",
        "sweep.space",
    ]
    key = draw(st.sampled_from([*places, *places, "delays.d", "delays.d", *plain, *swept]))
    lines[key] = table(places[key]) if key in places else draw(VALUES)
    return "".join(f"{key} = {value}\n" for key, value in lines.items()).encode()


@settings(max_examples=500)
@given(content=files() | files() | st.binary(max_size=40))
def test_any_scenario_file_gives_a_study_or_our_own_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any.toml"
    path.write_bytes(content)
    try:
        errors = al.load_study(path).run()["error"].dropna()
    except al.InputError:
        return
    assert not [error for error in errors if re.match(r"\w+(Error|Warning):", error)]


def test_differences_are_taken_seed_by_seed(tmp_path):
    from scipy import stats

    from asynclip.report.findings import Findings, span

    delays = {"none": 0, "late": 3}
    frame = al.Study(cone(400), agents=[A.Uniform()], delays=delays, seeds=[4, 1, 7, 2]).run(
        tmp_path
    )
    assert frame["regret"].std() > 1  # and yet a delay changes nothing for random play
    assert Findings(al.Results(tmp_path)).differences("delay").rows[0][2:4] == ["0", "0 to 0"]
    frame = al.Study(cone(400), agents=[A.AdaptiveExp3()], delays=delays, seeds=9).run(tmp_path)
    none, late = frame["regret"].to_numpy().reshape(2, -1)
    low, high = stats.ttest_rel(late, none).confidence_interval()
    row = Findings(al.Results(tmp_path)).differences("delay").rows[0]
    assert row[3] == span(low, high)
