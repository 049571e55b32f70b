"""An agent behind ask and tell, with no simulated time: every other driver is built on it."""

import math
import threading
import uuid
from collections.abc import Callable, Mapping
from typing import Any, SupportsFloat, TypeVar

from asynclip.files import PathLike
from asynclip.harness.abilities import Abilities
from asynclip.harness.driver import UserTerms, own_copy, silence_of, snapshot
from asynclip.harness.protocol import Agent, recommended_arm
from asynclip.inputs import checks, limits
from asynclip.inputs.arrays import ArrayLike, Floats
from asynclip.inputs.errors import HorizonError, InputError, located, shown
from asynclip.inputs.public import Public, public
from asynclip.journal.account import Account, Outstanding
from asynclip.journal.ends import End, Worth
from asynclip.journal.journal import Journal
from asynclip.journal.page import Page
from asynclip.journal.pull import Origin, Pull
from asynclip.learning import checkpoint
from asynclip.learning.checkpoint import Checkpoint
from asynclip.learning.estimate import Estimate, estimate_at, warn_of_doubts
from asynclip.learning.evidence import as_table, rows_in
from asynclip.learning.retraining import retrain
from asynclip.problems.catalog import is_built_in, to_data
from asynclip.problems.scenario import Scenario, checked_scenario, checked_space, space_of
from asynclip.regression.chart import chart_of
from asynclip.regression.sites import Rows
from asynclip.runs.figures import ALL_TIME, Window
from asynclip.runs.of_learner import LearnerNow, run_of_learner
from asynclip.runs.recommendations import next_mark, recommendation_row
from asynclip.runs.run import Run, warn_of
from asynclip.spaces.arms import observations_of, point_of, points_of
from asynclip.spaces.space import ArmLike, Box, Space
from asynclip.streams import Seed, checked_seed

T = TypeVar("T")
L = TypeVar("L", bound="AskTell")


# The states of a learner. It is torn once an exception, such as Ctrl-C's, has cut a step short.
IDLE, STEPPING, TORN = range(3)


class _NoTime:
    now = math.nan


def past_the_horizon(horizon: int, token: str) -> HorizonError:
    error = HorizonError(
        f"all {horizon:,} rounds of the horizon have been asked for. "
        "Outstanding pulls can still be told."
    )
    error.token = token
    return error


