"""The model's quantities that follow from the delays alone. Lost feedback has delay inf."""

import math

import numpy as np

from asynclip.inputs.arrays import Floats, Ints

NEVER = math.inf  # the delay of lost feedback, which users know as delays.LOST


def total_delay(delays: Floats) -> int:
    """D = Σ min(d_t, T − t)."""
    return int(np.minimum(delays, np.arange(len(delays) - 1.0, -1, -1)).astype(np.int64).sum())


def arrival_rounds(delays: Floats) -> Floats:
    return np.arange(1, len(delays) + 1) + delays


def backlog(delays: Floats) -> Ints:
    """How much feedback is outstanding at the end of each round, lost feedback included."""
    horizon = len(delays)
    due = np.minimum(arrival_rounds(delays), horizon + 1).astype(np.int64)
    return np.arange(1, horizon + 1) - np.cumsum(np.bincount(due, minlength=horizon + 2)[1:-1])
