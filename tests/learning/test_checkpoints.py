"""Saving and loading a learner."""

import json
import pickle
import shutil

import numpy as np
import pytest
import simpy
from helpers import AGENTS, INF, ROOT, SPACE, A, Spy, play, python

import asynclip as al


@pytest.mark.slow
@pytest.mark.parametrize("agent", AGENTS, ids=repr)
def test_a_restored_learner_continues_as_if_never_stopped(agent, tmp_path):
    learner = play(al.AskTell(agent, horizon=600, space=SPACE, seed=7), 250)
    learner.save(tmp_path / "saved")
    restored = al.AskTell.load(tmp_path / "saved")
    assert len(restored.outstanding) > 5
    one, other = play(learner, 350).result(), play(restored, 350).result()
    assert one.to_frame().equals(other.to_frame())
    assert (one.events, one.notes) == (other.events, other.notes)


def test_restoring_in_a_new_process_and_in_a_new_environment(tmp_path):
    learner = play(al.AskTell(A.ThompsonZooming(), horizon=600, space=SPACE), 300)
    learner.save(tmp_path / "saved.npz")
    script = "import sys, asynclip as al; print(al.AskTell.load(sys.argv[1]).ask().arm.tolist())"
    guest = al.Learner.load(tmp_path / "saved.npz", simpy.Environment())
    old_handle = next(iter(learner.outstanding.values()))
    guest.tell(old_handle, 0.5)
    assert old_handle.round not in guest.outstanding
    assert (
        json.loads(python("-c", script, tmp_path / "saved.npz").stdout)
        == learner.ask().arm.tolist()
    )


@pytest.fixture
def saved(tmp_path):
    play(al.AskTell(A.PhasedPruning(), horizon=99, space=SPACE), 50).save(tmp_path / "saved.npz")
    return tmp_path / "saved.npz"


def test_a_damaged_checkpoint_is_refused_or_was_damaged_harmlessly(saved):
    whole, expected = saved.read_bytes(), al.AskTell.load(saved).ask().arm.tolist()
    for at in range(0, len(whole), 37):
        saved.write_bytes(whole[:at])
        with pytest.raises(al.InputError, match="damaged"):
            al.AskTell.load(saved)
        saved.write_bytes(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        try:
            arm = al.AskTell.load(saved).ask().arm.tolist()
        except al.InputError:
            continue
        assert arm == expected


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 7}, "version 7 is newer"),
        ({"agent": {"kind": "os:getcwd"}}, "neither code nor"),
    ],
)
def test_a_newer_checkpoint_or_one_that_names_code_is_refused(saved, change, message):
    with np.load(saved, allow_pickle=False) as archive:
        arrays = dict(archive)
    header = json.dumps(json.loads(arrays["header"].tobytes()) | change)
    np.savez(saved, **arrays | {"header": np.frombuffer(header.encode(), np.uint8)})
    with pytest.raises(al.InputError, match=message):
        al.AskTell.load(saved)


def test_a_failed_save_leaves_the_old_file(saved, monkeypatch):
    def full_disk(file, **arrays):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    for agent, message in ((Spy(), "cannot save Spy"), (A.Pyxab(), "PyXAB's own")):
        with pytest.raises(al.InputError, match=message):
            al.AskTell(agent, horizon=5).save(saved)
    monkeypatch.setattr(np, "savez_compressed", full_disk)
    with pytest.raises(al.InputError, match="No space left"):
        al.AskTell(A.Uniform(), horizon=5).save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def rewritten(path, change):
    with np.load(path) as archive:
        arrays = dict(archive)
    np.savez(path, **{name: change(name, array) for name, array in arrays.items()})


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("points", lambda array: array.astype(np.float32)),
        ("agent.points", lambda array: array.astype(np.float32)),
        ("agent.state.tree.boxes", lambda array: array.astype(np.float32)),
        ("agent.state.tree.boxes", lambda array: array[:, :, :0]),
        ("agent.state.tree.boxes", lambda array: array[:2]),
        ("agent.state.cells", lambda array: array[:1]),
        ("agent.state.cells", lambda array: np.zeros(len(array))),
        ("agent.state.depths", lambda array: array[:3]),
        ("agent.state.tree.size", lambda array: np.array([(10**9, 0)], array.dtype)),
        ("agent.tickets", lambda array: array + 10**9),
        ("told", lambda array: array * 0 + 1),
    ],
)
def test_a_checkpoint_of_another_layout_is_refused(name, change, tmp_path):
    shutil.copy(ROOT / "tests/stored/v1/ThompsonZooming.npz", path := tmp_path / "saved.npz")
    rewritten(path, lambda _, array: array)
    assert al.AskTell.load(path).round == 80
    rewritten(path, lambda found, array: change(array) if found == name else array)
    with pytest.raises(al.InputError, match="damaged"):
        al.AskTell.load(path)


@pytest.mark.parametrize("agent", [A.LipschitzExp3(), A.ThompsonZooming(), AGENTS[-1]], ids=repr)
def test_a_learner_unpickled_from_read_only_buffers_leaves_them_alone(agent):
    learner, buffers = play(al.AskTell(agent, horizon=300, space=SPACE), 100), []
    pickled = pickle.dumps(learner, 5, buffer_callback=buffers.append)
    frozen = [bytes(buffer.raw()) for buffer in buffers]
    before = b"".join(frozen)
    twin = pickle.loads(pickled, buffers=frozen)
    assert play(twin, 200).result().arms.tolist() == play(learner, 200).result().arms.tolist()
    assert b"".join(frozen) == before != b""


def test_an_edited_state_is_refused(saved):
    rewritten(saved, lambda name, array: np.roll(array, 1) if name.endswith("phases") else array)
    with pytest.raises(al.InputError, match="not those that were saved"):
        al.AskTell.load(saved)


def test_times_are_kept_and_those_before_version_2_are_unknown(tmp_path):
    learner = al.Learner.load(ROOT / "tests/stored/v1/Uniform.npz", simpy.Environment(7))
    learner.tell(learner.outstanding[80], 0.5)
    pull = learner.ask()
    learner.env.run(until=9)
    learner.tell(pull, 0.5)
    learner.save(tmp_path / "saved")
    run = al.AskTell.load(tmp_path / "saved").result()
    assert np.isnan(run.pulled_at[:80]).all()
    assert (run.pulled_at[80], *run.arrived_at[78:]) == (7, INF, 7, 9)
    assert np.isnan(run.arrived_at[run.arrival_order[:-2] - 1]).all()
