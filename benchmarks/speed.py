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
import own
import pandas as pd
import simpy
from publish import ROOT, machine, publish, table

import asynclip as al

ROUNDS, FLOOR_ROUNDS = 10**6, 10**5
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
    """A row for the page. A figure that misses its target is reported in the terminal alone."""
    shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    if not (value >= target if sign == "≥" else value <= target):
        print(f"Missed: {what}: {shown} {unit}, where the target is {sign} {target:g} {unit}")
    return [what, f"{shown} {unit}"]


def bare_simpy() -> None:
    env = simpy.Environment()

    def ticks():
        for _ in range(FLOOR_ROUNDS):
            env.timeout(50).callbacks.append(arrive)
            yield env.timeout(1)

    def arrive(event):
        pass

    env.run(env.process(ticks()))


def hct(rounds: int) -> None:
    """Called directly and with no delay, so that none of the time is ours."""
    from PyXAB.algos.HCT import HCT

    algorithm = HCT(domain=[[0, 1]])
    for t, noise in enumerate(np.random.default_rng(0).normal(0, 0.1, rounds), 1):
        algorithm.receive_reward(t, 0.9 - abs(algorithm.pull(t)[0] - 0.4) + noise)


def rate(scenario: al.Scenario, agent, repeats: int = 5, **options) -> float:
    al.simulate(scenario.replace(horizon=100), agent, **options)
    return scenario.horizon / seconds(partial(al.simulate, scenario, agent, **options), repeats)


