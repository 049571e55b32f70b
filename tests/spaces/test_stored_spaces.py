"""Points and constraints in checkpoints, stores, scenario files and pictures."""

import json
import re

import numpy as np
import pytest
from helpers import A, R, cone

import asynclip as al

ROWS = np.random.default_rng(0).random((40, 2))
BY_FUNCTION = al.Points(ROWS, lambda u, v: abs(u - v).sum())
# Two pairs, whose indices are interleaved.
PAIRS = al.Points.from_distances(
    [[0, 9, 1, 9], [9, 0, 9, 1], [1, 9, 0, 9], [9, 1, 9, 0]], names=list("abcd")
)
FINITE = al.Box([1, 1], [6, 6], integer=True).where(lambda p: p["x0"] * p["x1"] < 12)
CURVED = al.Box([0, 0], [1, 1]).where(lambda p: p["x0"] * p["x1"] < 0.3)


def played(learner, rounds):
    for _ in range(rounds):
        pull = learner.ask()
        learner.tell(pull, np.sin(3 * pull.arm.sum()) + np.sin(pull.round) / 9)
    return learner


@pytest.mark.parametrize("space", [al.Points(ROWS), BY_FUNCTION, PAIRS, FINITE, CURVED], ids=repr)
@pytest.mark.parametrize("agent", [A.Auto(), A.Timeout(A.ThompsonZooming(), 2)], ids=repr)
def test_a_checkpoint_goes_on_exactly(space, agent, tmp_path):
    learner = played(al.AskTell(agent, space=space), 60)
    learner.save(tmp_path / "saved")
    again = al.AskTell.load(tmp_path / "saved", space=CURVED if space is CURVED else None)
    assert again.space == space
    one, other = (played(either, 25).result() for either in (learner, again))
    assert one.arms.tolist() == other.arms.tolist()
    assert again.estimate(one.arms[0]).mean == learner.estimate(one.arms[0]).mean


def test_a_checkpoint_says_when_it_needs_the_code(tmp_path):
    al.AskTell(A.Uniform(), space=CURVED).save(path := tmp_path / "saved")
    with pytest.raises(al.InputError, match="Give the space again"):
        al.AskTell.load(path)
    with pytest.raises(al.InputError, match="another constraint"):
        al.AskTell.load(path, space=CURVED.where(lambda p: p["x0"] < 0.9))

    al.AskTell(A.Uniform(), space=PAIRS).save(path)
    with pytest.raises(al.InputError, match="space=points"):
        al.AskTell.load(path).space.distance(0, 1)
    with pytest.raises(al.InputError, match="it was saved in the space"):
        al.AskTell.load(path, space=BY_FUNCTION)
    assert al.AskTell.load(path, space=PAIRS).space.distance(0, 2) == 1 / 9


def data_of(page):
    return json.loads(re.search(r'id="data">(.*?)</script>', page.read_text())[1])


def test_points_with_no_coordinates_are_drawn_in_the_trees_order(tmp_path):
    scenario = cone(300, reward=R.Means([0.1, 0.8, 0.2, 0.9]), space=PAIRS)
    al.Study(scenario, agents=[A.GridUcb(bins=2)], seeds=2).run(tmp_path)
    stored = next(al.Results(tmp_path).runs())
    assert (stored.space, stored.best_arm.tolist()) == (PAIRS, [3])
    (world,) = data_of(al.write_report(tmp_path, figures="png"))["shared"]
    assert (world["axes"][0]["choices"], world["best"]) == (list("acbd"), [3])
    assert list(dict.fromkeys(world["picture"][1])) == [0.1, 0.2, 0.8, 0.9]
    assert stored.cells.lower.tolist() == [[-0.5], [1.5]]

    run = al.simulate(scenario, A.Fixed("b"))
    replayed = data_of(al.write_replay(tmp_path / "replay.html", run))["runs"][0]
    assert set(replayed["arms"][0]) == {2}


