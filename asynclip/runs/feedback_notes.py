"""Notes on feedback whose delay or loss carries news, which most agents take for none."""

from typing import Any

import numpy as np

from asynclip.harness.abilities import Abilities
from asynclip.harness.driver import silence_of
from asynclip.inputs.arrays import Floats, Ints
from asynclip.inputs.errors import shown
from asynclip.journal.ends import End
from asynclip.journal.page import Columns
from asynclip.notes.note import note
from asynclip.spaces.points import INDEX
from asynclip.spaces.space import Box, Space

SURE, LEAST_LINK = 4.5, 0.1  # in standard errors, and as a correlation
PAIRS, AXES = 2048, 8  # looked at in each block of rounds
WINDOW = 16  # rounds within which two pulls are compared


def mostly_missing(agent: Any, rounds: int, missing: int, failed: int) -> list[str]:
    if rounds < 30 or 2 * missing <= rounds or Abilities(agent).expects_silence:
        return []
    return [
        note("mostly_failed" if 2 * failed > missing else "mostly_silent", share=missing / rounds)
    ]


def other_silence(agent: Any, silence: float | None) -> list[str]:
    if (own := silence_of(agent)) in (None, silence):
        return []
    return [note("other_silence", agent=type(agent).__name__, own=own, silence=silence)]


class BiasCheck:
    """Compares pulls a few rounds apart, so that slow changes in both do not pass for a link."""

    def __init__(self, space: Space, horizon: int, is_host: bool, knows_means: bool) -> None:
        self._space, self._axes, self._knows_means = space, min(space.dim, AXES), knows_means
        self._last = int(horizon * 0.9) if is_host else horizon  # a host's last may still come
        self._rng = np.random.default_rng(0)
        # For loss and for delay, against the reward, its noise, each axis and the mean:
        # Σa², Σb², Σab, Σ(ab)².
        self._sums = np.zeros((2, 3 + self._axes, 4))

    def add(self, block: Columns, before: int) -> None:
        windows = min(len(block["delay"]), self._last - before) // WINDOW
        if windows <= 0:
            return
        starts = self._rng.permutation(windows)[: 2 * PAIRS // WINDOW, None] * WINDOW
        rows = starts + self._rng.permuted(np.tile(np.arange(WINDOW), (len(starts), 1)), axis=1)
        one, other = rows.reshape(-1, 2).T
        causes, effects = self._causes(block, one), self._effects(block, one)
        other_causes, other_effects = self._causes(block, other), self._effects(block, other)
        b = np.sign(causes - other_causes)
        if self._knows_means:  # skewed noise, such as a coin's, has a sign that goes with the arm
            b[1] = np.clip(causes[1] - other_causes[1], -1e70, 1e70)  # its sums must not overflow
        signs = np.sign(effects - other_effects)
        # In one batch, the delays only tell which was pulled first.
        signs[1] *= one + effects[1] != other + other_effects[1]
        for sums, a in zip(self._sums, signs, strict=True):
            known = ~np.isnan(a * b)
            a, b_known = np.where(known, a, 0), np.where(known, b, 0)
            sums += np.array([a**2, b_known**2, a * b_known, (a * b_known) ** 2]).sum(axis=2).T

    def _causes(self, block: Columns, rows: Ints) -> Floats:
        points, rewards, means = (block[name][rows] for name in ("point", "reward", "mean"))
        arms = points if isinstance(self._space, Box) else self._space.from_unit(points)
        return np.vstack([rewards, rewards - means, arms[:, : self._axes].T, means])

    @staticmethod
    def _effects(block: Columns, rows: Ints) -> Floats:
        """Whether the feedback was lost, and if not its delay. Both are NaN for a failure."""
        delays = block["delay"][rows]
        lost = np.where(block["end"][rows] == End.FAILED.value, np.nan, np.isinf(delays))
        return np.array([lost, np.where(lost == 0, delays, np.nan)])

    def _links(self) -> Any:
        """Whether loss, and delay, go with the reward and with each axis."""
        aa, bb, ab, both = np.moveaxis(self._sums, 2, 0)
        is_sure = np.abs(ab) > np.maximum(SURE * np.sqrt(both), LEAST_LINK * np.sqrt(aa * bb))
        # While a rare coin has never come up, its noise is just minus its mean.
        is_sure[:, 1] &= ab[:, 0] * ab[:, 1] > 0
        return is_sure[:, 1:]

    def notes(self, agent: Any, kept: Columns, rounds: Ints) -> list[str]:
        (loss, delay), notes = self._links(), list[str]()
        minds, expects_silence = Abilities(agent).minds_delays, Abilities(agent).expects_silence
        if loss.any() and not expects_silence:
            notes += [
                note("loss_by_reward") if loss[0] else note("loss_by_arm", axis=self._axis(loss))
            ]
        if delay[0] and not minds:
            notes += [note("delay_by_reward" if self._knows_means else "delay_by_reward_or_arm")]
        elif delay.any() and not minds:
            notes += [note("delay_by_arm", axis=self._axis(delay))]
        if not expects_silence:
            is_silent = np.isinf(kept["delay"]) & (kept["end"] != End.FAILED)
            notes += self._stuck(kept["point"], is_silent, rounds)
        return notes

    def _axis(self, links: Any) -> str:
        name = [*self._space.labels[: self._axes], "mean"][int(links[1:].argmax())]
        return "the arm" if name == INDEX else f"the arm's {name}"

    def _stuck(self, points: Floats, lost: Any, rounds: Ints) -> list[str]:
        """Its last pulls all go to one small cell, from which next to nothing has ever come."""
        late = (rounds > 0.75 * self._last) & (rounds <= self._last)
        if late.sum() < 20 or lost[late].mean() < 0.9 or lost.all():
            return []
        low, high = np.quantile(points[late & lost], [0.02, 0.98], axis=0)
        inside = np.all((points >= low) & (points <= high), axis=1)
        if (high - low).prod() > 0.26 or inside[~lost].mean() > 0.1 or lost[inside].mean() < 0.95:
            return []
        return [note("stuck", arm=shown(self._space.from_unit((low + high) / 2).round(4)))]
