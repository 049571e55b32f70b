"""Notes are data: they are grouped and acted on by their codes and values."""

import ast
import json
import pickle

import pytest
from helpers import ROOT, A, D, R, cone

import asynclip as al
from asynclip.notes.note import WORDING, Note, as_note, note
from asynclip.notes.wording import WRAPPERS
from asynclip.report.findings import Findings
from asynclip.store.migrations import note_from_words


def test_notes_on_two_axes_stay_apart_in_a_report(tmp_path):
    delays = {
        f"by {axis}": D.Dependent(on="arm", axis=axis, values=[0, 1], rounds=[0, 100])
        for axis in (0, 1)
    }
    scenario = cone(3000, reward=R.Cone(peak=[0.5, 0.5]))
    al.Study(scenario, agents=[A.Uniform()], delays=delays, seeds=2).run(tmp_path)
    said = [one for one in Findings(al.Results(tmp_path)).warnings() if "arm's x" in one]
    assert len(said) == 2
    for axis, sentence in enumerate(said):
        assert f"delay by {axis}: The delay depends on the arm's x{axis}," in sentence


def test_a_subject_leaves_out_the_figures_and_no_name():
    def clipped(agent, count):
        return note("clipped", agent=agent, count=count, low=0, high=1)

    assert clipped("Exp3", 5).subject == clipped("Exp3", 700).subject != clipped("Exp4", 5).subject
    assert note("stuck", arm="[0.1]").subject == note("stuck", arm="[1e-05]").subject
    own = [as_note(text).subject for text in ("x0 is 3.5", "x0 is -1e-07", "x1 is 3.5")]
    assert own[0] == own[1] != own[2]
    assert as_note("3x4 cells").subject == as_note("10x11 cells").subject


def test_a_run_gives_its_notes_as_plain_strings():
    run = al.simulate(cone(5), A.PhasedPruning())
    assert [type(one) for one in run.notes] == [str]
    assert [(one, one.code) for one in run.notes_as_data] == [(*run.notes, "no_pruning_by_paper")]


def test_a_note_survives_a_pickle_and_json_with_the_one_that_it_wraps():
    made = note("of_learner", name="day", inner=note("eta_above_beta", eta=2, beta=1))
    assert made.startswith("For day: LipschitzExp3 has eta 2 above beta 1.")
    stored = Note.from_data(json.loads(json.dumps(made.to_data())))
    for again in pickle.loads(pickle.dumps(made)), stored:
        assert (again, again.severity, again.subject) == (made, "warning", made.subject)
        assert again.values["inner"].values == {"eta": 2, "beta": 1}


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("Durations are read in s. Set unit for another.", "unit_assumed"),
        ("Rows that are invalid are left out: 1,200.", "rows_dropped"),
        (note("mostly_silent", share=0.6), "mostly_silent"),
        (note("pool_waits", count=3), "pool_waits"),
        (note("pool_grew", count=3), "pool_grew"),
        ("Rows of my own agent.", "text"),
    ],
)
def test_the_words_in_an_older_store_get_their_code(text, code):
    assert note_from_words(str(text), False).code == code


def test_every_code_is_used_and_every_note_has_its_words():
    sources = [path for path in ROOT.glob("asynclip/**/*.py") if path.name != "wording.py"]
    nodes = [node for path in sources for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
    calls = [n for n in nodes if isinstance(n, ast.Call) and getattr(n.func, "id", "") == "note"]
    asked = {call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)}
    assert asked <= WORDING.keys() | WRAPPERS.keys() <= texts
