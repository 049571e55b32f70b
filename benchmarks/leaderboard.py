"""Every agent on every problem of the suite. Writes the tables of docs/leaderboard.md."""

import warnings

import numpy as np
import pandas as pd
import peers
import suite
from joblib import Parallel, delayed
from publish import publish, table

import asynclip as al

A, R, D = al.agents, al.rewards, al.delays
SEEDS, POOLED_SEEDS = 20, 2
OURS = "ThompsonZooming"


def agents(noise: float) -> dict[str, al.Agent]:
    """Each rival is told the noise level, or a range that holds nearly all rewards."""
    told = {"preset": "practical", "sigma": noise}
    covering = {"reward_range": [-noise, 1 + 2 * noise]}
    return {
        OURS: A.ThompsonZooming(),
        "DelayedZooming": A.DelayedZooming(**told),
        "Zooming": A.Zooming(**told),
        "PhasedPruning": A.PhasedPruning(**told),
        "GridUcb": A.GridUcb(sigma=noise),
        "Pooled(Zooming)": A.Pooled(A.Zooming(**told)),
        "AdaptiveExp3": A.AdaptiveExp3(**covering),
        "LipschitzExp3": A.LipschitzExp3(preset="practical", **covering),
        "AdversarialZooming": A.AdversarialZooming(preset="practical", **covering),
        "GridExp3": A.GridExp3(**covering),
        "Uniform": A.Uniform(),
    }


def mean_regret(scenario: al.Scenario, agent: al.Agent, seeds: int) -> float:
    warnings.simplefilter("ignore", al.AsynclipWarning)
    return np.mean([al.simulate(scenario, agent, s, record="summary").regret for s in range(seeds)])


def stochastic_runs() -> pd.DataFrame:
    jobs = [
        (
            name,
            function,
            noise,
            delay,
            suite.HORIZON,
            suite.scenario(function, noise, schedule),
            agent,
        )
        for delay, schedule in suite.delays().items()
        for function in suite.FUNCTIONS
        for noise in suite.NOISES
        for name, agent in agents(noise).items()
        if function in suite.TUNED_ON or name == OURS
    ]
    short = peers.TPE_HORIZON
    jobs += [
        (
            OURS,
            function,
            0.1,
            delay,
            short,
            suite.scenario(function, 0.1, schedule, short),
            agents(0.1)[OURS],
        )
        for delay, schedule in suite.delays(short).items()
        for function in suite.TUNED_ON
    ]
    regrets = Parallel(-1)(
        delayed(mean_regret)(*job[-2:], POOLED_SEEDS if "Pooled" in job[0] else SEEDS)
        for job in jobs
    )
    columns = ["agent", "function", "noise", "delay", "horizon"]
    return pd.DataFrame([job[:5] for job in jobs], columns=columns).assign(regret=regrets)


def geometric(values) -> float:
    return float(np.exp(np.mean(np.log(values))))


def against_peers(ours: pd.DataFrame, theirs: pd.DataFrame) -> None:
    problem = ["function", "noise"]
    own = ours.query("agent == @OURS and delay == 'none' and horizon == @suite.HORIZON")
    own = own.set_index(problem)["regret"]
    means = theirs.query("delay == 'none' and agent != 'TPE'").groupby([*problem, "agent", "c"])
    means = means["regret"].mean()
    default = means.xs(peers.DEFAULT_C, level="c").unstack()
    tuned = means.groupby(problem).min()
    ratio, tuned_ratio = own / default.min(axis=1), own / tuned
    rows = []
    for key in own.index:
        figures = [own[key], *default.loc[key], tuned[key]]
        name = key[0] + (" †" if key[0] in suite.HELD_OUT else "")
        marked = [f"**{r:.2f}**" if r > 1 else f"{r:.2f}" for r in (ratio[key], tuned_ratio[key])]
        rows.append([name, key[1], *(f"{figure:,.0f}" for figure in figures), *marked])
    for name, functions in (("tuned on", suite.TUNED_ON), ("held out †", suite.HELD_OUT)):
        both = [f"**{geometric(r.loc[list(functions)]):.2f}**" for r in (ratio, tuned_ratio)]
        rows.append([f"**geometric mean, {name}**", *[""] * 5, *both])
    header = ["function", "noise", "ours", "HCT", "VHCT", "tuned peer", "÷ default", "÷ tuned"]
    publish("leaderboard.md", "peers", table(header, rows))


