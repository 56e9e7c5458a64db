"""An electric car: a battery that is plugged in for some stays, and drives between them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from common.basics.arrays import Floats, Mask
from common.errors import InfeasibleError
from common.files.sessions import SessionFile
from common.model.columns import Fault
from common.model.devices.base import SLACK
from common.model.devices.battery import Batteries, StorageSpec
from common.model.devices.shared.dynamics import above
from common.values.forms import DrawnNumber, Window
from common.values.sampler import Sampler
from common.values.stays import CarLimits, Stays, draw_stays
from common.values.windows import slots_left_in_stay


@dataclass(frozen=True)
class Cars(Batteries):
    FUSE_PRIORITY = 2

    min_kw: Floats
    departure_kwh: Floats
    """In each slot of a stay: what it must hold when the stay ends."""
    least_kwh: Floats
    """At each slot's end: `min_kwh`, or more if the departure needs it to stay within reach."""
    trip_kwh: Floats
    """The energy of a trip, in the first slot after its stay."""

    def faults(self, slot_hours: float) -> Iterator[Fault]:
        yield from self.negative("departure_kwh", "trip_kwh")
        yield self.over_capacity("departure_kwh", InfeasibleError)
        yield from super().faults(slot_hours)
        yield Fault(
            self.min_kw > self.max_charge_kw,
            lambda row: (
                f"min_kw {self.min_kw[row]:g} is above max_charge_kw {self.max_charge_kw[row]:g}."
            ),
        )
        if self.min_kw.any():
            yield self._between_whole_slots(slot_hours)

    def shortfall_text(self, at: tuple[int, int], most_kwh: float) -> str:
        row = at[0]
        if not self.window[at]:
            return (
                f"it is away and holds at most {most_kwh:.4g} kWh, less than min_kwh "
                f"{self.min_kwh[row]:g} or final_kwh {self.final_kwh[row]:g}. Raise initial_kwh "
                "or departure_kwh, or lower those."
            )
        return (
            f"it must hold {self.least_stored_kwh()[at]:.4g} kWh by then, "
            f"for its departure, its trip or its reserve, but can hold at most {most_kwh:.4g}. "
            "Lower departure_kwh or trip_kwh, raise max_charge_kw, or widen the window."
        )

    def _between_whole_slots(self, slot_hours: float) -> Fault:
        """The fewest slots that give enough charge overfill the car, even at `min_kw`."""
        kwh_per_kw = slot_hours * self.charge_efficiency[:, None]
        unaided_kwh = self.initial_kwh[:, None] - self.trip_kwh.cumsum(axis=1)
        missing_kwh = self.least_stored_kwh() - unaided_kwh
        most_step_kwh = np.maximum(kwh_per_kw * self.max_charge_kw[:, None], 1e-12)
        fewest = np.ceil(missing_kwh / most_step_kwh - SLACK).clip(0)
        held_kwh = unaided_kwh + fewest * kwh_per_kw * self.min_kw[:, None]
        return Fault.in_slots(
            above(held_kwh, self.capacity_kwh[:, None]) & (self.max_discharge_kw == 0)[:, None],
            lambda at: (
                f"no whole number of slots at min_kw {self.min_kw[at[0]]:g} or more gives the "
                f"charge that it needs by then: {fewest[at]:g} of them reach {held_kwh[at]:.4g} "
                "kWh, more than capacity_kwh. Lower departure_kwh or min_kw, or use shorter slots."
            ),
            InfeasibleError,
        )

    def least_charge_kw(self) -> Floats:
        return self.min_kw

    def driven_kwh(self) -> Floats:
        return self.trip_kwh

    def discrete(self) -> Mask:
        return super().discrete() & (self.max_discharge_kw > 0) | (self.min_kw > 0)

    def least_stored_kwh(self) -> Floats:
        """`min_kwh`, and `least_kwh` only at a stay's end, which implies it for earlier slots."""
        lower_kwh = np.minimum(self.least_kwh, self.min_kwh[:, None])
        lower_kwh = np.where(self.stay_ends(), self.least_kwh, lower_kwh)
        lower_kwh[:, -1] = np.maximum(self.least_kwh[:, -1], self.final_kwh)
        return lower_kwh

    def stay_ends(self) -> Mask:
        """Each stay's last slot in the horizon."""
        ends = self.window.copy()
        ends[:, :-1] &= (
            ~self.window[:, 1:] | (self.trip_kwh[:, 1:] > 0) | (np.diff(self.departure_kwh) != 0)
        )
        return ends

    def at_stay_end(self, values: Floats) -> tuple[Floats, Floats]:
        """For each slot: the value at the next end of a stay, and the slots until then."""
        values, slots_left, ends = values.copy(), np.ones(values.shape), self.stay_ends()
        for slot in range(values.shape[1] - 2, -1, -1):
            stays = ~ends[:, slot]
            values[stays, slot] = values[stays, slot + 1]
            slots_left[stays, slot] += slots_left[stays, slot + 1]
        return values, slots_left

    def breach_kw(self, kw: Floats, slot_hours: float) -> Floats:
        half_on_kw = np.minimum(kw, self.min_kw[:, None] - kw).max(axis=1)
        return np.asarray(np.maximum(super().breach_kw(kw, slot_hours), half_on_kw))

    def within_reach(self, slot_hours: float) -> Self:
        _, highest_kwh = self.dynamics(slot_hours).reachable()
        lowered = replace(self, least_kwh=np.minimum(self.least_kwh, highest_kwh))
        return replace(lowered, final_kwh=np.minimum(self.final_kwh, highest_kwh[:, -1]))

    def absent_before(self, slot: int) -> Self:
        """It holds `initial_kwh` when it arrives."""
        slots = np.arange(self.window.shape[1])
        return replace(
            super().absent_before(slot),
            least_kwh=self.least_kwh * (slots >= slot),
            trip_kwh=self.trip_kwh * (slots > slot),
        )

    def resting_kw(self, slot_hours: float) -> Floats:
        """An even charge over each stay, of no more than it needs."""
        return self._charging_kw(slot_hours, np.inf, at_once=False)

    def uncoordinated_kw(self, slot_hours: float) -> Floats:
        """At full power from when it is plugged in, until it holds `departure_kwh`."""
        return self._charging_kw(slot_hours, np.inf, at_once=True)

    def held_to(self, kw: Floats, allowed_kw: Floats, slot_hours: float) -> Floats:
        capped = (kw > np.maximum(allowed_kw, 0)).any(axis=1, keepdims=True)
        return np.where(capped, self._charging_kw(slot_hours, allowed_kw, at_once=True), kw)

    def _charging_kw(self, slot_hours: float, room_kw: Floats | float, at_once: bool) -> Floats:
        most_kw = np.clip(room_kw, 0, self.power_range_kw()[1])
        kwh_per_kw = slot_hours * self.charge_efficiency
        needed_kwh, _ = self.dynamics(slot_hours, most_kw).viable()
        goal_kwh, slots_left = self.at_stay_end(needed_kwh)
        kw, held_kwh = np.empty(most_kw.shape), self.initial_kwh
        for slot in range(most_kw.shape[1]):
            held_kwh = held_kwh - self.trip_kwh[:, slot]
            if at_once:
                wanted_kwh = np.maximum(goal_kwh[:, slot], self.departure_kwh[:, slot]) - held_kwh
                free_kw = (self.capacity_kwh - held_kwh) / kwh_per_kw
                now_kw = self.first_kw(wanted_kwh / kwh_per_kw, most_kw[:, slot], free_kw)
            else:
                even_kwh = (goal_kwh[:, slot] - held_kwh) / slots_left[:, slot]
                now_kw = np.maximum(even_kwh, needed_kwh[:, slot] - held_kwh) / kwh_per_kw
            kw[:, slot] = now_kw.clip(0, most_kw[:, slot])
            held_kwh = held_kwh + kwh_per_kw * kw[:, slot]
        return kw

    def first_kw(self, wanted_kw: Floats, most_kw: Floats, free_kw: Floats) -> Floats:
        """As much of `wanted_kw` as leaves `min_kw` for each of the slots that must follow."""
        later = np.ceil(wanted_kw / np.maximum(most_kw, 1e-12) - SLACK) - 1
        kw = np.maximum(wanted_kw - later * self.min_kw, self.min_kw)
        can_run = (later >= 0) & ~above(self.min_kw, np.minimum(most_kw, free_kw))
        return np.where(can_run, kw, 0.0)


