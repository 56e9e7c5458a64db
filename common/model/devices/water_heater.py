"""A hot water tank, modelled by the usable heat that it holds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np

from common.basics.arrays import Floats
from common.errors import InfeasibleError
from common.model.columns import Fault
from common.model.devices.base import DeviceSpec, State
from common.model.devices.shared.dynamics import above
from common.model.devices.shared.thermal import HeatBalance, ThermalTable
from common.values.forms import DrawnFraction, DrawnNumber, DrawnSeries, Measures
from common.values.sampler import Sampler


@dataclass(frozen=True)
class WaterHeaters(ThermalTable):
    STATES = (State("stored_kwh", "kWh", initial="initial_kwh"),)

    capacity_kwh: Floats
    initial_kwh: Floats
    final_kwh: Floats
    loss_per_hour: Floats
    draw_kw: Floats
    least_kwh: Floats
    """In each slot: zero, unless `within_reach` has lowered it."""

    def faults(self, slot_hours: float) -> Iterator[Fault]:
        yield from super().faults(slot_hours)
        yield from self.negative("capacity_kwh", "initial_kwh", "final_kwh", "draw_kw")
        yield self.over_capacity("initial_kwh")
        yield self.over_capacity("final_kwh", InfeasibleError)
        dynamics = self.dynamics(slot_hours)
        _, highest_kwh = dynamics.reachable()
        yield Fault.in_slots(
            above(self.least_kwh, highest_kwh),
            lambda at: (
                f"draw_kw {self.draw_kw[at]:g} empties the tank, which is {-highest_kwh[at]:.4g} "
                "kWh short at best. Raise max_kw, capacity_kwh or initial_kwh."
            ),
            InfeasibleError,
        )
        yield Fault.in_slots(
            above(dynamics.lower, highest_kwh),
            lambda at: (
                f"final_kwh is {self.final_kwh[at[0]]:g}, but the tank holds at most "
                f"{highest_kwh[at]:.4g} kWh by then. Lower final_kwh, or raise max_kw."
            ),
            InfeasibleError,
        )

    def balance(self, slot_hours: float) -> HeatBalance:
        retention = (1 - self.loss_per_hour[:, None]) ** slot_hours
        return HeatBalance(retention, -slot_hours * self.draw_kw, slot_hours * self.cop)

    def bounds(self) -> tuple[Floats, Floats]:
        lower = self.least_kwh.copy()
        lower[:, -1] = self.final_kwh
        return lower, self.capacity_kwh[:, None]

    def within_reach(self, slot_hours: float) -> Self:
        _, highest_kwh = self.dynamics(slot_hours).reachable()
        return replace(
            self,
            least_kwh=np.minimum(self.least_kwh, highest_kwh),
            final_kwh=np.minimum(self.final_kwh, highest_kwh[:, -1]),
        )

    def setpoint(self) -> Floats:
        return self.capacity_kwh[:, None]

    def flat_price_kw(self, price: Floats | float, slot_hours: float) -> Floats:
        """It heats no more than it must, since stored heat leaks. At a price below 0 it fills."""
        return self.thermostat_kw(self.setpoint() * (np.reshape(price, (-1, 1)) <= 0), slot_hours)


class WaterHeaterSpec(DeviceSpec):
    """A hot water tank."""

    kind: Literal["water_heater"]
    max_kw: DrawnNumber
    """The most electric power."""
    cop: Annotated[DrawnSeries, Measures("number")] = 1.0
    """The heat gained for each kWh drawn."""
    capacity_kwh: DrawnNumber
    """The heat between the coolest usable water and the hottest."""
    initial_kwh: DrawnNumber = 0.0
    final_kwh: DrawnNumber = None
    """The least that it holds at the end. The default is `initial_kwh`."""
    draw_kw: DrawnSeries
    """The heat that leaves as hot water."""
    loss_per_hour: DrawnFraction = 0.0
    """The share of the heat held that leaks in an hour."""

    def table(self, sampler: Sampler) -> WaterHeaters:
        return WaterHeaters(
            max_kw=sampler.number(self, "max_kw"),
            cop=sampler.series(self, "cop"),
            window=sampler.window(None),
            capacity_kwh=sampler.number(self, "capacity_kwh"),
            initial_kwh=sampler.number(self, "initial_kwh"),
            final_kwh=sampler.number(self, self.first_given("final_kwh", "initial_kwh")),
            loss_per_hour=sampler.number(self, "loss_per_hour"),
            draw_kw=sampler.series(self, "draw_kw"),
            least_kwh=np.zeros((sampler.count, sampler.grid.slots)),
        )


SPEC, TABLE = WaterHeaterSpec, WaterHeaters
