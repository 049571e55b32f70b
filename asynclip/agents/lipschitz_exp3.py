"""Algorithm 2 and its two relatives: their parameters. The steps are in `exp3.py`."""

import copy
import math

import numpy as np

from asynclip.agents import exp3
from asynclip.agents.grids import plant_grid
from asynclip.agents.weights import WeightsAgent
from asynclip.core import checks
from asynclip.core import tree as trees
from asynclip.core.arrays import Floats
from asynclip.core.errors import Caution
from asynclip.core.jit import compiled
from asynclip.core.records import Event, Setting
from asynclip.harness.kernel_agent import PRESETS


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
            advice = ' Try preset="practical".' if getattr(self, "preset", "") == "paper" else ""
            notes += [
                Caution(
                    f"{type(self).__name__} capped γ at 1/2 in {capped:,} of "
                    f"{self.machine.round:,} rounds: half of those pulls were pure exploration, "
                    f"and the regret bound does not apply.{advice}"
                )
            ]
        return notes


def bonus_factor(preset: str, horizon: int) -> float:
    return 1 + 4 * math.log(horizon) if preset == "paper" else 1.0


@checks.frozen(slots=False)
class LipschitzExp3(Exp3Agent):
    """Algorithm 2: EXP3 over cells that are halved as confidence grows, for adversarial rewards.

    eta and beta default to the theorem's formula in total_delay (D), zooming_dimension (d_z; left
    out, the dimension) and c, with 1 for its Θ constant; either one given alone sets both.
    gamma defaults to (1 + bonus) · beta · |A_t|, capped at 1/2, and bonus to 1 + 4 ln T.
    preset="practical" takes bonus = 1 and eta = beta = 0.5 / √(T + D/1000), and gives up the
    regret bound. Rewards outside reward_range are clipped, counted and warned of.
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
        caution = Caution(
            f"LipschitzExp3 has eta {self.eta:g} above beta {self.beta:g}. Its proof needs "
            "η ≤ β to keep each update small, so the regret bound does not apply."
        )
        return [*super().notes(), caution]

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
    """Adversarial Zooming (Podimata and Slivkins, 2021), made for immediate feedback.

    Its rates η_t = β_t fall with t and |A_t|, so it needs no zooming dimension. Late feedback is
    treated as Algorithm 2 treats it. preset="practical" takes 1 for the bonus factor 1 + 4 ln T,
    and gives up the regret bound.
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
    """EXP3 over a fixed grid of `bins` cells an axis; left out, about (T / ln T)^(1/(d+2)).

    For K cells, eta defaults to √(ln K / ((e − 1) K T + total_delay)), and γ = K · eta.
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
