"""The model, stated a second time: what happens in a run, step by step.

None of the package's code is here. The agent is played from outside, through its public methods.
"""

import copy
import math
from dataclasses import dataclass
from fractions import Fraction
from types import SimpleNamespace

import numpy as np

from crossings import formulas
from crossings.formulas import LOST, stream

NO_HORIZON = 10**10


@dataclass(eq=False)
class Pull:
    round: int
    point: np.ndarray
    arm: np.ndarray
    reward: float  # NaN if the evaluation fails
    pulled_at: Fraction
    due: float | None = None  # the round of arrival, once it has left the oracle
    arrived_at: Fraction | None = None


def rounds_of(c):
    """The horizon that the agent is told. With no clock, a round is one unit of time."""
    return c.horizon if c.clock or not c.until else min(int(c.until), c.horizon or NO_HORIZON)


class Story:
    """After `play`, `pulls` holds every pull, and `steps` what the learner met, in order.

    The agent hears a cost c as the reward `mirror` − c.
    `rewards_seen` are the package's, by round. Where one is right to the last few bits, the story
    goes on with it, so that rounding does not send the agent elsewhere. Which arm stands in for one
    that breaks a constraint is the package's choice too.
    """

    def __init__(self, c, agent, mirror, rewards_seen, nearest_allowed):
        self._nearest_allowed = nearest_allowed
        self.c, self.agent, self._mirror, self._rewards_seen = c, agent, mirror, rewards_seen
        self.space, self.horizon = formulas.space_of(c.space), rounds_of(c)
        rewards = stream(c.seed, "rewards")
        self.mean = formulas.mean_function(c.reward, self.space, self.horizon, rewards, c.files)
        self.fails = formulas.failing_function(c.fails, self.space)
        self._noise = formulas.noise_function(c.noise, stream(c.seed, "noise"))
        delays, last = stream(c.seed, "delays"), self.horizon or NO_HORIZON
        self._delay = formulas.delay_function(c.delay, last, delays, c.files, {})
        self._shuffle = stream(c.seed, "order").random(self.horizon or 10**4)
        self._first = [] if c.agent.get("agent", c.agent)["kind"] == "fixed" else c.first
        self.pulls, self.steps, self.recommendations = [], [], {}
        self._in_channel, self._sent, self._told = [], 0, 0

    def play(self):
        for arm, reward in self.c.history:
            self.agent.add(self.space.point(arm), self._as_heard(reward))
        if self.c.clock:
            self._play_by_the_clock()
        else:
            for t in range(1, self.horizon + 1):
                self._send(self._pull(t - 1), t)
                self._end_round(t)
        self._note_recommendation()
        return self

    def _play_by_the_clock(self):
        """At one instant work ends first, then servers take from the line, then comes a pull."""
        clock, files = self.c.clock, self.c.files
        until = Fraction(str(self.c.until)) if self.c.until else math.inf
        gaps, services, picks = stream(self.c.seed, "clock").spawn(3)
        servers, rule = clock.get("k") or clock["servers"], clock.get("discipline", "fifo")
        service = formulas.duration_function(
            clock.get("runtime") or clock["service"], services, files
        )
        is_queue = clock["kind"] == "queue"
        gap = formulas.duration_function(clock.get("interarrival", 0), gaps, files)
        now, line, busy = 0, [], []
        next_arrival = gap(None)
        while True:
            next_pull = next_arrival if is_queue else now  # workers pull whenever one is free
            is_batch_out = clock.get("wait_for_all") and busy and len(self.pulls) % servers == 0
            is_full = not is_queue and len(busy) == servers
            if len(self.pulls) == self.horizon or is_full or is_batch_out:
                next_pull = math.inf
            next_done = min((done for done, _ in busy), default=math.inf)
            if busy and next_done <= min(next_pull, until):
                now = next_done
                for pull in sorted((p for done, p in busy if done == now), key=lambda p: p.round):
                    self._send(pull, now)
                busy = [(done, pull) for done, pull in busy if done > now]
            elif next_pull < until:
                now = next_pull
                self._end_round(now)
                pull = self._pull(now)
                line.append((service(pull.arm), pull))
                next_arrival = now + gap(None)
            else:
                break
            while line and len(busy) < servers:
                if rule == "shortest":
                    line.sort(key=lambda job: (job[0], job[1].round), reverse=True)
                duration, pull = formulas.take(line, rule, picks.random)
                busy.append((now + duration, pull))
        self._end_round(until if busy or len(self.pulls) != self.horizon else now)

    def _pull(self, now):
        """The agent chooses, and the oracle draws. The agent counts only its own rounds."""
        t, opening = len(self.pulls) + 1, len(self._first)
        if t > 16 and math.log2(t - 1).is_integer():
            self._note_recommendation()
        if t <= opening:
            point = self.space.point(self._first[t - 1])
        else:
            point = self._allowed(self.agent.act(t - opening))
        arm = self.space.arm(point)
        reward = self._noise(self.mean(t, arm[None])[0], arm)
        if math.isclose(seen := self._rewards_seen.get(t, math.nan), reward, abs_tol=1e-6):
            reward = seen
        pull = Pull(t, point, arm, math.nan if self.fails(arm[None])[0] else float(reward), now)
        self.pulls.append(pull)
        self.steps.append(("ask", pull, now))
        return pull

    def _allowed(self, point):
        if self.space.rows is not None:
            return int(point)
        point = np.array(point, float)
        if not self.space.allows(self.space.arm([point]))[0]:
            point = self._nearest_allowed(point[None])[0]
            assert self.space.allows(self.space.arm([point]))[0]
        return point

    def _send(self, pull, now):
        """Feedback leaves the oracle. With no delay it is there at once, else at a round's end."""
        t, arrived = len(self.pulls), [p for p in self._in_channel if p.arrived_at is not None]
        told = self._told + sum(p.arrived_at < now and not math.isnan(p.reward) for p in arrived)
        seen = SimpleNamespace(
            round=pull.round, arm=pull.arm, reward=pull.reward, outstanding=self._sent - told
        )
        seen.index = pull.point
        pull.due, self._sent = t + self._delay(t, seen), self._sent + 1
        if pull.due == t:
            pull.arrived_at = now
        if pull.due == LOST:
            self.steps.append(("lose", pull, now))
        elif pull.due <= (self.horizon or NO_HORIZON):
            self._in_channel.append(pull)

    def _end_round(self, now):
        """The agent hears all that arrived in this round: by time, then in the scenario's order."""
        t = len(self.pulls)
        arrived = [pull for pull in self._in_channel if pull.due == t]
        self._in_channel = [pull for pull in self._in_channel if pull.due != t]
        for pull in arrived:
            pull.arrived_at = now if pull.arrived_at is None else pull.arrived_at
        for pull in sorted(arrived, key=lambda p: (p.arrived_at, self._rank(p), p.round)):
            has_failed = math.isnan(pull.reward)
            self._told += not has_failed
            self.steps.append(("fail" if has_failed else "tell", pull, pull.arrived_at))
            self._hear(pull, self.c.failure if has_failed else pull.reward)

    def _rank(self, pull):
        order, reward = self.c.order, 0 if math.isnan(pull.reward) else pull.reward
        if isinstance(order, list):
            return order.index(pull.round) if pull.round in order else math.inf
        if ":" in order:
            return formulas.named(order)(pull)
        goodness = -reward if self.c.minimize else reward
        ranks = {"oldest": 0, "newest": -pull.round, "best": -goodness, "worst": goodness}
        return self._shuffle[pull.round - 1] if order == "shuffled" else ranks[order]

    def _hear(self, pull, reward):
        """A first pull is history to the agent. A failure with no worth has the reward None."""
        own_round, delay = pull.round - len(self._first), len(self.pulls) - pull.round
        heard = math.nan if reward is None else self._as_heard(reward)
        feedback = SimpleNamespace(
            round=own_round, arm=copy.copy(pull.point), reward=heard, delay=delay
        )
        if own_round > 0:
            (self.agent.observe_failure if reward is None else self.agent.observe)(feedback)
        elif reward is None:
            self.agent.add_failure(pull.point)
        else:
            self.agent.add(pull.point, heard)

    def _as_heard(self, reward):
        return self._mirror - reward if self.c.minimize else reward

    def _note_recommendation(self):
        arm = self.agent.recommend()
        if isinstance(arm, int):
            arm = self.space.arm(arm)
        elif not self.space.allows([arm])[0]:
            arm = self.space.arm(self._allowed(self.space.point(arm)))
        self.recommendations[len(self.pulls)] = np.array(arm, float)
