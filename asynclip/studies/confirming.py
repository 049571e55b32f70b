"""What a study of a model does after its runs: it plays what was learned on fresh seeds."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import attrs

from asynclip.agents import Fixed, Uniform
from asynclip.harness.abilities import Abilities
from asynclip.harness.driver import silence_of
from asynclip.inputs.arrays import Floats
from asynclip.judgement.choosing import Choice, choose
from asynclip.models.model import Model
from asynclip.spaces.arms import point_of
from asynclip.store.database import Store
from asynclip.store.rows import MAIN, Lesson, lessons_of
from asynclip.studies.cases import Case
from asynclip.studies.work import Work

FIRST_FRESH_SEED = 1_000_000  # far from the usual ones, so that more of those leave these fresh


class Confirmation(NamedTuple):
    learning: Case
    choices: dict[str, Choice]  # by the learner's name
    chosen: Case  # plays those
    today: Case | None


def confirm(
    cases: list[Case], seeds: Sequence[int], fresh: Sequence[int], work: Work
) -> list[dict[str, Any]]:
    """Play each recommendation, and today's setting, on the fresh seeds. Returns what to store."""
    found = list(_confirmations(cases, seeds, work.store)) if fresh else []
    fixed = [case for one in found for case in (one.chosen, one.today) if case]
    work.do(work.missing(work.keyed(fixed), fresh))
    return [_as_data(one, work.keys) for one in found]


def _as_data(found: Confirmation, keys: dict[str, str]) -> dict[str, Any]:
    data: dict[str, Any] = {
        "labels": found.learning.labels,
        "key": keys[found.chosen.key],
        "choices": {name: choice._asdict() for name, choice in found.choices.items()},
        "today": None,
    }
    if today := found.today:
        space = _model_of(today).space
        arms = {name: space.parameters(_arm_of(today, name)) for name in found.choices}
        data["today"] = {"labels": today.labels, "key": keys[today.key], "arms": arms}
    return data


def fresh_seeds(count: int, used: Sequence[int]) -> list[int]:
    taken = set(used)
    fresh = (seed for seed in itertools.count(FIRST_FRESH_SEED) if seed not in taken)
    return list(itertools.islice(fresh, count))


def _confirmations(cases: list[Case], seeds: Sequence[int], store: Store) -> Iterator[Confirmation]:
    """One for each case whose agent learns, and has finished a run."""
    fixed = [case for case in cases if isinstance(case.agent, Fixed)]
    for case in cases:
        if isinstance(Abilities(case.agent).innermost.agent, Fixed | Uniform):
            continue
        lessons: dict[str, list[Lesson]] = {}
        for row in filter(None, (store.row(case.key, seed) for seed in seeds)):
            for name, lesson in lessons_of(row).items():
                lessons.setdefault(name, []).append(lesson)
        if lessons:
            today = next((one for one in fixed if _same_setting(one, case)), None)
            yield _confirmation(case, lessons, today)


def _same_setting(one: Case, other: Case) -> bool:
    shared = (one.labels.keys() & other.labels.keys()) - {"agent"}
    return all(one.labels[name] == other.labels[name] for name in shared)


def _confirmation(case: Case, lessons: dict[str, list[Lesson]], today: Case | None) -> Confirmation:
    model = _model_of(case)
    choices = {
        name: choose(model.space, own, model.minimize, _arm_of(today, name) if today else None)
        for name, own in lessons.items()
    }
    arms = {name: choice.arm for name, choice in choices.items()}
    # A learner that no seed has met stays as it is today.
    usual: Any = today.agent if today else Fixed(next(iter(arms.values())))
    named = {**(usual.named or {}), **{name: arms[name] for name in arms if name != MAIN}}
    policy = attrs.evolve(usual, arm=arms.get(MAIN, usual.arm), named=named or None)
    # Both must count silence as the agent did, or they would answer another question.
    model = model.replace(silence=silence_of(case.agent, model.silence))
    rival = today and Case.of(today.labels, model, today.agent, None)
    return Confirmation(case, choices, Case.of(case.labels, model, policy, None), rival)


def _model_of(case: Case) -> Model:
    assert isinstance(case.scenario, Model)
    return case.scenario


def _arm_of(today: Case, name: str) -> Floats:
    fixed, space = today.agent, _model_of(today).space
    assert isinstance(fixed, Fixed)
    return space.from_unit(point_of(space, (fixed.named or {}).get(name, fixed.arm)))
