"""A table is read right, or asked about."""

import io
import itertools
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import A, D, R

import asynclip as al

CASES = Path(__file__).with_name("cases") / "tables"


def frame(text):
    return pd.read_csv(io.StringIO(text.replace(" / ", "\n")), dtype=str, keep_default_na=False)


def best_of(table):
    return table.space.parameters(table.best_arm()), table.mean(table.best_arm())


def searched(count=30, **more):
    """A random search over a rate and a depth."""
    rng = np.random.default_rng(0)
    columns = {"rate": rng.random(count), "depth": rng.integers(2, 6, count)}
    return pd.DataFrame(
        columns | {k: rng.random(count) if v is None else v for k, v in more.items()}
    )


@pytest.mark.parametrize(
    ("name", "arm", "value", "said"),
    [
        ("value_not_last", {"steps": 220, "tolerance": 0.001}, 77, "Columns left out: 'Trial'"),
        ("row_number", {"ligand": "b", "heat": 120}, 78, "Columns left out: 'entry'"),
        ("trial_status", {"rate": 0.2}, 0.7, "1 whose 'trial_status' is FAILED"),
        ("abandoned", {"rate": 0.2}, 0.7, "1 whose 'status' is ABANDONED"),
        ("total_row", {"solvent": "oil", "rate": 0.2}, 0.7, "line 6, which sums up"),
        ("letter_case", {"solvent": "water", "rate": 0.2}, 0.7, "'WATER' as 'water'"),
        ("whole_numbers", {"depth": 7, "leaves": 40}, 0.85, "'depth', 'leaves'"),
        ("conditional", {"model": "tree", "depth": 6}, 0.8, "where 'model' is 'linear'"),
        ("none_level", {"depth": None, "rate": 0.2}, 0.95, "choice among None, 3, 5"),
        ("second_header", {"heat": 50, "time": 90}, 2.5, "line 2, which holds no number"),
    ],
)
@pytest.mark.parametrize("interpolate", [True, False])
def test_a_case(name, arm, value, said, interpolate):
    table = R.Table(CASES / f"{name}.csv", interpolate=interpolate)
    assert best_of(table) == (pytest.approx(arm), pytest.approx(value))
    assert said in " ".join(al.simulate(al.Scenario(horizon=5, reward=table), A.Uniform()).notes)


NAMED = {"parameters": ["t"], "value": "y"}
GRID = pd.DataFrame(itertools.product([1, 2, 4], [0.1, 0.2]), columns=["a", "b"])
IN_DOUBT = {
    "a second result": (searched(loss=None, accuracy=None), "rate depth", "accuracy"),
    "a runtime": (searched(score=None, train_time=None), "rate depth", "score"),
    "a counter last": (searched(energy=None, iterations=[7, 9, 8] * 10), None, None),
    "a seed": (searched(seed=[1, 2, 3] * 10, gain=None), "rate depth", "gain"),
    "rows by number": (searched(Versuch=range(30), gain=None), "rate depth", "gain"),
    "names": (searched(by=[f"r{n}" for n in range(30)], gain=None), "rate depth", "gain"),
    "a spread last": (searched(activity=None, SD=None), None, None),
    "repeats side by side": (searched(rep1=None, rep2=None), None, None),
    "two results of a grid": (GRID.assign(u=[5, 3, 9, 1, 7, 2], v=np.arange(6) / 7), "a b", "v"),
    "a result before its grid": (GRID.assign(u=[5, 3, 9, 1, 7, 2])[["u", "a", "b"]], "a b", "u"),
}


@pytest.mark.parametrize("name", IN_DOUBT)
def test_a_doubt_is_a_question_whose_answer_can_be_pasted(name):
    table, parameters, value = IN_DOUBT[name]
    with pytest.raises(al.InputError, match="which column is what") as question:
        R.Table(table)
    assert all(repr(column) in str(question.value) for column in table)
    read = R.Table(table, **(answer := pasted(question)))
    assert read.mean(read.best_arm()) == pytest.approx(table[answer["value"]].max())
    if value:
        assert answer == {"parameters": parameters.split(), "value": value}


