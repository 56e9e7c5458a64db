"""A task is drawn as planned, but never so late that it could not be finished.

Energies are in kW for one slot here, so that they compare with powers.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.model.control.base import NEGLIGIBLE_KW, Controller, on_or_off
from common.model.devices.deferrable import Deferrables
from common.model.devices.shared.days import days, later_in_day, slots_left_of


class DeferrableController(Controller[Deferrables]):
    def __init__(self, table: Deferrables, slot_hours: float) -> None:
        super().__init__(table, slot_hours)
        self.carried = {"due_kwh": table.energy_kwh, "ran_slots": table.ran_slots.astype(float)}
        self._once = ~table.slots_left.any(axis=1)
        self._left = slots_left_of(table.window, table.slots_left)

    @cached_property
    def _uncoordinated_later_kw(self) -> Floats:
        table = self.table
        return later_in_day(
            table.uncoordinated_kw(self.hours), days(table.window, table.slots_left)
        )

    @cached_property
    def _longest_run(self) -> Ints:
        """From each slot, within its window and its day."""
        return np.minimum(self.table.run_rules().slots_ahead(self.table.window), self._left)

    def task(self) -> Deferrables:
        forecast, left = self._forecast, self._left[:, self.window]
        # A single task that ends within the lookahead is not made daily: faster solvers take it.
        in_sight = self._once & (left[:, -1] == forecast.window[:, -1])
        forecast = replace(forecast, slots_left=left * ~in_sight[:, None])
        ran_slots = self.carried["ran_slots"].astype(np.int64)
        task = forecast.with_due(self.carried["due_kwh"], ran_slots, self.hours)
        if (task.min_run_slots > 1).any() and not (fitting := task.runs_fit(self.hours)).all():
            # Where no whole run fits in the lookahead, the plan drops `min_run`. `_is_on` holds it.
            forecast = replace(forecast, min_run_slots=np.where(fitting, forecast.min_run_slots, 1))
            task = forecast.with_due(self.carried["due_kwh"], ran_slots, self.hours)
        return task

    def wanted_kw(self, slot: int, setpoint: Floats) -> Floats:
        table, due_kw = self.table, self.carried["due_kwh"] / self.hours
        later, floor_kw = self._left[:, slot] - 1, table.floor_kw()
        if (free := np.isnan(setpoint)).any():
            setpoint = np.where(free, due_kw - self._uncoordinated_later_kw[:, slot], setpoint)
        kw = np.maximum(setpoint, due_kw - table.max_kw * later)
        kw = np.clip(np.minimum(kw, due_kw - floor_kw * later), floor_kw, table.max_kw)
        if (discrete := table.discrete()).any():
            on = self._is_on(slot, setpoint, due_kw, later)
            kw = np.where(discrete, on * self._on_kw(kw, due_kw), kw)
        return np.asarray(kw * table.window[:, slot])

    def _owed_slots(self) -> Floats:
        """For how long a device that is on in this slot must stay on after it."""
        return np.asarray(np.maximum(self.table.min_run_slots - self.carried["ran_slots"] - 1, 0))

    def _mid_run(self) -> Mask:
        ran_slots = self.carried["ran_slots"]
        return np.asarray((ran_slots > 0) & (ran_slots < self.table.min_run_slots))

    def _is_on(self, slot: int, setpoint: Floats, due_kw: Floats, later: Ints) -> Mask:
        table, owed = self.table, self._owed_slots()
        enough_for_a_run = due_kw >= table.min_kw * table.min_run_slots - NEGLIGIBLE_KW
        can_wait = enough_for_a_run & (later >= table.min_run_slots)
        can_wait &= due_kw <= table.max_kw * later + NEGLIGIBLE_KW
        can_run = due_kw >= table.min_kw * (owed + 1) - NEGLIGIBLE_KW
        can_run &= self._longest_run[:, slot] > owed
        return np.asarray(self._mid_run() | (can_run & ((setpoint > table.min_kw / 2) | ~can_wait)))

    def _on_kw(self, kw: Floats, due_kw: Floats) -> Floats:
        """The power near `kw` that leaves an amount which whole later slots can draw."""
        least_kw, most_kw, owed = self.table.min_kw, self.table.max_kw, self._owed_slots()
        kw = np.maximum(kw, least_kw)
        rest_kw = due_kw - kw - NEGLIGIBLE_KW
        slots = np.maximum(np.ceil(rest_kw / np.maximum(most_kw, NEGLIGIBLE_KW)), owed)
        less_kw, more_kw = due_kw - slots * least_kw, due_kw - (slots - 1) * most_kw
        too_little = (less_kw < least_kw - NEGLIGIBLE_KW) & (slots > owed)
        kw = np.where(too_little, more_kw, np.minimum(kw, less_kw))
        return np.asarray(np.clip(kw, least_kw, most_kw))

    def towards(self, slot: int, kw: Floats, target_kw: Floats) -> Floats:
        table = self.table
        floor_kw = np.where(self._mid_run(), table.min_kw, table.floor_kw())
        return np.asarray(np.minimum(kw, on_or_off(np.maximum(target_kw, floor_kw), table.min_kw)))

    def run(self, slot: int, kw: Floats) -> dict[str, Floats]:
        table, allowed = self.table, self.table.window[:, slot]
        due_kwh = np.maximum(self.carried["due_kwh"] - self.hours * kw, 0)
        later = self._left[:, slot] - allowed
        ends = (allowed & (later == 0)) | ((later > 0) & (slot + 1 == self.slots))
        self.carried = {
            "due_kwh": np.where(ends, table.daily_kwh, due_kwh),
            "ran_slots": (self.carried["ran_slots"] + 1) * (kw > table.min_kw / 2),
        }
        return {"energy_kwh": ends * (due_kwh - self.hours * table.max_kw * later)}


CONTROLLER = DeferrableController
