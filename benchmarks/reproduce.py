"""The paper's theorems, measured. Runs scenarios/theory and writes into the docs."""

import itertools
import warnings

import attrs
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from publish import ROOT, picture, publish, table

import asynclip as al
from asynclip import plots, theory

FILES = ROOT / "scenarios/theory"
DIMENSIONS = {"cone": 0, "quadratic": 0.5, "plateau": 1}
ROUNDS, BUDGET = "delays.constant.rounds", "delays.greedy.budget"
TOLD_DELAY, TOLD_DIMENSION = "agents.exp3.total_delay", "agents.exp3.zooming_dimension"


def results(name: str) -> pd.DataFrame:
    """Finished runs are kept in out/, so a second call only redraws."""
    print(f"running {name}", flush=True)
    frame = al.load_study(FILES / f"{name}.toml").run(ROOT / "out/theory" / name, jobs=-1)
    if "reward" in frame:
        frame["reward"] = frame["reward"].str.extract(r"(\w+)")[0].str.lower()
    return frame


def panels(count: int):
    figure = Figure(figsize=(5 * count, 4), layout="constrained")
    return figure, figure.subplots(1, count)


def slope(frame: pd.DataFrame, x: str, y: str) -> str:
    if frame.groupby(x)[y].mean().min() <= 0:
        return "none: a mean is not positive"
    fit = theory.fit_slope(frame[x], frame[y], seeds=frame["seed"])
    return f"{fit.slope:.2f} ({fit.low:.2f} to {fit.high:.2f})"


def rates() -> None:
    exp3 = pd.concat(results(f"rates_exp3_{name}").assign(reward=name) for name in DIMENSIONS)
    figure, axes = panels(2)
    rows = []
    for ax, (number, frame) in zip(
        axes, enumerate([results("rates_pruning"), exp3], 1), strict=True
    ):
        plots.sweep(frame.assign(agent=frame["reward"]), "horizon", ax).set_title(
            f"Algorithm {number}"
        )
        horizons = np.unique(frame["horizon"])
        for name, dimension in DIMENSIONS.items():
            runs, exponent = frame[frame["reward"] == name], (dimension + 1) / (dimension + 2)
            late = runs[runs["horizon"] >= horizons[-3]]
            end = runs.loc[runs["horizon"] == horizons[-1], "regret"].mean()
            plots.bound(horizons, horizons**exponent, ax, through=end, label=f"T^{exponent:.2f}")
            slopes = [slope(part, "horizon", "regret") for part in (runs, late)]
            rows.append([number, name, dimension, f"{exponent:.2f}", *slopes])
    picture(figure, "rates")
    header = ["algorithm", "reward", "d_z", "exponent", "slope, all T", "slope, last decade"]
    publish("theory.md", "rates", table(header, rows))


def with_extra(frame: pd.DataFrame, calm: pd.DataFrame, *same: str) -> pd.DataFrame:
    pair = ["seed", *same]
    base = frame[pair].merge(calm, on=pair, how="left")["regret"].to_numpy()
    return frame.assign(**{"extra regret": frame["regret"] - base, "D": frame["total_delay"]})


def price_of_delay(exp3: pd.DataFrame) -> None:
    pruning = results("delay_pruning")
    pruning = with_extra(pruning.query("delay != 'none'"), pruning.query("delay == 'none'"))
    pruning["D"] = pruning.groupby([ROUNDS, BUDGET], dropna=False)["D"].transform("mean")
    calm = exp3[exp3[ROUNDS] == 0]
    told = exp3[(exp3[ROUNDS] > 0) & (exp3[TOLD_DELAY] == exp3[ROUNDS] * exp3["horizon"])]
    figure, axes = panels(2)
    rows = []
    for ax, (number, frame) in zip(
        axes, enumerate([pruning, with_extra(told, calm, TOLD_DELAY)], 1), strict=True
    ):
        plots.sweep(frame, "D", ax, y="extra regret", by="delay").set_title(f"Algorithm {number}")
        totals = np.geomspace(frame["D"].min(), frame["D"].max())
        top = frame.groupby("D")["extra regret"].mean().max()
        plots.bound(totals, np.sqrt(totals), ax, through=top, label="√D")
        plots.bound(totals, np.sqrt(totals * np.log(totals)), ax, through=top, label="√(D log D)")
        for name, runs in frame.groupby("delay", sort=False):
            means = runs.groupby("D")["extra regret"].mean()
            per_root = ", ".join(f"{value:.4f}" for value in means / np.sqrt(means.index))
            rows.append([number, name, slope(runs, "D", "extra regret"), per_root])
    picture(figure, "price-of-delay")
    header = ["algorithm", "delay", "slope", "extra regret ÷ √D, from the least D up"]
    publish("theory.md", "delay", table(header, rows))


