"""Algorithm 2 and its two relatives: their parameters. The steps are in `exp3.py`."""

import copy
import math

import numpy as np

from asynclip.agents import exp3
from asynclip.agents.grids import plant_grid
from asynclip.agents.weights import WeightsAgent
from asynclip.harness import tree as trees
from asynclip.harness.kernel_agent import PRESETS
from asynclip.harness.records import Event, Setting
from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats
from asynclip.kernels.jit import compiled
from asynclip.notes.note import note


@checks.frozen(slots=False)
class Exp3Agent(WeightsAgent):
    """An agent that runs on the kernels of Algorithm 2."""

    grown = staticmethod(exp3.grow)

    @property
    def lipschitz(self) -> float:
        """The Lipschitz constant that the agent assumes: one reward range across the cube."""
        return self.reward_range[1] - self.reward_range[0]

    def _probabilities(self) -> Floats:
        # On copies: looking must not retune the rates.
        state = self._state._replace(vars=copy.copy(self._state.vars), cells=self._slots.copy())
        room = np.empty(len(state.cells))
        compiled(exp3.distribute, state, 0, room)(state, self.machine.round + 1, room)
        return state.cells["probability"].copy()

    def _own_events(self) -> list[Event]:
        now, events = self._state.vars[0], super()._own_events()
        if now.capped:
            events += [Event(round=int(now.capped_from), kind="capped", count=int(now.capped))]
        return events

    def notes(self) -> list[str]:
        notes, capped = super().notes(), self._state.vars[0].capped
        if capped:
            code = "capped_by_paper" if getattr(self, "preset", "") == "paper" else "capped"
            notes += [
                note(code, agent=type(self).__name__, count=capped, rounds=self.machine.round)
            ]
        return notes


def bonus_factor(preset: str, horizon: int) -> float:
    return 1 + 4 * math.log(horizon) if preset == "paper" else 1.0


@checks.frozen(slots=False)
class LipschitzExp3(Exp3Agent):
    """The paper's Algorithm 2, for mean rewards that may change in any way.

    It picks a cell of the space at random, favours cells that have earned more (the EXP3 method),
    and halves a cell along every axis once it knows enough of it. It needs the horizon T, and
    assumes that the mean changes by at most the width of `reward_range` across the unit cube.

    If it is told the total delay D and the zooming dimension d_z, and the delays are fixed in
    advance, its expected regret grows at most as `T^((d_z+1)/(d_z+2)) + √D` but for logarithms. The
    proof's step size on d axes, with 1 for its unknown constant, is::

        √(d ln T) / (T^((d_z+1)/(d_z+2)) · c^(1/(d_z+2)) · √(2^d ln T) + √D)

    It can need millions of rounds. `AdaptiveExp3` need not be told D or d_z.

    Args:
        reward_range: The lowest and the highest reward that you expect, as `[low, high]`. A reward
            outside it is clipped for the agent alone, and the run counts those and warns.
        eta: The step size η, above 0: how strongly a reward moves the probabilities. Left out, it
            is `beta` if that is given, and otherwise the preset's.
        beta: The rate β, above 0, which sets the bonus for seldom pulled cells and the moment when
            a cell splits. Left out, it equals `eta`. The proof needs it to be no smaller.
        gamma: The share γ of pulls that go to any cell alike, above 0 and up to 1/2. Left out, it
            is `(1 + bonus) · beta` times the number of cells, capped at 1/2. A run that meets the
            cap warns, since the bound then does not apply.
        total_delay: The D that you expect: the sum of all delays, in rounds.
        zooming_dimension: The d_z that you expect, from 0. Left out, it is the number of axes.
        c: The multiplier that goes with d_z, above 0: at most `c / ε^d_z` cells cover the arms that
            are within ε of the best. `theory.adversarial_zooming_dimension` measures both.
        bonus: The factor on the bonus, from 0. Left out, it is `1 + 4 ln T` under the preset
            "paper" and 1 under "practical".
        preset: "paper" takes the step size above. "practical" takes `0.5 / √(T + D/1000)`, so it
            uses neither `zooming_dimension` nor `c`. It learns sooner, but gives up the bound.

    Raises:
        InputError: If a parameter is out of its range.
        LimitError: In a run, if a box has over 21 axes, or the cells or the probabilities that it
            keeps for each outstanding pull grow too many.

    Example:
        >>> import asynclip as al
        >>> scenario = al.Scenario(horizon=5_000, reward=al.rewards.Cone(), delay=10)
        >>> agent = al.agents.LipschitzExp3(preset="practical", total_delay=50_000)
        >>> run = al.simulate(scenario, agent)
        >>> run.regret < run.random_regret
        True
    """

    eta: float | None = checks.field(checks.number, default=None, least=1e-15, most=1e6)
    beta: float | None = checks.field(checks.number, default=None, least=1e-15, most=1e6)
    gamma: float | None = checks.field(
        checks.number, default=None, least=1e-15, most=exp3.GAMMA_CAP
    )
    total_delay: float = checks.field(checks.number, default=0.0, least=0, most=1e20)
    zooming_dimension: float | None = checks.field(checks.number, default=None, least=0)
    c: float = checks.field(checks.number, default=1.0, least=1e-6, most=1e12)
    bonus: float | None = checks.field(checks.number, default=None, least=0, most=1e6)
    preset: str = checks.field(checks.choice, default="paper", among=PRESETS)

    def _rate(self, horizon: int, dim: float) -> float:
        if self.preset == "practical":
            return 0.5 / math.sqrt(horizon + self.total_delay / 1000)
        zooming = dim if self.zooming_dimension is None else self.zooming_dimension
        log_horizon = math.log(max(horizon, 2))
        undelayed = horizon ** ((zooming + 1) / (zooming + 2)) * self.c ** (1 / (zooming + 2))
        undelayed *= math.sqrt(2**dim * log_horizon)
        return math.sqrt(dim * log_horizon) / (undelayed + math.sqrt(self.total_delay))

    def notes(self) -> list[str]:
        if not (self.eta and self.beta and self.eta > self.beta):
            return super().notes()
        return [*super().notes(), note("eta_above_beta", eta=self.eta, beta=self.beta)]

    def _initial(self, setting: Setting, rng: np.random.Generator) -> exp3.Exp3State:
        trees.require_zoomable(setting.space)
        tree = trees.plant(setting.space)
        eta = self.eta or self.beta or self._rate(setting.horizon, tree.cover.doubling)
        return exp3.initial(
            setting,
            rng,
            self._rewards(),
            tree,
            eta=eta,
            beta=self.beta or eta,
            bonus=bonus_factor(self.preset, setting.horizon) if self.bonus is None else self.bonus,
            fixed_gamma=self.gamma or 0.0,
            zooms=True,
        )