@pytest.mark.parametrize("space", [BY_FUNCTION, CURVED], ids=repr)
def test_a_replay_shows_only_arms_that_exist_and_cells_from_their_birth(space, tmp_path):
    run = al.simulate(cone(900, 2, space=space), A.PhasedPruning(preset="practical"))
    replayed = data_of(al.write_replay(tmp_path / "replay.html", run))["runs"][0]
    picture = np.array(replayed["pictures"][0][0], float)
    assert np.isnan(picture[-1, -1])
    assert np.nanmax(picture) == pytest.approx(0.85, abs=0.06)
    phases = run.agent.phases()
    starts = [0, *(phase.ended_at for phase in phases)]
    births = [start for start, phase in zip(starts, phases, strict=False) for _ in phase.cells]
    assert sorted(replayed["births"]) == births


def space_in(folder, table, text):
    (folder / "table.csv").write_text(text, "utf-8")
    (folder / "study.toml").write_text(
        f'horizon = 9\nspace = {{{table}}}\nagents.a.kind = "uniform"\n'
        'reward = { kind = "means", means = [1, 2, 3] }'
    )
    return al.load_study(folder / "study.toml").scenario.space


@pytest.mark.parametrize(
    ("keys", "text", "names"),
    [
        ("", "a,b\n0,1.5\n2,3\n4,5\n", ("a", "b")),
        ("", "\ufeffa;b\r\n0;1,5\r\n2;3\r\n4;5\r\n", ("a", "b")),
        ("", "0 1.5\n2 3\n4 5\n", ("x0", "x1")),
        (', names = ["a", "b"]', ",b,town,a\n0,1.5,x,0\n1,3,y,2\n2,5,z,4\n", ("a", "b")),
    ],
)
def test_a_file_of_points(keys, text, names, tmp_path):
    space = space_in(tmp_path, f'points = "table.csv"{keys}', text)
    assert (space.rows.tolist(), space.labels) == ([[0, 1.5], [2, 3], [4, 5]], names)


@pytest.mark.parametrize(
    ("text", "second"),
    [
        ("0,1,4\n1,0,3\n4,3,0\n", 1),
        ("0,1,2\n0,1,4\n1,0,3\n4,3,0\n", 1),
        (",0,1,2\n0,0,1,4\n1,1,0,3\n2,4,3,0\n", 1),
        (",101,7,8\n101,0,1,4\n7,1,0,3\n8,4,3,0\n", "7"),
        (",EU,NA,SA\nEU,0,1,4\nNA,1,0,3\nSA,4,3,0\n", "NA"),
        ("a,b,c\n0,1,4\n1,0,3\n4,3,0\n", "b"),
        (",c,a,b\na,4,0,1\nb,3,1,0\nc,0,4,3\n", "b"),
    ],
)
def test_a_file_of_distances(text, second, tmp_path):
    space = space_in(tmp_path, 'distances = "table.csv"', text)
    assert (space.distances(0).tolist(), space.parameters([1])) == ([0, 0.25, 1], {"arm": second})


@pytest.mark.parametrize(
    ("table", "text", "words"),
    [
        ('points = "table.csv"', ",a\n0,1\n1,5\n2,7\n", r"names = \['a'\]"),
        ('points = "table.csv"', "a,b\n0,1\n1,\n2,7\n", "line 3: the empty value in column 'b'"),
        ('points = "table.csv"', "0,1\n5,5\n2,7\n", "line 1 may be a point, or"),
        ('distances = "table.csv"', "town,a,b,c\na,0,1,4\nb,1,0,3\n", "2 rows of 4 values"),
        ('points = "table.csv"', "x\n0,5\n1,5\n2,5\n", "does not name as many"),
        ('points = "table.csv", lower = [0]', "", "unknown key 'lower'"),
        ("point = [1, 2, 3]", "", "Did you mean 'points'"),
    ],
)
def test_a_faulty_file(table, text, words, tmp_path):
    with pytest.raises(al.InputError, match=words):
        space_in(tmp_path, table, text)
