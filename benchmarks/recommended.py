"""Auto against a Gaussian process, on ordinary problems and hard ones. For docs/leaderboard.md."""

import warnings

import numpy as np
import pandas as pd
import peers
import regimes
import standard
from joblib import Parallel, delayed
from publish import loss_in_bold, publish, table

import asynclip as al

A, D, N, R = al.agents, al.delays, al.noise, al.rewards
AGENTS = {"Auto": A.Auto(), "GpUcb": A.GpUcb(), "ThompsonZooming": A.ThompsonZooming()}
DELAYS = {"none": 0, "mean 50": D.Geometric(50)}
MARKS = np.array([200, 2_000, 20_000])


def usual(reward, **changes) -> al.Scenario:
    parts = {"horizon": 20_000, "noise": N.Gaussian(0.1), "delay": D.Geometric(50)}
    return al.Scenario(reward=reward, **parts | changes)


def coin(delay, **cone) -> al.Scenario:
    return usual(R.Cone(peak=[0.3], **cone), noise=N.Bernoulli(), delay=delay)


def by_reward(*rounds: int) -> D.Dependent:
    return D.Dependent(on="reward", values=[0, 1], rounds=rounds)


CONE = R.Cone(peak=[0.3, 0.65])
HARD = {
    "a cone in 2-D": usual(CONE),
    "0.2% of its rewards off by ±100": usual(CONE, noise=N.Outliers(0.002, 100, N.Gaussian(0.1))),
    "it moves at T/2": usual(R.Switch([CONE, R.Cone(peak=[0.8, 0.2])])),
    "it drifts": usual(R.Drift(start=[0.2, 0.3], end=[0.8, 0.7])),
    "coins; zeros 1,000 rounds late": coin(by_reward(1_000, 0)),
    "coins; ones 1,000 rounds late": coin(by_reward(0, 1_000)),
    "conversions, mean delay 500": coin(D.Conversions(D.Geometric(500)), height=0.25, slope=0.3),
    "coins of 1% to 3%": coin(D.Geometric(50), height=0.03, slope=0.02 / 0.7),
}
PEAKS = {
    "three steep peaks in 2-D": usual(
        R.Peaks(peaks=[[0.2, 0.3], [0.72, 0.81], [0.8, 0.15]], heights=[0.8, 0.9, 0.7], slope=4),
        delay=0,
    ),
    "three peaks in 1-D": usual(R.Peaks(peaks=[0.15, 0.45, 0.83], heights=[0.8, 0.75, 0.9])),
}


def regrets(scenario: al.Scenario, agent: al.Agent, seed: int) -> np.ndarray:
    warnings.simplefilter("ignore", al.AsynclipWarning)
    return al.simulate(scenario, agent, seed).dynamic_regret_curve[MARKS - 1]


def on_standard(name: str, delay: str, agent: al.Agent, seed: int) -> np.ndarray:
    return regrets(usual(standard.reward(name), delay=DELAYS[delay]), agent, seed)


def over(seeds: int, function, *arguments) -> np.ndarray:
    return np.array(Parallel(-1)(delayed(function)(*arguments, seed) for seed in range(seeds)))


def ordinary() -> dict[tuple[str, str], list[np.ndarray]]:
    found, rows = {}, []
    for title, names, seeds in (("tuned on", standard.STANDARD, 8), ("†", standard.BBOB, 4)):
        ratios = []
        for name in names:
            for delay in DELAYS:
                means = [over(seeds, on_standard, name, delay, a).mean(0) for a in AGENTS.values()]
                found[name, delay] = means
                ratios.append(np.exp(np.log(means[0] / means[1]).mean()))
                cells = [" / ".join(f"{regret:,.0f}" for regret in mean) for mean in means]
                rows.append([name, delay, *cells, loss_in_bold(ratios[-1])])
        rows.append([f"geometric mean, {title}", *[""] * 4, f"{np.exp(np.log(ratios).mean()):.2f}"])
    header = ["problem", "delay", *(f"`{name}`" for name in AGENTS), "`Auto` ÷ `GpUcb`"]
    publish("leaderboard.md", "ordinary", table(header, rows))
    return found


def short() -> None:
    def own(name, agent, seed):
        return al.simulate(usual(standard.reward(name), horizon=200, delay=0), agent, seed).regret

    theirs = pd.read_csv(peers.RESULTS).query("horizon == 200")
    theirs = theirs.pivot_table("regret", "function", "agent")[list(peers.OPTIMISERS)]
    agents = AGENTS | {"Uniform": A.Uniform()}
    rows = [
        [name, *(f"{v:.0f}" for v in (*ours, *theirs.loc[name]))]
        for name in peers.SHORT
        for ours in [[over(8, own, name, agent).mean() for agent in agents.values()]]
    ]
    header = ["problem", *(f"`{name}`" for name in agents), *peers.OPTIMISERS]
    publish("leaderboard.md", "short", table(header, rows))


def hard() -> None:
    rows = []
    for name, scenario in HARD.items():
        told = {"Auto": A.Auto(silence=0)} if isinstance(scenario.delay, D.Conversions) else {}
        means = [
            over(4 if label == "GpUcb" else 20, regrets, scenario, agent)[:, -1].mean()
            for label, agent in (AGENTS | told).items()
        ]
        rows.append([name, *(f"**{m:,.0f}**" if m == min(means) else f"{m:,.0f}" for m in means)])
    publish("leaderboard.md", "hard", table(["", *(f"`{name}`" for name in AGENTS)], rows))


def in_regimes() -> None:
    def regret(scenario, agent, seed):
        warnings.simplefilter("ignore", al.AsynclipWarning)
        return al.simulate(scenario, agent, seed).dynamic_regret

    def mean(scenario, agent):
        return over(8, regret, scenario, agent).mean()

    rows = []
    for name in regimes.TUNED_ON:
        auto = A.Auto(silence=0 if name in regimes.SILENT else None)
        agents = auto, A.ThompsonZooming(), A.Uniform()
        problems = regimes.TUNED_ON[name], regimes.TWINS[name]
        rows.append([name, *(f"{mean(one, agent):,.0f}" for one in problems for agent in agents)])
    names = ["`Auto`", "`ThompsonZooming`", "`Uniform`"]
    header = ["problem", *names, *(f"twin †: {name}" for name in names)]
    publish("leaderboard.md", "regimes", table(header, rows))


def tails() -> None:
    rows = []
    for name, scenario in PEAKS.items():
        for label in "Auto", "ThompsonZooming":
            found = over(100, regrets, scenario, AGENTS[label])[:, -1]
            figures = found.mean(), *np.percentile(found, [50, 99])
            rows.append([name, f"`{label}`", *(f"{figure:,.0f}" for figure in figures)])
    header = ["problem", "agent", "mean", "median", "99th percentile"]
    publish("leaderboard.md", "tails", table(header, rows))


if __name__ == "__main__":
    for part in (ordinary, short, hard, tails, in_regimes):
        part()