@pytest.mark.parametrize(
    "table",
    [
        searched(gain=None),
        searched(linkage=["complete", "complete", "ward"] * 10, cost=[1, 10, 100] * 10, y=None),
        searched(pooling=["max", "mean", "sum"] * 10, state=["NY", "CA"] * 15, y=None),
        frame("pooling,y / max,1 / mean,5 / sum,3"),
        frame("order,rmse / 1,5 / 2,3 / 3,4"),
        frame("dose,success / 1,0 / 2,1 / 3,1"),
        frame("heat,depth,gain / 20,2,11 / 30,4,21 / 40,8,17 / 50,3,9"),
        frame("kind,rate,y / a,1,.981 / a,3,.983 / b,1,.982 / b,3,.984 / c,3,.986"),
        frame("depth,y / 2,.951 / 4,.953 / 8,.954 / 16,.952 / None,.956"),
        frame("gait,dose,y / running,1,3 / walking,1,5 / running,3,4 / walking,4,1"),
        frame("x,steps / 1,50 / 2,30 / 3,40"),
        frame("a,b,y / 0,0,1 / 0,1,3 / 1,0,1 / 1,1,3 / 0.5,0.5,2"),
    ],
)
def test_a_plain_table_keeps_all_its_rows_and_columns(table):
    read = R.Table(table)
    assert (read.space.labels, read.failed) == (tuple(table.columns[:-1]), 0)
    assert "left out" not in read.notes()[0]


def test_the_value_alone_is_enough():
    table = searched(gain=None, tolerance=0.1, id=range(30))
    for order in table.columns, ["id", "gain", "rate", "depth", "tolerance"]:
        assert R.Table(table[order], value="gain") == R.Table(table[["rate", "depth", "gain"]])
    with pytest.raises(al.InputError, match="'colour' may be a result"):
        R.Table(searched(gain=None, colour=None), value="gain")


@pytest.mark.parametrize(
    ("name", "words", "counted"),
    [
        (
            "how",
            ["Succeeded", "OOM", "OOM", "Evicted"],
            "2 whose 'how' is OOM; 1 whose 'how' is Ev",
        ),
        (
            "Zustand",
            ["TrialState.COMPLETE", "TrialState.PRUNED", "", ""],
            "2 whose 'Zustand' is empty",
        ),
        ("status", ["TERMINATED", "ERROR", "ERROR", "RUNNING"], "2 whose 'status' is ERROR"),
        ("status", ["ok", "incomplete", "unfinished", "unsuccessful"], "is unfinished"),
        ("converged", ["True", "False", "False", "False"], "3 whose 'converged' is False"),
        ("remark", ["", "failed", "crashed", "failed"], "2 whose 'remark' is failed"),
    ],
)
@pytest.mark.parametrize("named", [{}, {"value": "y"}, {"value": "y", "parameters": ["x"]}])
def test_what_did_not_finish_is_left_out_and_counted(name, words, counted, named):
    rows = {name: words[:1] * 4 + words[1:], "x": [3, 1, 2, 5, 4, 0, 9], "y": [2, 4, 1, 3, 9, 9, 9]}
    table = R.Table(pd.DataFrame(rows), **named)
    assert (best_of(table), table.failed, table.space.upper) == (({"x": 1}, 4), 3, (5,))
    assert counted in table.notes()[0]


@pytest.mark.parametrize(
    "last",
    [
        "Grand Total,1,9",
        "Итого,1,2.2",
        ",,2.2",
        ",,2.2 / ,,0.55",
        "oil,Sum,9",
        "Total,1,9 / Max,0.4,0.9",
    ],
)
def test_totals_are_no_trials(last):
    rows = "solvent,rate,y / water,0.1,0.5 / oil,0.2,0.7 / water,0.3,0.6 / oil,0.4,0.4"
    assert R.Table(frame(f"{rows} / {last}")) == R.Table(frame(rows))
    with pytest.raises(al.InputError, match="row 5: 'Max' in column 'solvent' may be a trial"):
        R.Table(frame(f"{rows} / Max,0.4,0.7"))


