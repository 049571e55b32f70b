"""The delay channel for a user's model that makes the pulls and keeps the time itself."""

import math
import sys
from collections.abc import Callable

import simpy

from asynclip.inputs import checks
from asynclip.inputs.errors import InputError
from asynclip.inputs.public import Public, public
from asynclip.journal.pull import Pull
from asynclip.problems.order import Order, checked_order
from asynclip.problems.scenario import checked_schedule
from asynclip.processes.channel import DelayLine
from asynclip.processes.delays import Delays
from asynclip.processes.inbox import FAILURE, Inbox, Result
from asynclip.processes.learner import Learner
from asynclip.processes.scenario_time import checked_period
from asynclip.schedules.base import DelayLike


@public
class Channel(Public):
    """A carrier that delays feedback to a `Learner` by a schedule, in your SimPy environment.

    Use it when your own process makes the pulls and keeps the time. From when the channel is
    made, time is cut into periods 1, 2 and so on. Feedback that is sent in period k with the
    delay d is told at the end of period k + d. That is before any pull at that instant, and before
    any process that waits for it resumes.

    Args:
        learner: The `Learner` to tell. The channel uses its environment and its seed.
        delay: How many periods each feedback takes: one of `asynclip.delays`, or anything else that
            `Scenario` takes as a delay. Left out, each delay is 0.
        order: Which comes first of feedback that is due together: "oldest", "newest", "best",
            "worst" or "shuffled", a key function of the `Feedback`, or a list of rounds.
        period: The length of a period in your environment's time, above 0.
        until: The last period. Feedback that is due after it stays pending. Left out, there is no
            last period.

    Raises:
        InputError: If `learner` is no `Learner`, or the delay does not fit its horizon or space.

    Example:
        >>> import asynclip as al
        >>> import simpy
        >>> env = simpy.Environment()
        >>> learner = al.Learner(env, al.agents.Uniform(), horizon=3)
        >>> oracle = al.Oracle(al.Scenario(horizon=3, reward=al.rewards.Cone()))
        >>> channel = al.Channel(learner, al.delays.Explicit([2, 0, 0]))
        >>> def rounds():
        ...     while learner.remaining:
        ...         pull = learner.ask()
        ...         channel.send(pull, oracle.draw(pull))
        ...         yield channel.end_of_period()
        >>> env.run(until=env.process(rounds()))
        >>> learner.result().arrived_at.tolist()
        [3.0, 2.0, 3.0]
    """

    def __init__(
        self,
        learner: Learner,
        delay: DelayLike | None = None,
        *,
        order: Order = "oldest",
        period: float = 1.0,
        until: int | None = None,
    ) -> None:
        if not isinstance(learner, Learner):
            raise InputError(f"learner must be a Learner, got {learner!r}")
        self.learner, self.env = learner, learner.env
        self.order, self.delay = checked_order(order), checked_schedule(delay)
        self.period = checked_period(period, self.env, learner.horizon or 0)
        last = sys.float_info.max if until is None else checks.whole(until, "until")
        self._inbox = Inbox(learner, self.order)
        self._inbox.rewards_taken = len(learner.journal_page().told())
        self._periods = Periods(self.env, self.period, lambda: self._line.last_ended)
        delays = Delays(self.delay, learner, self._inbox, by_pull=True)
        self._line: DelayLine = DelayLine(self.env, delays, self._periods, last, self._tell)
        self._sent: set[int] = set()  # the rounds of the pulls in transit
        learner.before_pull += (self._catch_up,)

    def send(self, pull: Pull, reward: float) -> float:
        """Send a pull's reward on its way. The channel tells the learner when it is due.

        Args:
            pull: An outstanding pull of the channel's learner.
            reward: A finite number, or the very NaN that `Oracle.draw` gave for a failure.

        Returns:
            The delay in periods. It is inf if the feedback is lost, and the pull is then given up.

        Raises:
            InputError: If the pull was already sent or has ended, or the reward cannot be used.
        """
        pull = self.learner.journal_account.find(pull)
        if pull.round in self._sent:
            raise InputError(f"{pull!r} was already sent")
        if reward is not FAILURE:
            reward = checks.number(reward, f"round {pull.round}: the reward")
        delay = self._line.send(pull, reward)
        if pull.round in self.learner.journal_account.open:
            self._sent.add(pull.round)
        return delay

    def end_of_period(self) -> simpy.Event:
        """Wait for the end of the current period, as in `yield channel.end_of_period()`.

        Returns:
            A SimPy event. When your process resumes, the feedback due in that period has been told.
        """
        return self._line.end_of(self._periods.current)

    def _catch_up(self) -> None:
        """A host may ask for a pull in a period's last instant, before its timeout is over."""
        self._line.release(self._periods.current - 1)

    def _tell(self, results: list[Result]) -> None:
        self._sent.difference_update(pull.round for pull, _ in results)
        self._inbox.put(results)
        self._inbox.tell_all()


class Periods:
    """A host's time, cut into periods 1, 2 and so on from when this is made."""

    is_prompt = False  # even feedback with no delay waits for the end of its period

    def __init__(
        self, env: simpy.Environment, period: float, last_ended: Callable[[], int]
    ) -> None:
        self.env, self.period, self._start = env, period, env.now
        self._last_ended = last_ended
        self._last_met = 0  # the period at whose end the host was last seen

    def until_end_of(self, t: float) -> float:
        return max(self._start + t * self.period - self.env.now, 0)

    @property
    def current(self) -> int:
        """A host that adds up timeouts drifts from start + k · period by rounding.

        An instant within such rounding of a period's end is taken to be that end, and the periods
        then count on from it.
        """
        now = self.env.now
        elapsed, ulp = (now - self._start) / self.period, math.ulp(abs(now) + abs(self._start))
        nearest = round(elapsed)
        drift = now - (self._start + nearest * self.period)
        rounding = 4 * ulp * min(nearest - self._last_met + 1, 256)
        if abs(drift) > min(1e-9 * self.period + rounding, self.period / 4):
            return max(math.floor(elapsed), self._last_ended()) + 1
        self._last_met = nearest
        if abs(drift) > 2 * ulp:
            self._start += drift
        return max(nearest, self._last_ended()) + 1