def throughput() -> list[list[str]]:
    usual, short, thompson = work(), work(ROUNDS // 10), al.agents.ThompsonZooming()
    jitted = usual.replace(reward=al.rewards.Function(al.jit(own.cone), 1, best=[0.4]))
    plain = short.replace(reward=al.rewards.Function(own.cone, 1, best=[0.4]))
    dependent = usual.replace(delay=al.delays.Dependent(on="reward", values=[0, 1], rounds=[0, 60]))
    summary = {"record": "summary"}
    on_simpy = work(ROUNDS // 40)
    workers = on_simpy.replace(clock=al.clocks.Workers(8, own.runtime))
    with_python = {
        "noise": short.replace(noise=al.noise.Function(own.noise)),
        "an adaptive delay": short.replace(delay=al.delays.Adaptive(own.delay)),
        "`fails`": short.replace(fails=own.fails),
        "a key for the order": short.replace(order=own.key),
    }
    tasks = {  # what to time, and its target over the floor
        "SimPy engine, `PhasedPruning`": (partial(rate, on_simpy, PRUNING, engine="simpy"), 0.06),
        "SimPy engine, 8 workers whose runtime is a function": (
            partial(rate, workers, PRUNING),
            None,
        ),
        "a reward in plain Python": (partial(rate, plain, PRUNING), 1),
        **{
            f"{part} in plain Python": (partial(rate, scenario, PRUNING), None)
            for part, scenario in with_python.items()
        },
        "`PhasedPruning` in a `Timeout`": (
            partial(rate, short, al.agents.Timeout(PRUNING, 200)),
            None,
        ),
        "a plain agent that does nothing": (partial(rate, short, own.Idle()), 0.6),
        "32-arm ε-greedy in plain Python": (partial(rate, short, own.Greedy()), None),
        "the same class, jitted": (partial(rate, usual, al.jit(own.Greedy)()), 8),
        "compiled, `PhasedPruning`": (partial(rate, usual, PRUNING), 20),
        "the same, as a summary": (partial(rate, usual, PRUNING, **summary), 40),
        "the same, on a jitted cone": (partial(rate, jitted, PRUNING, **summary), None),
        "under `Dependent`, every round kept": (partial(rate, dependent, PRUNING), 12),
        "compiled, `LipschitzExp3`": (partial(rate, usual, EXP3), 8),
        "compiled, `AdaptiveExp3`": (partial(rate, usual, al.agents.AdaptiveExp3(), 3), None),
        "compiled, `ThompsonZooming`": (partial(rate, usual, thompson, 3), None),
        "`Auto`": (partial(rate, usual, al.agents.Auto(), 2), None),
        "`Auto`, T = 20,000": (partial(rate, work(20_000), al.agents.Auto(), 3), None),
        "PyXAB's HCT, T = 20,000": (lambda: 20_000 / seconds(partial(hct, 20_000), 1), None),
    }
    rows, ratios = [], {}
    for name, (task, target) in tasks.items():
        # The floor is timed on both sides of each row, since a machine's speed drifts.
        before, found, after = seconds(bare_simpy), task(), seconds(bare_simpy)
        ratios[name] = found * min(before, after) / FLOOR_ROUNDS
        row = judged(name, ratios[name], "≥", target or 0)
        rows.append([name, f"{float(f'{found:.3g}'):,.0f}", row[1]])
    publish("performance.md", "throughput", table(["", "rounds/s", "÷ the bare loop"], rows))
    pairs = [
        (
            "a jitted cone, over the built-in",
            "the same, on a jitted cone",
            "the same, as a summary",
            0.7,
        ),
        ("`Auto` at T = 20,000, over HCT", "`Auto`, T = 20,000", "PyXAB's HCT, T = 20,000", 5),
        ("`Auto`, over `ThompsonZooming`", "`Auto`", "compiled, `ThompsonZooming`", 0.1),
    ]
    return [judged(name, ratios[a] / ratios[b], "≥", target) for name, a, b, target in pairs]


def plain_agent() -> list[list[str]]:
    def bare_loop():
        agent = own.Greedy()
        agent.reset(al.Setting(scenario.horizon, 1), np.random.default_rng(0))
        for t in range(1, scenario.horizon + 1):
            agent.observe(al.Feedback(t, agent.act(t), 0.5, 0))

    scenario = work(ROUNDS // 10)
    run = partial(al.simulate, scenario, own.Greedy())
    cost = np.median([seconds(run, 1) / seconds(bare_loop, 1) for _ in range(21)])
    return [judged("a run of the plain ε-greedy, over its methods in a bare loop", cost, "≤", 1.5)]


def simpy_steps() -> list[list[str]]:
    def events(rounds):
        env, count = simpy.Environment(), 0
        run = al.attach(env, work(rounds), PRUNING)
        while run.is_alive:
            env.step()
            count += 1
        return count

    def pull_and_tell():
        def host(learner):
            for _ in range(FLOOR_ROUNDS):
                learner.tell((yield learner.pull()), 0.5)
                yield env.timeout(1)

        env = simpy.Environment()
        env.run(env.process(host(al.Learner(env, al.agents.Uniform()))))

    return [
        judged("SimPy events in a round", events(20_000) / 20_000, "≤", 6, "events"),
        [
            "a host's `pull` and `tell`, over a round of the bare loop",
            f"{seconds(pull_and_tell, 3) / seconds(bare_simpy):.3g} ×",
        ],
    ]


def hosts() -> list[list[str]]:
    model = al.load_study(ROOT / "scenarios/clinic.toml").scenario.replace(until=10_000)
    agent = al.agents.ThompsonZooming()

    def by_hand():
        learner = al.Learner(env := simpy.Environment(), agent, space=model.space)
        env.process(model.f(env, learner, np.random.default_rng(0)))
        env.run(until=model.until)
        return learner.result()

    cost = seconds(partial(al.simulate, model, agent), 8) / seconds(by_hand, 8)
    learner, slowest = al.AskTell(al.agents.Auto(), space=al.Box.unit(10)), 0.0
    learner.give_up(learner.ask())  # it loads the kernels
    for noise in np.random.default_rng(0).normal(0, 0.1, 20_000):
        started, pull = time.perf_counter(), learner.ask()
        slowest = max(slowest, time.perf_counter() - started)
        learner.tell(pull, noise - np.abs(pull.arm - 0.4).max())
    return [
        judged("a `Model`'s run, over the same model driven by hand", cost, "≤", 1.3),
        judged("`Auto`'s slowest `ask` in 10-D, of 20,000", slowest, "≤", 0.5, "s"),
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
    planned = [
        peak_megabytes(f'al.simulate(work({t}), al.agents.Auto(), record="summary")')
        for t in (10**5, 10**7)
    ]
    return [
        [
            "`Auto`'s peak memory at T = 10⁷, over that at 10⁵",
            f"{planned[1] / planned[0]:.2f} ×",
        ],
        judged("peak memory of a summary at T = 10⁸", long_run, "≤", 500, "MB"),
        judged("`asynclip --help`, over `import numpy`", help_time / numpy, "≤", 3),
        judged("a tiny `simulate` in a new process, over `import numpy`", warm / numpy, "≤", 15),
        ["compiling the loop for `PhasedPruning`, once", f"{cold - warm:.1f} s"],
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
        ["peak memory of 10,000 such runs, over that of 1,000", f"{growth:.2f} ×"],
    ]


def reports() -> list[list[str]]:
    sweep = {"noise.sigma": np.linspace(0, 1, 500).tolist()}
    with tempfile.TemporaryDirectory() as folder:
        al.Study(work(1_000), agents=[PRUNING, EXP3], sweep=sweep, seeds=10).run(folder)
        size = al.write_report(folder).stat().st_size / 1e6
    return [judged("the report of 10,000 runs in 1,000 cases", size, "≤", 10, "MB")]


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
        ["loading a log of 10⁶ rows of timestamps", f"{large:.1f} s"],
        ["that, over loading 10⁵ rows", f"{large / small:.1f} ×"],
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", al.AsynclipWarning)
    parts = throughput, plain_agent, simpy_steps, hosts, scaling, processes, studies, reports, logs
    rows = [row for part in parts for row in part()]
    publish("performance.md", "costs", f"{table(['', 'measured'], rows)}\n\n{machine()}")
