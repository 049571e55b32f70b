"""The result of one run."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from asynclip.core.arrays import Floats, Ints, MaybeNone
from asynclip.core.ends import Ends
from asynclip.core.errors import AsynclipWarning, Caution, Doubt, InputError, shown
from asynclip.core.records import Cells, Event
from asynclip.core.space import Space
from asynclip.harness.abilities import Abilities
from asynclip.rewards.survey import Survey
from asynclip.runs.grids import Grid, percent, plus_minus
from asynclip.runs.recommendations import Recommendations
from asynclip.runs.recorder import summary_rounds
from asynclip.runs.scenario import Scenario
from asynclip.runs.tally import Tally
from asynclip.schedules import Explicit

if TYPE_CHECKING:
    from pandas import DataFrame


class Times(NamedTuple):
    pulled_at: Floats
    arrived_at: Floats
    ended_at: float

    @classmethod
    def of(cls, pulled_at: Floats, arrived_at: Floats) -> "Times":
        """The times of every round. The run ended with the last of them."""
        known = np.concatenate([pulled_at, arrived_at])
        known = known[np.isfinite(known)]
        return cls(pulled_at, arrived_at, float(known.max()) if len(known) else math.nan)

    def at(self, rounds: Ints) -> "Times":
        return Times(self.pulled_at[rounds - 1], self.arrived_at[rounds - 1], self.ended_at)


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Run:
    """What happened in a run. Arms are in the user's units, and lost feedback has delay inf.

    The arrays hold one row for each entry of `rounds`: every round, or in a summary a few
    hundred. Where the mean rewards are not known, all that needs them is None.
    """

    agent: Any  # the trained copy; None in a run read from a store
    scenario: Scenario | None
    seed: int
    engine: str
    horizon: int  # the rounds played
    space: Space

    regret: float | MaybeNone
    regret_tolerance: float | MaybeNone  # the exact regret is at most this much higher
    best_arm: Floats | MaybeNone
    total_reward: float
    total_delay: int
    lost: int
    pending: int
    notes: tuple[str, ...]

    rounds: Ints
    arms: Floats
    rewards: Floats
    means: Floats | MaybeNone
    delays: Floats
    outstanding: Ints  # at the end of the round, lost feedback included
    regret_curve: Floats | MaybeNone
    arrival_order: Ints | MaybeNone  # the pulls' rounds in order of delivery; None in a summary

    failed: int = 0  # of the lost pulls, those whose failure the learner was told of
    times: Times | None = None  # None: a round took one unit of time, or there was no time
    minimize: bool = False  # then `rewards`, `means` and their sums are costs
    warm_up: int = 0  # the first rounds, which are left out of the regret and the rewards' sums
    cool_down: int = 0  # the last rounds, which are left out too
    until: float | None = None  # the simulated time that its scenario or model allowed
    ends: Ends | MaybeNone = None  # each pull's `End`; None in a run stored before those were kept
    tally: Tally | None = None  # of a host's run
    reward_curve: Floats | None = None  # of a host's run: the mean value of a pull, up to a round
    figures: Mapping[str, float] = attrs.field(factory=dict)  # the means of what a model recorded
    recommendations: Recommendations | None = None
    dynamic_curve: Floats | None = None  # None where the rewards stay the same
    learners: Mapping[str, "Run"] = attrs.field(factory=dict)  # a model's other ones, by name
    evidence: Floats | None = None  # of a model's learner: its pulls in groups, for a study to pool
    # Of a model. True: the run shows that its seed matters. False: if all seeds give its result,
    # the model ignores them. None: that may just be an arm at which chance plays no part.
    uses_seed: bool | None = None
    _losses: tuple[Event, ...] = ()
    _cells: Cells | None = None
    _survey: Survey | Callable[[], Survey] | None = None  # a live run makes it on demand

    @property
    def arrivals(self) -> Floats:
        """t + d_t: the round in which each feedback is due."""
        return self.rounds + self.delays

    @property
    def dynamic_regret_curve(self) -> Floats | MaybeNone:
        """Like `regret_curve`, but against each round's own best arm."""
        if self.dynamic_curve is None:
            return self.regret_curve
        return None if np.isnan(self.dynamic_curve[-1]) else self.dynamic_curve

    @property
    def dynamic_regret(self) -> float | MaybeNone:
        """Σ max_x μ_t(x) − Σ μ_t(x_t). It equals `regret` where the rewards stay the same."""
        curve = self.dynamic_regret_curve
        return None if curve is None else float(curve[-1])

    @property
    def recommendation(self) -> Floats | MaybeNone:
        """The arm that the agent recommended at the end, if it recommends any."""
        if self.recommendations is None or np.isnan(self.recommendations.arms[-1, 0]):
            return None
        return self.recommendations.arms[-1]

    @property
    def simple_regret_curve(self) -> Floats | MaybeNone:
        """The simple regret at the end of each of `recommendations.rounds`."""
        return None if self.recommendations is None else self.recommendations.regrets

    @property
    def simple_regret(self) -> float | MaybeNone:
        """How far the recommendation's mean is below the best, in the last round."""
        curve = self.simple_regret_curve
        return None if curve is None or self.recommendation is None else float(curve[-1])

    @property
    def mean_reward(self) -> float:
        """A pull's mean. In a host's run it is of the pulls that have a value; NaN with none."""
        if not self.horizon:
            return math.nan
        curve = self.reward_curve
        return self.total_reward / self.horizon if curve is None else float(curve[-1])

    @property
    def mean_cost(self) -> float | MaybeNone:
        """`mean_reward` by its right name, in a run that minimised."""
        return self.mean_reward if self.minimize else None

    @property
    def shares(self) -> dict[str, float]:
        """Of the pulls that count, the shares that "failed", stayed "silent" and are "pending"."""
        totals = self.horizon, self.lost, self.failed, self.pending
        return (self.tally or Tally.of_totals(*totals)).shares

    @property
    def measure(self) -> str:
        """What the rewards are called."""
        return "cost" if self.minimize else "reward"

    @property
    def pulled_at(self) -> Floats | MaybeNone:
        """The simulated time of each pull. None from ask and tell, which keeps no time."""
        if self.times is not None:
            return self.times.pulled_at
        return None if self.engine == "ask_tell" else self.rounds.astype(float) - 1

    @property
    def arrived_at(self) -> Floats | MaybeNone:
        """The simulated time at which each feedback arrived; inf where none did."""
        if self.times is not None:
            return self.times.arrived_at
        due = self.arrivals
        return None if self.engine == "ask_tell" else np.where(due <= self.horizon, due, np.inf)

    @property
    def ended_at(self) -> float | MaybeNone:
        """The simulated time of the last pull or arrival, or with no clock the horizon."""
        if self.times is not None:
            return self.times.ended_at
        return None if self.engine == "ask_tell" else float(self.horizon)

    @property
    def events(self) -> list[Event]:
        """The agent's own events, and pulls given up with a reason, in order of round."""
        events = [*(Abilities(self.agent).events() or ()), *self._losses]
        return sorted(events, key=lambda event: event.round)

    @property
    def cells(self) -> Cells | MaybeNone:
        """The agent's final cells, if it has any. A stored run keeps these but not the agent."""
        cells = self._cells if self.agent is None else Abilities(self.agent).cells()
        return cells if isinstance(cells, Cells) else None

    @property
    def random_regret(self) -> float | MaybeNone:
        """The expected regret of pulling uniformly at random."""
        if (found := self.survey()) is None:
            return None
        counted = np.array([self.warm_up, self.horizon - self.cool_down], float)
        return float(np.diff(found.random_regret(counted, self.horizon))[0])

    def survey(self) -> Survey | None:
        return self._survey() if callable(self._survey) else self._survey

    def schedule(self) -> Explicit:
        """The delays that came about, to save or to use again."""
        if self.arrival_order is None:
            raise InputError('a summary does not keep every delay: simulate with record="full"')
        return Explicit(self.delays)

    def to_frame(self) -> "DataFrame":
        """A pandas DataFrame with one row a round."""
        import pandas as pd

        columns = {
            "mean": self.means,
            self.measure: self.rewards,
            "delay": self.delays,
            "arrival": self.arrivals,
            "outstanding": self.outstanding,
            "regret": self.regret_curve,
            "pulled_at": self.pulled_at,
            "arrived_at": self.arrived_at,
        }
        arms = {
            f"arm_{label}" if label in (*columns, "round") else label: self._column(axis)
            for axis, label in enumerate(self.space.labels)
        }
        known = {name: values for name, values in columns.items() if values is not None}
        return pd.DataFrame({"round": self.rounds, **arms, **known})

    def _column(self, axis: int) -> Any:
        values, box = self.arms[:, axis], self.space.box
        if box.is_choice[axis]:
            return np.array(box.choices[box.labels[axis]], object)[values.astype(int)]
        return values.astype(np.int64) if box.is_whole[axis] else values

    def summary(self) -> "Run":
        """The run with a few hundred of its rounds."""
        if len(self.rounds) < self.horizon:
            return self
        rounds = summary_rounds(self.horizon)
        series = ["arms", "rewards", "means", "delays", "ends", "outstanding"]
        series += ["regret_curve", "dynamic_curve", "reward_curve"]
        columns = {name: getattr(self, name) for name in series}
        kept = {name: column[rounds - 1] for name, column in columns.items() if column is not None}
        times = self.times and self.times.at(rounds)
        kept["learners"] = {name: run.summary() for name, run in self.learners.items()}
        return attrs.evolve(self, rounds=rounds, arrival_order=None, times=times, **kept)

    def _repr_html_(self) -> str:
        scores = {"regret": self.regret, f"mean {self.measure}": self.mean_reward, **self.figures}
        facts = {
            "rounds": f"{self.horizon:,}",
            **{name: plus_minus(value, 0) for name, value in scores.items() if value is not None},
            "total delay": f"{self.total_delay:,}",
            **{name: percent(share) for name, share in self.shares.items() if share},
            "seed, engine": f"{self.seed}, {self.engine}",
        }
        if self.recommendation is not None:
            facts["recommends"] = shown(self.space.parameters(self.recommendation))
        rows = [*map(list, facts.items()), *(["note", note] for note in self.notes)]
        agent = "" if self.agent is None else type(self.agent).__name__
        return Grid(["run", agent], rows, 2).to_html()

    def __repr__(self) -> str:
        agent = "" if self.agent is None else f" of {type(self.agent).__name__}"
        score = f"total {self.measure} {self.total_reward:,.1f}"
        if self.regret is not None:
            score = f"regret {self.regret:,.1f}"
        head = (
            f"<Run{agent}: {self.horizon:,} rounds, {score}, total delay {self.total_delay:,}, "
            f"{self.lost:,} lost, seed {self.seed}, engine {self.engine}"
        )
        return "\n  ".join([head, *self.notes]) + ">"


def warn_of(run: Run, kind: type[Caution] = Caution) -> Run:
    """Issue the run's cautions at the line that called our caller."""
    for note in run.notes:
        if isinstance(note, kind):
            warnings.warn(str(note), AsynclipWarning, stacklevel=3)
    return run


def regret_of(run: Run) -> float:
    """For work that cannot go on without it."""
    if run.regret is None:
        doubts = (note for note in run.notes if isinstance(note, Doubt))
        raise InputError(next(doubts, "the run ended before its first pull"))
    return run.regret


def first_difference(arms: Floats, others: Floats) -> int | None:
    """The first round in which two runs pulled different arms."""
    differ = np.any(arms[: len(others)] != others[: len(arms)], axis=1)
    return int(differ.argmax()) + 1 if differ.any() else None
