"""Grids, the store, and workers."""

import os
import shutil
import signal
import sqlite3
import textwrap
import time
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, A, D, Fixed, R, Spy, cli, cone, started

import asynclip as al


def study(**changes):
    given = {
        "agents": [A.ThompsonZooming(), A.PhasedPruning()],
        "delays": {"a": 0, "b": D.Geometric(9)},
        "seeds": 3,
    }
    return al.Study(changes.pop("scenario", cone(300)), **given | changes)


def runs_done(study, out):
    totals = [0]
    study.run(out, progress=lambda done, total: totals.append(total))
    return totals[-1]


def test_each_row_is_the_run_that_simulate_gives():
    sweep = {
        "horizon": [100, 2e2],
        "noise.sigma": [0, 0.5],
        "agents.*.delta": [0.1, 0.2],
        "delays.b.mean": [3, 30],
    }
    frame = study(sweep=sweep, seeds=[5, 2]).run()
    assert len(frame) == 2 * 4 * (1 + 2) * (1 + 2)
    for row in frame.to_dict("records"):
        delta, mean = row["agents.*.delta"], row["delays.b.mean"]
        agent = A.ThompsonZooming() if np.isnan(delta) else A.PhasedPruning(delta=delta)
        delay = 0 if np.isnan(mean) else D.Geometric(mean)
        run = al.simulate(
            cone(row["horizon"], sigma=row["noise.sigma"], delay=delay), agent, row["seed"]
        )
        assert (row["regret"], row["total_delay"]) == (run.regret, run.total_delay)


def test_nested_and_users_own_parameters_can_be_swept():
    delays = {"d": D.Constant(1).then(D.Outage(start=1, end=2))}
    sweep = {
        "agents.fixed.arm": [0.4, 0.9],
        "delays.d.stages.1.start": [5],
        "delays.d.stages.1.end": [8],
    }
    frame = study(scenario=cone(10), agents=[Fixed(0)], delays=delays, sweep=sweep, seeds=1).run()
    assert frame["regret"].tolist() == pytest.approx([0, 5])
    assert frame["total_delay"].tolist() == [9 + 6] * 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seeds": [1, 2, 1]}, "repeats 1"),
        ({"sweep": {"nois.sigma": [1]}}, "Did you mean 'noise'"),
        ({"sweep": {"noise.sigm": [1]}}, "Did you mean 'sigma'"),
        ({"sweep": {"agents.other.delta": [0.1]}}, "no parameter of the agents"),
        ({"sweep": {"horizon": [10, 10.0]}}, "repeats a value"),
        ({"sweep": {"delays.b.mean": [1, -1]}}, "delays.b.mean -1: Geometric: mean must be"),
        ({"delays": {"short": [1, 2]}}, "delay short: .*too few"),
        (
            {"delays": [D.GreedyAdversary(budget=9)]},
            "agent thompson_zooming.*built for PhasedPruning",
        ),
    ],
)
def test_mistakes_are_found_before_any_run(changes, message):
    with pytest.raises(al.InputError, match=message):
        study(**changes).run(progress=lambda done, total: pytest.fail("it started"))


def test_only_what_is_missing_is_run_and_nothing_is_destroyed(tmp_path):
    assert runs_done(study(), tmp_path) == 12
    first = al.Results(tmp_path).to_frame()
    assert runs_done(study(), tmp_path) == 0
    assert runs_done(study(seeds=4), tmp_path) == 4
    assert (
        runs_done(study(agents={"renamed": A.PhasedPruning(), "new": A.Uniform()}), tmp_path) == 6
    )
    assert runs_done(study(scenario=cone(300, sigma=0.2)), tmp_path) == 12
    assert al.Results(tmp_path).studies == [1, 2, 3, 4]
    assert al.Results(tmp_path, study=1).to_frame().equals(first)
    assert runs_done(study(), tmp_path) == 0
    assert al.Results(tmp_path).study == 1


