"""Notes on feedback whose delay or loss carries news, which most agents take for none."""

from typing import Any

import numpy as np

from asynclip.harness.abilities import Abilities
from asynclip.harness.driver import silence_of
from asynclip.inputs.arrays import Floats, Ints
from asynclip.inputs.errors import Caution, shown
from asynclip.journal.ends import End
from asynclip.spaces.points import INDEX
from asynclip.spaces.space import Box, Space

SURE, LEAST_LINK = 4.5, 0.1  # in standard errors, and as a correlation
PAIRS, AXES = 2048, 8  # looked at in each block of rounds
WINDOW = 16  # rounds within which two pulls are compared

NEVER_ARRIVED = "of the feedback never arrived"
_FOR_SILENCE = "agents.Auto(silence=0) or agents.Timeout(agent, rounds)"


def mostly_missing(agent: Any, rounds: int, missing: int, failed: int) -> list[str]:
    if rounds < 30 or 2 * missing <= rounds or Abilities(agent).expects_silence:
        return []
    if 2 * failed > missing:
        return [f"{missing / rounds:.0%} of the evaluations failed or never answered."]
    return [
        f"{missing / rounds:.0%} {NEVER_ARRIVED}. If silence stands for a reward, as "
        f"when only sales are reported, use {_FOR_SILENCE}."
    ]


def other_silence(agent: Any, silence: float | None) -> list[str]:
    if (own := silence_of(agent)) in (None, silence):
        return []
    return [
        Caution(
            f"{type(agent).__name__} takes silence for {own:g}, but the run counts it as "
            f"{silence:g}. Give the agent the same value."
        )
    ]


class BiasCheck:
    """Compares pulls a few rounds apart, so that slow changes in both do not pass for a link."""

    def __init__(self, space: Space, horizon: int, is_host: bool, knows_means: bool) -> None:
        self._space, self._axes, self._knows_means = space, min(space.dim, AXES), knows_means
        self._last = int(horizon * 0.9) if is_host else horizon  # a host's last may still come
        self._rng = np.random.default_rng(0)
        # For loss and for delay, against the reward, its noise, each axis and the mean:
        # Σa², Σb², Σab, Σ(ab)².
        self._sums = np.zeros((2, 3 + self._axes, 4))

    def add(self, block: Any, before: int) -> None:
        windows = min(len(block.delays), self._last - before) // WINDOW
        if windows <= 0:
            return
        starts = self._rng.permutation(windows)[: 2 * PAIRS // WINDOW, None] * WINDOW
        rows = starts + self._rng.permuted(np.tile(np.arange(WINDOW), (len(starts), 1)), axis=1)
        one, other = rows.reshape(-1, 2).T
        lost = np.where(block.ends == End.FAILED, np.nan, np.isinf(block.delays))
        effects = [lost, np.where(lost == 0, block.delays, np.nan)]
        noise = block.rewards - block.means
        arms = block.points if isinstance(self._space, Box) else self._space.from_unit(block.points)
        causes = np.column_stack([block.rewards, noise, arms[:, : self._axes], block.means])
        b = np.sign(causes[one] - causes[other]).T
        if self._knows_means:  # skewed noise, such as a coin's, has a sign that goes with the arm
            b[1] = np.clip(noise[one] - noise[other], -1e70, 1e70)  # its sums must not overflow
        for sums, effect in zip(self._sums, effects, strict=True):
            a = np.sign(effect[one] - effect[other])
            if effect is not lost:  # in one batch, the delays only tell which was pulled first
                a *= one + effect[one] != other + effect[other]
            known = ~np.isnan(a * b)
            a, b_known = np.where(known, a, 0), np.where(known, b, 0)
            sums += np.array([a**2, b_known**2, a * b_known, (a * b_known) ** 2]).sum(axis=2).T

    def _links(self) -> Any:
        """Whether loss, and delay, go with the reward and with each axis."""
        aa, bb, ab, both = np.moveaxis(self._sums, 2, 0)
        is_sure = np.abs(ab) > np.maximum(SURE * np.sqrt(both), LEAST_LINK * np.sqrt(aa * bb))
        # While a rare coin has never come up, its noise is just minus its mean.
        is_sure[:, 1] &= ab[:, 0] * ab[:, 1] > 0
        return is_sure[:, 1:]

    def notes(self, agent: Any, kept: Any, rounds: Ints) -> list[str]:
        (loss, delay), notes = self._links(), list[str]()
        minds, expects_silence = Abilities(agent).minds_delays, Abilities(agent).expects_silence
        if loss[0] and not expects_silence:
            notes += [
                Caution(
                    "Whether feedback arrives depends on its reward, so the agent sees a biased "
                    "sample and may learn nothing. If silence stands for a reward, use "
                    f"{_FOR_SILENCE}."
                )
            ]
        elif loss[1:].any() and not loss[0] and not expects_silence:
            notes += [
                f"Whether feedback arrives depends on {self._axis(loss)}. If those arms "
                "fail, tell the learner with fail(pull); if silence stands for a reward, use "
                f"{_FOR_SILENCE}."
            ]
        if delay[0] and not minds:
            unless = "" if self._knows_means else "unless both just depend on the arm, "
            notes += [
                f"The delay depends on the reward, so {unless}early feedback is a biased sample. "
                "agents.Auto() allows for that. For another agent, use "
                "agents.Timeout(agent, rounds)."
            ]
        elif delay[1:].any() and not delay[0] and not minds:
            notes += [
                f"The delay depends on {self._axis(delay)}, so some arms are judged later "
                "than others. That biases no reward, but it can hold up an agent that waits for "
                "every cell. agents.Auto() does not."
            ]
        if not expects_silence:
            is_silent = np.isinf(kept.delays) & (kept.ends != End.FAILED)
            notes += self._stuck(kept.points, is_silent, rounds)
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
        where = shown(self._space.from_unit((low + high) / 2).round(4))
        return [
            Caution(
                f"The agent was stuck waiting on the cell around {where}: it kept pulling there, "
                "and no feedback came. If those arms fail, tell the learner with fail(pull). "
                "Auto, ThompsonZooming and AdaptiveExp3 also leave a cell that stays silent."
            )
        ]
