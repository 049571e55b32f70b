"""Decisions in words, as a table of text, and as a DataFrame."""

import math
from collections.abc import Sequence
from typing import Any

from asynclip.formatting import OWN, Grid, in_words, number, span, words
from asynclip.judgement.decisions import Arms, Decision
from asynclip.judgement.verdicts import HIGHER_IS_BETTER
from asynclip.runs.stats import Difference
from asynclip.store.rows import MAIN, by_column

MOST_NAMED = 4  # axes or figures in one sentence
NOTABLE = 0.05  # the relative change, from which on a figure of the model's is pointed out


def advice(decision: Decision) -> str:
    """What to adopt, on what evidence, and what else that changes."""
    parts = _conclusion(decision), _side_effects(decision), _agreement(decision)
    opening = f"With {setting}: " if (setting := _setting(decision)) else ""
    return opening + " ".join(filter(None, parts))


def advice_by_setting(decisions: Sequence[Decision]) -> list[str]:
    """Of several agents, that of the one whose recommendation did best. The others are named."""
    rivals: dict[str, list[Decision]] = {}
    for decision in sorted(decisions, key=_rank):
        rivals.setdefault(_setting(decision), []).append(decision)
    in_order = (rivals[setting] for setting in dict.fromkeys(map(_setting, decisions)))
    return [advice(best) + _runners_up(others) for best, *others in in_order]


def _setting(decision: Decision) -> str:
    return in_words({name: v for name, v in decision.labels.items() if name != "agent"})


def _rank(decision: Decision) -> tuple[bool, float]:
    mean = decision.chosen.mean(decision.measure)
    is_unsure = math.isnan(mean) or bool(decision.verdict and decision.verdict.withheld)
    return is_unsure, -mean if decision.measure in HIGHER_IS_BETTER else mean


def _runners_up(others: Sequence[Decision]) -> str:
    named = [f"{one.labels['agent']} ({_named(one.arms)})" for one in others[:MOST_NAMED]]
    return f" The table also has what was found by {', '.join(named)}." if others else ""


