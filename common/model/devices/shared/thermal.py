"""What heat pumps and water heaters share: a store of heat that leaks, under a thermostat."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from common.basics.arrays import Floats, Mask
from common.model.columns import Fault
from common.model.devices.base import DeviceTable, State, Trajectory
from common.model.devices.shared.dynamics import Dynamics


class HeatBalance(NamedTuple):
    """x[t] = retention * x[t-1] + drift + per_kw * p. Each is [device, slot]."""

    retention: Floats
    drift: Floats
    per_kw: Floats


@dataclass(frozen=True)
class ThermalTable(DeviceTable):
    FUSE_PRIORITY = 0

    max_kw: Floats
    cop: Floats
    window: Mask
    """The slots in which it exists: all, unless an event adds it. Outside, its state is fixed."""

    @abstractmethod
    def balance(self, slot_hours: float) -> HeatBalance:
        """The physics of a device that is present."""

    @abstractmethod
    def bounds(self) -> tuple[Floats, Floats]:
        """On the state at each slot's end, with the final value. They may be infinite."""

    @abstractmethod
    def setpoint(self) -> Floats:
        """The state that its thermostat holds in each slot."""

    def faults(self, slot_hours: float) -> Iterator[Fault]:
        yield from self.negative("max_kw")
        yield Fault.in_slots(
            self.cop <= 0, lambda at: f"cop is {self.cop[at]:g}, but must be above 0."
        )

    def power_range_kw(self) -> tuple[Floats, Floats]:
        return np.zeros(self.window.shape), self.window * self.max_kw[:, None]

    def present_balance(self, slot_hours: float) -> HeatBalance:
        retention, drift, per_kw = self.balance(slot_hours)
        return HeatBalance(np.where(self.window, retention, 1.0), self.window * drift, per_kw)

    def dynamics(self, slot_hours: float, most_kw: Floats | None = None) -> Dynamics:
        retention, drift, per_kw = self.present_balance(slot_hours)
        driven = per_kw * (self.power_range_kw()[1] if most_kw is None else most_kw)
        lower, upper = self.bounds()
        return Dynamics(
            getattr(self, self.STATES[0].initial),
            retention,
            drift + np.minimum(driven, 0),
            drift + np.maximum(driven, 0),
            np.where(self.window, lower, -np.inf),
            np.where(self.window, upper, np.inf),
        )

    def trajectory(self, state: State, kw: Floats, slot_hours: float) -> Trajectory:
        _, drift, per_kw = self.present_balance(slot_hours)
        dynamics = self.dynamics(slot_hours)
        values = dynamics.values(drift + per_kw * kw)
        return Trajectory(values, dynamics.lower, dynamics.upper, np.abs(per_kw))

    def resting_kw(self, slot_hours: float) -> Floats:
        return self.thermostat_kw(self.setpoint(), slot_hours)

    def held_to(self, kw: Floats, allowed_kw: Floats, slot_hours: float) -> Floats:
        """It follows the same states where it can, and heats ahead where a bound needs that."""
        wanted = self.trajectory(self.STATES[0], kw, slot_hours).values
        return self.thermostat_kw(wanted, slot_hours, allowed_kw)

    def thermostat_kw(
        self, setpoint: Floats, slot_hours: float, room_kw: Floats | float = np.inf
    ) -> Floats:
        """Holds `setpoint`, and leaves it only as far as a bound, now or later, requires."""
        most_kw = np.clip(room_kw, *self.power_range_kw())
        retention, drift, per_kw = self.present_balance(slot_hours)
        dynamics = self.dynamics(slot_hours, most_kw)
        target = np.clip(setpoint, *dynamics.viable())
        kw, now = np.empty(most_kw.shape), dynamics.initial
        for slot in range(self.window.shape[1]):
            idle = retention[:, slot] * now + drift[:, slot]
            kw[:, slot] = ((target[:, slot] - idle) / per_kw[:, slot]).clip(0, most_kw[:, slot])
            now = idle + per_kw[:, slot] * kw[:, slot]
        return kw
