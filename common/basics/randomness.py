"""Random numbers as pure functions of (seed, purpose, item, step).

Nothing depends on the order of the draws or on who makes them, so drawn homes and lost
messages are the same however the homes are split among processes.
"""

from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from common.basics.arrays import Floats, Ints

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def _mix(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The SplitMix64 finaliser, in place."""
    bits ^= bits >> np.uint64(30)
    bits *= np.uint64(0xBF58476D1CE4E5B9)
    bits ^= bits >> np.uint64(27)
    bits *= np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return bits


class KeyedRandom:
    """An independent sequence of uniform numbers in [0, 1) for each item."""

    def __init__(self, seed: int, purpose: str, items: Ints) -> None:
        digest = blake2b(f"{seed}/{purpose}".encode(), digest_size=8).digest()
        start = np.uint64(int.from_bytes(digest, "little"))
        self._keys = _mix(items.astype(np.uint64) * _GOLDEN + start)

    def uniform(self, step: int = 0) -> Floats:
        offset = np.uint64((step + 1) * int(_GOLDEN) % 2**64)
        return (_mix(self._keys + offset) >> np.uint64(11)) * 2.0**-53

    def normal(self, step: int = 0) -> Floats:
        """Standard normal, by Box-Muller. It uses `uniform`'s draws, so call only one of them."""
        radius = np.sqrt(-2 * np.log1p(-self.uniform(2 * step)))
        return np.asarray(radius * np.cos(2 * np.pi * self.uniform(2 * step + 1)))
