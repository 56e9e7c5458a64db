"""Progress snapshots that the two phases pass to a listener."""

from collections.abc import Callable
from typing import Literal, TypedDict

import numpy as np

_CHECKPOINTS = 100


class Snapshot(TypedDict):
    """A small snapshot that is JSON as it stands. `done` counts iterations or slots."""

    phase: Literal["offline", "online"]
    done: int
    total: int
    figures: dict[str, float]


Listener = Callable[[Snapshot], None]


def checkpoints(total: int) -> set[int]:
    """Evenly spread counts at which to take a snapshot. The last is `total`."""
    return set(np.ceil(np.arange(1, _CHECKPOINTS + 1) * total / _CHECKPOINTS).astype(int).tolist())
