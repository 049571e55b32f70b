"""Notices a cell from which no feedback comes while it does come from others."""

import math
from typing import Any

from asynclip.kernels.jit import kernel, record

UNANSWERED = 8  # pulls in a row, if all feedback comes; more where much of it is lost
PATIENCE = 4  # times the usual delay

# `latest` is the last round whose feedback has come, `longest` the longest delay so far, and
# `delay` a running mean.
ANSWERS = record(pulls=int, answers=int, latest=int, longest=int, delay=float)
# `since` is the round in which the cell's unanswered pulls became too many, or 0.
CELL_WAIT = record(unanswered=int, since=int)


@kernel
def note_pull(hearing: Any, cell: Any, t: int) -> None:
    hearing.pulls += 1
    cell.unanswered += 1
    enough = min(UNANSWERED * hearing.pulls / (hearing.answers + 1), 200.0)
    if cell.since == 0 and cell.unanswered >= enough:
        cell.since = t


@kernel
def note_answer(hearing: Any, t: int, pulled_at: int) -> None:
    hearing.answers += 1
    hearing.latest = max(hearing.latest, pulled_at)
    hearing.longest = max(hearing.longest, t - pulled_at)
    hearing.delay += (t - pulled_at - hearing.delay) / min(hearing.answers, 100)


@kernel
def is_mute(hearing: Any, cell: Any, t: int) -> bool:
    """In an outage no cell is: a later pull elsewhere must have been answered."""
    return 0 < cell.since < hearing.latest and t - cell.since > PATIENCE * hearing.delay


@kernel
def is_time_to_probe(hearing: Any, t: int) -> bool:
    """A long silence may be an outage, or one mute cell that gets every pull. Probes tell."""
    quiet = t - hearing.latest
    is_long = hearing.answers > 0 and quiet > 4 * UNANSWERED + 2 * hearing.longest
    return is_long and int(math.sqrt(quiet)) ** 2 == quiet
