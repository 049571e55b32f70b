"""A page that plays one run back, or two side by side."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from asynclip.files import PathLike, make_folder
from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats, Ints
from asynclip.inputs.errors import InputError, shown, unknown
from asynclip.inputs.public import public
from asynclip.journal.ends import End
from asynclip.problems.scenario import gains_of
from asynclip.report.html import listed, write_page
from asynclip.report.parting import parting_of
from asynclip.rewards.landscape import Landscape
from asynclip.runs.run import Run
from asynclip.runs.series import as_drawn
from asynclip.spaces.points import Points
from asynclip.spaces.space import Box
from asynclip.spaces.views import axes_of, picture_of, view_of

MOST_ROUNDS, MOST_CELLS, MOST_AXES = 20_000, 3_000, 5


@public
def write_replay(
    path: PathLike,
    run: Run,
    other: Run | None = None,
    *,
    names: Sequence[str] | None = None,
    axes: Sequence[str | int] | None = None,
) -> Path:
    """Write a web page that plays a run back round by round, or two runs side by side.

    A slider shows the mean reward, the agent's cells, the latest pulls and the outstanding
    feedback. With two runs, the page opens at the round in which they first differ, and lists the
    feedback that only one had seen. A run of over 20,000 rounds is thinned.

    Args:
        path: The HTML file to write. Its folder is made if need be.
        run: A `Run` with a full record, of a scenario, a model or a learner.
        other: A second run on the same space, to show beside it.
        names: A label for each run. Left out, they are named after their agents' classes, or are
            "the first run" and "the second run".
        axes: The two axes to show first, by name or by position from 0. The page offers up to five
            axes, beginning with these.

    Returns:
        The path of the page.

    Raises:
        InputError: If a run is a summary or has no rounds, the runs differ in their space, or an
            axis is unknown.

    Example:
        >>> import asynclip as al
        >>> prompt = al.Scenario(horizon=200, reward=al.rewards.Cone())
        >>> agent = al.agents.ThompsonZooming()
        >>> runs = al.simulate(prompt, agent), al.simulate(prompt.replace(delay=20), agent)
        >>> al.write_replay("replay.html", *runs, names=["prompt", "late"]).name
        'replay.html'
    """
    runs = [_checked(one) for one in ([run] if other is None else [run, other])]
    if runs[-1].space != run.space:
        raise InputError(f"the runs need one space, got {run.space!r} and {runs[-1].space!r}")
    space = view_of(run.space)
    labels = checks.several(names or _names(runs), "names", each=checks.text)
    if len(labels) != len(runs):
        raise InputError(f"give one name for each of the {len(runs)} runs, got {shown(names)}")
    parting = None if other is None else parting_of(run, other, labels)
    horizon = max(one.horizon for one in runs)
    rounds, offered = _kept(horizon, parting.round if parting else None), _offered(space, axes)
    views = list(itertools.combinations(range(len(offered)), min(len(offered), 2)))
    data = {
        "rounds": rounds.tolist(),
        "axes": [axes_of(space)[axis] for axis in offered],
        "views": views,
        "reward": run.reward_word,
        "fates": {end.name: end.value for end in End},
        "parting": parting and parting.round,
        "runs": [
            _timeline(as_drawn(one), rounds, offered) | _pictures(one, offered, views)
            for one in runs
        ],
    }
    make_folder(Path(path).parent)
    facts = {
        "horizon": horizon,
        "kept": len(rounds),
        "dim": space.dim,
        "has_points": isinstance(run.space, Points),
        "parting": parting,
    }
    return write_page(Path(path), "replay.html", data=data, names=labels, **facts)


def _checked(run: Any) -> Run:
    if not isinstance(run, Run) or not run.horizon:
        raise InputError(f"a replay needs a Run with rounds played, got {shown(run)}")
    if run.arrival_order is None:
        raise InputError('a replay needs every round: simulate again with record="full"')
    return run


def _names(runs: list[Run]) -> list[str]:
    names = [type(run.agent).__name__ for run in runs]
    return names if len(set(names)) == len(runs) else ["the first run", "the second run"]


def _offered(space: Box, axes: Any) -> list[int]:
    def position(axis: Any, name: str) -> int:
        if isinstance(axis, str) and axis not in space.labels:
            raise unknown("axis", axis, space.labels)
        named = space.labels.index(axis) if isinstance(axis, str) else axis
        return checks.whole(named, name, most=space.dim - 1)

    first = () if axes is None else checks.several(axes, "axes", each=position)
    return list(dict.fromkeys([*first, *range(space.dim)]))[:MOST_AXES]


def _kept(horizon: int, parting: int | None) -> Ints:
    """All rounds, or else the first ones, those around the parting, and a sample of the rest."""
    if horizon <= MOST_ROUNDS:
        return np.arange(1, horizon + 1)
    stretch, count = np.arange(1, MOST_ROUNDS // 5), MOST_ROUNDS // 2
    sample = (np.arange(count) + np.random.default_rng(0).random(count)) * horizon / count
    around = stretch + (parting or 0) - len(stretch) // 2
    rounds = np.concatenate([stretch, around, np.ceil(sample).astype(np.int64), [horizon]])
    return np.unique(np.clip(rounds, 1, horizon))


def _timeline(run: Run, rounds: Ints, offered: list[int]) -> dict[str, Any]:
    rows, order = rounds[rounds <= run.horizon] - 1, np.asarray(run.arrival_order)
    overtook = np.zeros(run.horizon, bool)  # it arrived while an earlier pull's was yet to come
    pending = run.rounds[run.ends == End.PENDING].min(initial=run.horizon)
    overtook[order - 1] = np.minimum(np.minimum.accumulate(order[::-1])[::-1], pending) < order
    ends = np.asarray(run.ends)[rows]
    return {
        "arms": listed(run.arms[rows][:, offered].T),
        "rewards": listed(run.rewards[rows], 4),
        "arrivals": listed(np.where(ends == End.TOLD, run.arrivals[rows], np.inf), 12),
        "fates": ends.tolist(),
        "overtook": overtook[rows].astype(int).tolist(),
        "outstanding": run.outstanding[rows].tolist(),
        "regret": None if run.regret_curve is None else listed(run.regret_curve[rows]),
        "times": None if run.times is None else listed(run.times.pulled_at[rows], 6),
        **_cells(run, offered),
    }


def _cells(run: Run, offered: list[int]) -> dict[str, Any]:
    """Each cell with the round of its birth, and that in which it was split or pruned."""
    events = [event for event in run.events if event.cell is not None]
    activated = [event for event in events if event.kind == "activate"]
    lives: list[Any] = [(e.cell, e.round, e.kind) for e in activated or events]
    lives += [] if activated else [(cell, np.inf, "") for cell in run.cells or ()]
    if not lives:
        return {"cells": None}
    cells, ends, kinds = (np.array(column) for column in zip(*lives[:MOST_CELLS], strict=True))
    lower, upper = np.array([c.lower for c in cells]), np.array([c.upper for c in cells])
    births, centers = np.zeros(len(cells)), (lower + upper) / 2
    leaders, sizes = np.array(
        [(0, 0) if c.members is None else (c.members[0], len(c.members)) for c in cells]
    ).T
    for parent in np.flatnonzero(kinds == "zoom"):  # in order of round, so the last is the nearest
        if (members := cells[parent].members) is None:
            inside = np.all((centers > lower[parent]) & (centers < upper[parent]), axis=1)
            inside &= np.any(upper - lower < (upper - lower)[parent], axis=1)
        else:  # the boxes around listed points may overlap
            inside = np.isin(leaders, members) & (sizes <= len(members)) & (ends > ends[parent])
        births[inside] = ends[parent]
    if activated:
        births, ends = ends, ends * np.inf
    return {
        "cells": [listed(corner[:, offered].T, 7) for corner in (lower, upper)],
        "births": listed(births, 12),
        "ends": listed(ends, 12),
        "pruned": (kinds == "prune").astype(int).tolist(),
        "cellsCut": len(lives) > MOST_CELLS,
    }


def _pictures(run: Run, offered: list[int], views: list[tuple[int, ...]]) -> dict[str, Any]:
    """The mean reward in each view, at some rounds. Other axes are held at the best arm."""
    if run.scenario is None or run.best_arm is None:
        return {"pictures": None}
    landscape, box = gains_of(run.scenario, run.seed, run.minimize), view_of(run.space)
    sign = -1 if run.minimize else 1
    side, frames = 301 if box.dim == 1 else 33, 1 if landscape.stationary else 40 // len(views)
    middles = 1 + ((np.arange(frames) + 0.5) * run.horizon / frames).astype(np.int64)
    pictures = [
        [listed(sign * _picture(landscape, t, axes, side, run.best_arm), 3) for t in middles]
        for axes in ([offered[axis] for axis in view] for view in views)
    ]
    ticks = box.stretched(np.tile(np.linspace(0, 1, side)[:, None], box.dim))[:, offered].T
    return {"pictures": pictures, "ticks": listed(ticks), "horizon": run.horizon}


def _picture(landscape: Landscape, t: int, axes: list[int], side: int, best_arm: Floats) -> Floats:
    """Its rows go along the last of the axes. It is NaN where there is no arm."""
    if isinstance(space := landscape.space, Points):
        means = landscape.means(np.full(len(space), t), space.listing.points)
        return picture_of(space, means, axes, side).T
    points = np.tile(space.to_unit(best_arm), (side ** len(axes), 1))
    grid = np.meshgrid(*[np.linspace(0, 1, side)] * len(axes))
    points[:, axes] = np.column_stack([along.ravel() for along in grid])
    means, is_allowed = np.full(len(points), np.nan), space.allows(points)
    means[is_allowed] = landscape.means(np.full(is_allowed.sum(), t), points[is_allowed])
    return means.reshape(grid[0].shape)