@pytest.mark.parametrize("last", ["115,23.5,58", "Moyenne,,14.5", ",,58 / ,,21"])
def test_what_may_be_a_total_is_asked_about(last):
    with pytest.raises(al.InputError, match="row 5 may be a trial, or sum up the others"):
        R.Table(frame(f"heat,pH,gain / 20,5,11 / 30,6,21 / 25,7,17 / 40,5.5,9 / {last}"))


def pasted(question):
    return tomllib.loads(f"answer = {{{str(question.value).splitlines()[-1]}}}")["answer"]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("status", "TERMINATED ERROR TERMINATED PAUSED TERMINATED"),
        ("status", "fertig abgebrochen fertig abgebrochen fertig"),
        ("exit_code", "0 137 0 1 0"),
    ],
)
def test_states_in_unknown_words_are_asked_about(name, words):
    rows = pd.DataFrame({"x": [3, 1, 7, 5, 4], name: words.split(), "y": [2, 9, 4, 9, 3]})
    with pytest.raises(al.InputError) as question:
        R.Table(rows)
    assert best_of(R.Table(rows, **pasted(question))) == ({"x": 7}, pytest.approx(4))
    if name == "exit_code":
        said = R.Table(rows, parameters=["x"], value="y").notes()[1]
        assert 'set state = "exit_code", finished = ["0"]' in said


def test_the_users_words_for_finished_overrule_the_usual_ones():
    rows = pd.DataFrame({"x": [3, 1, 7], "done": [False, True, False], "y": [2, 3, 4]})
    table = R.Table(rows, state="done", finished=[True, False], parameters=["x"])
    assert (best_of(table), table.failed) == (({"x": 7}, pytest.approx(4)), 0)
    with pytest.raises(al.InputError, match=r"'Ture'.*True"):
        R.Table(rows, state="done", finished="Ture")


def test_a_grid_search_of_scikit_learn_needs_no_names():
    rows = {
        "mean_fit_time": [3.0, 1, 2],
        "param_gamma": ["scale", 0.1, 0.01],
        "params": list("abc"),
    }
    rows |= {"split0_test_score": [7, 1, 2], "mean_test_score": [4, 6, 5], "rank": [3, 1, 2]}
    assert best_of(R.Table(pd.DataFrame(rows))) == ({"param_gamma": "0.1"}, 6)


def test_cells_mean_what_they_say(tmp_path):
    (path := tmp_path / "t.csv").write_text("ion,stir,y\nNa,-,12%\nNa,+,9%\nK,-,7%\nK,+,3 %\n")
    assert best_of(R.Table(path)) == ({"ion": "Na", "stir": "-"}, 12)
    with pytest.raises(al.InputError, match="'thirty' in column 'heat' is not a finite number"):
        R.Table(frame("heat,y / 20,1 / thirty,2 / 40,5 / 50,3"))
    path.write_text("ion,heat,y\nA,20,50\n,40,70\nB,20,30\n,40,90\nC,20,1\n")
    with pytest.raises(al.InputError, match=r"line 3: 'ion' is empty below .* merged cells"):
        R.Table(path)


def test_no_grid_is_asked_about_because_a_trial_meets_the_mean():
    rng = np.random.default_rng(0)
    for kinds in ["sgd", "adam", "lion"], [2, 4, None]:
        grid = pd.DataFrame(itertools.product(kinds, [0.1, 0.2, 0.3]), columns=["kind", "rate"])
        for _ in range(40):
            assert len(R.Table(grid.assign(y=rng.integers(90, 95, 9) / 100))._rows) == 9


