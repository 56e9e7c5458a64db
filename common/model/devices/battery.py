"""A battery. Its power is as the meter sees it: positive when it charges."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Literal, Self

import numpy as np

from common.basics.arrays import Floats, Mask
from common.errors import InfeasibleError
from common.model.columns import Fault
from common.model.devices.base import SLACK, DeviceSpec, DeviceTable, State, Trajectory
from common.values.forms import DrawnFraction, DrawnNumber
from common.values.sampler import Sampler


@dataclass(frozen=True)
class Batteries(DeviceTable):
    STATES = (State("stored_kwh", "kWh", initial="initial_kwh"),)
    COST_PARAMETERS: ClassVar[Mapping[str, str]] = {"wear_cost": "wear_cost"}

    capacity_kwh: Floats
    max_charge_kw: Floats
    max_discharge_kw: Floats
    initial_kwh: Floats
    final_kwh: Floats
    usable_share: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    wear_cost: Floats
    window: Mask
    """The slots in which it is connected: all, unless it arrives with an event."""

    def faults(self, slot_hours: float) -> Iterator[Fault]:
        yield from self.negative(*(field.name for field in fields(self)))
        for name in ("usable_share", "charge_efficiency", "discharge_efficiency"):
            yield self._outside_unit_range(name)
        yield Fault(
            self.initial_kwh > self.capacity_kwh,
            lambda row: (
                f"initial_kwh is {self.initial_kwh[row]:g}, more than capacity_kwh "
                f"{self.capacity_kwh[row]:g}. Lower the one or raise the other."
            ),
        )
        yield Fault(
            self.final_kwh > self.capacity_kwh,
            lambda row: (
                f"final_kwh is {self.final_kwh[row]:g}, more than capacity_kwh "
                f"{self.capacity_kwh[row]:g}. Lower the one or raise the other."
            ),
            InfeasibleError,
        )
        hours = self.window.sum(axis=1) * slot_hours
        reach_kwh = self.initial_kwh + self.charge_efficiency * self.max_charge_kw * hours
        yield Fault(
            self.final_kwh > reach_kwh * (1 + SLACK),
            lambda row: (
                f"final_kwh is {self.final_kwh[row]:g}, but charging at "
                f"{self.max_charge_kw[row]:g} kW for all {hours[row]:g} h reaches only "
                f"{reach_kwh[row]:g} kWh. Lower final_kwh, or raise max_charge_kw or initial_kwh."
            ),
            InfeasibleError,
        )

    def _outside_unit_range(self, name: str) -> Fault:
        share = getattr(self, name)
        return Fault(
            (share < 0.01) | (share > 1),
            lambda row: f"{name} is {share[row]:g}, but must lie from 0.01 to 1, such as 0.95.",
        )

    def power_range_kw(self) -> tuple[Floats, Floats]:
        return (
            self.window * -self.max_discharge_kw[:, None],
            self.window * self.max_charge_kw[:, None],
        )

    def trajectory(self, state: State, kw: Floats, slot_hours: float) -> Trajectory:
        floor_kwh, capacity_kwh = self.least_stored_kwh(), self.capacity_kwh[:, None]
        return Trajectory(self.stored_kwh(kw, slot_hours), floor_kwh, capacity_kwh, slot_hours)

    def breach_kw(self, kw: Floats, slot_hours: float) -> Floats:
        stored_kwh = self.stored_kwh(kw, slot_hours)
        before_kwh = np.column_stack([self.initial_kwh, stored_kwh[:, :-1]])
        overdrawn_kwh = ((1 - self.usable_share[:, None]) * before_kwh - stored_kwh).max(axis=1)
        return np.asarray(np.maximum(super().breach_kw(kw, slot_hours), overdrawn_kwh / slot_hours))

    def after(self, past_kw: Floats, slot_hours: float) -> Self:
        rest = super().after(past_kw, slot_hours)
        if not past_kw.shape[1]:
            return rest
        # The solvers' rounding error must not leave `final_kwh` just out of reach.
        hours = rest.window.sum(axis=1) * slot_hours
        reach_kwh = rest.initial_kwh + self.charge_efficiency * self.max_charge_kw * hours
        return replace(rest, final_kwh=np.minimum(self.final_kwh, reach_kwh))

    def resting_kw(self, slot_hours: float) -> Floats:
        """Idle, but for an even charge up to `final_kwh`."""
        hours = np.maximum(self.window.sum(axis=1), 1) * slot_hours
        missing_kwh = np.maximum(self.final_kwh - self.initial_kwh, 0)
        even: Floats = self.window * (missing_kwh / self.charge_efficiency / hours)[:, None]
        return even

    def discomfort(self, kw: Floats, slot_hours: float) -> Floats:
        wear: Floats = slot_hours * self.wear_cost * np.maximum(-kw, 0).sum(axis=1)
        return wear

    def discrete(self) -> Mask:
        """With losses, charging and discharging at once wastes energy, so a slot does only one."""
        return self.charge_efficiency * self.discharge_efficiency < 1

    def least_stored_kwh(self) -> Floats:
        """The lower bound on the state of charge at the end of each slot."""
        slots = np.arange(self.window.shape[1])
        return np.outer(self.final_kwh, slots == slots[-1])

    def stored_kwh(self, kw: Floats, slot_hours: float) -> Floats:
        """The state of charge at the end of each slot."""
        inflow_kw = np.where(
            kw > 0, kw * self.charge_efficiency[:, None], kw / self.discharge_efficiency[:, None]
        )
        stored: Floats = self.initial_kwh[:, None] + slot_hours * inflow_kw.cumsum(axis=1)
        return stored


class BatterySpec(DeviceSpec):
    """A battery."""

    kind: Literal["battery"]
    capacity_kwh: DrawnNumber
    max_charge_kw: DrawnNumber
    max_discharge_kw: DrawnNumber
    initial_kwh: DrawnNumber = 0.0
    final_kwh: DrawnNumber = None
    """The least that it holds at the end. The default is `initial_kwh`."""
    usable_share: DrawnFraction = 1.0
    """The share of the stored energy that one slot may draw."""
    charge_efficiency: DrawnFraction = 1.0
    discharge_efficiency: DrawnFraction = 1.0
    wear_cost: DrawnNumber = 0.0
    """The cost of each kWh discharged, as the meter sees it."""

    def table(self, sampler: Sampler) -> Batteries:
        keys = {field.name: field.name for field in fields(Batteries) if field.name != "window"}
        if self.final_kwh is None:
            keys["final_kwh"] = "initial_kwh"
        numbers = {name: sampler.number(self, key) for name, key in keys.items()}
        return Batteries(**numbers, window=sampler.window(None))


SPEC, TABLE = BatterySpec, Batteries
