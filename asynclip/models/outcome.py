"""One `Run` from all the learners of a model."""

import math
from collections.abc import Iterable, Iterator

import attrs

from asynclip.harness.abilities import Abilities
from asynclip.models.team import Team
from asynclip.notes.note import Note, note
from asynclip.problems.scenario import Scenario
from asynclip.processes.learner import Learner
from asynclip.runs.figures import Window
from asynclip.runs.of_learner import run_of_learner
from asynclip.runs.run import Run


def run_of_team(team: Team, scenario: Scenario | None, notes: Iterable[str], window: Window) -> Run:
    """Its pulls are those of all the team. Each other learner's own run is in `learners`."""
    named = {name: _own_run(one, window) for name, one in team.named.items() if one.round}
    numbered = {number: one for number, one in enumerate(team.outsiders, 2) if one.round}
    outsiders = {
        f"learner {number}": one.result_without_warnings(None, window=window)
        for number, one in numbered.items()
    }
    notes = [*notes, *(note("outside_learner", number=n) for n in numbered), *_unused_names(team)]
    if named:
        run = _joint_run(team, named, window, scenario, notes)
    else:
        run = _own_run(team.main, window, scenario, notes)
    learners = named | outsiders
    figures = {
        f"{name}.{figure}": value
        for name, own in learners.items()
        for figure, value in _figures_of(own).items()
        if not math.isnan(value)
    }
    return attrs.evolve(run, learners=learners, figures={**run.figures, **figures})


def _joint_run(
    team: Team, named: dict[str, Run], window: Window, scenario: Scenario | None, notes: list[str]
) -> Run:
    """Its agent, its recommendation and the evidence for that are the main learner's."""
    main = _own_run(team.main, window)
    players = {name: run.agent for name, run in ({"": main} | named).items() if run.horizon}
    whole = team.main.with_agent(main.agent)._replace(players=players)
    joint = run_of_learner(team.journal.page(), whole, scenario, notes, window)
    advice = joint.recommendations if team.main.round else None
    return attrs.evolve(joint, recommendations=advice, evidence=main.evidence)


def _own_run(
    learner: Learner, window: Window, scenario: Scenario | None = None, notes: Iterable[str] = ()
) -> Run:
    run = learner.result_without_warnings(scenario, *notes, window=window)
    # The warm-up counts, as a learner explores most in it. The cool-down's news is not all in.
    return attrs.evolve(run, evidence=learner.evidence(run.horizon - run.cool_down))


def _figures_of(run: Run) -> dict[str, float]:
    return {**run.figures, f"mean_{run.reward_word}": run.mean_reward, "pulls": run.horizon}


def _unused_names(team: Team) -> Iterator[Note]:
    for name in Abilities(team.main.agent).named:
        if name not in team.named:
            known = ", ".join(map(repr, team.named)) or "none"
            yield note("unused_name", name=name, known=known)