@checks.frozen(slots=False)
class AdversarialZooming(Exp3Agent):
    """A baseline for mean rewards that may change in any way, made for feedback with no delay.

    This is Adversarial Zooming (Podimata and Slivkins, 2021). It works as `LipschitzExp3` does, and
    treats late feedback in the same way. But its step size falls with the round and with the number
    of cells, so it need not be told a zooming dimension. It needs the horizon T.

    Args:
        reward_range: The lowest and the highest reward that you expect, as `[low, high]`. A reward
            outside it is clipped for the agent alone, and the run counts those and warns.
        preset: Sets the factor on the bonus for seldom pulled cells. "paper" takes `1 + 4 ln T`.
            "practical" takes 1, so it learns sooner but gives up the bound on regret.

    Raises:
        InputError: If a parameter is out of its range.
        LimitError: In a run, if a box has over 21 axes, or the cells or the probabilities that it
            keeps for each outstanding pull grow too many.
    """

    preset: str = checks.field(checks.choice, default="paper", among=PRESETS)

    def _initial(self, setting: Setting, rng: np.random.Generator) -> exp3.Exp3State:
        trees.require_zoomable(setting.space)
        tree = trees.plant(setting.space)
        bonus = bonus_factor(self.preset, setting.horizon)
        rates = {"eta": 0.5, "beta": 0.5, "bonus": bonus, "retune": 1.0}
        return exp3.initial(setting, rng, self._rewards(), tree, zooms=True, **rates)


@checks.frozen(slots=False)
class GridExp3(Exp3Agent):
    """A baseline on a fixed grid, for mean rewards that may change in any way.

    This is EXP3: it picks a cell at random, and favours cells that have earned more. Over K cells,
    a share `K · eta` of its pulls, but at most half, go to any cell alike. It needs the horizon T.

    Args:
        reward_range: The lowest and the highest reward that you expect, as `[low, high]`. A reward
            outside it is clipped for the agent alone, and the run counts those and warns.
        bins: The number of cells along each axis, from 1. Each choice gets a cell of its own, and
            so does each whole number if there are no more of them than this. Left out, it is about
            `(T / ln T)^(1/(d+2))` for d axes.
        eta: The step size, above 0: how strongly a reward moves the probabilities. Left out, it is
            `√(ln K / ((e − 1) K T + total_delay))`.
        total_delay: The sum of all delays that you expect, in rounds. It only sets `eta`.

    Raises:
        InputError: If a parameter is out of its range.
        LimitError: In a run, if the grid has over 2²² cells, or the probabilities that it keeps for
            each outstanding pull take over 1 GiB.
    """

    bins: int | None = checks.field(checks.whole, default=None, least=1)
    eta: float | None = checks.field(checks.number, default=None, least=1e-15, most=1e6)
    total_delay: float = checks.field(checks.number, default=0.0, least=0, most=1e20)

    def _initial(self, setting: Setting, rng: np.random.Generator) -> exp3.Exp3State:
        tree = plant_grid(setting, self.bins)
        cells = len(tree.nodes)
        work = (math.e - 1) * cells * setting.horizon + self.total_delay
        eta = self.eta or math.sqrt(math.log(max(cells, 2)) / work)
        return exp3.initial(setting, rng, self._rewards(), tree, eta=eta, beta=eta)
