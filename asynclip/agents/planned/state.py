"""The state of a planning agent, and the kernels that play its plan."""

from typing import NamedTuple

import numpy as np

from asynclip.harness import machine
from asynclip.harness.tree import Tree, plant_grid
from asynclip.inputs.arrays import Floats, Records
from asynclip.kernels.jit import enlarged, record, single
from asynclip.regression.censoring import EDGES
from asynclip.streams import Bits, seed_bits

MAILBOX, RECENT, WAITS = 4096, 512, 2048  # feedback that is kept: unread, the latest, the first
ROWS = 64  # at first
NO_SITE = -1  # of a row that is new or forgotten. A new one has the sites formed anew.

VARS = record(
    now=int,
    used=int,  # rows of `pulls`
    playing=int,  # the row whose pulls are being made
    mail=int,  # the count of unread feedback
    mail_due=int,  # the count at which it is read
    wants_plan=bool,
    plans=int,
    arrived=int,  # the count of all rewards so far
    planned_with=int,  # that count at the last plan
    fitted_with=int,  # and at the last fit
    origin=float,  # rewards are kept as offsets from it, so that a large shift costs no precision
    anchored=bool,  # whether it was given history
    era=float,  # see `belief.py`
    era_began=int,  # a round
    fall=float,  # how far the level fell when this era began
    harmless=float,  # a fall of up to this depth begins no era
    knee=float,  # this and the next two are of the model's tuning
    scale=float,
    growth=float,
)
# One row for each run of pulls at one point. `highs` and `lows` count its outliers, and `tame`
# sums its rewards with those drawn in. A scout's reward above its `bound` shows a change.
PULLS = record(
    **dict.fromkeys(["planned", "pulled", "first", "last", "seen", "failed", "site"], int),
    **dict.fromkeys(
        ["total", "squares", "tame", "tame_squares", "highs", "lows", "era", "bound"], float
    ),
)
MAIL = record(row=int, pulled_at=int, delay=int, reward=float)


class PlannedState(NamedTuple):
    vars: Records
    bits: Bits
    tree: Tree
    pulls: Records
    points: Floats  # one for each row of `pulls`
    mail: Records
    recent: Records  # the latest feedback, as a ring
    earliest: Records  # the first feedback
    waits: Floats  # all feedback, by its delay
    parameters: Floats
    best: Floats

    @property
    def played(self) -> Records:
        return self.pulls[: self.vars["used"][0]]

    @property
    def last_era(self) -> float:
        """The one before this, or 0."""
        eras = self.played["era"]
        return eras[eras < self.vars["era"][0]].max(initial=0)


def initial(dim: int, rng: np.random.Generator) -> PlannedState:
    return PlannedState(
        single(VARS, mail_due=1),
        seed_bits(rng),
        plant_grid([1] * dim),
        np.zeros(ROWS, PULLS),
        np.zeros((ROWS, dim)),
        np.zeros(MAILBOX, MAIL),
        np.zeros(RECENT, MAIL),
        np.zeros(WAITS, MAIL),
        np.zeros((3, len(EDGES))),
        np.full(dim + 3, np.nan),  # a length for each axis, and the three sizes of process.PRIORS
        np.full(dim, 0.5),
    )


def with_rows(state: PlannedState, points: Floats) -> tuple[PlannedState, Records]:
    """The state with a new row for each point, and those rows."""
    first = int(state.vars["used"][0])
    if (used := first + len(points)) > len(state.pulls):
        size = used + used // 2
        state = state._replace(
            pulls=enlarged(state.pulls, size), points=enlarged(state.points, size)
        )
    state = state._replace(vars=state.vars.copy())  # the old arrays stay whole if this is cut short
    rows, state.points[first:used] = state.pulls[first:used], points
    rows[...] = np.zeros((), PULLS)
    rows["site"], rows["era"], rows["bound"] = NO_SITE, state.vars["era"][0], np.inf
    state.vars["used"] = used
    return state, rows


def act(state: PlannedState, t: int, point: Floats) -> int:
    now = state.vars[0]
    now.now = t
    while now.playing < now.used:
        row = state.pulls[now.playing]
        if row.pulled < row.planned:
            if row.pulled == 0:
                row.first = t
            row.pulled, row.last = row.pulled + 1, t
            for axis in range(len(point)):
                point[axis] = state.points[now.playing, axis]
            return now.playing
        now.playing += 1
    now.wants_plan = True
    return machine.NOT_YET


def observe(
    state: PlannedState, t: int, pulled_at: int, row: int, point: Floats, reward: float
) -> None:
    now = state.vars[0]
    if now.mail < len(state.mail):
        mail = state.mail[now.mail]
        mail.row, mail.pulled_at, mail.delay, mail.reward = row, pulled_at, t - pulled_at, reward
        now.mail += 1


def settle(state: PlannedState, t: int) -> bool:
    return state.vars[0].mail < state.vars[0].mail_due and not state.vars[0].wants_plan


machine.register(PlannedState, act, observe, settle)
