"""A battery follows its plan between its reserve and its capacity."""

from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from common.basics.arrays import Floats
from common.model.control.base import NEGLIGIBLE_KW, Controller, on_or_off
from common.model.devices.battery import Batteries

Store = TypeVar("Store", bound=Batteries)


class StorageController(Controller[Store]):
    def __init__(self, table: Store, slot_hours: float) -> None:
        super().__init__(table, slot_hours)
        self._needed_kwh, _ = table.dynamics(slot_hours).viable()
        """At each slot's end: the least from which every later bound can be kept."""
        self._kwh_per_kw = slot_hours * table.charge_efficiency

    @cached_property
    def _resting_kw(self) -> Floats:
        return self.table.resting_kw(self.hours)

    @property
    def _stored_kwh(self) -> Floats:
        return self.carried["initial_kwh"]

    def task(self) -> Store:
        forecast, stop = self._forecast, self.window.stop
        if stop < self.slots:
            final_kwh = np.maximum(self._needed_kwh[:, stop - 1], self._kept_kwh())
            forecast = replace(forecast, final_kwh=final_kwh)
        return self._with_reserve_in_reach(forecast).within_reach(self.hours)

    def _kept_kwh(self) -> Floats:
        """The least charge at the lookahead's end. Without it, every plan would end empty."""
        return np.maximum(
            self._stored_kwh, np.minimum(self.table.initial_kwh, self.table.final_kwh)
        )

    def _with_reserve_in_reach(self, forecast: Store) -> Store:
        reach_kwh = forecast.initial_kwh + self._kwh_per_kw * forecast.max_charge_kw
        return replace(forecast, min_kwh=np.minimum(forecast.min_kwh, reach_kwh))

    def wanted_kw(self, slot: int, setpoint: Floats) -> Floats:
        table, held_kwh = self.table, self._held_kwh(slot)
        most_kw = np.minimum(
            table.max_charge_kw, (table.capacity_kwh - held_kwh) / self._kwh_per_kw
        )
        if (free := np.isnan(setpoint)).any():
            setpoint = np.where(free, self._own_kw(slot), setpoint)
        floor_kwh = np.maximum(self._needed_kwh[:, slot], (1 - table.usable_share) * held_kwh)
        lack_kwh = floor_kwh - held_kwh
        spare_kw = np.maximum(
            lack_kwh * table.discharge_efficiency / self.hours, -table.max_discharge_kw
        )
        least_kw = np.where(lack_kwh > 0, lack_kwh / self._kwh_per_kw, spare_kw)
        kw = np.maximum(setpoint, least_kw)
        kw = np.where(kw > NEGLIGIBLE_KW, np.maximum(kw, table.least_charge_kw()), kw)
        return np.asarray(table.window[:, slot] * self._runnable_kw(np.minimum(kw, most_kw)))

    def _held_kwh(self, slot: int) -> Floats:
        """Before any power flows in the slot."""
        return self._stored_kwh

    def _own_kw(self, slot: int) -> Floats:
        return self._resting_kw[:, slot]

    def _runnable_kw(self, kw: Floats) -> Floats:
        least_kw = self.table.least_charge_kw()
        return np.where(kw > 0, np.minimum(kw, on_or_off(kw, least_kw)), kw)

    def towards(self, slot: int, kw: Floats, target_kw: Floats) -> Floats:
        return self._runnable_kw(np.maximum(target_kw, np.minimum(kw, 0)))

    def run(self, slot: int, kw: Floats) -> dict[str, Floats]:
        table = self.table
        change_kwh = kw * np.where(
            kw > 0, self._kwh_per_kw, self.hours / table.discharge_efficiency
        )
        stored_kwh = np.clip(self._held_kwh(slot) + change_kwh, 0, table.capacity_kwh)
        self.carried = {"initial_kwh": stored_kwh}
        return {"energy_kwh": self._due_kwh(slot) - stored_kwh}

    def _due_kwh(self, slot: int) -> Floats:
        return self._needed_kwh[:, slot] * (slot + 1 == self.slots)


CONTROLLER = StorageController
