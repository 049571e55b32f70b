"""The cases of a study side by side: which compete in each setting, and in what they differ."""

import itertools
from collections import defaultdict
from typing import Any

from asynclip.formatting import percent
from asynclip.judgement.scores import SHARES, Labels, Scores


def share_columns(outcomes: list[Scores]) -> dict[str, list[str]]:
    """For a table with a row for each: the shares of pulls with no reward, where there are any."""
    shares = {name: [outcome.mean(name) for outcome in outcomes] for name in SHARES}
    return {
        name.removeprefix("share_"): list(map(percent, column))
        for name, column in shares.items()
        if any(share > 0 for share in column)
    }


def counts_differ(outcomes: list[Scores]) -> bool:
    """Whether a time limit, and not a swept horizon, gave the runs different counts of pulls."""
    counts: dict[Any, set[float]] = defaultdict(set)
    for outcome in outcomes:
        limits = outcome.labels.get("horizon"), outcome.labels.get("until")
        counts[limits].update(outcome["horizon"])
    return any(len(own) > 1 for own in counts.values())


def settings_of(cases: list[Labels]) -> list[Labels]:
    """The labels besides the agent's name. Paths that apply to different agents are crossed."""
    values: dict[Any, dict[str, dict[Any, None]]] = defaultdict(lambda: defaultdict(dict))
    for labels in cases:
        for name in labels.keys() - {"agent"}:
            values[labels.get("delay")][name][labels[name]] = None
    order = list(dict.fromkeys(name for labels in cases for name in labels))
    settings = []
    for by_name in values.values():
        names = [name for name in order if name in by_name]
        combinations = itertools.product(*(by_name[name] for name in names))
        settings += [dict(zip(names, one, strict=True)) for one in combinations]
    return settings or [{}]


def contests_of(cases: list[Labels], outcomes: list[Scores]) -> list[tuple[Labels, list[Scores]]]:
    """Each setting, with the cases that fit it. A path that does not apply to a case fits."""
    by_shape: dict[tuple[str, ...], dict[tuple[Any, ...], list[Scores]]] = defaultdict(dict)
    for outcome in outcomes:
        own = {name: value for name, value in outcome.labels.items() if name != "agent"}
        by_shape[tuple(own)].setdefault(tuple(own.values()), []).append(outcome)
    contests = []
    for setting in settings_of(cases):
        rivals = [
            outcome
            for shape, by_values in by_shape.items()
            if set(shape) <= setting.keys()
            for outcome in by_values.get(tuple(setting[name] for name in shape), ())
        ]
        contests.append((setting, rivals))
    return contests
