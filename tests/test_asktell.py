"""Ask and tell, checkpoints, and the asyncio driver."""

import asyncio
import json

import numpy as np
import pytest
import simpy
from helpers import AGENTS, INF, A, Spy, python

import asynclip as al

SPACE = al.Box([1, 0], [100, 1], log=[True, False], names=["rate", "share"])


def play(learner, rounds):
    """Rewards and their order depend on the round alone, so play can stop and go on."""
    for _ in range(rounds):
        t = learner.ask().round
        for pull in list(learner.outstanding.values())[::-1]:
            if pull.round + pull.round * 7 % 23 == t:
                if pull.round % 11:
                    learner.tell(pull, 0.9 - abs(pull.arm[1] - 0.4) + 0.05 * np.sin(pull.round))
                else:
                    learner.give_up(pull, "dropped")
    return learner


def test_tell_in_any_order():
    learner = al.AskTell(Spy(), horizon=4, space=al.Box([10], [20]))
    pulls = [learner.ask() for _ in range(3)]
    learner.tell(pulls[2], 3)
    last = learner.ask()
    learner.tell(pulls[0], np.float32(1))
    learner.give_up(pulls[1], "no answer")
    with pytest.raises(al.HorizonError, match="all 4 rounds"):
        learner.ask()
    run = learner.result()
    assert run.delays.tolist() == [3, INF, 0, INF]
    assert (run.lost, run.pending, run.total_delay, run.total_reward) == (1, 1, 5, 4)
    assert [(e.round, e.kind, e.detail) for e in run.events] == [(2, "lost", "no answer")]
    assert last.arm == 10 + 10 * learner.agent.arms[4] == run.arms[3]
    learner.tell(last, 4)
    assert len(run.agent.feedback) == 2


def test_a_result_before_any_pull():
    run = al.AskTell(A.Uniform(), horizon=4).result()
    assert (run.horizon, run.total_delay, len(run.to_frame())) == (0, 0, 0)


def test_a_refused_call_changes_nothing():
    tested, control, stranger = (
        play(al.AskTell(A.AdaptiveExp3(), horizon=200, space=SPACE), 50) for _ in range(3)
    )
    done, pull = tested.ask(), tested.ask()
    tested.tell(done, 0.5)
    for handle, reward, message in [
        (done, 0.5, "already told"),
        (stranger.ask(), 0.5, "another learner"),
        (stranger.ask(), 0.5, "another learner"),
        (52, 0.5, "not a handle"),
        (pull, np.nan, "round 52: the reward is nan"),
        (pull, INF, "inf"),
        (pull, "0.5", "'0.5'"),
        (pull, None, "None"),
    ]:
        with pytest.raises(al.InputError, match=message):
            tested.tell(handle, reward)
    first, _ = control.ask(), control.ask()
    control.tell(first, 0.5)
    assert play(tested, 100).result().arms.tolist() == play(control, 100).result().arms.tolist()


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
        ({"version": 2}, "version 2 is newer"),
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


async def turns(count):
    for _ in range(count):
        await asyncio.sleep(0)


async def test_the_driver_keeps_to_its_concurrency_and_learns():
    running, most = 0, 0

    async def evaluate(x):
        nonlocal running, most
        running += 1
        most = max(most, running)
        await turns(int(x[0]))
        running -= 1
        return -abs(x[0] - 14)

    learner = al.AskTell(A.ThompsonZooming(), horizon=500, space=al.Box([10], [20]))
    run = await al.drive(learner, evaluate, concurrency=5)
    assert (most, run.lost, run.pending) == (5, 0, 0)
    assert run.rewards == pytest.approx(-abs(run.arms[:, 0] - 14))
    assert learner.recommend()[0] == pytest.approx(14, abs=0.2)


async def test_failures_and_time_outs_are_lost_and_reported(monkeypatch):
    loop, calls = asyncio.get_running_loop(), iter(range(1, 9))
    now = loop.time()
    monkeypatch.setattr(loop, "time", lambda: now)

    async def evaluate(x):
        nonlocal now
        call = next(calls)
        if call == 2:
            raise OSError("refused")
        if call == 3:
            now += 61
            await asyncio.Event().wait()
        if call == 4:
            raise asyncio.CancelledError
        return np.nan if call == 5 else 0.5

    with pytest.warns(al.AsynclipWarning, match="4 of 8 evaluations were lost"):
        run = await al.drive(al.AskTell(Spy(), horizon=8), evaluate, timeout=60)
    causes = [(event.round, event.detail.split(":")[0]) for event in run.events]
    assert causes == [(2, "OSError"), (3, "TimeoutError"), (4, "CancelledError"), (5, "InputError")]
    assert run.arrival_order.tolist() == [1, 6, 7, 8]


async def test_a_run_in_which_everything_fails_raises():
    async def evaluate(x):
        raise KeyError("token")

    with pytest.raises(al.RunError, match="all 6 evaluations failed: 6 × KeyError") as caught:
        await al.drive(al.AskTell(A.Uniform(), horizon=6), evaluate, concurrency=2)
    assert isinstance(caught.value.__cause__, KeyError)


async def test_cancelling_leaves_no_task_and_keeps_what_was_learned():
    learner, gate = al.AskTell(Spy(), horizon=30), asyncio.Event()

    async def evaluate(x):
        if learner.round > 10:
            await gate.wait()
        return 0.5

    before = asyncio.all_tasks()
    task = asyncio.create_task(al.drive(learner, evaluate, concurrency=3))
    await turns(50)
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert asyncio.all_tasks() == before
    assert (len(learner.agent.feedback), list(learner.outstanding)) == (10, [11, 12, 13])
    gate.set()
    run = await al.drive(learner, evaluate, concurrency=3)
    assert sorted(run.arrival_order) == list(range(1, 31))


async def test_an_error_of_the_agents_is_not_taken_for_lost_feedback():
    class Broken(Spy):
        def observe(self, feedback):
            raise ZeroDivisionError

    async def evaluate(x):
        return 0.5

    with pytest.raises(ZeroDivisionError):
        await al.drive(al.AskTell(Broken(), horizon=9), evaluate, concurrency=3)


async def test_against_a_loopback_server():
    async def answer(reader, writer):
        writer.write(b"%f\n" % (1 - abs(float(await reader.readline()) - 0.3)))
        writer.close()
        await writer.wait_closed()

    async def evaluate(x):
        reader, writer = await asyncio.open_connection(*server.sockets[0].getsockname())
        writer.write(b"%f\n" % x[0])
        reward = float(await reader.readline())
        writer.close()
        await writer.wait_closed()
        return reward

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        learner = al.AskTell(A.ThompsonZooming(), horizon=300)
        run = await al.drive(learner, evaluate, concurrency=8, timeout=60)
    assert run.lost == 0 < run.total_delay
    assert learner.recommend()[0] == pytest.approx(0.3, abs=0.05)