def under_delay(ours: pd.DataFrame, theirs: pd.DataFrame) -> None:
    theirs = theirs[theirs["c"].isin([peers.DEFAULT_C, 0])]
    theirs = theirs.assign(agent=theirs["agent"].map(lambda n: n if n == "TPE" else f"Pyxab({n})"))
    runs = pd.concat([ours, theirs]).query("function in @suite.TUNED_ON")
    means = runs.groupby(["horizon", "agent", "delay", "function", "noise"])["regret"].mean()
    scores = (
        means.groupby(["horizon", "agent", "delay"]).agg(geometric).unstack()[list(suite.delays())]
    )
    for name, horizon in (("delays", suite.HORIZON), ("tpe", peers.TPE_HORIZON)):
        found = scores.loc[horizon].assign(all=scores.loc[horizon].agg(geometric, axis=1))
        rows = [
            [
                f"`{agent}`",
                *(f"**{v:,.0f}**" if v == found[c].min() else f"{v:,.0f}" for c, v in row.items()),
            ]
            for agent, row in found.sort_values("all").iterrows()
        ]
        publish("leaderboard.md", name, table(["agent", *found.columns], rows))


def rescaled() -> None:
    """On other seeds than the plain runs, so that the two means are independent."""
    found = []
    for scale, shift, seeds in ((1, 0, range(100)), (1000, -1e6, range(100, 200))):
        reward = R.Needle(peak=[0.4], radius=0.5, base=shift, slope=scale)
        scenario = al.Scenario(
            horizon=suite.HORIZON, reward=reward, noise=al.noise.Gaussian(0.1 * scale)
        )
        regrets = (
            al.Study(scenario, agents=[A.ThompsonZooming()], seeds=seeds).run()["regret"] / scale
        )
        found.append(f"{regrets.mean():.1f} ± {1.984 * regrets.sem():.1f}")
    text = "On a cone with noise 0.1 its regret is {}. With the rewards multiplied by 1,000 and "
    text += "shifted by −10⁶, on other seeds, it is {} after rescaling (100 seeds, 95% intervals)."
    publish("leaderboard.md", "rescaled", text.format(*found))


def adversarial() -> None:
    horizon, rates = 10**5, 2.0 ** -np.arange(5, 15)
    rewards = {
        "cone": R.Cone(),
        "switch": R.Switch([R.Cone(peak=[0.15]), R.Cone(peak=[0.65])], after=[40_000]),
        "alternating": R.Switch([R.Cone(peak=[0.2]), R.Cone(peak=[0.7], height=0.5)], every=5_000),
        "alternating, equal": R.Switch([R.Cone(peak=[0.2]), R.Cone(peak=[0.7])], every=10_000),
        "drift": R.Drift(),
        "decoy": R.Decoy(),
    }
    schedules = {"0": D.Constant(0), "100": D.Constant(100), "2,000": D.Constant(2_000)}
    schedules["outage"] = D.Outage(start=1, end=20_000)

    def row(name, delay):
        scenario = al.Scenario(horizon=horizon, reward=rewards[name], delay=schedules[delay])
        own = mean_regret(scenario, A.AdaptiveExp3(), 10)
        best = [
            min(mean_regret(scenario, A.LipschitzExp3(eta=eta, preset=preset), 3) for eta in rates)
            for preset in ("paper", "practical")
        ]
        return [
            name,
            delay,
            *(f"**{v:,.0f}**" if v == min(own, *best) else f"{v:,.0f}" for v in (own, *best)),
        ]

    rows = Parallel(-1)(delayed(row)(name, delay) for name in rewards for delay in schedules)
    header = ["reward", "delay", "`AdaptiveExp3`", "Algorithm 2, best η", "with bonus 1, best η"]
    publish("leaderboard.md", "adversarial", table(header, rows))


if __name__ == "__main__":
    ours, theirs = stochastic_runs(), pd.read_csv(peers.RESULTS)
    against_peers(ours, theirs)
    under_delay(ours, theirs)
    rescaled()
    adversarial()