def test_a_stored_run_is_the_summary_that_was_simulated(tmp_path):
    scenario, agent = cone(5000, dim=2, delay=D.Loss(0.1)), A.LipschitzExp3()
    al.Study(scenario, agents=[agent], seeds=[7]).run(tmp_path)
    (stored,), live = (
        al.Results(tmp_path).runs(delay="loss"),
        al.simulate(scenario, agent, 7, record="summary"),
    )
    assert stored.to_frame().equals(live.to_frame())
    assert stored.cells.probability.tolist() == live.cells.probability.tolist()
    assert (stored.notes, stored.random_regret) == (live.notes, live.random_regret)


def test_a_log_counts_by_its_content(tmp_path):
    def with_log(name, content):
        (tmp_path / name).write_text(content)
        return study(delays=[D.Trace(tmp_path / name, extend="cycle")], seeds=1)

    assert runs_done(with_log("a.csv", "1\n2\n"), tmp_path) == 2
    assert runs_done(with_log("b.csv", "1\r\n2\r\n"), tmp_path) == 0
    assert runs_done(with_log("a.csv", "1\n3\n"), tmp_path) == 2


def test_users_code_counts_with_all_that_it_reads(tmp_path):
    def with_code(source):
        names = {"__name__": "scratch"}
        exec(textwrap.dedent(source), names)
        scenario = cone(20, reward=R.Function(names["f"], best=[1]))
        return study(scenario=scenario, agents={"mine": names["Mine"]()}, seeds=1, delays=[0])

    source = """
        import numpy as np
        SCALE = np.array([1.0])
        def helper(x, shift=0): return x[0] * SCALE[0] + shift
        f = (lambda k: lambda x: helper(x) * k)(1)
        class Mine:
            ARM = 0.5
            def reset(self, setting, rng): pass
            def act(self, t): return [self.ARM]
            def observe(self, feedback): pass
    """
    assert runs_done(with_code(source), tmp_path) == 1
    assert runs_done(with_code("\n# a comment\n" + textwrap.dedent(source)), tmp_path) == 0
    for old, new in [
        ("[1.0]", "[2.0]"),
        ("shift=0", "shift=1"),
        (")(1)", ")(2)"),
        ("0.5", "0.6"),
        ("[self.ARM]", "[0.1]"),
    ]:
        assert runs_done(with_code(source.replace(old, new)), tmp_path) == 1, new


class FailsOnce(Spy):
    """Fails on seed 1, for as long as a file exists."""

    def __init__(self, flag, crash=False):
        self.flag, self.crash = str(flag), crash

    def reset(self, setting, rng):
        super().reset(setting, rng)
        if rng.bit_generator.seed_seq.entropy == 1 and os.path.exists(self.flag):
            if self.crash:
                os._exit(9)
            raise KeyError("mine")


@pytest.mark.parametrize(
    ("jobs", "crash", "error"), [(1, False, "KeyError"), (2, True, "worker failed")]
)
def test_a_failing_run_is_recorded_and_tried_again(tmp_path, jobs, crash, error):
    (tmp_path / "flag").touch()
    flaky = study(agents=[FailsOnce(tmp_path / "flag", crash)], delays=[0], seeds=5)
    with pytest.warns(al.AsynclipWarning, match=f"1 of 5 runs failed.*{error}"):
        frame = flaky.run(tmp_path, jobs=jobs)
    assert frame["regret"].isna().tolist() == frame["error"].notna().tolist() == [0, 1, 0, 0, 0]
    (tmp_path / "flag").unlink()
    assert runs_done(flaky, tmp_path) == 1
    assert al.Results(tmp_path).to_frame()["error"].isna().all()


def test_an_agents_error_during_the_search_is_the_one_recorded():
    class Broken(Spy):
        def act(self, t):
            raise KeyError("mine")

    frame = study(agents=[Broken()], delays=[D.SearchAdversary(budget=9)], seeds=1).run()
    assert frame["error"].tolist() == ["KeyError: 'mine'"]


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


@pytest.mark.slow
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
            time.sleep(0.1)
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


