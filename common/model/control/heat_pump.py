"""A building may leave its bounds, when the pump cannot make up for the weather."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from common.basics.arrays import Floats
from common.model.control.thermal import Thermostat
from common.model.devices.heat_pump import HeatPumps


class HeatPumpController(Thermostat[HeatPumps]):
    FORECASTS: ClassVar = {"outdoor": "outdoor_c"}

    def __init__(self, table: HeatPumps, slot_hours: float) -> None:
        super().__init__(table, slot_hours)
        self._bounds = table.bounds()

    def _ending(self, table: HeatPumps, level: Floats | None) -> HeatPumps:
        free_c = np.where(table.cools, np.inf, -np.inf)
        return replace(table, final_c=free_c if level is None else level)

    def _kept(self, middle: Floats) -> Floats:
        first_c = self.table.initial_c
        return np.where(self.table.cools, np.maximum(first_c, middle), np.minimum(first_c, middle))

    def run(self, slot: int, kw: Floats) -> dict[str, Floats]:
        indoor_c, (lower_c, upper_c) = self._reached(slot, kw), self._bounds
        self.carried = {"initial_c": indoor_c}
        outside_c = np.maximum(lower_c[:, slot] - indoor_c, indoor_c - upper_c[:, slot])
        return {"degree_hours": self.hours * np.where(self.table.window[:, slot], outside_c, 0)}


CONTROLLER = HeatPumpController
