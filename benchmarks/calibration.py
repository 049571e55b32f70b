"""Whether intervals cover, recommendations are good, and notes are due. For several pages."""

import itertools
import tempfile
import warnings
from collections import defaultdict

import attrs
import numpy as np
import regimes
import simpy
import standard
from joblib import Parallel, delayed
from publish import ROOT, publish, table

import asynclip as al

A, D = al.agents, al.delays
REWARDS = [al.rewards.Cone(), al.rewards.Cone(peak=[0.3, 0.65]), "revenue", "Branin", "Hartmann-3"]
INNOCENT = [
    D.Geometric(50),
    D.Pareto(shape=1.1, scale=4),
    D.Batches(100),
    D.Reversal(30),
    D.Ramp(last=200),
    D.Outage(start=50, end=400),
    D.Geometric(20).then(D.Loss(0.3)),
    D.Bursts(burst=200, burst_length=30, calm_length=100),
]
ALARMS = "depends on", "stuck waiting"


def covered(pulls: int, reward, seed: int) -> list[float]:
    """At the recommended arm and at a random one: 1 if covered, NaN if nothing is known."""
    reward = standard.reward(reward) if isinstance(reward, str) else reward
    scenario = al.Scenario(horizon=pulls, reward=reward, noise=al.noise.Gaussian(0.1))
    learner = al.AskTell(A.Auto(), space=reward.own_space, seed=seed)
    oracle = al.Oracle(scenario, seed=seed)
    for _ in range(pulls):
        learner.tell(pull := learner.ask(), oracle.draw(pull))
    arms = learner.recommend(), np.random.default_rng(seed).random(reward.dim)
    return [
        found.low <= reward.mean(arm) <= found.high if found.known else np.nan
        for arm in arms
        for found in [learner.estimate(arm)]
    ]


def coverage() -> None:
    rows = []
    for pulls in 20, 100, 1_000:
        jobs = itertools.product(REWARDS, range(30))
        found = Parallel(-1)(delayed(covered)(pulls, *job) for job in jobs)
        rows.append([f"{pulls:,}", *(f"{share:.0%}" for share in np.nanmean(found, axis=0))])
    header = ["pulls", "at the recommended arm", "at a random arm"]
    publish("embedding.md", "coverage", table(header, rows))


def intervals_in(scenario: al.Scenario, is_silent: bool, seed: int) -> list[list[float]]:
    """The true mean and its interval at the end: of the recommended arm, and of a random one."""
    warnings.simplefilter("ignore", al.AsynclipWarning)
    env, agent = simpy.Environment(), A.Auto(silence=0 if is_silent else None)
    space, horizon = al.Box.unit(scenario.reward.dim), scenario.horizon
    learner = al.Learner(env, agent, space=space, horizon=horizon, seed=seed)
    oracle, channel = al.Oracle(scenario, seed=seed), al.Channel(learner, scenario.delay)

    def rounds():
        while learner.remaining:
            channel.send(pull := learner.ask(), oracle.draw(pull))
            yield channel.end_of_period()

    env.run(until=env.process(rounds()))
    return [
        [al.simulate(scenario, A.Fixed(arm)).means[-1], found.low, found.high]
        for arm in (learner.recommend(), np.random.default_rng(seed).random(space.dim))
        for found in [learner.estimate(arm)]
    ]


def coverage_in_regimes(seeds: int = 20) -> None:
    rows = []
    for name, scenario in regimes.TUNED_ON.items():
        jobs = (delayed(intervals_in)(scenario, name in regimes.SILENT, s) for s in range(seeds))
        truth, low, high = np.transpose(Parallel(-1)(jobs))
        hits, halves = ((low <= truth) & (truth <= high)).sum(1), np.median(high - low, 1) / 2
        rows.append(
            [name, *(f"{hit} (± {half:.2g})" for hit, half in zip(hits, halves, strict=True))]
        )
    header = ["problem", "at the recommended arm", "at a random arm"]
    publish("leaderboard.md", "estimates", table(header, rows))


