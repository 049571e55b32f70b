"""From raw feedback to what the model may trust: wild rewards, change, and delays with news."""

import math
from typing import NamedTuple

import numpy as np

from asynclip.agents.planned.state import MAILBOX, RECENT, WAITS, PlannedState
from asynclip.core.arrays import Floats
from asynclip.core.records import Records

WILD, TAMED = 3.0, 0.3  # a reward this many ranges outside the usual range is moved this near
CLIFF = 20.0
FALLS = np.array([0.25, 0.6, 1.5, 4.0])  # in standard deviations of the noise
ALARM = 13.0  # e^−13 a reward bounds the chance of a false one
FORGETTING = 12.0
NEWS = 4.5  # standard errors of the correlation between delay and reward


class Evidence(NamedTuple):
    """One column for each row of pulls."""

    moments: Floats  # counts, sums and sums of squares
    awaited: Floats


def recent(state: PlannedState) -> Records:
    return state.recent[: state.vars["arrived"][0]]


def digest(state: PlannedState, careful: bool, silence: float | None) -> None:
    """Move the mail into the rows of pulls. A reward of NaN is a failure."""
    now, pulls = state.vars[0], state.pulls
    mail = state.mail[: now["mail"]].copy()
    now["mail"], now["mail_due"] = 0, min(max(24, now["now"] // 250), MAILBOX)
    failed = np.isnan(mail["reward"])
    np.add.at(pulls["failed"], mail["row"][failed], 1)
    if not len(mail := mail[~failed]):
        return
    arrived = int(now["arrived"])
    if not arrived:
        now["origin"] = np.median(mail["reward"]) if silence is None else silence
    mail["reward"] -= now["origin"]
    before = recent(state).copy()
    state.earliest[arrived : arrived + len(mail)] = mail[: max(WAITS - arrived, 0)]
    state.recent[(arrived + np.arange(len(mail)))[-RECENT:] % RECENT] = mail[-RECENT:]
    now["arrived"] += len(mail)
    rows, rewards = mail["row"], mail["reward"]
    if careful:
        rewards = _tamed(state, rewards)
        now["tamed"] += np.count_nonzero(rewards != mail["reward"])
    for name, values in (("seen", 1), ("total", rewards), ("squares", rewards**2)):
        np.add.at(pulls[name], rows, values)
    if careful and arrived < 64:
        _tame_the_first(state)
    if careful and silence is None and not now["ripe_age"] and len(before) >= 30:
        _watch(state, mail, rewards, before)


def _tamed(state: PlannedState, rewards: Floats) -> Floats:
    """The usual range is that of the distinct rewards, so that rare sales are part of it."""
    early = state.earliest["reward"][: min(state.vars["arrived"][0], 128)]
    distinct = np.unique(np.concatenate([early, recent(state)["reward"]]))
    if len(distinct) < 8:
        return rewards
    trim = 1 + len(distinct) // 50
    low, high = distinct[trim], distinct[-1 - trim]
    width = high - low
    rewards = np.where(rewards > high + WILD * width, high + TAMED * width, rewards)
    rewards = np.where(rewards < low - WILD * width, low - TAMED * width, rewards)
    # A whole region may be far below the rest, as where a loss diverges. The first pulls show it.
    first = np.unique(early[: 8 + state.points.shape[1]])
    middle = first[len(first) // 2]
    return np.maximum(rewards, middle - CLIFF * (first[-1] - middle)) if len(first) > 6 else rewards


def _tame_the_first(state: PlannedState) -> None:
    """The first rewards came before any range was known, so they are judged again."""
    now, pulls = state.vars[0], state.pulls
    if now["arrived"] <= WAITS:
        mail = state.earliest[: now["arrived"]]
        rewards = _tamed(state, mail["reward"])
        now["tamed"] = np.count_nonzero(rewards != mail["reward"])
        for name, values in (("total", rewards), ("squares", rewards**2)):
            pulls[name] = np.bincount(mail["row"], values, len(pulls))


def _watch(state: PlannedState, mail: Records, rewards: Floats, before: Records) -> None:
    """Page's test for a fall below what was expected, with the noise's own moment function."""
    now, pulls = state.vars[0], state.pulls
    smooth, rough, noise = np.exp(state.parameters[-3:])
    rows = pulls[mail["row"]]
    usable = ~np.isnan(rows["expected"]) & (rows["era"] == now["era"])
    past = _tamed(state, before["reward"]) - pulls["expected"][before["row"]]
    past = past[~np.isnan(past)]
    if not usable.any() or len(past) < 30:
        return
    rows, falls = rows[usable], (rows["expected"] - rewards)[usable]
    noise = max(noise, 0.02 * smooth)
    rates = FALLS[:, None] / noise
    past = np.sort(past.mean() - past)[:-1]
    usual = np.log(np.exp(np.minimum(rates * past, 50)).mean(axis=1, keepdims=True))
    beyond_doubt = np.minimum(falls - 2 * rows["doubt"], max(past[-1], 4 * noise))
    steps = np.minimum(rates * beyond_doubt - np.maximum(usual, FALLS[:, None] ** 2 / 2), ALARM / 4)
    for watch, sums in zip(state.watches, np.cumsum(steps, axis=1), strict=True):
        lowest = int(sums.argmin())
        start = 0
        if sums[lowest] + watch["excess"] <= 0:
            watch["excess"], watch["fall"], watch["count"], start = -sums[lowest], 0, 0, lowest + 1
        if not watch["count"]:
            watch["since"] = mail["pulled_at"][usable][min(start, len(falls) - 1)]
        watch["excess"] += sums[-1]
        watch["fall"] += falls[start:].sum()
        watch["count"] += len(falls) - start
    watch = state.watches[state.watches["excess"].argmax()]
    if watch["excess"] > ALARM:
        fall = watch["fall"] / watch["count"] / math.hypot(smooth, rough)
        _begin_era(state, min(FORGETTING * fall**2, 5.0))


def _begin_era(state: PlannedState, length: float) -> None:
    now = state.vars[0]
    now["era"] += length
    now["era_began"], now["changes"] = now["now"], now["changes"] + 1
    now["playing"] = now["used"]  # the plan is void
    state.watches[...] = np.zeros((), state.watches.dtype)


def ripe_age(state: PlannedState) -> float:
    """How old a pull must be for its feedback to be a fair sample: 0 unless delays carry news."""
    mail = recent(state)
    if len(mail) < 20 or not np.ptp(mail["delay"]):
        return 0.0
    rewards, expected = _tamed(state, mail["reward"]), state.pulls["expected"][mail["row"]]
    surprises = rewards - np.where(np.isnan(expected), rewards.mean(), expected)
    waits = np.log1p(mail["delay"])
    if not np.ptp(surprises) or abs(np.corrcoef(surprises, waits)[0, 1]) * len(mail) ** 0.5 < NEWS:
        return 0.0
    return float(np.quantile(mail["delay"], 0.99, method="higher"))


def share_reported(state: PlannedState, ages: Floats) -> Floats:
    """Of the feedback that ever comes, the part that has come at each age.

    Only delays shorter than a pull's age can have been seen, so this is Lynden-Bell's estimate:
    Kaplan and Meier's, backwards in time.
    """
    now = state.vars[0]
    mail = state.earliest[: now["arrived"]]
    mail = mail[mail["pulled_at"] > 0]
    if not len(mail):
        return np.ones(len(ages))
    seen_until = (
        now["now"] if now["arrived"] <= WAITS else (mail["pulled_at"] + mail["delay"]).max()
    )
    delays, counts = np.unique(mail["delay"], return_counts=True)
    too_young = np.searchsorted(np.sort(seen_until - mail["pulled_at"]), delays)
    at_risk = np.cumsum(counts) - too_young
    shares = np.append(np.cumprod((1 - counts / (at_risk + 1))[::-1])[::-1], 1.0)
    return shares[np.searchsorted(delays, ages, side="right")]


def evidence_of(state: PlannedState, silence: float | None) -> Evidence:
    now = state.vars[0]
    pulls = state.pulls[: now["used"]]
    moments = np.array([pulls["seen"], pulls["total"], pulls["squares"]])
    is_history, played = pulls["planned"] == 0, pulls["pulled"] - pulls["failed"]
    if silence is not None:  # a pull of age a counts as the part of a trial that has had its say
        ages = now["now"] - 1 - (pulls["first"] + pulls["last"]) / 2
        trials = np.maximum(played * share_reported(state, ages), 0.2 * pulls["seen"])
        moments[0] = np.where(is_history, pulls["seen"], trials)
    elif now["ripe_age"]:
        moments[:, (now["now"] - pulls["last"] <= now["ripe_age"]) & ~is_history] = 0
    may_come = 2 * pulls["last"] > now["now"] - 200  # older silence is taken for loss
    return Evidence(moments, np.maximum(played - moments[0], 0) * may_come)