class CarSpec(StorageSpec):
    """An electric car, which is plugged in only in its window."""

    kind: Literal["ev"]
    max_discharge_kw: DrawnNumber = 0.0
    """Above 0, the car may supply the home."""
    min_kw: DrawnNumber = 0.0
    """The least power at which it charges. Above 0, charging is an on/off choice."""
    window: Window = None
    """When it is plugged in, such as "18:00-07:00". The default is the whole horizon."""
    sessions: SessionFile | None = None
    """In a population: a file of charging sessions, from which each car draws its stays."""
    departure_kwh: DrawnNumber = None
    """The least that it holds when each stay ends. With `sessions`, the default is full."""
    trip_kwh: DrawnNumber = 0.0
    """What it loses each time that it leaves."""
    final_kwh: DrawnNumber = 0.0
    """The least that it holds at the end of the horizon."""

    @model_validator(mode="after")
    def _one_source_of_stays(self) -> Self:
        if self.sessions is None and self.departure_kwh is None:
            raise ValueError("`departure_kwh` is missing. Give what it must hold when it leaves")
        for key in ("window", "initial_kwh", "trip_kwh") if self.sessions else ():
            if getattr(self, key) not in (None, 0):
                raise ValueError(f"`sessions` sets each car's `{key}`. Remove one of the two")
        return self

    def table(self, sampler: Sampler) -> Cars:
        columns = self.storage_columns(sampler)
        departure = self.first_given("departure_kwh", "capacity_kwh")
        departure_kwh = sampler.number(self, departure)[:, None]
        stays = self._stays(departure_kwh[:, 0], columns, sampler)
        slots_left, trip_kwh, columns["initial_kwh"] = stays
        window, reserve_kwh = slots_left > 0, columns["min_kwh"][:, None]
        if not window.any(axis=1).all():
            sampler.note("its window lies outside the horizon, so it is never plugged in")
        step_kwh = sampler.grid.slot_hours * columns["charge_efficiency"] * columns["max_charge_kw"]
        leaving_kwh = np.maximum(departure_kwh, reserve_kwh + trip_kwh)
        in_reach_kwh = leaving_kwh - step_kwh[:, None] * (slots_left - 1)
        return Cars(
            **columns,
            final_kwh=sampler.number(self, "final_kwh"),
            usable_share=np.ones(sampler.count),
            window=window,
            min_kw=sampler.number(self, "min_kw"),
            departure_kwh=window * departure_kwh,
            least_kwh=np.maximum(window * in_reach_kwh, reserve_kwh),
            trip_kwh=np.pad((slots_left == 1) * trip_kwh, ((0, 0), (1, 0)))[:, :-1],
        )

    def _stays(self, departure_kwh: Floats, columns: dict[str, Any], sampler: Sampler) -> Stays:
        if self.sessions is not None:
            limits = (columns[key] for key in CarLimits._fields[1:])
            return draw_stays(self.sessions, CarLimits(departure_kwh, *limits), sampler)
        slots_left = sampler.by_window(self.window, slots_left_in_stay)
        return Stays(slots_left, sampler.number(self, "trip_kwh")[:, None], columns["initial_kwh"])


SPEC, TABLE = CarSpec, Cars
