"""A state that follows `x[t] = retention[t] * x[t-1] + change[t]`, within bounds.

The values that it can take in a slot form an interval, so one pass over the slots tells exactly
whether a device can be served.
"""

from typing import NamedTuple

import numpy as np

from common.basics.arrays import Floats, Mask

_LEAST_RETENTION = 1e-12
_LARGEST = 1e15
_SLACK = 1e-9


class Dynamics(NamedTuple):
    """`initial` is [device], and every other field is [device, slot]."""

    initial: Floats
    retention: Floats
    least_change: Floats
    most_change: Floats
    lower: Floats
    upper: Floats

    def values(self, change: Floats) -> Floats:
        """The state at the end of each slot."""
        values, now = np.empty(change.shape), self.initial
        for slot in range(change.shape[1]):
            now = values[:, slot] = self.retention[:, slot] * now + change[:, slot]
        return values

    def reachable(self) -> tuple[Floats, Floats]:
        """The lowest and highest state at each slot's end, keeping the bounds wherever it can."""
        lowest, highest = np.empty((2, *self.lower.shape))
        low = high = self.initial
        for slot in range(lowest.shape[1]):
            low = self.retention[:, slot] * low + self.least_change[:, slot]
            high = self.retention[:, slot] * high + self.most_change[:, slot]
            low, high = (
                np.maximum(low, np.minimum(self.lower[:, slot], high)),
                np.minimum(high, np.maximum(self.upper[:, slot], low)),
            )
            lowest[:, slot], highest[:, slot] = np.minimum(low, high), high
        return lowest, highest

    def viable(self) -> tuple[Floats, Floats]:
        """The lowest and highest state at each slot's end from which later bounds can be kept."""
        lower, upper = np.clip([self.lower, self.upper], -_LARGEST, _LARGEST)
        kept = np.maximum(self.retention, _LEAST_RETENTION)
        for slot in range(lower.shape[1] - 1, 0, -1):
            least, most = lower[:, slot - 1].copy(), upper[:, slot - 1].copy()
            for ends, change in ((lower, self.most_change), (upper, self.least_change)):
                before = (ends[:, slot] - change[:, slot]) / kept[:, slot]
                ends[:, slot - 1] = np.minimum(np.maximum(before, least), most)  # clip is slow.
        return lower, upper


def above(values: Floats, bound: Floats) -> Mask:
    """By more than rounding error."""
    return values > bound + _SLACK * np.maximum(np.minimum(np.abs(values), np.abs(bound)), 1)
