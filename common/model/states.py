"""The states that a plan leads to, such as each battery's state of charge."""

from typing import NamedTuple

import numpy as np

from common.basics.arrays import Floats
from common.model.devices.base import State
from common.model.homes import Homes


class DeviceState(NamedTuple):
    """One state of one device. The arrays hold each slot's end, and a bound may be infinite."""

    device: int
    state: State
    initial: float
    values: Floats
    lower: Floats
    upper: Floats


def device_states(homes: Homes, plan_kw: Floats) -> list[DeviceState]:
    """In the order of the devices."""
    found = []
    for kind, table in homes.tables.items():
        devices = homes.devices_of[kind]
        for state in table.STATES:
            values, lower, upper, _ = table.trajectory(state, plan_kw[devices], homes.slot_hours)
            initial = getattr(table, state.initial).tolist()
            rows = zip(
                devices.tolist(), initial, *np.broadcast_arrays(values, lower, upper), strict=True
            )
            found += [DeviceState(device, state, *rest) for device, *rest in rows]
    return sorted(found, key=lambda each: each.device)
