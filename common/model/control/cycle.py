"""A cycle starts when its plan says, or else at its last chance, and then runs to its end."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from common.basics.arrays import Floats, Mask
from common.model.control.base import NEGLIGIBLE_KW, Controller
from common.model.devices.cycle import Cycles
from common.model.devices.shared.days import day_numbers, later_in_day, slots_left_of


class CycleController(Controller[Cycles]):
    def __init__(self, table: Cycles, slot_hours: float) -> None:
        super().__init__(table, slot_hours)
        # Whether this day's run has begun, and how many slots ago the latest did.
        self.carried = {"begun": np.zeros(len(table)), "age": table.length.astype(float)}
        self._left = slots_left_of(table.starts, table.starts_left)
        longest = min(int(table.length.max()), self.slots)
        self._profile_kw = np.pad(table.profile_kw[:, :longest], ((0, 0), (0, 1)))
        self._starting = np.zeros(len(table), dtype=bool)

    @cached_property
    def _uncoordinated_later(self) -> Mask:
        return later_in_day(self.table.uncoordinated_starts(), self.table.days()) > 0

    def task(self) -> Cycles:
        forecast, left = self._forecast, self._left[:, self.window]
        done = (self.carried["begun"] > 0)[:, None] & (day_numbers(forecast.starts, left) == 0)
        starts, running_kw = forecast.starts & ~done, self._running_kw(left.shape[1])
        return replace(forecast, starts=starts, starts_left=left, running_kw=running_kw)

    def _running_kw(self, slots: int) -> Floats:
        lags = self.carried["age"].astype(int)[:, None] + np.arange(slots)
        return np.take_along_axis(
            self._profile_kw, np.minimum(lags, self._profile_kw.shape[1] - 1), axis=1
        )

    def setpoints(self, task: Cycles, plan_kw: Floats) -> Floats:
        return task.starts_of(plan_kw)

    def wanted_kw(self, slot: int, setpoint: Floats) -> Floats:
        if (free := np.isnan(setpoint)).any():
            setpoint = np.where(free, ~self._uncoordinated_later[:, slot], setpoint)
        may = self.table.starts[:, slot] & (self.carried["begun"] == 0)
        self._starting = may & ((setpoint > 0) | (self._left[:, slot] == 1))
        return self._kw()

    def towards(self, slot: int, kw: Floats, target_kw: Floats) -> Floats:
        self._starting &= (target_kw > kw - NEGLIGIBLE_KW) | (self._left[:, slot] == 1)
        return self._kw()

    def _kw(self) -> Floats:
        return np.where(self._starting, self._profile_kw[:, 0], self._running_kw(1)[:, 0])

    def run(self, slot: int, kw: Floats) -> dict[str, Floats]:
        ends = self.table.starts[:, slot] & (self._left[:, slot] == 1)
        self.carried = {
            "begun": (self.carried["begun"] + self._starting) * ~ends,
            "age": np.where(self._starting, 1, self.carried["age"] + 1),
        }
        return {}


CONTROLLER = CycleController
