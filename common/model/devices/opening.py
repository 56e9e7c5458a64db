"""When a device starts if nobody schedules it."""

import numpy as np

from common.basics.arrays import Ints, Mask


def opening_slot(allowed: Mask, last_slot: Ints | int = -1) -> Ints:
    """The first allowed slot of each row, unless its window is cut by the horizon's two ends.

    From midnight, 18:00-07:00 allows the first slot too, but a car is plugged in at 18:00.
    `last_slot` is the latest that any window could allow.
    """
    opens = allowed & ~np.roll(allowed, 1, axis=1)
    opens[:, 0] = False
    cut = allowed[:, 0] & allowed[np.arange(len(allowed)), last_slot]
    return np.asarray(np.where(cut, opens.argmax(axis=1), allowed.argmax(axis=1)))
