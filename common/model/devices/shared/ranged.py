"""What deferrable and elastic devices share: a range of power, inside a window."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from common.basics.arrays import Floats, Mask
from common.model.columns import Fault
from common.model.devices.base import SLACK, DeviceSpec, DeviceTable
from common.values.forms import DrawnNumber, Window
from common.values.sampler import Sampler


@dataclass(frozen=True)
class RangedTable(DeviceTable):
    min_kw: Floats
    max_kw: Floats
    window: Mask
    interruptible: Mask

    def faults(self, slot_hours: float) -> Iterator[Fault]:
        yield from self.negative("min_kw", "max_kw")
        yield Fault(
            self.min_kw > self.max_kw,
            lambda row: f"min_kw {self.min_kw[row]:g} is above max_kw {self.max_kw[row]:g}.",
        )

    def floor_kw(self) -> Floats:
        """The least power in a slot of the window."""
        return np.where(self.interruptible, 0.0, self.min_kw)

    def power_range_kw(self) -> tuple[Floats, Floats]:
        return self.window * self.floor_kw()[:, None], self.window * self.max_kw[:, None]

    def breach_kw(self, kw: Floats, slot_hours: float) -> Floats:
        half_on_kw = np.minimum(kw, self.min_kw[:, None] - kw).max(axis=1)
        return np.asarray(np.maximum(super().breach_kw(kw, slot_hours), half_on_kw))

    def off_below_min(self, kw: Floats) -> Floats:
        return np.where(self.interruptible[:, None] & (kw < self.min_kw[:, None] - SLACK), 0.0, kw)

    def discrete(self) -> Mask:
        return self.interruptible & (self.min_kw > 0)


class RangedSpec(DeviceSpec):
    max_kw: DrawnNumber
    min_kw: DrawnNumber = 0.0
    window: Window = None
    """When it may run, such as "21:00-08:00". The default is the whole horizon."""
    interruptible: bool = False
    """If true, in each slot it is either off or between `min_kw` and `max_kw`."""

    def range_columns(self, sampler: Sampler) -> dict[str, Any]:
        return {
            "min_kw": sampler.number(self, "min_kw"),
            "max_kw": sampler.number(self, "max_kw"),
            "window": sampler.window(self.window),
            "interruptible": np.full(sampler.count, self.interruptible),
        }