@pytest.mark.parametrize(
    ("text", "options", "arm", "value"),
    [
        ("t,y / 10,1 / 25,2 / Total,3 / 30,3 / 40,4 / Total,7", {}, {"t": 40}, 4),
        ("t,y,remark / 10,1,3 h in total / 25,2, / 30,4,max / 40,3,", NAMED, {"t": 30}, 4),
        ("ion,t,y / Na,1,4 / Na,2,5 / none,1,2 / none,2,3", {}, {"ion": "Na", "t": 2}, 5),
        ("t,converged,y / 5,True,1 / 2,False,9 / 7,,8 / 3,True,2", NAMED, {"t": 3}, 2),
        ("t,diverged,y / 5,False,1 / 2,True,9 / 7,,3 / 3,False,2", NAMED, {"t": 7}, 3),
        ("t,converged,y / 5,1,1 / 2,0,9 / 3,1,2", {"state": "converged"}, {"t": 3}, 2),
        ("t,fault,y / 5,-,1 / 2,heat,9 / 3,-,2", {"state": 1, "finished": "-"}, {"t": 3}, 2),
        ("t,y / 10%,11% / 20%, / 30%,45% / 10%,-", {"interpolate": False}, {"t": "30%"}, 45),
    ],
)
def test_odd_cells_do_not_move_the_best(text, options, arm, value):
    assert best_of(R.Table(frame(text), **options)) == (pytest.approx(arm), pytest.approx(value))


def test_a_state_may_be_a_whole_number_with_gaps():
    rows = pd.DataFrame({"t": [4, 1, 2], "s": pd.array([0, None, 0], "Int64"), "y": [1, 9, 2]})
    assert best_of(R.Table(rows, state="s", finished=[0])) == ({"t": 2}, 2)


def test_units_under_the_names_are_asked_about(tmp_path):
    (path := tmp_path / "t.csv").write_text("heat,time,gain\nC,min,%\n30,6,1\n50,9,3\n40,3,2\n")
    with pytest.raises(al.InputError, match=r"may be the header, and so may line 2"):
        R.Table(path)
    assert best_of(R.Table(path, value="gain")) == ({"heat": 50, "time": 9}, pytest.approx(3))


def test_whole_numbers_stay_whole_on_both_engines():
    table = frame("depth,rate,y / 2,0,1 / 2,1,2 / 6,0,5 / 6,1,8")
    assert 'integer = ["depth", "rate"]' in R.Table(table).notes()[1]
    scenario = al.Scenario(horizon=200, reward=R.Table(table, integer=["depth"]))
    for engine in "compiled", "simpy":
        run = al.simulate(scenario, A.Uniform(), engine=engine)
        depth, rate = run.arms.T
        assert set(depth) == {2, 3, 4, 5, 6}
        assert run.means == pytest.approx(1 + rate + (depth - 2) / 4 * (4 + 2 * rate))
    with pytest.raises(al.InputError, match=r"'rate' has the value 0\.\d+, which is not a whole"):
        R.Table(searched(y=None), integer="rate")
    with pytest.raises(al.InputError, match="Did you mean 'depth'"):
        R.Table(table, integer=["dept"])


def test_labels_are_one_or_get_a_note(tmp_path):
    labels = ["café au", "cafe\u0301 au", "CAFÉ\xa0 AU", "café au", "thé"]
    table = R.Table(pd.DataFrame({"drink": labels, "y": [1, 2, 3, 6, 0]}))
    assert best_of(table) == ({"drink": "café au"}, 3)
    assert "garbled" not in str(table.notes())
    (path := tmp_path / "t.csv").write_bytes("what,y\nвода,1\nмасло,2\n".encode("cp1251"))
    assert "set encoding" in R.Table(path).notes()[1]
    assert len(R.Table(path, encoding="cp1251").notes()) == 1
    assert "'cafÃ©' seems garbled" in R.Table(frame("what,y / cafÃ©,1 / thé,2")).notes()[1]


