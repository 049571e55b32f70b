"""The data behind the charts of runs, for Matplotlib and for the report's page alike."""

from typing import Any, NamedTuple

import attrs
import numpy as np

from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError
from asynclip.runs.fold import summary_rounds
from asynclip.runs.run import Run
from asynclip.runs.stats import interval
from asynclip.spaces.views import in_view, view_of

MOST_DOTS = 4_000


class Line(NamedTuple):
    """A mean over seeds, and its 95% band: NaN with one seed."""

    x: Floats
    mean: Floats
    low: Floats
    high: Floats


def as_drawn(run: Run) -> Run:
    """The run in the box in which its arms are drawn."""
    best = None if run.best_arm is None else in_view(run.space, run.best_arm)
    arms = in_view(run.space, run.arms)
    return attrs.evolve(run, space=view_of(run.space), arms=arms, best_arm=best)


def x_values(run: Run, against: str) -> Floats:
    if checks.choice(against, "against", among=("round", "time")) == "round":
        return run.rounds.astype(float)
    if run.pulled_at is None or np.isnan(run.pulled_at).any():
        raise InputError("this run kept no simulated time: plot it against the round")
    return run.pulled_at


def band(runs: list[Run], series: str, against: str) -> Line:
    """It goes as far as all of the runs do."""
    if any(getattr(run, series) is None for run in runs):
        raise InputError("this run has no regret, because its mean rewards are not known")
    each = [x_values(run, against) for run in runs]
    grid: Any = summary_rounds(min(run.horizon for run in runs))
    if against == "time":
        ends = max(at[0] for at in each), min(at[-1] for at in each)
        grid = np.clip(each[0][np.searchsorted(runs[0].rounds, grid)], *ends)
    curves = [np.interp(grid, at, getattr(r, series)) for at, r in zip(each, runs, strict=True)]
    return Line(grid, *interval(curves))


def random_play(runs: list[Run]) -> Line | None:
    """Its regret by round. After a warm-up it would not be comparable."""
    rounds = np.linspace(0, min(run.horizon for run in runs), 65)
    curves = [s.random_regret(rounds, run.horizon) for run in runs[:20] if (s := run.survey())]
    if not curves or runs[0].warm_up:
        return None
    return Line(rounds, np.mean(curves, axis=0), rounds * np.nan, rounds * np.nan)


def simple_regrets(runs: list[Run]) -> Line | None:
    known = [r.recommendations for r in runs if r.recommendations and r.simple_regret is not None]
    if not known:
        return None
    rounds: Any = min((one.rounds for one in known), key=lambda rounds: rounds[-1])
    mean, low, high = interval([np.interp(rounds, k.rounds, np.asarray(k.regrets)) for k in known])
    return Line(rounds, mean, np.maximum(low, 0), high)


def dots(runs: list[Run], against: str) -> Floats:
    """A sample of the pulls, in no order. A row is the round or time, then the arm."""
    rows = np.concatenate(
        [np.column_stack([x_values(run, against), run.arms]) for run in runs[:20]]
    )
    return np.random.default_rng(0).choice(rows, min(len(rows), MOST_DOTS), replace=False)


def has_partition(run: Run) -> bool:
    """Whether there is one to draw. An agent that splits nothing has the space as its one cell."""
    return run.space.dim <= 2 and len(run.cells or ()) > 1


def cell_heights(run: Run) -> Floats | None:
    """In 1-D: each cell's density of probability, with the highest at 1."""
    cells = run.cells
    if cells is None or cells.probability is None:
        return None
    widths = (run.space.to_unit(cells.upper) - run.space.to_unit(cells.lower)).T[0]
    density = cells.probability / np.where(widths > 0, widths, widths[widths > 0].min(initial=1))
    return np.maximum(density / density.max(), 0.04)


def mean_picture(run: Run) -> tuple[Floats, Floats] | None:
    """An even grid along each axis, and the mean reward or cost on it. None above 2-D."""
    survey = run.survey()
    if survey is None or not survey.picture.size:
        return None
    grid = run.space.box.stretched(np.linspace(np.zeros(run.space.dim), 1, len(survey.picture))).T
    return grid, survey.picture * (-1 if run.minimize else 1)
