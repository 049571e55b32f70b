"""The reward oracle: the only part that knows the rewards."""

from asynclip.core.errors import InputError
from asynclip.core.streams import CHUNK, checked_seed
from asynclip.learning.asktell import Pull
from asynclip.model.scenario import (
    Scenario,
    add_noise,
    bad_mean,
    checked_scenario,
    landscape_of,
    noise_of,
    space_of,
)


class Oracle:
    """Draws the scenario's rewards. The noise belongs to the round, whenever it is asked for."""

    def __init__(self, scenario: Scenario, *, seed: int = 0) -> None:
        self.scenario, self.seed = checked_scenario(scenario), checked_seed(seed)
        self._space = space_of(scenario)
        self._mean = landscape_of(scenario, self.seed).mean
        self._draws, self._is_coin = noise_of(scenario, self.seed)
        self._noise: list[float] = []
        self._first = 1  # the round of `_noise[0]`

    def draw(self, pull: Pull) -> float:
        """The reward r_t of this pull."""
        if pull._origin.space != self._space:
            raise InputError(f"{pull!r} is from {pull._origin.space!r}, not from {self._space!r}")
        return self._mean_and_reward(pull)[1]

    def _mean_and_reward(self, pull: Pull) -> tuple[float, float]:
        t = pull._round
        try:
            mean = self._mean(t, pull._point)
        except InputError as error:
            error.args = (f"round {t}: {error}",)
            raise
        except Exception as error:
            error.add_note(f"asynclip: in round {t}")
            raise
        while t - self._first >= len(self._noise):
            self._noise += self._draws.take(CHUNK).tolist()
        reward = add_noise(self._is_coin, mean, self._noise[t - self._first])
        if reward != reward:
            raise bad_mean(t, mean, pull.arm)
        return mean, reward

    def _forget(self, rounds: int) -> None:
        del self._noise[:rounds]
        self._first += rounds