def test_a_parameter_has_no_effect_where_it_does_not_apply():
    table = searched(60, width=None, y=None)
    table.loc[table["depth"] < 4, "width"] = np.nan
    read = R.Table(table, integer="depth")
    for rate, depth, width, y in table.to_numpy():
        for any_width in [0.3, 0.7] if np.isnan(width) else [width]:
            assert read.mean([rate, depth, any_width]) == pytest.approx(y)
    table = searched(60, y=None)
    table.loc[6, "rate"] = np.nan
    with pytest.raises(al.InputError, match="row 7: 'rate' is empty"):
        R.Table(table)


def test_only_measured_rows_are_played_and_stored(tmp_path):
    rows = frame("kind,rate,secs,y / a,0.1,4,3 / a,1,2,5 / b,10,3,4 / b,0.1,1,1 / a,1,2,7")
    table = R.Table(rows, parameters=["kind", "rate"], value="y", interpolate=False)
    runtime = al.clocks.Measured(rows, parameters=["kind", "rate"], runtime="secs")
    assert isinstance(table.space, al.Points)
    assert table.space.distances(0) * table.space.diameter == pytest.approx([0, 0.5, 1, 2**0.5])
    scenario = al.Scenario(horizon=60, reward=table, clock=al.clocks.Workers(1, runtime))
    run = al.simulate(scenario, A.Uniform())
    played = {(*arm, mean) for arm, mean in zip(run.arms.tolist(), run.means, strict=True)}
    assert played == {(0, 0.1, 3), (0, 1, 6), (1, 10, 4), (1, 0.1, 1)}
    assert "the runtime is 'secs'" in " ".join(run.notes)

    learner = al.AskTell(A.Auto(), space=table.space, first=[{"kind": "b", "rate": 10}])
    learner.tell(learner.ask(), 1.0)
    learner.save(tmp_path / "learner.npz")
    loaded = al.AskTell.load(tmp_path / "learner.npz")
    assert loaded.space == table.space
    assert loaded.space.parameters(loaded.recommend()) == {"kind": "b", "rate": 10}
    assert loaded.space.index({"kind": "b", "rate": 0.1}) == 2


def test_runtimes_must_have_the_axes_of_the_space():
    runtimes = D.Runtime(frame("kind,x,secs / a,0,1 / a,1,1 / b,0,9 / b,1,9"))
    for space in (
        al.Box([0, 0], [1, 1], names=["kind", "x"], choices={"kind": ["b", "a"]}),
        al.Box([0], [1], names=["x"], choices={"kind": ["a", "b"]}),
    ):
        with pytest.raises(al.InputError, match="order"):
            al.Scenario(horizon=5, reward=R.Cone(peak=[0, 0]), space=space, delay=runtimes)


def test_a_runtime_is_advised_only_what_it_can_take():
    with pytest.raises(al.InputError, match="Write all three fields") as refusal:
        D.Runtime(frame("x,took / 1,12:30 / 2,10:00"))
    assert "unit" not in str(refusal.value)
    assert D.Runtime(frame("number,value,duration,params_x / 0,9,5s,1 / 1,8,7s,2")).at([2]) == 7
    with pytest.raises(al.InputError, match="runtime = "):
        D.Runtime(CASES / "conditional.csv")


def test_a_row_of_dashes_is_no_trial_and_a_state_may_end_in_a_stop():
    rows = "rate,kind,state,loss / -,,-,- / 7,a,Done.,3 / 2,b,ＯＫ,4 / 3,a,failed,9 / 4,b,done,1"
    table = R.Table(frame(rows))
    assert table.failed == 1
    assert best_of(table) == ({"rate": 2, "kind": "b"}, 4)


def test_a_missing_column_is_named_among_the_true_ones(tmp_path):
    (log := tmp_path / "log.csv").write_text("id,done\n1,2024-02-13 04:13\n2,2024-02-13 04:15\n")
    with pytest.raises(al.InputError, match=r"unknown column 'sent'. Valid: id, done\."):
        D.Trace(log, issued="sent", arrived="done")
