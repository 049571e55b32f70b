"""The reward oracle: the only part that knows the rewards."""

from collections.abc import Callable

from asynclip import noise
from asynclip.core.errors import InputError, MiscompiledError, shown
from asynclip.core.streams import CHUNK, checked_seed
from asynclip.learning.pull import Pull
from asynclip.processes.stores import FAILURE, Mailbox, Result
from asynclip.processes.tape import Tape
from asynclip.processes.ties import Story
from asynclip.runs.scenario import (
    Scenario,
    add_noise,
    bad_mean,
    checked_scenario,
    landscape_of,
    noise_of,
    space_of,
)


def oracle_process(
    oracle: "Oracle", pulls: Mailbox, work_on: Callable[[Result], object], tape: Tape
) -> Story:
    """Draw each pull's reward. It is put among the results when the clock's work on it is done."""
    while True:
        pull = yield pulls.next()
        mean, reward = oracle.mean_and_reward(pull)
        tape.means[pull.round], tape.rewards[pull.round] = mean, reward
        work_on((pull, reward))


class Oracle:
    """Draws the scenario's rewards. The noise belongs to the round, whenever it is asked for."""

    def __init__(self, scenario: Scenario, *, seed: int = 0) -> None:
        self.scenario, self.seed = checked_scenario(scenario), checked_seed(seed)
        self._space = space_of(scenario)
        landscape = landscape_of(scenario, self.seed)
        self._mean, self._fails = (
            landscape.mean,
            landscape.failing.mean if landscape.failing else None,
        )
        self._draws, self._is_coin = noise_of(scenario, self.seed)
        self._own_noise = scenario.noise if isinstance(scenario.noise, noise.Function) else None
        self._noise: list[float] = []
        self._first = self._undrawn = 1  # the rounds at which `_noise` starts and stops

    def draw(self, pull: Pull) -> float:
        """The reward r_t of this pull; NaN where it fails, which a channel passes on."""
        if type(pull) is not Pull:
            raise InputError(f"{shown(pull)} is not a handle that ask() returned")
        if pull.origin.space != self._space:
            raise InputError(f"{pull!r} is from {pull.origin.space!r}, not from {self._space!r}")
        return self.mean_and_reward(pull)[1]

    def mean_and_reward(self, pull: Pull) -> tuple[float, float]:
        t = pull.round
        try:
            mean = self._mean(t, pull.point)
        except MiscompiledError:
            raise
        except InputError as error:
            error.args = (f"round {t}: {error}",)
            raise
        except Exception as error:
            error.add_note(f"asynclip: in round {t}")
            raise
        if self._fails is not None and self._fails(1, pull.point):
            return mean, FAILURE
        while t >= self._undrawn:
            self._draw()
        if self._own_noise is not None:
            return mean, self._own_noise.reward(mean, pull.arm, self._noise[t - self._first], t)
        reward = add_noise(self._is_coin, mean, self._noise[t - self._first])
        if reward != reward:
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
