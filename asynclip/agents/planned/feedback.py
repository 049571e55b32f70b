"""Turns the feedback in an agent's state into rows for the regression.

The kernels only collect feedback, as mail. `digest` adds that to the sums in `state.pulls`.
"""

from typing import NamedTuple

import numpy as np

from asynclip.agents.planned.state import MAILBOX, NO_SITE, RECENT, WAITS, PlannedState
from asynclip.inputs.arrays import Ints
from asynclip.notes.note import note
from asynclip.regression import censoring, wild
from asynclip.regression.chart import Chart
from asynclip.regression.sites import Rows, homes_of

CHECKS, LEAST_MAIL = 250, 24  # mail is read when there is t / CHECKS of it, and at least LEAST_MAIL
LOW = 0.2  # a reward is low if it is below this quantile of the recent ones
# No agent returns to an arm whose only rewards were low errors. So those are forgotten once the run
# is so many times as long, and the arm gets another try.
FORGIVEN = 8
PATIENCE = 200  # a pull of round s is no longer expected to answer after round 2s + PATIENCE


class Rules(NamedTuple):
    chart: Chart
    beta: float | None = None  # GpUcb's width of the bounds. None is_kept for Auto.
    silence: float | None = None
    outliers: bool | None = False  # whether they are errors. With None, the rewards decide.

    @property
    def is_auto(self) -> bool:
        return self.beta is None


def has_dropped(state: PlannedState) -> bool:
    """Whether over half of the unread rewards are low. That is only a reason to plan again."""
    now = state.vars[0]
    mail, recent = state.mail["reward"][: now["mail"]], state.recent["reward"][: now["arrived"]]
    if min(len(mail), len(recent)) < LEAST_MAIL:
        return False
    low = np.sort(recent)[int(LOW * len(recent))] + now["origin"] - now["harmless"]
    return bool(2 * np.count_nonzero(mail < low) > len(mail))


def digest(state: PlannedState, silence: float | None) -> None:
    """Move the mail into the rows of pulls. A reward of NaN is a failure."""
    now, pulls = state.vars[0], state.pulls
    mail, arrived = state.mail[: now["mail"]].copy(), int(now["arrived"])
    now["mail"], now["mail_due"] = 0, min(max(LEAST_MAIL, now["now"] // CHECKS), MAILBOX)
    np.add.at(pulls["failed"], mail["row"], failed := np.isnan(mail["reward"]))
    if not len(mail := mail[~failed]):
        return
    if not arrived:
        now["origin"] = np.median(mail["reward"]) if silence is None else silence
    mail["reward"] -= now["origin"]
    state.recent[(arrived + np.arange(len(mail)))[-RECENT:] % RECENT] = mail[-RECENT:]
    state.earliest[arrived : arrived + len(mail)] = mail[: max(WAITS - arrived, 0)]
    now["arrived"] = count = arrived + len(mail)
    if arrived < wild.EARLY:  # these came before the usual range was known: judge them again
        mail = np.concatenate([state.earliest[:arrived], mail])
        pulls[["seen", "total", "squares", "tame", "tame_squares", "highs", "lows"]] = 0
        state.waits[:] = 0
    early, recent = state.earliest[: min(count, wild.EARLY)], state.recent[:count]
    usual, rewards = wild.Usual.of(early["reward"], recent["reward"]), mail["reward"]
    tame, beyond = usual.tamed(rewards), usual.beyond(rewards, wild.WILD)
    sums = {"seen": 1, "total": rewards, "squares": rewards**2, "tame": tame}
    sums |= {"tame_squares": tame**2, "highs": beyond > 0, "lows": beyond < 0}
    for name, values in sums.items():
        np.add.at(pulls[name], mail["row"], values)
    is_pull = pulls["pulled"][mail["row"]] > 0  # a row of history has no pulls
    state.waits[:] += censoring.tally(mail["delay"][is_pull], tame[is_pull])


def errors_in(state: PlannedState, outliers: bool | None) -> int:
    """The count of outliers if they are taken for errors, and 0 if they are taken as real."""
    pulls = state.played
    count = int(pulls["highs"].sum() + pulls["lows"].sum())
    excesses = (pulls["total"] - pulls["tame"])[pulls["highs"] + pulls["lows"] > 0]
    return count * (wild.are_errors(count, excesses) if outliers is None else outliers)


def notes_on_wild(state: PlannedState) -> list[str]:
    """Whether outliers were taken for errors. An arm that is always extreme needs no note."""
    pulls = state.played
    counts = pulls["highs"] + pulls["lows"]
    is_at_odds = np.any((counts > 0) & (counts < pulls["seen"]))  # an arm gave usual rewards too
    if errors_in(state, None) and (is_at_odds or pulls["highs"].any()):
        return [note("outliers_as_errors", count=int(counts.sum()))]
    return [note("outliers_as_real", count=int(counts.sum()))] if is_at_odds else []


def rows_of(state: PlannedState, rules: Rules) -> tuple[Rows, Ints]:
    """The rows of this era and the one before, and the site into which each is merged."""
    now, pulls = state.vars[0], state.played
    out = np.maximum(pulls["pulled"] - pulls["seen"] - pulls["failed"], 0.0)
    awaited = out * (2 * pulls["last"] > now["now"] - PATIENCE)
    times, ages = (pulls["first"] + pulls["last"]) / 2, now["era"] - pulls["era"]
    counts, totals, squares = pulls["seen"] * 1.0, pulls["total"], pulls["squares"]
    if errors_in(state, rules.outliers):
        is_kept = (pulls["lows"] < counts) | (FORGIVEN * (times + wild.EARLY) > now["now"])
        counts, totals, squares = is_kept * np.array([counts, pulls["tame"], pulls["tame_squares"]])
    places = rules.chart.places_of(state.points[: len(pulls)])
    rows = Rows(places, times, ages, counts, totals, squares, awaited)
    kept = np.flatnonzero(pulls["era"] >= state.last_era)
    if len(new := kept[pulls["site"][kept] == NO_SITE]):  # merge the sites anew
        pulls["site"][new] = pulls["site"].max() + 1 + np.arange(len(new))
        pulls["site"][pulls["era"] < state.last_era] = NO_SITE
        weights = np.maximum(pulls["planned"] - pulls["failed"], pulls["seen"])[kept]
        view = rules.chart.embedding
        lengths = np.exp(np.nan_to_num(state.parameters[: view.lengths]))
        pulls["site"][kept] = homes_of(rows.at(kept), pulls["site"][kept], weights, lengths, view)
    if rules.is_auto and (rules.silence is not None or _delays_carry_news(state)):
        waited = np.where(pulls["pulled"] > 0, now["now"] - times, np.inf)
        silence = None if rules.silence is None else rules.silence - now["origin"]
        rows = censoring.completed(rows, out, waited, state.waits, silence)
    return rows.at(kept), pulls["site"][kept]


def _delays_carry_news(state: PlannedState) -> bool:
    mail = state.earliest[: state.vars["arrived"][0]]
    homes = state.pulls["site"][mail["row"]] - NO_SITE
    return censoring.delays_carry_news(homes, mail["delay"], mail["reward"])
