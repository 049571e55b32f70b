"""Auto, and the plain GP-UCB on the same model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from asynclip.agents.planned import state as states
from asynclip.agents.planned.belief import belief_of
from asynclip.agents.planned.feedback import Rules, digest, notes_on_wild
from asynclip.agents.planned.planning import after_mail
from asynclip.agents.planned.search import exact_best
from asynclip.agents.planned.state import PlannedState
from asynclip.harness.kernel_agent import KernelAgent
from asynclip.harness.layout import mapped
from asynclip.harness.records import Event, Setting
from asynclip.inputs import checks, limits
from asynclip.inputs.arrays import Floats
from asynclip.regression.chart import chart_of
from asynclip.regression.process import one_thread

STALE = 1.1  # times the feedback of the last plan, from which on `recommend` thinks again


@checks.frozen(slots=False)
class PlannedAgent(KernelAgent):
    libraries = ("scipy",)
    takes_history = True

    def _rules(self, setting: Setting) -> Rules:
        raise NotImplementedError

    def _initial(self, setting: Setting, rng: np.random.Generator) -> PlannedState:
        box = chart_of(setting.space).box
        features = np.where(box.is_choice, box.counts, 1).sum()
        limits.require_at_most(features, limits.DIMENSION, "axes and choices", "Use fewer.")
        return states.initial(setting.dim, rng)

    def _grower(self, setting: Setting) -> Callable[[Any], Any]:
        return partial(after_mail, self._rules(setting))

    def _add(self, point: Floats, reward: float) -> None:
        machine = self.machine
        with machine.lock:
            machine.state = states.with_rows(machine.state, point[None])[0]
            now = machine.state.vars[0]
            now["anchored"] |= not now["plans"]
            now["playing"] = now["used"]
            machine.add(int(now["used"]) - 1, point, reward)

    def _failure_value(self) -> float:
        return np.nan

    def _best_point(self) -> Floats:
        own = mapped("", self._state, lambda _, array: array.copy())
        now, rules = own.vars[0], self._rules(self.machine.setting)
        digest(own, rules.silence)
        if now["arrived"] > STALE * now["planned_with"]:
            with one_thread():
                belief_of(own, rules)
        best = exact_best(own, rules)
        return rules.chart.space.nearest_allowed((own.best if best is None else best)[None])[0]

    def cells(self) -> None:  # type: ignore[override]
        """Return None, because this agent does not divide the space into cells."""

    def events(self) -> list[Event]:
        """List what the agent did besides pulling.

        `Event` describes the kinds. `Auto` has only "change", and `GpUcb` has none.

        Returns:
            A list of `Event`, in order of round.
        """
        pulls = self._state.played
        played = pulls[(pulls["pulled"] > 0) & (pulls["era"] >= 0)]
        firsts = played["first"][1:][np.diff(played["era"]) > 0]
        return [Event(round=t, kind="change") for t in firsts.tolist()]


@checks.frozen(slots=False)
class Auto(PlannedAgent):
    """The recommended agent for most problems, with nothing to tune.

    It fits a smooth model (a Gaussian process) to the rewards, and pulls the arms that could be the
    best. It copes with late, lost and failed feedback, outliers, costs that explode, and rewards
    that change. It needs no horizon. No theorem bounds its regret, and its pulls for a seed may
    improve between releases. For millions of rounds, `ThompsonZooming` is faster.

    Args:
        silence: The reward or cost that silence stands for, such as 0 where only sales are
            reported. Left out, it is that of the model or the learner, if that has one.
        outliers: Whether rewards far outside the usual range are errors. True takes them all for
            errors, as a sensor's 9999 is. False takes them all as real, as disasters are. Left out,
            they count as errors until at least five have occurred, nearly all high or nearly all
            low. `notes` then says which it assumed.

    Raises:
        InputError: If `silence` is not a finite number, or `outliers` is not True or False.
        LimitError: When a run starts, if the space has over 1,000 axes and choices.

    Example:
        >>> import asynclip as al
        >>> scenario = al.Scenario(horizon=100, reward=al.rewards.Cone(peak=[0.7]), delay=5)
        >>> run = al.simulate(scenario, al.agents.Auto())
        >>> bool(0.6 < run.recommendation[0] < 0.8)
        True
    """

    minds_delays = True

    silence: float | None = checks.field(checks.number, default=None)
    outliers: bool | None = checks.field(checks.flag, default=None)

    @property
    def expects_silence(self) -> bool:
        return self.silence is not None or self.machine.setting.silence is not None

    def _rules(self, setting: Setting) -> Rules:
        silence = setting.silence if self.silence is None else self.silence
        reward = None if silence is None else setting.as_reward(silence)
        return Rules(chart_of(setting.space), None, reward, self.outliers)

    def notes(self) -> list[str]:
        """Say whether the agent took the outliers that it saw for errors or as real.

        Returns:
            The sentences, which are also in `run.notes`. There are none if `outliers` was given, or
            if there is nothing to report.
        """
        return notes_on_wild(self._state) if self.outliers is None else []


@checks.frozen(slots=False)
class GpUcb(PlannedAgent):
    """A baseline that pulls the arm with the highest upper bound under a Gaussian process.

    This is GP-UCB, on the same smooth model of the rewards as `Auto`. An arm's upper bound is its
    estimated mean plus `beta` standard deviations, and outstanding pulls narrow the deviation.
    Unlike `Auto`, it takes every reward as it comes, and does not watch for change. It needs no
    horizon, and its pulls for a seed may change between releases.

    Args:
        beta: How many standard deviations are added, from 0. The higher, the more it explores.

    Raises:
        InputError: If a parameter is out of its range.
        LimitError: When a run starts, if the space has over 1,000 axes and choices.
    """

    beta: float = checks.field(checks.number, default=2.0, least=0, most=1e6)

    def _rules(self, setting: Setting) -> Rules:
        return Rules(chart_of(setting.space), self.beta)
