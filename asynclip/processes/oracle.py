"""The reward oracle: the only part that knows the rewards."""

import math

import simpy
from simpy.events import ProcessGenerator

from asynclip import noise
from asynclip.inputs.errors import InputError, shown
from asynclip.inputs.public import Public, public
from asynclip.journal.journal import Journal
from asynclip.journal.pull import Pull
from asynclip.problems.scenario import (
    Scenario,
    add_noise,
    bad_mean,
    checked_scenario,
    landscape_of,
    mean_in_round,
    mean_of_a_failure,
    noise_of,
    space_of,
)
from asynclip.processes.inbox import FAILURE
from asynclip.schedules.timing import NEVER
from asynclip.streams import CHUNK, Seed, checked_seed


def oracle_process(
    oracle: "Oracle", pulls: simpy.Store, results: simpy.Store, journal: Journal
) -> ProcessGenerator:
    """Draw each pull's reward. Under a clock that takes time: see `Servers`."""
    while True:
        pull = yield pulls.get()
        results.put((pull, oracle.draw_into(journal, pull)))


def enter_reward(journal: Journal, t: int, reward: float) -> None:
    journal.columns["reward"][t] = reward
    if math.isnan(reward):  # so that it counts as lost, should it never reach the channel
        journal.columns["delay"][t] = NEVER


@public
class Oracle(Public):
    """The source of a scenario's rewards, for a loop that you write yourself.

    It stands for the real system. A pull's noise belongs to its round, so it is the same whenever
    you draw it, and the same as in `simulate` on that seed. `Channel` has an example.

    Args:
        scenario: The `Scenario` whose rewards, noise and failures to use. Its delays are not used.
        seed: The run's seed, as for `simulate`.
    """

    def __init__(self, scenario: Scenario, *, seed: Seed = 0) -> None:
        self.scenario, self.seed = checked_scenario(scenario), checked_seed(seed)
        self._space = space_of(scenario)
        landscape = landscape_of(scenario, self.seed)
        self._mean = landscape.working_mean
        self._fails = landscape.failing.mean if landscape.failing else None
        self._mean_of_a_failure = mean_of_a_failure(scenario, self.seed) if self._fails else 0.0
        self._draws, self._is_coin = noise_of(scenario, self.seed)
        self._own_noise = scenario.noise if isinstance(scenario.noise, noise.Function) else None
        self._noise: list[float] = []
        self._first = self._undrawn = 1  # the rounds at which `_noise` starts and stops

    def draw(self, pull: Pull) -> float:
        """Work out what a pull earns, which is its arm's mean reward with its round's noise.

        Args:
            pull: A pull of a learner that has the scenario's space.

        Returns:
            The reward, or NaN if the arm fails. `Channel.send` passes that NaN on as a failure.

        Raises:
            InputError: If the pull is from another space.
        """
        if type(pull) is not Pull:
            raise InputError(f"{shown(pull)} is not a pull that ask() returned")
        if pull.origin.space != self._space:
            raise InputError(f"{pull!r} is from {pull.origin.space!r}, not from {self._space!r}")
        return self._mean_and_reward(pull)[1]

    def draw_into(self, journal: Journal, pull: Pull) -> float:
        journal.columns["mean"][pull.round], reward = self._mean_and_reward(pull)
        enter_reward(journal, pull.round, reward)
        return reward

    def _mean_and_reward(self, pull: Pull) -> tuple[float, float]:
        t = pull.round
        if self._fails is not None and mean_in_round(self._fails, t, pull.point):
            return self._mean_of_a_failure, FAILURE
        mean = mean_in_round(self._mean, t, pull.point)
        while t >= self._undrawn:
            self._draw()
        if self._own_noise is not None:
            return mean, self._own_noise.reward(mean, pull.arm, self._noise[t - self._first], t)
        reward = add_noise(self._is_coin, mean, self._noise[t - self._first])
        if math.isnan(reward):
            raise bad_mean(t, mean, pull.arm)
        return mean, reward

    def _draw(self) -> None:
        self._noise += self._draws.take(CHUNK).tolist()
        self._undrawn += CHUNK

    def forget(self, rounds: int) -> None:
        """Free the noise of the oldest rounds."""
        while self._undrawn < self._first + rounds:  # the last of them may have failed
            self._draw()
        del self._noise[:rounds]
        self._first += rounds
