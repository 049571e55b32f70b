"""Named random streams from one seed, for Python and for kernels."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from typing_extensions import TypeAliasType

from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats, Ints
from asynclip.kernels.jit import kernel

NAMES = ("agent", "noise", "rewards", "delays", "order", "clock", "model")
CHUNK = 4096

Bits = NDArray[np.uint64]


Seed = TypeAliasType("Seed", int | np.integer[Any] | np.random.SeedSequence)
Seeds = TypeAliasType("Seeds", Seed | Sequence[Seed] | Ints)


def checked_seed(seed: Any, name: str = "seed") -> int:
    """A `SeedSequence` stands for a number of its own, so that it can be stored and compared."""
    if isinstance(seed, np.random.SeedSequence):
        is_plain = not seed.spawn_key and isinstance(seed.entropy, int) and seed.entropy < 2**63
        seed = seed.entropy if is_plain else int(seed.generate_state(1, np.uint64)[0]) >> 1
    return checks.whole(seed, name, most=2**63 - 1)


def stream(seed: int, name: str) -> np.random.Generator:
    sequence = np.random.SeedSequence(checked_seed(seed), spawn_key=(NAMES.index(name),))
    return np.random.default_rng(sequence)


class Draws:
    """One value a round, drawn in fixed chunks.

    The value of round t then depends neither on the horizon nor on how many are taken at once.
    """

    def __init__(self, draw: Callable[[int], NDArray[Any]], *, in_turn: bool = False) -> None:
        """`in_turn` says that two short draws give what one long one does, so any size serves."""
        self._draw, self._in_turn = draw, in_turn
        self._left: Floats = np.empty(0)

    def take(self, count: int) -> Floats:
        if self._in_turn and count >= CHUNK and not len(self._left):
            return self._draw(count)
        if count > len(self._left):
            parts, held = [self._left], len(self._left)
            while held < count:
                parts.append(self._draw(CHUNK))
                held += len(parts[-1])
            self._left = np.concatenate(parts, dtype=float)
        taken, self._left = self._left[:count], self._left[count:]
        return taken


def seed_bits(rng: np.random.Generator) -> Bits:
    """A kernel's generator state. It lives in an array, which is cheap to pass and to save."""
    return rng.integers(2**64, size=1, dtype=np.uint64)


@kernel
def next_bits(bits: Bits) -> np.uint64:
    """SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed = bits[0]
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@kernel
def uniform(bits: Bits) -> float:
    """A draw from [0, 1)."""
    return float(np.int64(next_bits(bits) >> np.uint64(11))) * 2.0**-53
