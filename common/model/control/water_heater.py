"""An empty tank gives cold water: the rest of the draw is not met."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from common.basics.arrays import Floats
from common.model.control.thermal import Thermostat
from common.model.devices.water_heater import WaterHeaters


class WaterHeaterController(Thermostat[WaterHeaters]):
    FORECASTS: ClassVar = {"draw": "draw_kw"}

    def __init__(self, table: WaterHeaters, slot_hours: float) -> None:
        super().__init__(table, slot_hours)
        self.realised = {"draw_kw": table.draw_kw.copy()}

    def _ending(self, table: WaterHeaters, level: Floats | None) -> WaterHeaters:
        return replace(table, final_kwh=np.zeros(len(table)) if level is None else level)

    def _kept(self, middle: Floats) -> Floats:
        held_kwh = np.maximum(self.table.initial_kwh, self.carried["initial_kwh"])
        return np.asarray(np.minimum(held_kwh, middle))

    def run(self, slot: int, kw: Floats) -> dict[str, Floats]:
        reached_kwh = self._reached(slot, kw)
        held_kwh = np.clip(reached_kwh, 0, self.table.capacity_kwh)
        self.carried = {"initial_kwh": held_kwh}
        self.realised["draw_kw"][:, slot] += np.minimum(reached_kwh, 0) / self.hours
        unmet = {"hot_water_kwh": -reached_kwh}
        if slot + 1 == self.slots:
            unmet["energy_kwh"] = self.table.final_kwh - held_kwh
        return unmet


CONTROLLER = WaterHeaterController
