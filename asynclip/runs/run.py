"""The result of one run."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from asynclip.formatting import Grid, percent, plus_minus
from asynclip.harness.abilities import Abilities
from asynclip.harness.records import Cells, Event
from asynclip.inputs.arrays import DataFrame, Floats, Ints, MaybeNone
from asynclip.inputs.errors import InputError, shown, warn
from asynclip.inputs.public import Public, public
from asynclip.journal.ends import Ends
from asynclip.notes.note import Note, Severity, as_note, serious
from asynclip.problems.scenario import Scenario
from asynclip.rewards.survey import Survey
from asynclip.runs.fold import summary_rounds
from asynclip.runs.recommendations import Recommendations
from asynclip.runs.tally import Tally
from asynclip.schedules import Explicit
from asynclip.spaces.space import Space


class Times(NamedTuple):
    pulled_at: Floats
    arrived_at: Floats
    ended_at: float

    def at(self, rounds: Ints) -> "Times":
        return Times(self.pulled_at[rounds - 1], self.arrived_at[rounds - 1], self.ended_at)


@public
@attrs.frozen(kw_only=True, eq=False, repr=False)
class Run(Public):
    """What happened when one agent played one scenario or model, with one seed.

    `simulate` returns one, and so do `AskTell.result`, `attach` and `drive`. Read its `notes`
    before you trust it. Arms are in your units. The arrays from `arms` to `arrived_at` have one row
    for each of `rounds`.

    The regrets, `best_arm` and `means` need the true mean rewards, and are None without them. A
    scenario has those, and so does a `Model` that is given `means`. A run that is read from a
    study's folder is a summary, and has no `agent`, `scenario`, `events` or `learners`.

    Attributes:
        regret: The mean reward that the best single arm would have earned over the run, minus that
            of the arms pulled. Lower is better. It can be negative if the rewards change.
        regret_tolerance: The exact regret is at most this much higher, as the best arm may have
            been found by a search.
        random_regret: The regret to expect from pulling arms uniformly at random, as a yardstick.
        dynamic_regret: The regret against the best arm of each round. It equals `regret` if the
            rewards stay the same.
        simple_regret: How far the recommendation's mean is from the best arm's, in the last round.
        best_arm: The arm with the best mean over the whole run.
        recommendation: The arm that the agent would keep at the end, or None if it names none.
        recommendations: What it would have kept on the way, as the arrays `rounds` and `arms`. It
            is asked after rounds 16, 32, 64 and so on, and at the end.
        simple_regret_curve: The simple regret at each of `recommendations.rounds`.
        total_reward: The sum of the rewards. In a scenario every pull counts. A model or a learner
            counts those that were told, and those to which `silence` or `failure` gives a worth.
        mean_reward: The mean reward of those same pulls, or NaN if there are none.
        mean_cost: The same number in a run with `minimize`, and otherwise None.
        minimize: Whether the rewards, their means and their total are costs.
        figures: The mean of each figure that a model recorded or returned, by name.
        horizon: The number of rounds that were played.
        total_delay: The sum of the delays, each counted only up to the end of the run.
        lost: The number of pulls whose reward will never arrive, the failed ones included.
        failed: The number of pulls that failed, as far as the learner was told.
        pending: The number of pulls whose feedback was still on its way at the end.
        shares: A dict with the shares of the pulls that "failed", stayed "silent" or are "pending".
            Lost pulls are silent, and so are pending ones if `silence` gives them a worth.
        warm_up: The number of first rounds that are left out of the regret, the total and mean
            reward, and `shares`. It counts pulls, whereas the `warm_up` of a `Model` is a time.
        cool_down: The number of last rounds that are left out in the same way.
        rounds: The rounds that were recorded, from 1. They are all, or in a summary about 500.
        arms: The arm of each pull, with a column for each axis.
        rewards: The reward of each pull. It is NaN if the pull failed, and in the run of a model
            or a learner if it was not told.
        means: The mean reward of each pull's arm in its round.
        delays: The delay of each pull in rounds, as floats. It is inf if the feedback was lost,
            and in the run of a model or a learner if it was not told.
        arrivals: The round in which each feedback is due, which is `rounds + delays`.
        ends: What had become of each pull at the end, as the values of `End`.
        outstanding: The backlog at the end of each round, lost feedback included.
        regret_curve: The regret up to each round, always against `best_arm`.
        dynamic_regret_curve: The dynamic regret up to each round.
        pulled_at: The simulated time of each pull. The three times are None from `AskTell`.
        arrived_at: The simulated time at which each feedback arrived, or inf if it did not.
        ended_at: The simulated time of the last pull or arrival. In a scenario with no clock, it
            is the horizon.
        arrival_order: The rounds of the pulls, in the order in which their rewards arrived. It is
            None in a summary.
        notes: Sentences on what you should know before you trust the run.
        events: A list of each `Event` of the agent, and of each pull that was given up or failed
            with a reason, in order of round.
        cells: The agent's `Cells` at the end, or None if it has none.
        agent: The copy of the agent that the run trained.
        learners: The own `Run` of each further learner of a model, by name.
        scenario: The `Scenario` that gave the mean rewards, or None.
        space: The `Box` or `Points` of the arms.
        seed: The run's seed.
        engine: What played the run: "compiled", "simpy" or "ask_tell".

    Example:
        >>> import asynclip as al
        >>> reward = al.rewards.Means([0.25, 0.75])  # two arms, of which the second is better
        >>> scenario = al.Scenario(reward=reward, delay=[2, 0, al.delays.LOST, 5])
        >>> run = al.simulate(scenario, al.agents.Fixed([0]))
        >>> run.regret_curve.tolist()
        [0.5, 1.0, 1.5, 2.0]
        >>> run.arrival_order.tolist(), run.lost, run.pending
        ([2, 1], 1, 1)
    """

    agent: Any
    scenario: Scenario | MaybeNone
    seed: int
    engine: str
    horizon: int
    space: Space

    regret: float | MaybeNone
    regret_tolerance: float | MaybeNone
    best_arm: Floats | MaybeNone
    total_reward: float
    total_delay: int
    lost: int
    pending: int
    _notes: tuple[str, ...]

    rounds: Ints
    arms: Floats
    rewards: Floats
    means: Floats | MaybeNone
    delays: Floats
    outstanding: Ints
    regret_curve: Floats | MaybeNone
    arrival_order: Ints | MaybeNone

    failed: int = 0
    times: Times | None = None  # None: a round took one unit of time, or there was no time
    minimize: bool = False
    warm_up: int = 0
    cool_down: int = 0
    until: float | None = None  # the simulated time that its scenario or model allowed
    ends: Ends | MaybeNone = None  # None in a run stored before those were kept
    tally: Tally | None = None  # of a model's or a learner's run
    reward_curve: Floats | None = None  # of such a run: the mean value of a pull, up to a round
    figures: Mapping[str, float] = attrs.field(factory=dict)
    recommendations: Recommendations | None = None
    dynamic_curve: Floats | None = None  # None where the rewards stay the same
    learners: Mapping[str, "Run"] = attrs.field(factory=dict)
    evidence: Floats | None = None  # of a model's learner: its pulls in groups, for a study to pool
    # Of a model. True: the run shows that its seed matters. False: if all seeds give its result,
    # the model ignores them. None: that may just be an arm at which chance plays no part.
    uses_seed: bool | None = None
    columns: Mapping[str, Floats] = attrs.field(factory=dict)  # the journal's further ones
    _losses: tuple[Event, ...] = ()
    _cells: Cells | None = None
    _survey: Survey | Callable[[], Survey] | None = None  # a live run makes it on demand

    @property
    def notes(self) -> tuple[str, ...]:
        """What you should know before you trust the run."""
        return tuple(map(str, self._notes))

    @property
    def notes_as_data(self) -> tuple[Note, ...]:
        return tuple(map(as_note, self._notes))

    @property
    def arrivals(self) -> Floats:
        """The round in which each feedback is due: that of its pull, plus its delay."""
        return self.rounds + self.delays

    @property
    def dynamic_regret_curve(self) -> Floats | MaybeNone:
        """Like `regret_curve`, but against each round's own best arm."""
        if self.dynamic_curve is None:
            return self.regret_curve
        return None if np.isnan(self.dynamic_curve[-1]) else self.dynamic_curve

    @property
    def dynamic_regret(self) -> float | MaybeNone:
        """The regret against each round's best arm. It is `regret` if the rewards never change."""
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
        """The mean reward of the pulls that count and have a worth, or NaN if there are none."""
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
    def reward_word(self) -> str:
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
        """Give the delays that came about as a schedule, to save or to use again.

        To repeat the order too, use `Scenario(delay=run.schedule(), order=run.arrival_order, ...)`.

        Returns:
            A `delays.Explicit` with the delay of each round.

        Raises:
            InputError: If the run is a summary, which does not keep every delay.
        """
        if self.arrival_order is None:
            raise InputError('a summary does not keep every delay: simulate with record="full"')
        return Explicit(self.delays)

    def to_frame(self) -> DataFrame:
        """Give the run as a table, with one row for each of `rounds`.

        Returns:
            A pandas DataFrame with these columns.

            - `round`, and then the arm, with a column for each axis. An axis that has the name of
              another column is called `arm_NAME`.
            - `mean` and `reward`: the arm's mean reward, and what the pull earned. Under `minimize`
              the latter is called `cost`.
            - `delay` and `arrival`: the delay, and the round in which the feedback is due.
            - `outstanding` and `regret`: the backlog, and the regret so far.
            - `pulled_at` and `arrived_at`: the simulated times of the pull and of its feedback.

            The means, the regret and the times are left out if the run has none.
        """
        import pandas as pd

        columns = {
            "mean": self.means,
            self.reward_word: self.rewards,
            "delay": self.delays,
            "arrival": self.arrivals,
            "outstanding": self.outstanding,
            "regret": self.regret_curve,
            "pulled_at": self.pulled_at,
            "arrived_at": self.arrived_at,
            **self.columns,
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
        kept["columns"] = {name: column[rounds - 1] for name, column in self.columns.items()}
        kept["learners"] = {name: run.summary() for name, run in self.learners.items()}
        return attrs.evolve(self, rounds=rounds, arrival_order=None, times=times, **kept)

    def _repr_html_(self) -> str:
        scores = {
            "regret": self.regret,
            f"mean {self.reward_word}": self.mean_reward,
            **self.figures,
        }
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
        score = f"total {self.reward_word} {self.total_reward:,.1f}"
        if self.regret is not None:
            score = f"regret {self.regret:,.1f}"
        head = (
            f"<Run{agent}: {self.horizon:,} rounds, {score}, total delay {self.total_delay:,}, "
            f"{self.lost:,} lost, seed {self.seed}, engine {self.engine}"
        )
        return "\n  ".join([head, *self.notes]) + ">"


def warn_of(run: Run, least: Severity = Severity.WARNING) -> Run:
    for said in serious(run.notes_as_data, least):
        warn(said)
    return run


def regret_of(run: Run) -> float:
    """For work that cannot go on without it."""
    if run.regret is None:
        doubts = iter(serious(run.notes_as_data, Severity.DOUBT))
        raise InputError(next(doubts, "the run ended before its first pull"))
    return run.regret


def first_difference(arms: Floats, others: Floats) -> int | None:
    """The first round in which two runs pulled different arms."""
    differ = np.any(arms[: len(others)] != others[: len(arms)], axis=1)
    return int(differ.argmax()) + 1 if differ.any() else None
