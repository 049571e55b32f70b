"""The pictures and tables of the README, the gallery, the ordering study and the adversaries."""

import math
import shutil
import warnings

from joblib import Parallel, delayed
from matplotlib.figure import Figure
from publish import DOCS, ROOT, picture, publish, table

import asynclip as al
from asynclip import plots

A, D = al.agents, al.delays

GALLERY = {
    "random": [
        D.Uniform(high=40),
        D.Geometric(20),
        D.Poisson(20),
        D.Pareto(shape=1.1, scale=4),
        D.Lognormal(median=12),
        D.Bursts(burst=40, burst_length=15, calm_length=40),
    ],
    "structural": [
        D.Constant(20),
        D.Batches(40),
        D.Outage(start=50, end=130),
        D.Reversal(30),
        D.Ramp(last=60),
        D.Periodic([0, 0, 40]),
    ],
    "composed": {
        "Geometric(10).then(Batches(40))": D.Geometric(10).then(D.Batches(40)),
        "Constant(10).then(Loss(0.2))": D.Constant(10).then(D.Loss(0.2)),
        "Geometric(20).deadline(30)": D.Geometric(20).deadline(30),
        "Geometric(20).capped(20)": D.Geometric(20).capped(20),
        "Geometric(20).fifo()": D.Geometric(20).fifo(),
        'Geometric(20).reordered("lifo")': D.Geometric(20).reordered("lifo"),
        "Piecewise([5, Reversal(25)], after=[100])": D.Piecewise([5, D.Reversal(25)], after=[100]),
        "Mixture([2, 50], weights=[4, 1])": D.Mixture([2, 50], weights=[4, 1]),
        "Reversal(30).rescaled(2000)": D.Reversal(30).rescaled(2000),
    },
}


def gallery() -> None:
    for name, schedules in GALLERY.items():
        if isinstance(schedules, list):
            schedules = {repr(s).replace(", burst_", ",\nburst_"): s for s in schedules}
        rows = len(schedules) // 3
        figure = Figure(figsize=(10.5, 3.4 * rows), layout="constrained")
        for part, (title, schedule) in zip(
            figure.subfigures(rows, 3).flat, schedules.items(), strict=True
        ):
            above, below = part.subplots(2, height_ratios=[3, 1], sharex=True)
            plots.timeline(schedule, above, horizon=200).set(xlabel="")
            above.set_title(title, fontsize="medium")
            plots.backlog(schedule, below, horizon=200).set(ylabel="backlog", ylim=(0, None))
        picture(figure, f"gallery-{name}")


def readme() -> None:
    from playwright.sync_api import sync_playwright

    study = al.load_study(ROOT / "scenarios/order_alone.toml")
    rules, queue = ["fifo", "lifo"], study.delays["queue"]
    scenarios = [study.scenario.replace(delay=queue.reordered(rule)) for rule in rules]
    runs = [al.simulate(scenario, study.agents["pruning"]) for scenario in scenarios]
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1100, "height": 850})
        page.goto(al.write_replay(ROOT / "out/replay.html", *runs, names=rules).as_uri())
        page.fill("#slider", "2499")
        page.screenshot(
            path=DOCS / "img/replay.png", clip={"x": 0, "y": 0, "width": 1100, "height": 800}
        )


def ordering() -> None:
    study = al.load_study(ROOT / "scenarios/order_alone.toml")
    scenario = study.scenario.replace(delay=study.delays["queue"])
    figure, rows = Figure(figsize=(10, 2.4), layout="constrained"), []
    for ax, (name, agent) in zip(figure.subplots(1, 3), study.agents.items(), strict=True):
        slots = al.compare(scenario, agent, ["fifo", "lifo", "random"], seeds=study.seeds)
        plots.differences(slots, ax).set_title(name)
        within = al.compare(
            scenario.replace(delay=D.Batches(500)),
            agent,
            ["oldest", "newest", "best"],
            seeds=study.seeds,
        )
        for found in (slots.table, within.table):
            for row in found.iloc[1:].itertuples():
                first = f"{row.first_divergence:,}" if row.diverged else "never"
                interval = f"{row.difference:+.1f} ({row.low:+.1f} to {row.high:+.1f})"
                rows.append(
                    [
                        name,
                        f"{row.Index} − {found.index[0]}",
                        f"{found['regret'].iloc[0]:.0f}",
                        interval,
                        first,
                    ]
                )
    picture(figure, "ordering")
    header = ["agent", "orders", "base regret", "difference (95%)", "first divergence"]
    publish("ordering.md", "findings", table(header, rows))


def attack(name: str, agent: al.Agent) -> list[str]:
    warnings.simplefilter("ignore", al.AsynclipWarning)
    budget, horizon = 10**6, 20_000
    scenario = al.Scenario(horizon=horizon, reward=al.rewards.Cone(), noise=al.noise.Uniform(0.1))
    length = math.isqrt(2 * budget)
    shapes = [D.Constant(50), D.Geometric(50), D.Pareto(shape=1.5), D.Batches(100), D.Reversal(50)]
    shapes += [D.Ramp(last=100), D.Ramp(first=100, last=0)]
    shapes += [D.Outage(start=start, end=start + length) for start in (1, 2_000, 10_000)]
    variants = {repr(shape): shape.rescaled(budget) for shape in shapes}
    others = {"search": D.search_adversary(scenario, agent, budget=budget)}
    if isinstance(agent, A.PhasedPruning):
        others["greedy"] = D.greedy_adversary(scenario, agent, budget=budget)
    found = al.compare(
        scenario, agent, {"none": 0} | variants | others, seeds=range(1_000, 1_200)
    ).table

    def extra(variant):
        row = found.loc[variant]
        return f"{row['difference']:.0f} ± {row['high'] - row['difference']:.0f}"

    best = found.loc[list(variants), "difference"].idxmax()
    return [
        f"`{name}`",
        extra("search"),
        extra("greedy") if "greedy" in others else "",
        extra(best),
        f"`{best}`",
    ]


def adversaries() -> None:
    practical = {"preset": "practical"}
    agents = [
        A.PhasedPruning(),
        A.PhasedPruning(sigma=0.1),
        A.PhasedPruning(**practical),
        A.LipschitzExp3(**practical),
        A.ThompsonZooming(),
        A.AdaptiveExp3(),
        A.Zooming(**practical),
        A.DelayedZooming(**practical),
        A.AdversarialZooming(**practical),
        A.GridUcb(sigma=0.1),
        A.GridExp3(),
    ]
    rows = Parallel(-1)(delayed(attack)(repr(agent), agent) for agent in agents)
    publish(
        "delays.md",
        "adversaries",
        table(["agent", "search", "greedy", "best shape", "which"], rows),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", al.AsynclipWarning)
    for part in (gallery, readme, ordering, adversaries):
        part()
