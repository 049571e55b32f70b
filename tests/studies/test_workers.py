"""Workers, clusters, and commands that are stopped."""

import os
import signal
import sqlite3
import time
from concurrent.futures import CancelledError
from contextlib import closing
from functools import cache

import pandas as pd
import pytest
from helpers import A, D, Fixed, R, Spy, cli, cone, started
from test_studies import study

import asynclip as al


def with_users_code():
    class Local(Spy):
        pass

    scenario = cone(400, reward=R.Function(lambda x: 1 - abs(x[0] - 0.3)))
    delays = {"f": lambda t: t % 9, "adaptive": D.Adaptive(lambda pull: int(5 * pull.arm[0]))}
    return study(
        scenario=scenario,
        agents=[Local(), Fixed([0.1]), A.ThompsonZooming()],
        delays=delays,
        seeds=8,
    )


@pytest.mark.slow
def test_results_do_not_depend_on_the_number_of_workers():
    expected = with_users_code().run()
    assert expected["error"].isna().all()
    assert with_users_code().run(jobs=3).equals(expected)


@pytest.mark.long
def test_dask_gives_the_same_results_even_when_a_worker_is_killed():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster,
        Client(cluster) as client,
    ):
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(done, total):
            if 0 < done < total and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        frame = with_users_code().run(scheduler=cluster.scheduler_address, progress=kill_one)
    assert not victims
    assert frame.equals(with_users_code().run())


SLOW_AGENT = """
import os, time

class Slow:
    def reset(self, setting, rng):
        self.rng = rng
    def act(self, t):
        if t == 1:
            time.sleep(0.1 if os.path.exists("pace") else 0)
            while self.rng.bit_generator.seed_seq.entropy >= 12 and os.path.exists("hold"):
                time.sleep(0.1)
            with open(os.environ["STARTED"], "a") as log:
                log.write("x")
        return self.rng.random(1)
    def observe(self, feedback):
        pass
"""
SLOW_FILE = (
    'horizon = 3000\nseeds = 24\n[reward]\nkind = "cone"\n[agents.slow]\nkind = "slow:Slow"\n'
)


@pytest.fixture
def slow(tmp_path, monkeypatch):
    (tmp_path / "slow.py").write_text(SLOW_AGENT)
    (tmp_path / "s.toml").write_text(SLOW_FILE)
    monkeypatch.setenv("STARTED", str(tmp_path / "started"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def start(*arguments):
    return started("-m", "asynclip", "run", "s.toml", "--out", "out", *arguments)


def stored(folder):
    try:
        return int(al.Results(folder / "out").to_frame()["error"].isna().sum())
    except al.InputError:
        return 0


@cache
def expected_regrets():
    return [al.simulate(cone(3000, sigma=0), Spy(), seed).regret for seed in range(24)]


def assert_complete(folder):
    summary = pd.read_csv(folder / "out/summary.csv", converters={"regret": float})
    assert summary["regret"].tolist() == expected_regrets()


@pytest.mark.long
@pytest.mark.parametrize(
    ("stop", "jobs"), [(signal.SIGKILL, "1"), (signal.SIGKILL, "2"), (signal.SIGINT, "2")]
)
def test_a_stopped_command_continues(slow, stop, jobs):
    (slow / "hold").touch()
    (slow / "pace").touch()
    with start("--jobs", jobs) as process:
        while stored(slow) < 3 and process.poll() is None:
            time.sleep(0.2)
        process.send_signal(stop)
        errors = process.communicate(timeout=60)[1]  # returns only once the workers are gone too
    if stop == signal.SIGINT:
        assert (process.returncode, "Traceback" in errors) == (130, False)
    (slow / "hold").unlink()
    (slow / "pace").unlink()
    kept = stored(slow)
    assert 3 <= kept < 24
    (slow / "started").write_text("")
    assert cli("run", "s.toml", "--out", "out").returncode == 0
    assert len((slow / "started").read_text()) == 24 - kept + 1  # one is played again, as a check
    assert_complete(slow)


@pytest.mark.long
def test_two_commands_on_one_folder(slow):
    (slow / "pace").touch()
    with start() as one, start() as other:
        errors = [process.communicate(timeout=120)[1] for process in (one, other)]
    assert (one.returncode, other.returncode) == (0, 0), errors
    assert_complete(slow)
    with closing(sqlite3.connect(slow / "out/runs.sqlite")) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert db.execute("SELECT count(*) FROM runs").fetchall() == [(24,)]


@pytest.mark.long
def test_a_full_disk_loses_nothing(slow):
    import resource

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    (slow / "pace").touch()
    done = cli("run", "s.toml", "--out", "out", preexec_fn=small_disk)
    (slow / "pace").unlink()
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "stored before are safe" in done.stderr
    assert 0 < stored(slow) < 24
    assert cli("run", "s.toml", "--out", "out").returncode == 0
    assert_complete(slow)


def test_a_newer_or_damaged_store_is_refused_and_left_alone(tmp_path):
    study().run(tmp_path)
    with closing(sqlite3.connect(tmp_path / "runs.sqlite")) as db:
        db.execute("PRAGMA user_version = 7")
    with pytest.raises(al.InputError, match="version 7 is newer"):
        study().run(tmp_path)
    (tmp_path / "runs.sqlite").write_text("my notes, " * 100)
    with pytest.raises(al.InputError, match="damaged"):
        study().run(tmp_path)
    assert (tmp_path / "runs.sqlite").read_text() == "my notes, " * 100


@pytest.mark.long
def test_a_restart_of_the_cluster_ends_in_a_retry(monkeypatch):
    from distributed import Client, LocalCluster

    lost = [CancelledError()]

    async def gather(*arguments, plain=Client._gather, **options):
        if lost:  # as when the restart comes between the end of a task and its fetching
            raise lost.pop()
        return await plain(*arguments, **options)

    monkeypatch.setattr(Client, "_gather", gather)

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    slow = study(agents=[Sleeper()], delays=[0], seeds=12, scenario=cone(3000))
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster,
        Client(cluster) as client,
    ):
        restarts = [client.restart]

        def restart(done, total):
            if done and restarts:
                restarts.pop()()

        frame = slow.run(scheduler=cluster.scheduler_address, progress=restart)
    assert not restarts + lost
    assert frame.equals(slow.run())


class Sleeper(Spy):
    def act(self, t):
        time.sleep(0.05 * (t == 1))
        return self.rng.random(1)


@pytest.mark.parametrize(
    "other", ["numpy.__version__", "asynclip.usercode.fingerprint.engine_digest"]
)
def test_a_worker_with_other_versions_refuses(other, monkeypatch):
    from asynclip.studies.cases import Case, Task, work
    from asynclip.usercode.fingerprint import versions

    case = Case.of({}, cone(5), A.Uniform(), None)
    task = Task(case.key, case.packed(), [0], versions())
    assert work(task)[0].error is None
    monkeypatch.setattr(other, "1.0" if "numpy" in other else lambda: "1.0")
    with pytest.raises(al.RunError, match=r"the worker has .*1\.0"):
        work(task)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs Linux")
def test_one_job_a_core_counts_the_cores_that_may_be_used():
    from asynclip.studies.workers import LocalWorkers

    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        with closing(LocalWorkers(-1)) as workers:
            assert workers.count == 1
    finally:
        os.sched_setaffinity(0, allowed)
