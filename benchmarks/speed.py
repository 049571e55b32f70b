"""Speed and memory, as ratios within this one run. Writes the tables of docs/performance.md."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import simpy
from peers import OptunaTpe
from publish import machine, publish, table

import asynclip as al

ROUNDS = 10**6
PRUNING = al.agents.PhasedPruning(preset="practical")
EXP3 = al.agents.LipschitzExp3(preset="practical")
SETUP = """
import asynclip as al
def work(rounds):
    noise, delay = al.noise.Gaussian(0.1), al.delays.Geometric(50)
    return al.Scenario(horizon=rounds, reward=al.rewards.Cone(), noise=noise, delay=delay)
pruning = al.agents.PhasedPruning(preset="practical")
"""


def work(rounds: int = ROUNDS, delay: float = 50) -> al.Scenario:
    noise, geometric = al.noise.Gaussian(0.1), al.delays.Geometric(delay)
    return al.Scenario(horizon=rounds, reward=al.rewards.Cone(), noise=noise, delay=geometric)


def seconds(task: Callable[[], object], repeats: int = 5) -> float:
    """The best of several, which is the least disturbed."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        task()
        times.append(time.perf_counter() - started)
    return min(times)


def judged(what: str, value: float, sign: str, target: float, unit: str = "×") -> list[str]:
    met = value >= target if sign == "≥" else value <= target
    shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return [what, f"{shown} {unit}", f"{sign} {target:g} {unit}" + ("" if met else ", **missed**")]


def bare_simpy() -> None:
    env = simpy.Environment()

    def ticks():
        for _ in range(ROUNDS):
            env.timeout(50).callbacks.append(arrive)
            yield env.timeout(1)

    def arrive(event):
        pass

    env.run(env.process(ticks()))


def pyxab(name: str, rounds: int) -> None:
    """Called directly and with no delay, so that none of the time is ours."""
    module = __import__(f"PyXAB.algos.{name}", fromlist=[name])
    algorithm = getattr(module, name)(domain=[[0, 1]])
    for t, noise in enumerate(np.random.default_rng(0).normal(0, 0.1, rounds), 1):
        algorithm.receive_reward(t, 0.9 - abs(algorithm.pull(t)[0] - 0.4) + noise)


def throughput() -> list[list[str]]:
    def rate(agent, engine, rounds=ROUNDS, repeats=5):
        return rounds / seconds(partial(al.simulate, work(rounds), agent, engine=engine), repeats)

    floor = ROUNDS / seconds(bare_simpy)
    rates = {
        "the floor: a bare SimPy loop": floor,
        "SimPy engine, `PhasedPruning`": rate(PRUNING, "simpy"),
        "compiled, `PhasedPruning`": rate(PRUNING, "compiled"),
        "compiled, `LipschitzExp3`": rate(EXP3, "compiled"),
        "compiled, `AdaptiveExp3`": rate(al.agents.AdaptiveExp3(), "compiled"),
        "compiled, `ThompsonZooming`": rate(al.agents.ThompsonZooming(), "compiled"),
        "PyXAB's HCT, T = 20,000": 20_000 / seconds(partial(pyxab, "HCT", 20_000), 1),
        "PyXAB's VHCT, T = 20,000": 20_000 / seconds(partial(pyxab, "VHCT", 20_000), 1),
        "Optuna's TPE, T = 2,000": rate(OptunaTpe(), "simpy", 2_000, repeats=1),
    }
    rows = [[name, f"{float(f'{r:.3g}'):,.0f}", f"{r / floor:.3g}"] for name, r in rates.items()]
    publish("performance.md", "throughput", table(["", "rounds/s", "× the floor"], rows))
    targets = zip(list(rates)[1:], (0.25, 20, 3), strict=False)
    over_hct = rates["compiled, `ThompsonZooming`"] / rates["PyXAB's HCT, T = 20,000"]
    return [
        *(judged(f"{name}, over the floor", rates[name] / floor, "≥", at) for name, at in targets),
        judged("compiled, `ThompsonZooming`, over HCT", over_hct, "≥", 100),
    ]


