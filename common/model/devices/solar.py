"""Solar panels, which may be curtailed. Their power is negative."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from common.basics.arrays import Floats
from common.model.columns import Fault
from common.model.devices.base import DeviceSpec, DeviceTable
from common.values.forms import DrawnNumber, DrawnSeries
from common.values.sampler import Sampler


@dataclass(frozen=True)
class SolarPanels(DeviceTable):
    PRESENCE = "output_kw"

    output_kw: Floats

    def faults(self, slot_hours: float) -> Iterator[Fault]:
        yield from self.negative("output_kw")

    def power_range_kw(self) -> tuple[Floats, Floats]:
        return -self.output_kw, np.zeros_like(self.output_kw)

    def resting_kw(self, slot_hours: float) -> Floats:
        return -self.output_kw


class SolarSpec(DeviceSpec):
    """Solar panels. The home may use any part of their output."""

    kind: Literal["solar"]
    output_kw: DrawnSeries
    """What the panels can give, as a positive number."""
    scale: DrawnNumber = 1.0
    """Multiplies `output_kw`, so that one profile serves roofs of many sizes."""

    def table(self, sampler: Sampler) -> SolarPanels:
        scale = sampler.number(self, "scale")
        return SolarPanels(sampler.series(self, "output_kw") * scale[:, None])


SPEC, TABLE = SolarSpec, SolarPanels