def _value(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _named(arms: Arms) -> str:
    return ", ".join(f"{name} = {_value(value)}" for name, value in by_column(arms).items())


def _conclusion(decision: Decision) -> str:
    agent, setting, verdict = decision.labels["agent"], _named(decision.arms), decision.verdict
    count = len(decision.chosen)
    measured = f"On {count:,} fresh seed{'s' * (count != 1)} its {words(decision.measure)} was"
    mean, interval = decision.chosen.with_interval(decision.measure)
    if verdict is None:
        failed = (
            f" {len(decision.errors):,} runs failed: {decision.errors[0]}"
            if decision.errors
            else ""
        )
        found = f" {measured} {mean} (95% interval: {interval})." if count else ""
        return (
            f"{agent} recommends {setting}.{found} To set that against today's setting, add a "
            f"Fixed agent.{failed}"
        )
    if verdict.withheld:
        return (
            f"{agent} recommends {setting}, but that is not confirmed. {verdict.withheld} "
            f"{verdict.advice}"
        ).strip()
    if decision.is_todays:
        return (
            f"Keep {setting}: {agent} found nothing better than today's setting. {measured} {mean}."
        )
    opening = {
        "better": f"Adopt {setting}, which {agent} found.",
        "not clear": f"No gain is confirmed for {setting}, which {agent} found.",
        "worse": f"Keep today's setting: {setting}, which {agent} found, did worse.",
    }[verdict.outcome]
    today, own = _means(verdict.difference)
    whose = "today's" if verdict.base == "today" else f"today's agent, {verdict.base}, at"
    return (
        f"{opening} {measured} {own}, against {today} with {whose} {_named(decision.todays_arms)}. "
        f"That is {verdict.change()}. {verdict.remarks}"
    ).strip()


def _means(change: Difference) -> tuple[str, str]:
    """Today's, and the recommendation's."""
    error = change.high - change.mean
    return number(change.base_mean, error), number(change.own_mean, error)


def _side_effects(decision: Decision) -> str:
    def size(change: Difference) -> float:
        return abs(change.mean) / max(abs(change.own_mean), abs(change.base_mean))

    if decision.verdict is None or decision.verdict.withheld:
        return ""
    parts_of_the_mean = ".pulls", f".{decision.measure}"  # each named learner has these
    own = [name for name in decision.figures if not name.endswith(parts_of_the_mean)]
    changes = {name: decision.change_in(name) for name in own}
    clear = [n for n, c in changes.items() if c.direction != "not clear" and size(c) >= NOTABLE]
    clear.sort(key=lambda name: -size(changes[name]))
    moves = [f"{words(name)} from {' to '.join(_means(changes[name]))}" for name in clear]
    more = f", and {len(moves) - MOST_NAMED} more in the table" if moves[MOST_NAMED:] else ""
    return f"It also changes {', '.join(moves[:MOST_NAMED])}{more}." if moves else ""


def _agreement(decision: Decision) -> str:
    sentences = []
    for name, choice in list(decision.choices.items())[:MOST_NAMED]:
        if len(choice.own_arms) > 1:
            whose = "On their own," if name == MAIN else f"On their own, for {name},"
            ranges = [
                f"{axis} = {_extent([arm[axis] for arm in choice.own_arms])}"
                for axis in list(choice.arm)[:MOST_NAMED]
            ]
            sentences.append(
                f"{whose} {choice.agreeing:,} of {len(choice.own_arms):,} seeds ended near that "
                f"setting. Over all of them, the choices were {', '.join(ranges)}."
            )
    return " ".join(sentences)


def _extent(values: list[Any]) -> str:
    if all(type(value) is float for value in values):
        least, most = min(values), max(values)
        return " to ".join(dict.fromkeys(number(end, most - least) for end in (least, most)))
    if all(type(value) is int for value in values):
        return " to ".join(dict.fromkeys(map(str, (min(values), max(values)))))
    return " or ".join(dict.fromkeys(map(str, values)))


def price_of_learning(decision: Decision) -> str:
    """What the study's own runs lost or gained beside today's, and when that is paid back."""
    if decision.learning is None:
        return ""
    said, payback = decision.learning.sentence(_setting(decision)), decision.payback
    if payback is None:
        return said
    opening = (
        "While learning, but after the warm-up," if payback.skips_warm_up else "While learning,"
    )
    when = f"about {payback.pulls:,.0f} pulls"
    if not math.isclose(payback.time, payback.pulls) and payback.time:
        when += f", at the time {number(payback.time)}"
    if payback.extra > 0:
        then = (
            f"If the recommended setting is played from then on, that is earned back after {when}, "
            "counted from the start."
            if math.isfinite(payback.pulls)
            else "No gain is confirmed that would earn that back."
        )
        return f"{opening} {said} That is {number(payback.extra)} lost in a run. {then}"
    if decision.learning.outcome != "better":
        return f"{opening} {said}"
    since = f"had paid for itself after {when}" if payback.pulls else "was ahead throughout"
    unseen = " What it cost in the warm-up is not counted." * payback.skips_warm_up
    return f"{opening} {said} Learning {since}.{unseen}"


def grid_of(decisions: Sequence[Decision], columns: Sequence[str]) -> Grid:
    """The setting, the measure and the model's own figures, under both policies."""
    rows = []
    for decision in decisions:
        labels = [str(decision.labels.get(column, "")) for column in columns]
        todays = by_column(decision.todays_arms)
        for axis, value in by_column(decision.arms).items():
            rows.append([*labels, axis, _value(todays.get(axis, "")), _value(value), "", ""])
        for name in decision.measure, *decision.figures:
            change = decision.change_in(name)
            error = change.high - change.mean
            today = decision.today.mean(name) if decision.today else math.nan
            means = today, decision.chosen.mean(name), change.mean
            interval = span(change.low, change.high) if change.by_seed else ""
            if decision.verdict and decision.verdict.withheld:
                interval = "no verdict"
            rows.append([*labels, words(name), *(number(m, error) for m in means), interval])
    header = [*columns, "figure", "today", "recommended", "difference", "95% interval"]
    return Grid(header, rows, len(columns) + 1)


COLUMNS = (
    "confirmed", "confirmed_low", "confirmed_high", "today", "difference", "difference_low",
    "difference_high", "verdict", "agreement", "payback_pulls", "payback_time", "why",
)  # fmt: skip


def frame_of(decisions: Sequence[Decision], columns: Sequence[str]) -> Any:
    import pandas as pd

    rows = [_row(decision, columns) for decision in decisions]
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=[*columns, *COLUMNS])


def _row(decision: Decision, columns: Sequence[str]) -> dict[str, Any]:
    change, verdict, payback = (
        decision.change_in(decision.measure),
        decision.verdict,
        decision.payback,
    )
    values = (
        *decision.chosen.interval(decision.measure),
        *(change.base_mean, change.mean, change.low, change.high),
        verdict and verdict.outcome,
        decision.agreement,
        *((payback.pulls, payback.time) if payback else [math.nan] * 2),
        advice(decision),
    )
    taken = {*columns, *COLUMNS}
    row = {column: decision.labels.get(column) for column in columns}
    row |= {f"arm_{n}" if n in taken else n: v for n, v in by_column(decision.arms).items()}
    row |= dict(zip(COLUMNS, values, strict=True))
    for name in decision.figures:
        plain = name.removeprefix(OWN)
        plain = f"model_{plain}" if plain in row else plain
        row[plain] = decision.chosen.mean(name)
        row[f"today_{plain}"] = decision.today.mean(name) if decision.today else math.nan
    return row
