"""A thermostat follows the planned power, unless the state would then leave its bounds."""

from abc import ABC, abstractmethod
from math import ceil
from typing import TypeVar

import numpy as np

from common.basics.arrays import Floats
from common.model.control.base import Controller, Expect
from common.model.devices.shared.thermal import ThermalTable

Thermal = TypeVar("Thermal", bound=ThermalTable)

# A thermostat also heats or cools ahead for the bounds of this many hours after the lookahead.
_MARGIN_HOURS = 24


class Thermostat(Controller[Thermal], ABC):
    def __init__(self, table: Thermal, slot_hours: float) -> None:
        super().__init__(table, slot_hours)
        self._name = table.STATES[0].initial
        self._balance = table.present_balance(slot_hours)
        self._preferred = np.broadcast_to(table.setpoint(), table.window.shape)

    @abstractmethod
    def _ending(self, table: Thermal, level: Floats | None) -> Thermal:
        """With this final value, or with none."""

    @abstractmethod
    def _kept(self, middle: Floats) -> Floats:
        """The final value for a lookahead. `middle` is the midpoint of the reachable final states.

        Without one, every plan would use up the stored heat. It is capped at `middle`, so that it
        never forces full power throughout.
        """

    def look_ahead(self, window: slice, expect: Expect) -> None:
        super().look_ahead(window, expect)
        stop = min(window.stop + ceil(_MARGIN_HOURS / self.hours), self.slots)
        longer = self._cut(slice(window.start, stop), expect)
        if stop < self.slots:
            longer = self._ending(longer, None)
        self._lower, self._upper = longer.dynamics(self.hours).viable()

    def task(self) -> Thermal:
        forecast, last = self._forecast, self.window.stop - self.window.start - 1
        if self.window.stop < self.slots:
            lowest, highest = self._ending(forecast, None).dynamics(self.hours).reachable()
            level = self._kept((lowest[:, -1] + highest[:, -1]) / 2)
            level = np.clip(level, self._lower[:, last], self._upper[:, last])
            forecast = self._ending(forecast, level)
        return forecast.within_reach(self.hours)

    def wanted_kw(self, slot: int, setpoint: Floats) -> Floats:
        idle, per_kw, at = self._idle(slot), self._balance.per_kw[:, slot], slot - self.window.start
        target = np.where(np.isnan(setpoint), self._preferred[:, slot], idle + per_kw * setpoint)
        kw = (np.clip(target, self._lower[:, at], self._upper[:, at]) - idle) / per_kw
        return np.asarray(np.clip(kw, 0, self.table.window[:, slot] * self.table.max_kw))

    def towards(self, slot: int, kw: Floats, target_kw: Floats) -> Floats:
        return np.asarray(np.maximum(target_kw, 0))

    def _idle(self, slot: int) -> Floats:
        retention, drift, _ = self._balance
        return retention[:, slot] * self.carried[self._name] + drift[:, slot]

    def _reached(self, slot: int, kw: Floats) -> Floats:
        return self._idle(slot) + self._balance.per_kw[:, slot] * kw
