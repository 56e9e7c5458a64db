"""A heat pump that heats or cools a building, modelled as one resistance and one capacity."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from common.basics.arrays import Floats, Mask
from common.basics.validation import AnySpelling
from common.errors import InfeasibleError
from common.model.columns import Fault
from common.model.devices.base import DeviceSpec, State
from common.model.devices.shared.dynamics import above
from common.model.devices.shared.thermal import HeatBalance, ThermalTable
from common.values.forms import DrawnNumber, DrawnSeries, Measures
from common.values.sampler import Sampler

# Beyond any building or cold store. A higher value is in Fahrenheit or Kelvin.
_HOTTEST_OUTDOOR_C = 60


@dataclass(frozen=True)
class HeatPumps(ThermalTable):
    STATES = (State("temperature_c", "°C", initial="initial_c"),)
    COST_PARAMETERS: ClassVar = {"discomfort": "weight"}

    cools: Mask
    resistance_c_per_kw: Floats
    capacity_kwh_per_c: Floats
    initial_c: Floats
    final_c: Floats
    weight: Floats
    outdoor_c: Floats
    gains_kw: Floats
    min_c: Floats
    max_c: Floats
    preferred_c: Floats

    def faults(self, slot_hours: float) -> Iterator[Fault]:
        yield from super().faults(slot_hours)
        building = "resistance_c_per_kw", "capacity_kwh_per_c"
        yield from self.outside(lambda value: value <= 0, "must be above 0", *building)
        yield from self.negative("discomfort")
        yield Fault.in_slots(
            self.min_c > self.max_c,
            lambda at: f"min_c {self.min_c[at]:g} is above max_c {self.max_c[at]:g}.",
        )
        dynamics = self.dynamics(slot_hours)
        yield Fault(
            dynamics.lower[:, -1] > dynamics.upper[:, -1],
            lambda row: (
                f"final_c is {self.final_c[row]:g}, outside the last slot's min_c and max_c. Give "
                "a final_c between them: its default is initial_c."
            ),
            InfeasibleError,
        )
        lowest_c, highest_c = dynamics.reachable()
        too_cold, too_warm = above(dynamics.lower, highest_c), above(lowest_c, dynamics.upper)
        explain = self._out_of_reach(too_cold, np.where(too_cold, highest_c, lowest_c))
        yield Fault.in_slots(too_cold | too_warm, explain, InfeasibleError)

    def _out_of_reach(self, too_cold: Mask, best_c: Floats) -> Callable[[tuple[int, int]], str]:
        def explain(at: tuple[int, int]) -> str:
            row, cold = at[0], bool(too_cold[at])
            key, bound_c = ("min_c", self.min_c[at]) if cold else ("max_c", self.max_c[at])
            if (best_c[at] >= bound_c) if cold else (best_c[at] <= bound_c):
                key, bound_c = "final_c", self.final_c[row]
            finding = (
                f"with {self.outdoor_c[at]:g} °C outdoors the building is at "
                f"{'most' if cold else 'least'} {best_c[at]:.4g} °C, and {key} is {bound_c:g}."
            )
            change = f"{'lower' if cold else 'raise'} {key}"
            if cold == self.cools[row]:
                cannot = "cool cannot heat" if cold else "heat cannot cool"
                return f"{finding} A pump with mode: {cannot}, so {change} or leave it out."
            return f"{finding} Raise max_kw from {self.max_kw[row]:g}, or {change}."

        return explain

    def balance(self, slot_hours: float) -> HeatBalance:
        resistance = self.resistance_c_per_kw[:, None]
        lost = -np.expm1(-slot_hours / (resistance * self.capacity_kwh_per_c[:, None]))
        return HeatBalance(
            1 - lost,
            lost * (self.outdoor_c + resistance * self.gains_kw),
            lost * resistance * np.where(self.cools[:, None], -self.cop, self.cop),
        )

    def bounds(self) -> tuple[Floats, Floats]:
        lower, upper = self.min_c.copy(), self.max_c.copy()
        lower[:, -1] = np.maximum(lower[:, -1], np.where(self.cools, -np.inf, self.final_c))
        upper[:, -1] = np.minimum(upper[:, -1], np.where(self.cools, self.final_c, np.inf))
        return lower, upper

    def within_reach(self, slot_hours: float) -> Self:
        lowest_c, highest_c = self.dynamics(slot_hours).reachable()
        return replace(
            self,
            min_c=np.minimum(self.min_c, highest_c),
            max_c=np.maximum(self.max_c, lowest_c),
            final_c=np.clip(
                self.final_c,
                np.where(self.cools, lowest_c[:, -1], -np.inf),
                np.where(self.cools, np.inf, highest_c[:, -1]),
            ),
        )

    def setpoint(self) -> Floats:
        return self.preferred_c

    def flat_price_kw(self, price: Floats | float, slot_hours: float) -> Floats:
        """The steady-state optimum: a setback of price / (2 * weight * resistance * cop)."""
        kw_per_c = 1 / (self.resistance_c_per_kw[:, None] * self.cop)
        setback_c = kw_per_c * (price / (2 * np.maximum(self.weight, 1e-200)))[:, None]
        setpoint_c = self.preferred_c + np.where(self.cools[:, None], setback_c, -setback_c)
        return self.thermostat_kw(setpoint_c, slot_hours)

    def discomfort(self, kw: Floats, slot_hours: float) -> Floats:
        apart_c = self.trajectory(self.STATES[0], kw, slot_hours).values - self.preferred_c
        cost: Floats = slot_hours * self.weight * (self.window * apart_c**2).sum(axis=1)
        return cost


class HeatPumpSpec(DeviceSpec):
    """A heat pump, and the building that it keeps within a range of temperatures."""

    kind: Literal["heat_pump"]
    mode: Annotated[Literal["heat", "cool"], AnySpelling] = "heat"
    max_kw: DrawnNumber
    """The most electric power."""
    cop: Annotated[DrawnSeries, Measures("number")]
    """The heat moved for each kWh drawn."""
    outdoor_c: Annotated[DrawnSeries, Measures("temperature")]
    gains_kw: DrawnSeries = 0.0
    """Heat from the sun, people and appliances."""
    resistance_c_per_kw: DrawnNumber
    """How far 1 kW of heat holds the building above the outdoor temperature."""
    capacity_kwh_per_c: DrawnNumber
    """The heat that warms the building by one degree."""
    initial_c: DrawnNumber
    final_c: DrawnNumber = None
    """The least at the end when heating, the most when cooling. The default is `initial_c`."""
    min_c: Annotated[DrawnSeries, Measures("temperature")] = None
    max_c: Annotated[DrawnSeries, Measures("temperature")] = None
    preferred_c: Annotated[DrawnSeries, Measures("temperature")] = None
    """The default is `min_c` when heating, and `max_c` when cooling."""
    discomfort: DrawnNumber = 0.0
    """The cost of one hour at one degree from `preferred_c`. It grows with the square."""

    @property
    def _working_bound(self) -> str:
        return "min_c" if self.mode == "heat" else "max_c"

    @model_validator(mode="after")
    def _has_a_purpose(self) -> Self:
        if self.discomfort and self.preferred_c is None:
            raise ValueError("`discomfort` needs a `preferred_c` to measure from")
        if getattr(self, self._working_bound) is None and not self.discomfort:
            raise ValueError(
                f"nothing makes it {self.mode}. Give `{self._working_bound}`, or `preferred_c` "
                "and `discomfort`"
            )
        return self

    def table(self, sampler: Sampler) -> HeatPumps:
        def bound_c(key: str, default: float) -> Floats:
            if getattr(self, key) is None:
                return np.full((sampler.count, sampler.grid.slots), default)
            return sampler.series(self, key)

        outdoor_c = sampler.series(self, "outdoor_c")
        if (hottest_c := outdoor_c.max(initial=0)) > _HOTTEST_OUTDOOR_C:
            sampler.note(f"outdoor_c reaches {hottest_c:g}. Check that it is in Celsius")
        return HeatPumps(
            max_kw=sampler.number(self, "max_kw"),
            cop=sampler.series(self, "cop"),
            window=sampler.window(None),
            cools=np.full(sampler.count, self.mode == "cool"),
            resistance_c_per_kw=sampler.number(self, "resistance_c_per_kw"),
            capacity_kwh_per_c=sampler.number(self, "capacity_kwh_per_c"),
            initial_c=sampler.number(self, "initial_c"),
            final_c=sampler.number(self, self.first_given("final_c", "initial_c")),
            weight=sampler.number(self, "discomfort"),
            outdoor_c=outdoor_c,
            gains_kw=sampler.series(self, "gains_kw"),
            min_c=bound_c("min_c", -np.inf),
            max_c=bound_c("max_c", np.inf),
            preferred_c=sampler.series(self, self.first_given("preferred_c", self._working_bound)),
        )


SPEC, TABLE = HeatPumpSpec, HeatPumps
