"""Every agent on every problem of the suite. Writes the tables of docs/leaderboard.md."""

import warnings

import numpy as np
import pandas as pd
import peers
import suite
from joblib import Parallel, delayed
from publish import loss_in_bold, publish, table

import asynclip as al

A, R, D = al.agents, al.rewards, al.delays
SEEDS, SLOW_SEEDS = 20, 2
SLOW = "Auto", "Pooled(Zooming)", "GridFtrl"


def agents(noise: float) -> dict[str, al.Agent]:
    """Each rival is told the noise level, or a range that holds nearly all rewards."""
    told = {"preset": "practical", "sigma": noise}
    covering = {"reward_range": [-noise, 1 + 2 * noise]}
    return {
        "Auto": A.Auto(),
        "ThompsonZooming": A.ThompsonZooming(),
        "DelayedZooming": A.DelayedZooming(**told),
        "Zooming": A.Zooming(**told),
        "PhasedPruning": A.PhasedPruning(**told),
        "GridUcb": A.GridUcb(sigma=noise),
        "Pooled(Zooming)": A.Pooled(A.Zooming(**told)),
        "AdaptiveExp3": A.AdaptiveExp3(**covering),
        "LipschitzExp3": A.LipschitzExp3(preset="practical", **covering),
        "AdversarialZooming": A.AdversarialZooming(preset="practical", **covering),
        "GridExp3": A.GridExp3(**covering),
        "GridFtrl": A.GridFtrl(**covering),
        "Uniform": A.Uniform(),
    }


def mean_regret(scenario: al.Scenario, agent: al.Agent, seeds: int) -> float:
    warnings.simplefilter("ignore", al.AsynclipWarning)
    return np.mean([al.simulate(scenario, agent, s, record="summary").regret for s in range(seeds)])


def geometric(values) -> float:
    return float(np.exp(np.mean(np.log(values))))


def under_delay() -> None:
    jobs = [
        (name, function, noise, delay, suite.scenario(function, noise, schedule), agent)
        for delay, schedule in suite.delays().items()
        for function in suite.TUNED_ON
        for noise in suite.NOISES
        for name, agent in agents(noise).items()
    ]
    regrets = Parallel(-1)(
        delayed(mean_regret)(*job[-2:], SLOW_SEEDS if job[0] in SLOW else SEEDS) for job in jobs
    )
    columns = ["agent", "function", "noise", "delay"]
    ours = pd.DataFrame([job[:4] for job in jobs], columns=columns).assign(regret=regrets)
    theirs = pd.read_csv(peers.RESULTS).query("agent == 'HCT'").assign(agent="Pyxab(HCT)")
    means = pd.concat([ours, theirs]).groupby(columns)["regret"].mean()
    scores = means.groupby(["agent", "delay"]).agg(geometric).unstack()[list(suite.delays())]
    scores = scores.assign(all=scores.agg(geometric, axis=1))
    rows = [
        [
            f"`{agent}`",
            *(f"**{v:,.0f}**" if v == scores[c].min() else f"{v:,.0f}" for c, v in row.items()),
        ]
        for agent, row in scores.sort_values("all").iterrows()
    ]
    publish("leaderboard.md", "delays", table(["agent", *scores.columns], rows))
    ratios = (
        (means["Auto"] / means["ThompsonZooming"]).groupby(["function", "noise"]).agg(geometric)
    )
    rows = [[f"noise {n}", *map(loss_in_bold, row)] for n, row in ratios.unstack(0).iterrows()]
    publish("leaderboard.md", "functions", table(["", *ratios.unstack(0).columns], rows))


def adversarial() -> None:
    horizon, rates = 10**5, 2.0 ** -np.arange(5, 15)
    rewards = {
        "cone": R.Cone(),
        "switch": R.Switch([R.Cone(peak=[0.15]), R.Cone(peak=[0.65])], after=[40_000]),
        "alternating": R.Switch([R.Cone(peak=[0.2]), R.Cone(peak=[0.7])], every=10_000),
        "drift": R.Drift(),
    }
    schedules = {"0": D.Constant(0), "2,000": D.Constant(2_000)}

    def row(name, delay):
        scenario = al.Scenario(horizon=horizon, reward=rewards[name], delay=schedules[delay])
        own = [mean_regret(scenario, agent, 5) for agent in (A.AdaptiveExp3(), A.GridFtrl())]
        best = [
            min(mean_regret(scenario, A.LipschitzExp3(eta=eta, preset=preset), 3) for eta in rates)
            for preset in ("paper", "practical")
        ]
        return [
            name,
            delay,
            *(f"**{v:,.0f}**" if v == min(*own, *best) else f"{v:,.0f}" for v in (*own, *best)),
        ]

    rows = Parallel(-1)(delayed(row)(name, delay) for name in rewards for delay in schedules)
    header = ["reward", "delay", "`AdaptiveExp3`", "`GridFtrl`", "Algorithm 2", "with bonus 1"]
    publish("leaderboard.md", "adversarial", table(header, rows))


if __name__ == "__main__":
    under_delay()
    adversarial()