def confirmed(slope: float, study: int) -> list[bool]:
    """Whether the interval holds the true difference, and whether a gain is claimed."""

    def cost(x: float) -> float:
        return 1 + slope * (x - 0.7) ** 2

    def replication(parameters: dict, seed: int) -> float:
        """Its luck is skewed, and half of it depends on the arm, so pairing cannot remove that."""
        x = parameters["x"]
        shared, own = (np.random.default_rng([seed, study, part]) for part in (1, hash(x)))
        return cost(x) * (shared.exponential() + own.exponential()) / 2

    warnings.simplefilter("ignore", al.AsynclipWarning)
    space, agents = al.Box([0], [1], names=["x"]), {"learn": A.Auto(), "today": A.Fixed([0.3])}
    model = al.Model.from_replications(replication, space=space, horizon=15, minimize=True)
    with tempfile.TemporaryDirectory() as folder:
        al.Study(model, agents=agents, seeds=[2 * study, 2 * study + 1], confirm=8).run(folder)
        row = al.Results(folder).recommendations().iloc[0]
    truth = cost(row["x"]) - cost(0.3)
    return [row["difference_low"] <= truth <= row["difference_high"], row["verdict"] == "better"]


def confirming(studies: int = 300) -> None:
    (covered, _), (also, claimed) = (
        np.mean(Parallel(-1)(delayed(confirmed)(slope, n) for n in range(studies)), axis=0)
        for slope in (4, 0)
    )
    text = (
        f"`make calibration` runs {studies} small studies of a known, skewed cost. The interval "
        f"held the true difference in {covered:.1%} of them. Where all arms\nare equal it did in "
        f"{also:.1%}, and a gain was claimed in {claimed:.1%}; by design that is 2.5%."
    )
    publish("studies.md", "confirming", text)


def examples() -> None:
    """Each recommendation beside the best of a grid, or of all allowed arms, on other seeds."""
    rows = []
    for name, short in ("depot", {}), ("department", {"horizon": 25}):
        study = al.load_study(ROOT / f"scenarios/{name}.toml")
        model, space = study.scenario.replace(**short), study.scenario.space
        with tempfile.TemporaryDirectory() as folder:
            attrs.evolve(study, seeds=range(500, 500 + len(study.seeds))).run(folder, jobs=-1)
            row = al.Results(folder).recommendations().iloc[0]

        def means(arms, seeds, model=model):
            agents = {str(number): A.Fixed(arm) for number, arm in enumerate(arms)}
            frame = al.Study(model, agents=agents, seeds=seeds).run(None, jobs=-1)
            return frame.groupby("agent", sort=False)["mean_cost"].mean().to_numpy()

        cube = np.random.default_rng(0).random((9_999, 3)) if short else np.linspace([0], 1, 36)
        arms = np.unique(space.from_unit(space.nearest_allowed(cube)), axis=0)
        leaders = arms[means(arms, range(2)).argsort()[:8]]
        chosen = [row[axis] for axis in space.labels]
        own, today, *others = means([chosen, study.agents["today"].arm, *leaders], range(2, 22))
        settings = (
            " / ".join(f"{v:,.0f}" for v in arm) for arm in (chosen, leaders[np.argmin(others)])
        )
        costs = (
            cell
            for setting, cost in zip(settings, (own, min(others)), strict=True)
            for cell in (setting, f"{cost:,.0f}")
        )
        rows.append([name, f"{today:,.0f}", *costs, f"{own / min(others) - 1:+.1%}"])
    header = ["", "today's mean cost", "recommended", "its cost"]
    header += ["best by brute force", "its cost", "gap"]
    publish("adapting.md", "examples", table(header, rows))


def is_alarmed(agent: al.Agent, schedule: D.Schedule, seed: int) -> bool:
    """By ask and tell, since a scenario knows that its oblivious delays are innocent."""
    warnings.simplefilter("ignore", al.AsynclipWarning)
    scenario = al.Scenario(horizon=2_000, reward=REWARDS[0], noise=al.noise.Gaussian(0.1))
    learner, oracle = al.AskTell(agent, horizon=2_000, seed=seed), al.Oracle(scenario, seed=seed)
    due = defaultdict(list)
    for t, delay in enumerate(schedule.sample(2_000, seed=seed), 1):
        due[t + delay].append(learner.ask())
        for pull in due.pop(t, ()):
            learner.tell(pull, oracle.draw(pull))
    return any(words in note for note in learner.result().notes for words in ALARMS)


def false_alarms() -> None:
    agents = A.ThompsonZooming(), A.AdaptiveExp3(), A.PhasedPruning(preset="practical"), A.GridUcb()
    jobs = itertools.product(agents, INNOCENT, range(25))
    alarms = Parallel(-1)(delayed(is_alarmed)(*job) for job in jobs)
    text = (
        f"Under delays that depend on neither, {sum(alarms)} of {len(alarms)} runs got such a note."
    )
    publish("feedback.md", "alarms", text)


if __name__ == "__main__":
    for part in (coverage, coverage_in_regimes, confirming, examples, false_alarms):
        part()
