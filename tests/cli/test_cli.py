"""Scenario files, the commands, and the report."""

import json
import re
import sys
from html.parser import HTMLParser

import attrs
import pandas as pd
import pytest
from helpers import ROOT, A, D, cone, python

import asynclip as al
from asynclip.cli import main
from asynclip.problems.catalog import FAMILIES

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


@pytest.mark.slow
def test_init_then_run_then_report(command, tmp_path):
    assert command("init", "new/first.toml")[0] == 0
    starter = tmp_path / "new/first.toml"  # the tutorial runs it whole
    starter.write_text(starter.read_text("utf-8").replace("seeds = 10", "seeds = 4"), "utf-8")
    status, out, errors = command("run", "new/first.toml", "--out", "results")
    assert (status, "95% interval" in out, "16 of 16 runs done" in errors) == (0, True, True)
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


EXAMPLES = [f.relative_to(ROOT / "scenarios") for f in sorted(ROOT.glob("scenarios/**/*.toml"))]


@pytest.mark.parametrize("example", EXAMPLES, ids=str)
def test_each_example_is_listed_and_is_written_with_all_that_it_needs(command, tmp_path, example):
    name, original = example.with_suffix("").as_posix(), ROOT / "scenarios" / example
    assert f"\n  {name} " in command("list")[1]
    assert command("init", "new/mine.toml", "--example", name)[0] == 0
    text = (tmp_path / "new/mine.toml").read_text("utf-8")
    assert text == original.read_text("utf-8")
    modules = {f"{module}.py" for module in re.findall(r'"(\w+):\w+"', text)}
    assert {file.name for file in (tmp_path / "new").iterdir()} == {"mine.toml", *modules}


def test_an_example_overwrites_nothing_and_leaves_no_half(command, tmp_path):
    assert command("init", "one.toml", "--example", "clinic")[0] == 0
    assert command("init", "two.toml", "--example", "clinic")[0] == 0  # the module is the same
    (tmp_path / "clinic.py").write_text("mine")
    status, _, errors = command("init", "three.toml", "--example", "clinic")
    assert (status, "cannot write clinic.py" in errors) == (2, True)
    assert command("init", "one.toml", "--example", "depot")[0] == 2
    assert command("init", "depot.py", "--example", "depot")[0] == 2
    assert "one.toml is a file, not a folder" in command("init", "one.toml/x.toml")[2]
    assert "it is a folder" in command("init", tmp_path)[2]
    assert command("init", "x" * 300)[0] == 2
    assert "Did you mean 'clinic'?" in command("init", "four.toml", "--example", "clinik")[2]
    assert {file.name for file in tmp_path.iterdir()} == {"one.toml", "two.toml", "clinic.py"}
    assert (tmp_path / "clinic.py").read_text() == "mine"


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


@pytest.mark.slow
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


def test_compare_takes_each_setting_of_a_sweep(command):
    file = FILE + "[sweep]\nhorizon = [40, 60]\n"
    assert command("compare", "s.toml", "--orders", "fifo,lifo", file=file)[0] == 0
    rows = pd.read_csv("out/s/comparison.csv").groupby("horizon").size()
    assert (rows.index.tolist(), rows.nunique()) == ([40, 60], 1)
