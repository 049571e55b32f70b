"""The peers' slow runs for the leaderboard. Rows that peers.csv already holds are not run again."""

import csv
import sys
import warnings
from pathlib import Path

import numpy as np
import standard
import suite
from joblib import Parallel, delayed

import asynclip as al

RESULTS = Path(__file__).with_name("peers.csv")
COLUMNS = ["agent", "function", "noise", "delay", "horizon", "seed", "regret"]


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


class ScikitOptimize:
    """scikit-optimize's Gaussian process at its defaults, which are for runs with no delay."""

    def reset(self, setting: al.Setting, rng: np.random.Generator) -> None:
        from skopt import Optimizer

        self.optimizer = Optimizer(
            [(0.0, 1.0)] * setting.dim, random_state=int(rng.integers(2**31))
        )

    def act(self, t: int) -> list[float]:
        return self.optimizer.ask()

    def observe(self, feedback: al.Feedback) -> None:
        self.optimizer.tell(feedback.arm.tolist(), -feedback.reward)


SHORT = list(standard.STANDARD)[:4]  # in ten dimensions, scikit-optimize takes too long
OPTIMISERS = {"scikit-optimize": ScikitOptimize, "Optuna's TPE": OptunaTpe}


def planned() -> list[tuple]:
    return [
        *(
            ("HCT", function, noise, delay, suite.HORIZON, seed)
            for function in suite.TUNED_ON
            for noise in suite.NOISES
            for delay in suite.delays()
            for seed in range(3 if delay == "none" else 1)
        ),
        *((name, f, 0.1, "none", 200, 0) for f in SHORT for name in OPTIMISERS),
    ]


def run(name: str, function: str, noise: float, delay: str, horizon: int, seed: int):
    warnings.simplefilter("ignore")
    if name in OPTIMISERS:
        agent, reward = OPTIMISERS[name](), standard.reward(function)
        scenario = al.Scenario(horizon=horizon, reward=reward, noise=al.noise.Gaussian(noise))
    else:
        agent = al.agents.Pyxab(name)
        scenario = suite.scenario(function, noise, suite.delays()[delay])
    regret = al.simulate(scenario, agent, seed, record="summary").regret
    return [name, function, noise, delay, horizon, seed, round(regret, 1)]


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
