"""The asyncio driver."""

import asyncio

import numpy as np
import pytest
from helpers import A, Spy

import asynclip as al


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


@pytest.mark.parametrize("caught_inside", [False, True])
async def test_an_evaluation_may_use_its_own_task_group(caught_inside):
    calls = iter(range(1, 1001))

    async def part(fails):
        await asyncio.sleep(0)
        if fails:
            raise OSError

    async def evaluate(x):
        call = next(calls)
        try:
            async with asyncio.TaskGroup() as group:
                group.create_task(part(call % 20 == 0))
                group.create_task(turns(5))
        except ExceptionGroup:
            if not caught_inside:
                raise
        return 0.5

    run = await al.drive(al.AskTell(A.Uniform(), horizon=1000), evaluate, timeout=600)
    assert (run.horizon, run.lost) == (1000, 0 if caught_inside else 50)
    assert {event.detail.split(":")[0] for event in run.events} <= {"ExceptionGroup"}


async def test_workers_that_other_code_cancels_do_not_end_the_run_in_silence():
    async def evaluate(x):
        asyncio.get_running_loop().call_soon(asyncio.current_task().cancel)
        return 0.5

    with pytest.raises(al.RunError, match="other code cancelled"):
        await al.drive(al.AskTell(A.Uniform(), horizon=50), evaluate, concurrency=2)


async def test_a_limit_stops_the_driver_and_the_learner_goes_on(monkeypatch):
    monkeypatch.setattr("asynclip.inputs.limits.AGENT_BYTES", 64 * 1000 * 8)
    learner = al.AskTell(A.GridExp3(bins=10), horizon=300, space=al.Box.unit(3))

    async def evaluate(x):
        await turns(5)
        return 0.5

    with pytest.raises(al.LimitError, match="snapshots"):
        await al.drive(learner, evaluate, concurrency=128)
    assert (learner.round, len(learner.outstanding)) == (64, 64)
    run = await al.drive(learner, evaluate, concurrency=1)
    assert sorted(run.arrival_order) == list(range(1, 301))


async def test_an_agent_that_keeps_a_file_open_has_a_result(tmp_path):
    class Logging(Spy):
        def reset(self, setting, rng):
            super().reset(setting, rng)
            self.log = (tmp_path / "log").open("w")

    async def evaluate(x):
        return 0.5

    learner = al.AskTell(Logging(), horizon=9)
    learner.tell(learner.ask(), 0.5)
    early, run = learner.result(), await al.drive(learner, evaluate)
    assert (len(early.agent.feedback), len(run.agent.feedback)) == (1, 9)
    run.agent.log.close()
