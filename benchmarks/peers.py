"""The peers' slow runs for the leaderboard. Rows that peers.csv already holds are not run again."""

import csv
import sys
import warnings
from pathlib import Path

import numpy as np
import suite
from joblib import Parallel, delayed

import asynclip as al

RESULTS = Path(__file__).with_name("peers.csv")
COLUMNS = ["agent", "c", "function", "noise", "delay", "horizon", "seed", "regret"]
DEFAULT_C, OTHER_C = 0.1, (0.03, 0.3)
TPE_HORIZON = 2_000


class OptunaTpe:
    """Optuna's TPE by ask and tell. The constant liar makes it allow for pulls in flight."""

    def reset(self, setting: al.Setting, rng: np.random.Generator) -> None:
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        sampler = optuna.samplers.TPESampler(seed=int(rng.integers(2**31)), constant_liar=True)
        self.study = optuna.create_study(direction="maximize", sampler=sampler)
        self.dim, self.trials = setting.dim, {}

    def act(self, t: int) -> list[float]:
        trial = self.trials[t] = self.study.ask()
        return [trial.suggest_float(f"x{axis}", 0, 1) for axis in range(self.dim)]

    def observe(self, feedback: al.Feedback) -> None:
        self.study.tell(self.trials.pop(feedback.round), feedback.reward)


def planned() -> list[tuple]:
    delayed_names = [name for name in suite.delays() if name != "none"]

    def grid(cs, functions, delays, seeds):
        return [
            (algorithm, c, function, noise, delay, suite.HORIZON, seed)
            for seed in range(seeds)
            for c in cs
            for function in functions
            for noise in suite.NOISES
            for delay in delays
            for algorithm in ("HCT", "VHCT")
        ]

    return [
        *grid([DEFAULT_C], suite.FUNCTIONS, ["none"], seeds=3),
        *grid([DEFAULT_C], suite.TUNED_ON, delayed_names, seeds=1),
        *grid(OTHER_C, suite.FUNCTIONS, ["none"], seeds=1),
        *[("TPE", 0, f, 0.1, d, TPE_HORIZON, 0) for f in suite.TUNED_ON for d in suite.delays()],
    ]


def run(name: str, c: float, function: str, noise: float, delay: str, horizon: int, seed: int):
    warnings.simplefilter("ignore")
    agent = OptunaTpe() if name == "TPE" else al.agents.Pyxab(name, parameters={"c": c})
    scenario = suite.scenario(function, noise, suite.delays(horizon)[delay], horizon)
    regret = al.simulate(scenario, agent, seed, record="summary").regret
    return [name, c, function, noise, delay, horizon, seed, round(regret, 1)]


def main(jobs: int) -> None:
    if not RESULTS.exists():
        RESULTS.write_text(",".join(COLUMNS) + "\n")
    done = {tuple(row[:-1]) for row in csv.reader(RESULTS.read_text().splitlines())}
    missing = [job for job in planned() if tuple(map(str, job)) not in done]
    with RESULTS.open("a", buffering=1) as file:
        for row in Parallel(jobs, return_as="generator")(delayed(run)(*job) for job in missing):
            csv.writer(file, lineterminator="\n").writerow(row)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else -1)