@public
class AskTell(Public):
    """A learner for your own loop: ask it what to try, and tell it the rewards in any order.

    Each `ask` makes a pull, which is one use of an arm, a value of the setting that you choose.
    Many pulls may be outstanding at once. The delay of a pull is the number of later asks before
    its `tell`. Threads may share a learner. Inside a SimPy environment, use `Learner`.

    A pull that is never told, or that fails, is left out of the run's mean and of `estimate`,
    unless `silence` or `failure` says what it is worth.

    Args:
        agent: One of `asynclip.agents`, or your own `Agent`. The learner trains its own copy.
        horizon: The most pulls that may be made. Left out, there is no end, which only some agents
            accept, such as `agents.Auto`.
        space: The arms, as a `Box` or `Points`. Left out, an arm is one number from 0 to 1.
        seed: A whole number from 0, or a NumPy `SeedSequence`, for the agent's random draws.
        minimize: Whether what you tell is a cost, so that lower is better.
        first: The arms of the first pulls, such as today's setting: one arm, a list of arms or a
            DataFrame. An arm is its values in order, or a dict by the axes' names. The agent must
            be one that takes history, as for `add`.
        silence: The reward or cost of a pull that is given up or never told, such as 0 where only
            sales are reported. Left out, it is the agent's own, if that has one.
        failure: The reward or cost of a pull that failed. The agent hears a failure as that value.

    Attributes:
        round: The number of pulls made so far.
        remaining: How many more may be made, or inf with no horizon.
        outstanding: Each `Pull` that is not yet told, given up or failed, in a mapping by round.
        agent: The learner's own copy of the agent, as trained so far.

    Raises:
        InputError: If a value cannot be used, the agent needs a horizon and has none, or it cannot
            take `first`.

    Example:
        >>> import asynclip as al
        >>> prices = al.Box([0], [10], names=["price"])
        >>> learner = al.AskTell(al.agents.Auto(), space=prices, horizon=30)
        >>> while learner.remaining:
        ...     for pull in reversed([learner.ask(), learner.ask()]):  # two at a time
        ...         price = pull.parameters["price"]
        ...         learner.tell(pull, price * (8 - price))
        >>> round(learner.recommend()[0])
        4
    """

    engine = "ask_tell"
    _name: str | None = None  # among the learners of a model

    def __init__(
        self,
        agent: Agent,
        *,
        horizon: int | None = None,
        space: Space | None = None,
        seed: Seed = 0,
        minimize: bool = False,
        first: ArmLike | None = None,
        silence: float | None = None,
        failure: float | None = None,
    ) -> None:
        most = limits.HORIZON
        self._last = (
            most if horizon is None else checks.whole(horizon, "horizon", least=1, most=most)
        )
        self.horizon = None if horizon is None else self._last
        self.space = Box.unit(1) if space is None else checked_space(space)
        self.seed = checked_seed(seed)
        self.minimize = checks.flag(minimize, "minimize")
        self._given = Worth(
            None if silence is None else checks.number(silence, "silence"),
            None if failure is None else checks.number(failure, "failure"),
        )
        self._worth = self._given._replace(silence=silence_of(agent, self._given.silence))
        with located("first"):
            self._first = points_of(self.space, () if first is None else first)
        origin = Origin(uuid.uuid4().hex, self.space)
        self.journal_account = Account(origin, Journal(self.space.cube_dim))
        self._adopt(self._untrained(agent))
        self.time_source: Any = _NoTime()  # its `now` dates each step
        self.before_pull: tuple[Callable[[], None], ...] = ()
        self._on_ending: Callable[[Pull], None] | None = None
        self._next_check = 0  # a round
        self._loaded: Checkpoint | None = None
        self._lock, self._state = threading.RLock(), IDLE

    @property
    def agent(self) -> Any:
        """The learner's own copy, as trained so far."""
        with self._lock:
            if self._state == TORN:
                self._mend()
            return self._agent

    @property
    def round(self) -> int:
        """How many pulls have been made."""
        return self._whole_account().round

    @property
    def remaining(self) -> float:
        """How many more times `ask` may be called: inf with no horizon."""
        return math.inf if self.horizon is None else self.horizon - self.round

    @property
    def outstanding(self) -> Mapping[int, Pull]:
        """The pulls that are not yet told, given up or failed, by round."""
        return Outstanding(self._whole_account().open)

    def ask(self) -> Pull:
        """Make the next pull, at once, without waiting for outstanding feedback.

        Returns:
            A `Pull`. Try its `arm` or `parameters`, and then pass it to `tell`.

        Raises:
            HorizonError: If all pulls of the horizon are made. Outstanding ones can still be told.
        """
        for catch_up in self.before_pull:
            catch_up()
        return self._step(self._pull)

    def _pull(self) -> Pull:
        account = self.journal_account
        if account.round >= self._next_check:
            self._check_progress()
        return account.pulled(self._terms.act(account.round + 1), self.time_source.now)

    def _check_progress(self) -> None:
        """Only now and then: at the horizon, and where the recommendation is noted."""
        account = self.journal_account
        t, noted = account.round, account.journal.recommended[account.number]
        if t >= self._last:
            raise past_the_horizon(self._last, account.origin.token)
        if t == next_mark(t - 1) and not (noted and noted[-1][0] == t):
            noted.append(recommendation_row(self._agent, self.space, t))
        self._next_check = min(next_mark(t), self._last)

    def tell(self, pull: Pull, reward: SupportsFloat) -> None:
        """Deliver the reward of an outstanding pull, so that the agent learns from it.

        Args:
            pull: What `ask` returned.
            reward: What the pull earned, or under `minimize` what it cost. It must be finite.

        Raises:
            InputError: If the pull has already ended or is another learner's, or the reward is no
                finite number. Nothing is changed then.
        """
        self._step(self._tell, pull, reward)
        if self._on_ending is not None:
            self._on_ending(pull)

    def _tell(self, pull: Pull, given: Any) -> None:
        account = self.journal_account
        pull = account.find(pull)
        if not math.isfinite(reward := given if type(given) is float else checks.scalar(given)):
            raise InputError(
                f"round {pull.round}: the reward is {shown(given)}, not a finite number. "
                "Call fail(pull) if the arm is at fault, and give_up(pull) if not."
            )
        total = account.total(pull.round, reward)
        self._terms.observe(pull.round, pull.point, total, account.round - pull.round)
        account.arrived(pull.round, End.TOLD, reward, self.time_source.now)

    def give_up(self, pull: Pull, reason: str = "") -> None:
        """Declare that a pull's feedback is lost, through no fault of the arm.

        The agent is not told. The pull counts in `run.lost`, and is worth the learner's `silence`.

        Args:
            pull: An outstanding pull.
            reason: Why it is lost. If given, it is kept as a "lost" event in `run.events`.

        Raises:
            InputError: If the pull has already ended, or is another learner's.
        """
        self._close(pull, End.LOST, str(reason or ""))

    def fail(self, pull: Pull, reason: str = "") -> None:
        """Declare that a pull gave no reward, and that its arm is to blame, as when a job crashes.

        The agent hears it as the learner's `failure`, if that is set. Otherwise a built-in agent
        takes it for a poor reward, and your own hears of it if it has `observe_failure`. The pull
        counts in both `run.failed` and `run.lost`.

        Args:
            pull: An outstanding pull.
            reason: Why it failed. If given, it is kept as a "lost" event in `run.events`.

        Raises:
            InputError: If the pull has already ended, or is another learner's.
        """
        self._close(pull, End.FAILED, str(reason or ""))

    def add(self, arm: ArmLike, reward: ArrayLike) -> None:
        """Give the learner history, which is rewards that you know without a pull of its own.

        They count for the agent and for `estimate`, but not in the run's rounds or totals.

        Args:
            arm: One arm in your units, as its values in order or a dict by name. For many, give a
                list of arms, or a DataFrame with a column for each axis.
            reward: The arm's reward or cost, or a list with one for each arm.

        Raises:
            InputError: If an arm is not in the space, a reward is not finite, or the agent learns
                only from the arms that it chose. `agents.Auto` is one that takes history.
        """
        Abilities(self._agent).require_history()
        points, rewards = observations_of(self.space, arm, reward)

        def add() -> None:
            for point, value in zip(points, rewards.tolist(), strict=True):
                self._terms.add(point, value)
            self.journal_account.journal.add_priors(self.journal_account.number, points, rewards)

        if len(points):
            self._step(add)

    def leave_pending(self, pull: Pull) -> None:
        """Stop waiting for feedback that is due only after the run."""
        self._close(pull, End.PENDING, "")

    def _close(self, pull: Pull, how: End, reason: str) -> None:
        def close() -> None:
            t, point = (own := self.journal_account.find(pull)).round, own.point
            if how == End.FAILED:
                self._terms.fail(t, point, self.journal_account.round - t)
            else:
                self._terms.release(t)
            if reason:
                self.journal_account.journal.reasons[self.journal_account.in_journal(t)] = reason
            self.journal_account.arrived(t, how, math.nan, self.time_source.now)

        self._step(close)
        if self._on_ending is not None:
            self._on_ending(pull)

    def _step(self, step: Callable[..., T], *arguments: Any) -> T:
        """All or nothing. A step refuses with an InputError only before it changes anything."""
        with self._lock:
            if self._state != IDLE:
                self._mend()
            try:
                self._state = STEPPING
                result = step(*arguments)
                self._state = IDLE
            except BaseException as error:
                self._state = IDLE if isinstance(error, InputError) else TORN
                raise
        return result

    def _untrained(self, agent: Agent) -> Any:
        terms = self.minimize, self._given.silence, self._name
        return own_copy(agent, self.horizon, self.space, self.seed, *terms)

    def _adopt(self, agent: Any) -> None:
        self._agent, self._terms = agent, self._in_user_terms(agent)

    def _in_user_terms(self, agent: Any) -> UserTerms:
        return UserTerms(agent, self.space, self._first, self.minimize, self._worth.failure)

    def _whole_account(self) -> Account:
        if self._state == TORN:
            _ = self.agent
        return self.journal_account

    def _mend(self) -> None:
        if self._state == STEPPING:
            raise InputError("the learner was called again from within one of its own steps")
        self._adopt(self._consistent()[0])
        self.journal_account.reopen()
        self._state = IDLE

    def _consistent(self) -> tuple[Any, Page]:
        """The agent as the journal has it. A built-in one that is amid a step is trained anew."""
        page, loaded = self.journal_account.page(), self._loaded
        if self._state == IDLE or not is_built_in(self._agent):
            return self._agent, page
        agent = self._untrained(self._agent)
        if loaded is not None:
            agent.restore("agent", loaded.state)
        retrain(self._in_user_terms(agent), page, loaded.page if loaded else None)
        return agent, page

    def _settled(self) -> tuple[Any, Page]:
        """For readers, which a signal handler may call in the middle of a step."""
        if self._state == TORN:
            self._mend()
        return self._consistent()

    def recommend(self) -> Floats:
        """Give the arm that the agent would keep if it had to stop trying now.

        Returns:
            The arm as an array, in your units. The space's `parameters` gives it by name.

        Raises:
            InputError: If the agent is your own, and has no `recommend` method.
        """
        with self._lock:
            agent = self._settled()[0] if self._state != IDLE else self._agent
            return recommended_arm(Abilities(agent).recommendation(), self.space)

    def estimate(self, arm: ArmLike) -> Estimate:
        """Estimate an arm's mean reward or cost as it is now, with a 95% interval.

        Whatever the agent, this fits the statistical model of `agents.Auto` to the history and to
        every pull that has a worth, and allows for outstanding ones. The fit takes a moment. The
        interval is too narrow if the mean rests on a few rare events, or if the best arm drifts.

        Args:
            arm: Any arm of the space, pulled or not, as its values in order or a dict by name.

        Returns:
            An `Estimate`. Its `known` is False if there is too little to go by.

        Raises:
            InputError: If the arm is not in the space.
        """
        point, page = point_of(self.space, arm), self.journal_page()
        warn_of_doubts(page, self._worth, self.time_source.now)
        return estimate_at(chart_of(self.space), *self._rows(page), point, self.minimize)

    def evidence(self, rounds: float = math.inf) -> Floats | None:
        """A table of what its first rounds and the history gave, for a study to pool."""
        rows, origin = self._rows(self.journal_page())
        rows = rows._replace(counts=rows.counts * (rows.times <= rounds))
        return as_table(rows, origin, chart_of(self.space)) if rows.counts.any() else None

    def _rows(self, page: Page) -> tuple[Rows, float]:
        outliers, now = Abilities(self._agent).outliers, self.time_source.now
        return rows_in(page, chart_of(self.space), self._worth, now, outliers)

    def journal_page(self) -> Page:
        with self._lock:
            return self.journal_account.page()

    def result(self, scenario: Scenario | None = None) -> Run:
        """Give the run so far. The learner can go on afterwards.

        Args:
            scenario: A `Scenario` on the same space, whose `reward` gives the true means. Left out,
                the run has no regret.

        Returns:
            A `Run` with every round. A pull that was not told has the reward NaN and the delay inf.

        Raises:
            InputError: If the scenario has another space, or minimizes and the learner does not.
        """
        return warn_of(self.result_without_warnings(scenario))

    def result_without_warnings(
        self, scenario: Scenario | None, *notes: str, window: Window = ALL_TIME
    ) -> Run:
        if scenario is not None and space_of(checked_scenario(scenario)) != self.space:
            raise InputError(f"the scenario's space {space_of(scenario)!r} is not {self.space!r}")
        if scenario is not None and scenario.minimize and not self.minimize:
            raise InputError(
                "the scenario has minimize=True, but the learner took its costs for rewards"
            )
        with self._lock:
            agent, page = self._settled()
            agent = snapshot(agent)  # learning may go on
        return run_of_learner(page, self.with_agent(agent), scenario, notes, window)

    def with_agent(self, agent: Any) -> LearnerNow:
        now = self.time_source.now
        return LearnerNow(
            agent, self.space, self.seed, self.engine, self.minimize, self._worth, now
        )

    def save(self, path: PathLike) -> None:
        """Write the learner to a checkpoint file, outstanding pulls included, for `load` to read.

        The file is replaced in one step, and holds no pickle. It is safe to save after Ctrl-C.

        Args:
            path: The file to write, which is in NumPy's ".npz" format.

        Raises:
            InputError: If the agent is not a built-in one, or is `agents.Pyxab`.
        """
        to_data(self._agent)
        with self._lock:
            agent, page = self._settled()
            own = self.journal_account.origin, page, self._first, self.minimize, self._given
            saved = Checkpoint(agent, agent.export("agent"), self.horizon, self.seed, *own)
            checkpoint.write(saved, path)

    @classmethod
    def load(cls, path: PathLike, *, space: Space | None = None) -> "AskTell":
        """Read a learner that `save` wrote. It continues exactly as if it had never stopped.

        Args:
            path: The checkpoint file.
            space: The original space, since a file holds no code. It is needed for a `Box` whose
                constraint lists only a sample of its arms, as on a continuous axis. For `Points`
                it brings back the distances of a function or a matrix.

        Returns:
            The learner. The pulls that are still to be told are in its `outstanding`.

        Raises:
            InputError: If the file is missing, damaged or from a later asynclip, or `space` is
                needed and left out, or is not the one that was saved.

        Example:
            >>> import asynclip as al
            >>> learner = al.AskTell(al.agents.Uniform())
            >>> first, second = learner.ask(), learner.ask()
            >>> learner.tell(first, 0.4)
            >>> learner.save("learner.npz")
            >>> restored = al.AskTell.load("learner.npz")
            >>> list(restored.outstanding)
            [2]
            >>> restored.tell(restored.outstanding[2], 0.6)
        """
        return cls._loading(path, AskTell, space)

    @staticmethod
    def _loading(path: PathLike, make: Callable[..., L], space: Space | None) -> L:
        with checkpoint.reading(path, None if space is None else checked_space(space)) as saved:
            learner = make(
                saved.agent,
                horizon=saved.horizon,
                space=saved.origin.space,
                seed=saved.seed,
                minimize=saved.minimize,
                **saved.worth._asdict(),
            )
            learner._resume(saved)  # noqa: SLF001
        return learner

    def _resume(self, saved: Checkpoint) -> None:
        self._agent.restore("agent", saved.state)
        self._first = saved.first
        self._adopt(self._agent)
        self.journal_account = Account(saved.origin, Journal.of(saved.page))
        self.journal_account.reopen()
        self._loaded = saved

    def __getstate__(self) -> dict[str, Any]:
        _ = self.agent
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved, _lock=threading.RLock())

    def __repr__(self) -> str:
        of = "" if self.horizon is None else f" of {self.horizon:,}"
        return (
            f"<{type(self).__name__} of {type(self._agent).__name__}: round {self.round:,}{of}, "
            f"{len(self.outstanding):,} outstanding>"
        )
