"""Grids, the store, and workers."""

import os
import shutil
import textwrap

import numpy as np
import pytest
from helpers import ROOT, A, D, Fixed, R, Spy, cone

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


@pytest.mark.long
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
