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
from asynclip.core import checks, limits
from asynclip.core.arrays import Floats
from asynclip.core.records import Event, Setting
from asynclip.harness.kernel_agent import KernelAgent
from asynclip.harness.layout import mapped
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
        """It has no cells."""

    def events(self) -> list[Event]:
        """A `change` for each time that it saw the rewards fall, and discounted what it knew."""
        pulls = self._state.played
        played = pulls[(pulls["pulled"] > 0) & (pulls["era"] >= 0)]
        firsts = played["first"][1:][np.diff(played["era"]) > 0]
        return [Event(round=t, kind="change") for t in firsts.tolist()]


@checks.frozen(slots=False)
class Auto(PlannedAgent):
    """The recommended agent. It has nothing to tune, and no theorem.

    It copes with late, lost and failed feedback, costs that explode, and rewards that change.
    `silence` is the reward that no news stands for, such as 0 where only sales are reported. Left
    out, it is that of the model or the learner. `outliers` says whether wild rewards are errors.
    Left out, they are, unless they keep to one side. Its pulls may improve between releases.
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
        return notes_on_wild(self._state) if self.outliers is None else []


@checks.frozen(slots=False)
class GpUcb(PlannedAgent):
    """GP-UCB, as a baseline: the mean plus `beta` standard deviations, on Auto's model.

    Pulls in flight narrow the deviation. It takes every reward as it comes, and for good.
    """

    beta: float = checks.field(checks.number, default=2.0, least=0, most=1e6)

    def _rules(self, setting: Setting) -> Rules:
        return Rules(chart_of(setting.space), self.beta)