def assert_complete(folder):
    summary = pd.read_csv(folder / "out/summary.csv", converters={"regret": float})
    expected = [al.simulate(cone(3000, sigma=0), Spy(), seed).regret for seed in range(24)]
    assert summary["regret"].tolist() == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stop", "jobs"), [(signal.SIGKILL, "1"), (signal.SIGKILL, "2"), (signal.SIGINT, "2")]
)
def test_a_stopped_command_continues(slow, stop, jobs):
    (slow / "hold").touch()
    with start("--jobs", jobs) as process:
        while stored(slow) < 3 and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(stop)
        errors = process.communicate(timeout=60)[1]  # returns only once the workers are gone too
    if stop == signal.SIGINT:
        assert (process.returncode, "Traceback" in errors) == (130, False)
    (slow / "hold").unlink()
    kept = stored(slow)
    assert 3 <= kept < 24
    (slow / "started").write_text("")
    assert cli("run", "s.toml", "--out", "out").returncode == 0
    assert len((slow / "started").read_text()) == 24 - kept + 1  # one is played again, as a check
    assert_complete(slow)


@pytest.mark.slow
def test_two_commands_on_one_folder(slow):
    with start() as one, start() as other:
        errors = [process.communicate(timeout=120)[1] for process in (one, other)]
    assert (one.returncode, other.returncode) == (0, 0), errors
    assert_complete(slow)
    with closing(sqlite3.connect(slow / "out/runs.sqlite")) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert db.execute("SELECT count(*) FROM runs").fetchall() == [(24,)]


@pytest.mark.slow
def test_a_full_disk_loses_nothing(slow):
    import resource

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    done = cli("run", "s.toml", "--out", "out", preexec_fn=small_disk)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "stored before are safe" in done.stderr
    assert 0 < stored(slow) < 24
    assert cli("run", "s.toml", "--out", "out").returncode == 0
    assert_complete(slow)


def test_a_newer_or_damaged_store_is_refused_and_left_alone(tmp_path):
    study().run(tmp_path)
    with closing(sqlite3.connect(tmp_path / "runs.sqlite")) as db:
        db.execute("PRAGMA user_version = 3")
    with pytest.raises(al.InputError, match="version 3 is newer"):
        study().run(tmp_path)
    (tmp_path / "runs.sqlite").write_text("my notes, " * 100)
    with pytest.raises(al.InputError, match="damaged"):
        study().run(tmp_path)
    assert (tmp_path / "runs.sqlite").read_text() == "my notes, " * 100


@pytest.mark.slow
def test_a_restart_of_the_cluster_ends_in_a_retry():
    from distributed import Client, LocalCluster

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
    assert not restarts
    assert frame.equals(slow.run())


class Sleeper(Spy):
    def act(self, t):
        time.sleep(0.05 * (t == 1))
        return self.rng.random(1)


@pytest.mark.parametrize("other", ["numpy.__version__", "asynclip.core.fingerprint.engine_digest"])
def test_a_worker_with_other_versions_refuses(other, monkeypatch):
    from asynclip.core.fingerprint import versions
    from asynclip.studies.cases import Case, Task, work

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


def test_clocks_are_swept_and_their_times_are_stored(tmp_path):
    shutil.copy(ROOT / "tests/stored/v1/runs.sqlite", tmp_path)
    scenario = cone(2000, clock=al.clocks.Workers(1, al.clocks.Distribution("expon")))
    sweep = {"clock.k": [1, 4], "clock.runtime.parameters.scale": [3]}
    frame = study(scenario=scenario, agents=[A.Uniform()], delays=[0], sweep=sweep).run(tmp_path)
    assert frame["ended_at"].tolist() == pytest.approx([6000] * 3 + [1500] * 3, rel=0.1)
    clock = al.clocks.Workers(4, al.clocks.Distribution("expon", parameters={"scale": 3}))
    live = al.simulate(scenario.replace(clock=clock), A.Uniform(), record="summary")
    stored = next(al.Results(tmp_path).runs(**{"clock.k": 4}))
    assert stored.to_frame().equals(live.to_frame())
    old = next(al.Results(tmp_path, study=1).runs())
    assert old.pulled_at.tolist() == list(range(60))
    assert old.arrived_at.tolist() == [t if t <= 60 else np.inf for t in old.arrivals]
