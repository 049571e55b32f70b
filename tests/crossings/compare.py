"""Holds a run against the figures of its story."""

import numpy as np
from numpy.testing import assert_allclose

from crossings import figures

SEARCH_ERROR = 2e-3  # a round: the most that a search may miss by, whatever tolerance it states


def require_same(run, expected):
    """Of an array with a row for each round, the run may hold only some rows."""
    for name, wanted in expected.items():
        got = getattr(run, name)
        if isinstance(wanted, dict):
            assert got.keys() == wanted.keys(), name
            got, wanted = [got[key] for key in wanted], list(wanted.values())
        elif name == "arrival_order" and got is None:
            continue
        elif isinstance(wanted, np.ndarray) and name != "recommendation":
            wanted = wanted[run.rounds - 1]
        assert_allclose(got, wanted, rtol=1e-7, atol=1e-6, err_msg=name)


def require_right_note_on_pruning(run, grid, rounds, best):
    """Where the cells are plain boxes, the note comes if the best of them falls short."""
    is_noted = any("pruned the best arm" in note for note in run.notes)
    if not any(event.kind == "prune" for event in run.events):
        assert not is_noted or run.agent is None, "a note on pruning, with nothing pruned"
    elif run.cells.members is None:
        gap = best - grid.best_average_within(run.cells, rounds)
        if is_noted:
            assert gap > -SEARCH_ERROR, "a note on pruning, though a better arm is left"
        else:
            assert gap == np.inf or gap <= grid.slack + SEARCH_ERROR, "no note on pruning"


def require_right_regrets(run, story, counted):
    """Returns the pulls' means. The floor and the best arm are the run's, once the grid agrees."""
    grid, sign = figures.Grid(story), -1 if story.c.minimize else 1
    rounds, arms = np.arange(1, len(story.pulls) + 1), np.array([pull.arm for pull in story.pulls])
    if (has_failed := story.fails(run.arms)).any():
        floor = sign * run.means[has_failed][0]
        assert grid.floor - grid.slack <= floor <= min(grid.floor + SEARCH_ERROR, 0), "the floor"
        grid.floor = floor
    means, best = grid.means(rounds, arms), grid.means(rounds, run.best_arm)
    tolerance = min(run.regret_tolerance / max(counted.sum(), 1), SEARCH_ERROR) + 1e-7
    assert not story.fails(run.best_arm[None])[0], "the best arm fails"
    assert story.space.allows(np.vstack([run.arms, run.best_arm])).all(), "the constraint"
    assert best.mean() >= grid.best_average(rounds) - tolerance, "an arm beats the best one"
    curve = np.cumsum((best - means) * counted)
    require_same(run, {"means": sign * means, "regret_curve": curve, "regret": curve[-1]})
    require_right_note_on_pruning(run, grid, rounds, best.mean())

    tops = np.maximum(grid.tops(rounds), np.maximum(best, means))
    lowest = np.cumsum((tops - SEARCH_ERROR - means) * counted)[run.rounds - 1]
    highest = np.cumsum((tops + grid.slack - means) * counted)[run.rounds - 1]
    dynamic = run.dynamic_regret_curve
    assert dynamic is not None, run.notes
    assert np.all((lowest - 1e-6 <= dynamic) & (dynamic <= highest + 1e-6)), "the dynamic regret"
    assert np.all(dynamic >= run.regret_curve - 1e-9), "the dynamic regret is below the fixed one"

    marks = np.array(list(story.recommendations))
    advised = np.array(list(story.recommendations.values()))
    assert run.recommendations.rounds.tolist() == marks.tolist()
    assert_allclose(run.recommendations.arms, advised, atol=1e-6)
    gaps = np.maximum(tops[marks - 1] - grid.means(marks, advised), 0)
    assert_allclose(run.simple_regret_curve, gaps, atol=2 * grid.slack + SEARCH_ERROR)

    at_random = ((best - grid.random_means(rounds)) * counted).sum()
    allowed = (0.01 + grid.slack) * len(rounds) + 0.5  # both are sums over samples
    assert abs(run.random_regret - at_random) <= allowed, "the regret of random play"
    return means
