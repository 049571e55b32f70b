"""The notes of a study's many runs in a few sentences, and why an agent may not have learned."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from asynclip.formatting import in_words, number
from asynclip.judgement.scores import Labels, Scores
from asynclip.notes.note import Note, note
from asynclip.notes.wording import ON_READING_A_LOG

NO_BETTER, BARELY_BETTER = 0.95, 0.8  # of random play's regret


class Group(NamedTuple):
    """Notes on one subject. The run with the most regret is the example."""

    example: Note
    labels: Labels  # of that run, with its seed
    regret: float
    runs: int = 1
    varies: bool = False

    def joined(self, other: "Group") -> "Group":
        varies = self.varies or other.varies or self.example != other.example
        worse = other if other.regret > self.regret else self
        return worse._replace(runs=self.runs + other.runs, varies=varies)


def _groups_of(case: Scores) -> dict[Any, Group]:
    groups: dict[Any, Group] = {}
    regrets = case.by_seed("regret")
    for seed, notes in zip(case.seeds, case["notes"], strict=True):
        for subject, one in {one.subject: one for one in notes}.items():
            group = Group(one, case.labels | {"seed": seed}, regrets.get(seed, 0.0))
            groups[subject] = groups[subject].joined(group) if subject in groups else group
    return groups


def grouped_notes(cases: list[Scores], explained: Callable[[Scores], list[Note]]) -> list[str]:
    """Each subject comes once, or not at all if every case that has it is `explained` by it."""
    by_subject: dict[Any, list[tuple[Scores, Group]]] = defaultdict(list)
    unsaid = set()
    for case in cases:
        groups = _groups_of(case)
        unsaid |= groups.keys() - {one.subject for one in explained(case)}
        for subject, group in groups.items():
            by_subject[subject].append((case, group))
    subjects = [found for subject, found in by_subject.items() if subject in unsaid]
    return [line for found in subjects for line in _with_its_runs(found, cases)]


def _with_its_runs(found: list[tuple[Scores, Group]], cases: list[Scores]) -> list[str]:
    """The note, and which runs have it. Unless all do, there is a line for each agent."""
    group = reduce(Group.joined, (group for _, group in found))
    first, *others = (case.labels for case, _ in found)
    shared = {k: v for k, v in first.items() if all(other.get(k) == v for other in others)}
    runs = sum(len(case) for case in cases if shared.items() <= case.labels.items())
    if group.runs == runs and not group.varies:
        return [f"With {in_words(shared)}: {group.example}" if shared else group.example]
    if "agent" in shared:
        return [_counted(group, shared, runs)]
    by_agent = defaultdict(list)  # so that one agent's count does not hide another's
    for pair in found:
        by_agent[pair[0].name].append(pair)
    return [line for own in by_agent.values() for line in _with_its_runs(own, cases)]


def _counted(group: Group, shared: Labels, runs: int) -> str:
    opening = f"With {in_words(shared)} ({group.runs:,} of {runs:,} runs)"
    if group.varies:
        run = in_words({k: v for k, v in group.labels.items() if k not in shared})
        opening += (
            f", in the run with {run}, which had the most regret"
            if group.regret
            else f", for example with {run}"
        )
    return f"{opening}: {group.example}"


class NearRandom:
    """The cases that did no better than random play, or barely. Baselines are not meant to."""

    def __init__(self, cases: list[Scores], baselines: Sequence[str]) -> None:
        self._found: dict[Scores, tuple[str, list[Note]]] = {}
        for case in cases:
            regret, random = case.mean("regret"), case.mean("random_regret")
            # Each `min` is for a regret below 0, of which a part would be more than the whole.
            if case.name not in baselines and regret >= min(BARELY_BETTER * random, random):
                how = "no better" if regret >= min(NO_BETTER * random, random) else "barely better"
                self._found[case] = how, _reasons(case)

    def explained(self, case: Scores) -> list[Note]:
        return self._found[case][1] if case in self._found else []

    def sentences(self) -> list[str]:
        """One for each agent, with the likely reasons."""
        alike: dict[Any, list[Scores]] = defaultdict(list)
        for case, (how, reasons) in self._found.items():
            alike[case.name, how, tuple(one.subject for one in reasons)].append(case)
        sentences = []
        for (agent, how, _), cases in alike.items():
            figures = [
                f"{number(case.mean('regret'))} against {number(case.mean('random_regret'))} with "
                + in_words({name: value for name, value in case.labels.items() if name != "agent"})
                for case in cases[:3]
            ]
            if len(cases) > 3:
                figures.append(f"similarly in {len(cases) - 3:,} more")
            sentences.append(
                f"{agent} did {how} than random play (regret {'; '.join(figures)}). "
                + " ".join(self.explained(cases[0]))
            )
        return sentences


def _reasons(case: Scores) -> list[Note]:
    horizon, reasons = case.mean("horizon"), []
    undelivered = (case.mean("lost") + case.mean("pending")) / horizon
    wait = case.mean("total_delay") / horizon
    common = [group.example for group in _groups_of(case).values() if group.runs == len(case)]
    notes = [one for one in common if one.code not in ON_READING_A_LOG]
    if undelivered > 0.25:
        if all(one.code != "mostly_silent" for one in notes):
            reasons.append(note("undelivered", share=undelivered))
    elif wait > horizon / 20:
        reasons.append(note("long_waits", wait=wait, horizon=horizon))
    if np.isclose(case.mean("random_regret") / horizon, 0):
        reasons.append(note("nothing_to_learn"))
    return reasons + notes or [note("short_horizon")]
