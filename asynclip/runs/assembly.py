"""Makes the `Run`, for every engine and every learner."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from asynclip.harness.abilities import Abilities
from asynclip.inputs.arrays import Floats
from asynclip.journal.ends import End, Worth
from asynclip.notes.note import note
from asynclip.rewards.survey import survey
from asynclip.runs.feedback_notes import mostly_missing, other_silence
from asynclip.runs.figures import ALL_TIME, Window, mean_figures
from asynclip.runs.fold import Fold
from asynclip.runs.pruned import notes_on_pruning
from asynclip.runs.recommendations import Recommendations, recommendation_row
from asynclip.runs.regret import Regret
from asynclip.runs.run import Run, Times
from asynclip.runs.tally import Tally

USUAL_COLUMNS = ("point", "time", "learner", "mean", "reward", "delay", "end", "outstanding")
WITNESSES = 16  # pulls kept to notice later that a user's reward function has changed


class Counting(NamedTuple):
    """What a run needs besides where no oracle drew its rewards, so that only those told exist."""

    worth: Worth
    window: Window
    counted: slice  # of the rounds, without the warm-up and the cool-down
    ages: Floats  # of each pull, at the end
    waits: Floats  # inf where no news came


def assemble_run(
    fold: Fold,
    agent: Any,
    engine: str,
    notes: Iterable[str],
    host: Counting | None = None,
    players: Mapping[str, Any] | None = None,
) -> Run:
    """`players` are the agents that made the pulls, by their learners' names, if not `agent`."""
    kept, space, horizon = fold.kept, fold.space, fold.horizon
    failed, pending = fold.ends[End.FAILED], fold.ends[End.PENDING]
    lost = fold.ends[End.LOST] + failed
    counted = slice(0, horizon) if host is None else host.counted

    earlier = [row for row in fold.recommended if row[0] < horizon]
    doubts: list[str] = []
    advice = np.array([*earlier, recommendation_row(agent, space, horizon, doubts)])
    advice_rounds, advice_arms = advice[:, 0].astype(np.int64), advice[:, 1:]
    if (regret := fold.regret) is not None:
        doubts += regret.audit(
            agent, kept["point"], fold.signed(kept["mean"]), advice_rounds, advice_arms
        )
    simple_regrets = regret.of_arms(advice_rounds, advice_arms) if regret else None

    notes = [*_notes_on_agents(players or {"": agent}, regret), *doubts, *notes]
    if fold.bias_check is not None:
        notes += fold.bias_check.notes(agent, kept, fold.rounds)
    notes += mostly_missing(agent, horizon, lost if host is None else lost + pending, failed)
    earned: dict[str, Any] = {"total_reward": fold.total_reward}
    if host is not None:
        earned = _earned(fold, host)
        notes += earned["tally"].doubts(f"The mean {'cost' if fold.minimize else 'reward'}")
        notes += other_silence(agent, host.worth.silence)

    return Run(
        agent=agent,
        scenario=fold.scenario,
        seed=fold.seed,
        engine=engine,
        horizon=horizon,
        space=space,
        until=fold.scenario.until if fold.scenario else None,
        minimize=fold.minimize,
        warm_up=counted.start,
        cool_down=horizon - counted.stop,
        total_delay=fold.total_delay,
        lost=lost,
        failed=failed,
        pending=pending,
        notes=tuple(notes),
        losses=tuple(fold.losses),
        figures=mean_figures(fold.figures, host.window if host else ALL_TIME),
        rounds=fold.rounds,
        arms=kept["point"] if space.is_unit else space.from_unit(kept["point"]),
        rewards=kept["reward"],
        delays=kept["delay"],
        ends=kept["end"],
        outstanding=kept["outstanding"],
        arrival_order=fold.arrival_order,
        times=None
        if fold.arrived_at is None
        else Times(kept["time"], fold.arrived_at, fold.ended_at),
        columns={name: column for name, column in kept.items() if name not in USUAL_COLUMNS},
        recommendations=Recommendations(advice_rounds, advice_arms, simple_regrets),
        **earned,
        **_regrets(fold, counted),
    )


def _notes_on_agents(players: Mapping[str, Any], regret: Regret | None) -> Iterator[str]:
    for name, agent in players.items():
        notes = list(Abilities(agent).notes() or ())
        if regret is not None and regret.landscape is not None:
            notes += notes_on_pruning(agent, regret.landscape, regret.total)
        yield from (note("of_learner", name=name, inner=one) if name else one for one in notes)


def _earned(fold: Fold, host: Counting) -> dict[str, Any]:
    """A host's sums, over the pulls that count and have a value."""
    kept, counted = fold.kept, host.counted
    values = np.full(fold.horizon, np.nan)
    values[counted] = host.worth.values(kept["reward"][counted], kept["end"][counted])
    has_value = ~np.isnan(values)
    with np.errstate(invalid="ignore"):  # there is no mean before the first value
        means_so_far = np.nancumsum(values) / np.cumsum(has_value)
    tally = Tally.of(
        kept["end"][counted], values[counted], host.worth, host.ages[counted], host.waits[counted]
    )
    return {
        "total_reward": math.fsum(values[has_value].tolist()),
        "reward_curve": means_so_far,
        "tally": tally,
    }


def _regrets(fold: Fold, counted: slice) -> dict[str, Any]:
    """All that needs the mean rewards."""
    kept, regret = fold.kept, fold.regret
    if regret is None or (landscape := regret.landscape) is None:
        return dict.fromkeys(("regret", "regret_tolerance", "best_arm", "means", "regret_curve"))
    total, curve, dynamic = regret.total, regret.curve, regret.dynamic_curve
    if (pulls := counted.stop - counted.start) < fold.horizon:
        curve = _within(counted, curve)
        total, dynamic = float(curve[-1]), None if dynamic is None else _within(counted, dynamic)
    some = slice(None, None, len(fold.rounds) // WITNESSES + 1)
    witnesses = (
        fold.rounds[some],
        kept["point"][some].copy(),
        fold.signed(kept["mean"][some].copy()),
    )
    return {
        "regret": total,
        "regret_curve": curve,
        "dynamic_curve": dynamic,
        "regret_tolerance": landscape.optimum.tolerance * pulls,
        "best_arm": fold.space.from_unit(landscape.optimum.point),
        "means": kept["mean"],
        "survey": partial(survey, landscape, *witnesses),
    }


def _within(counted: slice, curve: Floats) -> Floats:
    """A running total of every round, as that of the counted rounds alone."""
    totals = np.append(0.0, curve)
    rounds = np.clip(np.arange(1, len(totals)), counted.start, counted.stop)
    return totals[rounds] - totals[counted.start]
