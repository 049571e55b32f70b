"""Where two runs first pull different arms, and what each had heard by then."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asynclip.formatting import Grid
from asynclip.inputs.arrays import Ints
from asynclip.journal.ends import End
from asynclip.runs.run import Run, first_difference

MOST_ROWS = 50


class Parting(NamedTuple):
    round: int | None
    sentence: str
    unshared: Grid  # the feedback that only one had seen


def _seen(run: Run, t: int) -> Ints:
    order = np.asarray(run.arrival_order)
    return order[run.arrivals[order - 1] < t]


def _when(run: Run, s: int) -> str:
    """When the feedback of round s arrived."""
    words = {End.PENDING: "not by the end", End.LOST: "never", End.FAILED: "it failed"}
    return words.get(np.asarray(run.ends)[s - 1], f"{run.arrivals[s - 1]:,.0f}")


def parting_of(one: Run, other: Run, names: Sequence[str]) -> Parting:
    header = [
        "seen only by",
        "pull of round",
        "arm",
        one.reward_word,
        "round in which it arrived",
        "round in which it arrived in the other run",
    ]
    if (t := first_difference(one.arms, other.arms)) is None:
        return Parting(None, "The runs pull the same arm in every round.", Grid(header, [], 1))
    seen = [_seen(run, t) for run in (one, other)]
    only, rows = [np.setdiff1d(seen[0], seen[1]), np.setdiff1d(seen[1], seen[0])], []
    for name, run, rival, rounds in zip(names, (one, other), (other, one), only, strict=True):
        for s in rounds[-MOST_ROWS:]:
            arm = ", ".join(f"{x:.4g}" for x in run.arms[s - 1])
            when = _when(run, s), _when(rival, s)
            rows.append([name, f"{s:,}", arm, f"{run.rewards[s - 1]:.4g}", *when])
    if rows:
        why = f"By then {names[0]} had seen {len(only[0]):,} rewards that {names[1]} had not, "
        why += f"and had missed {len(only[1]):,}."
        if max(map(len, only)) > MOST_ROWS:
            why += f" The latest {MOST_ROWS} of each are listed."
    elif not np.array_equal(seen[0], seen[1]):
        at = int(np.argmax(seen[0] != seen[1]))
        why = (
            f"Both had seen the same {len(seen[0]):,} rewards, in another order: {names[0]} heard "
        )
        why += f"of round {seen[0][at]:,} where {names[1]} heard of round {seen[1][at]:,}."
    elif not np.array_equal(one.arrivals[seen[0] - 1], other.arrivals[seen[0] - 1]):
        why = "Both had seen the same feedback in the same order, but not in the same rounds."
    else:
        why = "Both had heard of the same pulls, so the agents, the seeds or the rewards differ."
    return Parting(t, f"The runs first differ in round {t:,}. {why}", Grid(header, rows, 1))
