"""A battery. Its power is as the meter sees it: positive when it charges."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from common.basics.arrays import Floats, Mask
from common.errors import InfeasibleError
from common.model.columns import Fault
from common.model.devices.base import SLACK, DeviceSpec, DeviceTable, State, Trajectory
from common.model.devices.shared.dynamics import Dynamics, above
from common.values.forms import DrawnFraction, DrawnNumber
from common.values.sampler import Sampler


@dataclass(frozen=True)
class Batteries(DeviceTable):
    STATES = (State("stored_kwh", "kWh", initial="initial_kwh"),)
    COST_PARAMETERS: ClassVar = {"wear_cost": "wear_cost"}
    NEUTRAL: ClassVar = {"min_kwh": 0.0}

    capacity_kwh: Floats
    min_kwh: Floats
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
        shares = "usable_share", "charge_efficiency", "discharge_efficiency"
        rule = "must lie from 0.01 to 1, such as 0.95"
        yield from self.outside(lambda share: (share < 0.01) | (share > 1), rule, *shares)
        yield self.over_capacity("min_kwh")
        yield self.over_capacity("initial_kwh")
        yield self.over_capacity("final_kwh", InfeasibleError)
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
        dynamics = self.dynamics(slot_hours)
        _, highest_kwh = dynamics.reachable()
        yield Fault.in_slots(
            above(dynamics.lower, highest_kwh),
            lambda at: self.shortfall_text(at, highest_kwh[at]),
            InfeasibleError,
        )

    def shortfall_text(self, at: tuple[int, int], most_kwh: float) -> str:
        return (
            f"min_kwh is {self.min_kwh[at[0]]:g}, but it holds at most {most_kwh:.4g} kWh by then. "
            "Raise initial_kwh, or lower min_kwh."
        )

    def power_range_kw(self) -> tuple[Floats, Floats]:
        return (
            self.window * -self.max_discharge_kw[:, None],
            self.window * self.max_charge_kw[:, None],
        )

    def least_charge_kw(self) -> Floats:
        """The least power of a slot in which it charges at all."""
        return np.zeros(len(self))

    def driven_kwh(self) -> Floats:
        """The energy that leaves the store in each slot without passing the meter."""
        return np.zeros(self.window.shape)

    def dynamics(self, slot_hours: float, most_kw: Floats | None = None) -> Dynamics:
        least_kw, own_most_kw = self.power_range_kw()
        return Dynamics(
            self.initial_kwh,
            np.ones(self.window.shape),
            self._change_kwh(least_kw, slot_hours),
            self._change_kwh(own_most_kw if most_kw is None else most_kw, slot_hours),
            self.least_stored_kwh(),
            np.broadcast_to(self.capacity_kwh[:, None], self.window.shape),
        )

    def trajectory(self, state: State, kw: Floats, slot_hours: float) -> Trajectory:
        floor_kwh, capacity_kwh = self.least_stored_kwh(), self.capacity_kwh[:, None]
        return Trajectory(self.stored_kwh(kw, slot_hours), floor_kwh, capacity_kwh, slot_hours)

    def breach_kw(self, kw: Floats, slot_hours: float) -> Floats:
        stored_kwh = self.stored_kwh(kw, slot_hours)
        before_kwh = np.column_stack([self.initial_kwh, stored_kwh[:, :-1]])
        overdrawn_kwh = ((1 - self.usable_share[:, None]) * before_kwh - stored_kwh).max(axis=1)
        return np.asarray(np.maximum(super().breach_kw(kw, slot_hours), overdrawn_kwh / slot_hours))

    def within_reach(self, slot_hours: float) -> Self:
        _, highest_kwh = self.dynamics(slot_hours).reachable()
        return replace(self, final_kwh=np.minimum(self.final_kwh, highest_kwh[:, -1]))

    def resting_kw(self, slot_hours: float) -> Floats:
        """Idle, but for a charge up to `min_kwh` at once, and an even one up to `final_kwh`."""
        connected = self.window.cumsum(axis=1)
        urgent_kwh = np.maximum(self.min_kwh - self.initial_kwh, 0)[:, None]
        missing_kwh = np.maximum(self.final_kwh - self.initial_kwh, 0)[:, None]
        first_kwh = np.maximum(urgent_kwh, missing_kwh / np.maximum(connected[:, -1:], 1))
        later_kwh = np.maximum(missing_kwh - first_kwh, 0) / np.maximum(connected[:, -1:] - 1, 1)
        added_kwh = self.window * np.where(connected == 1, first_kwh, later_kwh)
        return np.asarray(added_kwh / (slot_hours * self.charge_efficiency[:, None]))

    def discomfort(self, kw: Floats, slot_hours: float) -> Floats:
        wear: Floats = slot_hours * self.wear_cost * np.maximum(-kw, 0).sum(axis=1)
        return wear

    def discrete(self) -> Mask:
        """With losses, charging and discharging at once wastes energy, so a slot does only one."""
        return self.lossy()

    def lossy(self) -> Mask:
        return self.charge_efficiency * self.discharge_efficiency < 1

    def on_off(self) -> Mask:
        """Losses do not count: charging and discharging at once pays only at a negative price."""
        return self.least_charge_kw() > 0

    def least_stored_kwh(self) -> Floats:
        """The lower bound on the state of charge at the end of each slot."""
        lower_kwh: Floats = self.window * self.min_kwh[:, None]
        lower_kwh[:, -1] = np.maximum(lower_kwh[:, -1], self.final_kwh)
        return lower_kwh

    def stored_kwh(self, kw: Floats, slot_hours: float) -> Floats:
        """The state of charge at the end of each slot."""
        stored: Floats = self.initial_kwh[:, None] + self._change_kwh(kw, slot_hours).cumsum(axis=1)
        return stored

    def _change_kwh(self, kw: Floats, slot_hours: float) -> Floats:
        inflow_kw = np.where(
            kw > 0, kw * self.charge_efficiency[:, None], kw / self.discharge_efficiency[:, None]
        )
        return slot_hours * inflow_kw - self.driven_kwh()


class StorageSpec(DeviceSpec):
    """The keys that a battery and a car share."""

    capacity_kwh: DrawnNumber
    max_charge_kw: DrawnNumber
    max_discharge_kw: DrawnNumber
    min_kwh: DrawnNumber = 0.0
    """A reserve that it always keeps."""
    initial_kwh: DrawnNumber = None
    """What it holds at the horizon's start. The default is `min_kwh`."""
    charge_efficiency: DrawnFraction = 1.0
    discharge_efficiency: DrawnFraction = 1.0
    round_trip_efficiency: DrawnFraction = None
    """In place of the other two efficiencies. Its square root applies each way."""
    wear_cost: DrawnNumber = 0.0
    """The cost of each kWh discharged, as the meter sees it."""

    @model_validator(mode="after")
    def _one_efficiency(self) -> Self:
        one_way = (self.charge_efficiency, self.discharge_efficiency) != (1, 1)
        if one_way and self.round_trip_efficiency is not None:
            raise ValueError(
                "give `round_trip_efficiency`, or `charge_efficiency` and `discharge_efficiency`, "
                "not both"
            )
        return self

    def storage_columns(self, sampler: Sampler) -> dict[str, Any]:
        keys = ("capacity_kwh", "min_kwh", "max_charge_kw", "max_discharge_kw", "wear_cost")
        efficiencies = ("charge_efficiency", "discharge_efficiency")
        columns = {key: sampler.number(self, key) for key in (*keys, *efficiencies)}
        if self.round_trip_efficiency is not None:
            round_trip = sampler.number(self, "round_trip_efficiency")
            if (least := round_trip.min(initial=1)) < 0.01:
                problem = f"it is {least:g}, but must lie from 0.01 to 1, such as 0.9"
                raise sampler.error("round_trip_efficiency", problem)
            columns |= dict.fromkeys(efficiencies, np.sqrt(round_trip))
        initial = self.first_given("initial_kwh", "min_kwh")
        return columns | {"initial_kwh": sampler.number(self, initial)}


class BatterySpec(StorageSpec):
    """A battery."""

    kind: Literal["battery"]
    final_kwh: DrawnNumber = None
    """The least that it holds at the end. The default is `initial_kwh`."""
    usable_share: DrawnFraction = 1.0
    """The share of the stored energy that one slot may draw."""

    def table(self, sampler: Sampler) -> Batteries:
        columns = self.storage_columns(sampler)
        return Batteries(
            **columns,
            final_kwh=sampler.number(self, self.first_given("final_kwh", "initial_kwh", "min_kwh")),
            usable_share=sampler.number(self, "usable_share"),
            window=sampler.window(None),
        )


SPEC, TABLE = BatterySpec, Batteries
