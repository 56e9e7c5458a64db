"""A car follows its plan, but charges regardless if it would otherwise leave short of charge."""

from dataclasses import replace

import numpy as np

from common.basics.arrays import Floats
from common.model.control.battery import StorageController
from common.model.devices.ev import Cars


class CarController(StorageController[Cars]):
    def __init__(self, table: Cars, slot_hours: float) -> None:
        super().__init__(table, slot_hours)
        self._departs = table.stay_ends()
        self._departs[:, -1] = True
        self._least_kwh = table.least_stored_kwh()
        self._goal_kwh = np.maximum(table.at_stay_end(self._needed_kwh)[0], table.departure_kwh)
        self.realised = {"trip_kwh": table.trip_kwh.copy()}

    def task(self) -> Cars:
        task = super().task()
        if not task.min_kw.any():
            return task
        # With a `min_kw` the reachable states have gaps, so ask only for what one schedule reaches.
        reached_kwh = task.stored_kwh(task.uncoordinated_kw(self.hours), self.hours)
        reached_kwh[task.min_kw == 0] = np.inf
        return replace(
            task,
            least_kwh=np.minimum(task.least_kwh, reached_kwh),
            final_kwh=np.minimum(task.final_kwh, reached_kwh[:, -1]),
        )

    def _kept_kwh(self) -> Floats:
        """If a stay outlasts the lookahead, the plan need not charge, but may not discharge."""
        unaided_kwh = self._stored_kwh - self._forecast.trip_kwh.sum(axis=1)
        return np.asarray(np.minimum(unaided_kwh, self._forecast.departure_kwh[:, -1]))

    def _with_reserve_in_reach(self, forecast: Cars) -> Cars:
        return forecast

    def _held_kwh(self, slot: int) -> Floats:
        return np.asarray(np.maximum(self._stored_kwh - self.table.trip_kwh[:, slot], 0))

    def _own_kw(self, slot: int) -> Floats:
        table, held_kwh = self.table, self._held_kwh(slot)
        wanted_kw = (self._goal_kwh[:, slot] - held_kwh) / self._kwh_per_kw
        free_kw = (table.capacity_kwh - held_kwh) / self._kwh_per_kw
        return table.first_kw(wanted_kw, table.max_charge_kw, free_kw)

    def run(self, slot: int, kw: Floats) -> dict[str, Floats]:
        # A trip takes no more than the car holds.
        driven_kwh = np.minimum(self.table.trip_kwh[:, slot], self._stored_kwh)
        self.realised["trip_kwh"][:, slot] = driven_kwh
        return super().run(slot, kw)

    def _due_kwh(self, slot: int) -> Floats:
        return self._least_kwh[:, slot] * self._departs[:, slot]


CONTROLLER = CarController
