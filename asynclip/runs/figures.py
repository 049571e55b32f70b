"""The figures that a model records, within the time that counts."""

import math
from collections.abc import Iterator, Mapping
from statistics import fmean
from typing import NamedTuple

import numpy as np

from asynclip.inputs.arrays import Floats
from asynclip.notes.note import note


class Window(NamedTuple):
    """The simulated time that counts: from `start` on, and before `end`."""

    start: float = -math.inf
    end: float = math.inf


ALL_TIME = Window()


def _within(figures: Mapping[str, Floats], window: Window) -> Iterator[tuple[str, Floats]]:
    for name, rows in figures.items():
        times, values = rows.T  # the time is NaN for a figure of the whole run
        yield name, values[~((times < window.start) | (times >= window.end))]


def mean_figures(figures: Mapping[str, Floats], window: Window) -> dict[str, float]:
    known = {name: values[~np.isnan(values)] for name, values in _within(figures, window)}
    return {name: fmean(values) for name, values in known.items() if len(values)}


def notes_on_figures(figures: Mapping[str, Floats], window: Window) -> Iterator[str]:
    for name, values in _within(figures, window):
        if not len(values):
            yield note("figure_missing", name=name)
        elif missing := int(np.isnan(values).sum()):
            yield note("figure_nan", name=name, count=missing, records=len(values))