def failures(scenario: al.Scenario, agent: al.agents.PhasedPruning, seeds) -> np.ndarray:
    """How often the clean event fails, and how often the optimum is pruned."""
    peak, height = scenario.reward.peak[0], scenario.reward.height
    counts = np.zeros(2, int)
    for seed in seeds:
        trained = al.simulate(scenario, agent, seed, record="summary").agent
        unclean = False
        for phase in (phase for phase in trained.phases() if phase.ended_at):
            lower, upper = phase.cells.lower[:, 0], phase.cells.upper[:, 0]
            extremes = height - np.abs(np.array([lower, upper, np.clip(peak, lower, upper)]) - peak)
            unclean |= np.abs(extremes - phase.means).max() > 4 * 2.0**-phase.number
        cells = trained.cells()
        counts += unclean, not np.any((cells.lower <= peak) & (peak <= cells.upper))
    return counts


def clean_event() -> None:
    study = al.load_study(FILES / "clean_event.toml")
    scenario = study.scenario.replace(delay=study.delays["geometric"])
    settings = list(itertools.product(*study.sweep.values()))
    agents = [attrs.evolve(study.agents["pruning"], delta=d, sigma=s) for d, s in settings]
    counts = Parallel(-1)(delayed(failures)(scenario, agent, study.seeds) for agent in agents)
    rows = [[*setting, *found] for setting, found in zip(settings, counts, strict=True)]
    runs = f"of {len(study.seeds):,}"
    header = ["δ", "`sigma` told", f"clean event failed, {runs}", f"optimum pruned, {runs}"]
    publish("theory.md", "clean", table(header, rows))


def told_wrong(exp3: pd.DataFrame) -> None:
    def grid(frame, rows, columns, corner):
        means = frame.pivot_table("regret", rows, columns, sort=False) / frame["horizon"].max()
        lines = [
            [name, *(f"**{v:.3f}**" if v == row.min() else f"{v:.3f}" for v in row)]
            for name, row in means.iterrows()
        ]
        return table([corner, *(f"{column:g}" for column in means.columns)], lines)

    truth = exp3["total_delay"].map("{:.2g}".format)
    publish(
        "theory.md", "wrong-delay", grid(exp3.assign(D=truth), "D", TOLD_DELAY, "true D \\ told")
    )
    wrong = results("wrong_dimension")
    publish(
        "theory.md", "wrong-dimension", grid(wrong, "reward", TOLD_DIMENSION, "reward \\ told d_z")
    )


def ring() -> None:
    """Each has a cone of slope 1, whose zooming dimension is 0, and whose peak differs by seed."""
    angles = np.linspace(0, 2 * np.pi, 20_000, endpoint=False)
    plane = np.linalg.qr(np.random.default_rng(0).normal(size=(40, 2)))[0]
    spaces = {
        "an interval, as a `Box`": al.Box.unit(1),
        "an interval, as 20,000 `Points`": al.Points(angles),
        "a ring in 40 dimensions, as 20,000 `Points`": al.Points(
            np.column_stack([np.cos(angles), np.sin(angles)]) @ plane.T
        ),
        "a square, as a `Box`": al.Box.unit(2),
        "a cube in 4 dimensions, as a `Box`": al.Box.unit(4),
    }
    agents = {"practical": al.agents.PhasedPruning(preset="practical")}
    agents["sigma"] = al.agents.PhasedPruning(sigma=0.1)
    rows = []
    for name, space in spaces.items():

        def cone(rng, space=space):
            return al.rewards.Cone(peak=space.from_unit(rng.random(space.cube_dim)))

        reward, noise = al.rewards.Sampled(cone), al.noise.Gaussian(0.1)
        scenario = al.Scenario(
            horizon=10**5, reward=reward, space=space, noise=noise, delay=al.delays.Geometric(50)
        )
        frame = al.Study(scenario, agents=agents, seeds=50).run()
        regrets = [with_error(frame.loc[frame["agent"] == agent, "regret"]) for agent in agents]
        dimension = theory.zooming_dimension(scenario).dimension
        rows.append([name, f"{dimension:.2f}", *regrets, f"{frame['random_regret'].mean():,.0f}"])
    header = ["space", "d_z, measured", '`preset="practical"`', "`sigma=0.1`", "random play"]
    publish("theory.md", "ring", table(header, rows))


def with_error(regrets: pd.Series) -> str:
    return f"{regrets.mean():,.0f} ± {regrets.sem():,.0f}"


def narrowing() -> None:
    regrets = al.load_study(ROOT / "scenarios/narrowing.toml").run(jobs=-1)["regret"]
    rows = [["the authors'", 20, "3,042 ± 47"], ["ours", len(regrets), with_error(regrets)]]
    publish(
        "replication.md", "narrowing", table(["code", "seeds", "regret ± standard error"], rows)
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", al.AsynclipWarning)
    rates()
    exp3 = results("delay_exp3")
    price_of_delay(exp3)
    clean_event()
    told_wrong(exp3)
    ring()
    narrowing()