def scaling() -> list[list[str]]:
    def cost(agent, rounds, delay):
        task = partial(al.simulate, work(rounds, delay), agent, record="summary")
        zooms = [event.round for event in task().events if event.kind == "zoom"]
        cells = 1 + sum(1 - t / rounds for t in zooms) if agent is EXP3 else 1
        return seconds(task, 3) / rounds / cells

    rows = []
    for agent, per in ((PRUNING, "time a round"), (EXP3, "time a round and active cell")):
        name, base = f"`{type(agent).__name__}`, {per}", cost(agent, ROUNDS, 50)
        rows.append(
            judged(f"{name}: 10 × the rounds", cost(agent, 10 * ROUNDS, 50) / base, "≤", 1.3)
        )
        rows.append(judged(f"{name}: 10 × the delay", cost(agent, ROUNDS, 500) / base, "≤", 1.3))
    return rows


def python(*arguments: str, **environment: str) -> str:
    command, env = [sys.executable, *arguments], os.environ | environment
    return subprocess.run(command, check=True, capture_output=True, text=True, env=env).stdout


def peak_megabytes(code: str) -> float:
    # VmHWM, unlike ru_maxrss, does not start from the parent's peak.
    status = python("-c", f"{SETUP}{code}\nprint(open('/proc/self/status').read())")
    return int(status.partition("VmHWM:")[2].split()[0]) / 1000


def processes() -> list[list[str]]:
    tiny = ("-c", f"{SETUP}al.simulate(work(100), pruning)")
    numpy = seconds(partial(python, "-c", "import numpy"), 10)
    help_time = seconds(partial(python, "-m", "asynclip", "--help"), 10)
    warm = seconds(partial(python, *tiny))
    with tempfile.TemporaryDirectory() as cache:
        cold = seconds(partial(python, *tiny, NUMBA_CACHE_DIR=cache), 1)
    long_run = peak_megabytes('al.simulate(work(10**8), pruning, record="summary")')
    return [
        judged("peak memory of a summary at T = 10⁸", long_run, "≤", 500, "MB"),
        judged("`asynclip --help`, over `import numpy`", help_time / numpy, "≤", 3),
        judged("a tiny `simulate` in a new process, over `import numpy`", warm / numpy, "≤", 15),
        ["compiling the loop for `PhasedPruning`, once", f"{cold - warm:.1f} s", ""],
    ]


def studies() -> list[list[str]]:
    def stored(study, **options):
        with tempfile.TemporaryDirectory() as folder:
            study.run(folder, **options)

    def tiny_study_memory(seeds):
        run = f"al.Study(work(100), agents=[pruning], seeds={seeds}).run(folder)"
        return peak_megabytes(
            f"import tempfile\nwith tempfile.TemporaryDirectory() as folder: {run}"
        )

    per_million = seconds(partial(al.simulate, work(), PRUNING, record="summary"))
    long = al.Study(work(round(ROUNDS / per_million)), agents=[PRUNING], seeds=40)
    one, two = (seconds(partial(stored, long, jobs=jobs), 2) for jobs in (1, 2))
    tiny = seconds(partial(stored, al.Study(work(100), agents=[PRUNING], seeds=10_000)), 1)
    growth = tiny_study_memory(10_000) / tiny_study_memory(1_000)
    return [
        judged("two workers over one, on 40 runs of a second", one / two, "≥", 1.7),
        judged(
            "10,000 runs of 100 rounds, stored: the whole cost of each", tiny / 10, "≤", 2, "ms"
        ),
        ["peak memory of 10,000 such runs, over that of 1,000", f"{growth:.2f} ×", ""],
    ]


def logs() -> list[list[str]]:
    def loading(rows, folder):
        rng = np.random.default_rng(0)
        sent = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(10**10, size=rows), "ms")
        done = sent + pd.to_timedelta(rng.integers(10**6, size=rows), "ms")
        pd.DataFrame({"sent": sent, "done": done}).to_csv(path := Path(folder, "log.csv"))
        return seconds(partial(al.delays.Trace, path, issued="sent", arrived="done"), 2)

    with tempfile.TemporaryDirectory() as folder:
        small, large = loading(10**5, folder), loading(10**6, folder)
    return [
        ["loading a log of 10⁶ rows of timestamps", f"{large:.1f} s", ""],
        ["that, over loading 10⁵ rows", f"{large / small:.1f} ×", ""],
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", al.AsynclipWarning)
    rows = [row for part in (throughput, scaling, processes, studies, logs) for row in part()]
    publish(
        "performance.md", "targets", f"{table(['', 'measured', 'target'], rows)}\n\n{machine()}"
    )
