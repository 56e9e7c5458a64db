"""A device that needs a fixed amount of energy, at any time in its window: a car's charger."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from common.basics.arrays import Floats
from common.errors import InfeasibleError
from common.model.columns import Fault
from common.model.devices.base import SLACK
from common.model.devices.opening import opening_slot
from common.model.devices.ranged import RangedSpec, RangedTable
from common.values.forms import DrawnNumber
from common.values.sampler import Sampler

_ROUNDING_KWH = 2e-7


@dataclass(frozen=True)
class Deferrables(RangedTable):
    energy_kwh: Floats

    def faults(self, slot_hours: float) -> Iterator[Fault]:
        yield from super().faults(slot_hours)
        yield from self.negative("energy_kwh")
        need, hours = self.energy_kwh, self.window.sum(axis=1) * slot_hours
        yield Fault(
            need > self.max_kw * hours * (1 + SLACK),
            lambda row: (
                f"energy_kwh is {need[row]:g}, but {self.max_kw[row]:g} kW for the "
                f"{hours[row]:g} h of its window that lie in the horizon gives only "
                f"{self.max_kw[row] * hours[row]:g} kWh. Lower energy_kwh, raise max_kw, or widen "
                "the window or the horizon."
            ),
            InfeasibleError,
        )
        yield Fault(
            need < self.floor_kw() * hours * (1 - SLACK),
            lambda row: (
                f"energy_kwh is {need[row]:g}, but min_kw {self.min_kw[row]:g} for the "
                f"{hours[row]:g} h of its window already gives {self.min_kw[row] * hours[row]:g} "
                "kWh. Lower min_kw, narrow the window, or set `interruptible: true`."
            ),
            InfeasibleError,
        )
        fewest = self.fewest_slots(slot_hours)
        below, above = (fewest - 1) * self.max_kw * slot_hours, fewest * self.min_kw * slot_hours
        yield Fault(
            self.discrete() & (need < above * (1 - SLACK)),
            lambda row: (
                f"energy_kwh is {need[row]:g}, which no whole number of slots gives at the "
                f"device's power. The nearest amounts that work are {below[row]:g} and "
                f"{above[row]:g} kWh. Use one of them, lower min_kw, or use shorter slots."
            ),
            InfeasibleError,
        )

    def fewest_slots(self, slot_hours: float) -> Floats:
        per_slot_kwh = np.where(self.max_kw > 0, self.max_kw, 1.0) * slot_hours
        return np.ceil(self.energy_kwh / per_slot_kwh * (1 - SLACK))

    def most_slots(self, slot_hours: float) -> Floats:
        """The most slots in which an on/off device can be on."""
        per_slot_kwh = np.maximum(self.min_kw * slot_hours, 1e-12)
        fitting = np.floor(self.energy_kwh / per_slot_kwh * (1 + 2 * SLACK))
        most: Floats = np.minimum(fitting, self.window.sum(axis=1))
        return most

    def breach_kw(self, kw: Floats, slot_hours: float) -> Floats:
        missed_kw = np.abs(kw.sum(axis=1) - self.energy_kwh / slot_hours)
        return np.asarray(np.maximum(super().breach_kw(kw, slot_hours), missed_kw))

    def after(self, past_kw: Floats, slot_hours: float) -> Self:
        rest = super().after(past_kw, slot_hours)
        left_kwh = self.energy_kwh - slot_hours * past_kw.sum(axis=1)
        # The solvers' rounding error must not leave an amount that the device just fails to reach.
        left_kwh = np.where(left_kwh > _ROUNDING_KWH, left_kwh, 0)
        slots_on = np.where(
            self.interruptible,
            replace(rest, energy_kwh=np.maximum(left_kwh - _ROUNDING_KWH, 0)).fewest_slots(
                slot_hours
            ),
            rest.window.sum(axis=1),
        )
        reach_kwh = (slots_on * slot_hours * kw for kw in (self.min_kw, self.max_kw))
        return replace(rest, energy_kwh=np.clip(left_kwh, *reach_kwh))

    def resting_kw(self, slot_hours: float) -> Floats:
        hours = np.maximum(self.window.sum(axis=1), 1) * slot_hours
        even: Floats = self.window * (self.energy_kwh / hours)[:, None]
        return even

    def uncoordinated_kw(self, slot_hours: float) -> Floats:
        """At full power from when its window opens, wrapping round the horizon's end."""
        rank, count = self.window.cumsum(axis=1), self.window.sum(axis=1)
        rank -= np.take_along_axis(rank, opening_slot(self.window)[:, None], axis=1)
        rank += (rank < 0) * count[:, None]
        slots_on = np.where(self.interruptible, self.fewest_slots(slot_hours), count)
        spare_kw = self.energy_kwh / slot_hours - slots_on * self.min_kw
        room_kw = (self.max_kw - self.min_kw)[:, None]
        kw = self.min_kw[:, None] + np.clip(spare_kw[:, None] - rank * room_kw, 0, room_kw)
        return np.where(self.window & (rank < slots_on[:, None]), kw, 0.0)


class DeferrableSpec(RangedSpec):
    """A device that needs a fixed amount of energy, at any time in its window."""

    kind: Literal["deferrable"]
    energy_kwh: DrawnNumber

    def table(self, sampler: Sampler) -> Deferrables:
        return Deferrables(
            **self.range_columns(sampler), energy_kwh=sampler.number(self, "energy_kwh")
        )


SPEC, TABLE = DeferrableSpec, Deferrables
