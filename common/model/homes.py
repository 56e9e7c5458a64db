"""Any number of homes, as arrays.

Devices are numbered home by home, and a plan is an array with a row of kW for each device.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.errors import GridtideError
from common.model.connection import Connections
from common.model.devices.base import DeviceTable
from common.model.names import Names

# Rows handled at once where temporaries would otherwise be as large as the fleet.
_CHUNK_VALUES = 500_000


@dataclass(frozen=True)
class Homes:
    names: Names
    slot_hours: float
    base_load_kw: Floats
    connection: Connections
    first_device: Ints
    """Home `i` has the devices from `first_device[i]` up to `first_device[i + 1]`."""
    device_labels: list[str]
    device_label: Ints
    """Each device's name, as an index into `device_labels`."""
    tables: dict[str, DeviceTable]
    devices_of: dict[str, Ints]
    """For each kind, the device that each row of its table describes, ascending."""

    def __len__(self) -> int:
        return len(self.base_load_kw)

    @property
    def slots(self) -> int:
        return int(self.base_load_kw.shape[1])

    @property
    def device_count(self) -> int:
        return len(self.device_label)

    @cached_property
    def owner(self) -> Ints:
        """The home of each device."""
        return np.repeat(np.arange(len(self)), np.diff(self.first_device))

    def device_name(self, device: int) -> str:
        return self.device_labels[int(self.device_label[device])]

    def between(self, start: int, stop: int) -> "Homes":
        """The homes from `start` up to `stop`, holding no data of the others."""
        first, last = self.first_device[start], self.first_device[stop]
        used, device_label = np.unique(self.device_label[first:last], return_inverse=True)
        tables, devices_of = {}, {}
        for kind, devices in self.devices_of.items():
            rows = slice(*np.searchsorted(devices, [first, last]))
            if rows.stop > rows.start:
                tables[kind], devices_of[kind] = self.tables[kind].take(rows), devices[rows] - first
        return Homes(
            self.names.between(start, stop),
            self.slot_hours,
            self.base_load_kw[start:stop],
            self.connection.take(slice(start, stop)),
            self.first_device[start : stop + 1] - first,
            [self.device_labels[label] for label in used],
            device_label,
            tables,
            devices_of,
        )

    def with_device(self, home: int, name: str, kind: str, table: DeviceTable) -> "Homes":
        """With one more device, which comes last in its home."""
        device = self.first_device[home + 1]
        devices_of = {key: own + (own >= device) for key, own in self.devices_of.items()}
        numbers = np.append(devices_of.get(kind, []), device).astype(np.int64)
        joined = table.join([self.tables[kind], table]) if kind in self.tables else table
        return replace(
            self,
            first_device=self.first_device + (np.arange(len(self) + 1) > home),
            device_labels=[*self.device_labels, name],
            device_label=np.insert(self.device_label, device, len(self.device_labels)),
            tables=dict(sorted((self.tables | {kind: joined.take(numbers.argsort())}).items())),
            devices_of=devices_of | {kind: np.sort(numbers)},
        )

    def after(self, slot: int, plan_kw: Floats) -> "Homes":
        """What is left to schedule from `slot` on, if the homes follow a plan until then."""
        tables = {
            kind: table.after(plan_kw[self.devices_of[kind], :slot], self.slot_hours)
            for kind, table in self.tables.items()
        }
        base_load_kw, connection = (
            self.base_load_kw[:, slot:].copy(),
            self.connection.from_slot(slot),
        )
        return replace(self, base_load_kw=base_load_kw, connection=connection, tables=tables)

    def chunks(self) -> Iterator[tuple[int, slice, "Homes"]]:
        """Pieces of modest size: each one's first home, its rows in a plan, and its homes."""
        size = max(_CHUNK_VALUES // self.slots, 1)
        for start in range(0, len(self), size):
            stop = min(start + size, len(self))
            rows = slice(int(self.first_device[start]), int(self.first_device[stop]))
            yield start, rows, self if size >= len(self) else self.between(start, stop)

    def plan_of(self, kw_of: Callable[[DeviceTable], Floats]) -> Floats:
        """The plan in which each table's devices draw `kw_of(table)`."""
        plan_kw = np.empty((self.device_count, self.slots))
        for kind, table in self.tables.items():
            plan_kw[self.devices_of[kind]] = kw_of(table)
        return plan_kw

    def uncoordinated_kw(self) -> Floats:
        """The plan in which nobody schedules anything."""
        return self.curtailed(self.plan_of(lambda table: table.uncoordinated_kw(self.slot_hours)))

    def curtailed(self, plan_kw: Floats) -> Floats:
        """A plan in which only generation gives power, with that cut to each export limit."""
        if plan_kw.min(initial=0) >= 0:
            return plan_kw
        giving_kw = np.minimum(plan_kw, 0)
        generated_kw = self.base_load_kw - self.net_kw(giving_kw)
        spilled_kw = np.clip(self.connection.least_net_kw() - self.net_kw(plan_kw), 0, generated_kw)
        share = spilled_kw / np.where(generated_kw > 0, generated_kw, 1)
        return np.asarray(plan_kw - giving_kw * share[self.owner])

    def net_kw(self, plan_kw: Floats) -> Floats:
        """What each meter sees: the base load and all of the home's devices."""
        net_kw = self.base_load_kw.copy()
        counts = np.diff(self.first_device)
        for position in range(int(counts.max(initial=0))):
            having = np.flatnonzero(counts > position)
            net_kw[having] += plan_kw[self.first_device[having] + position]
        return net_kw

    def discomfort(self, plan_kw: Floats) -> Floats:
        """Each home's sum of its devices' own costs, such as discomfort and wear."""
        cost = np.zeros(self.device_count)
        for kind, table in self.tables.items():
            devices = self.devices_of[kind]
            cost[devices] = table.discomfort(plan_kw[devices], self.slot_hours)
        return np.bincount(self.owner, cost, len(self)).astype(float)

    def with_only(self, allowed: Callable[[str, DeviceTable], Mask | bool]) -> Mask:
        """The homes in which every device passes `allowed(kind, table)`."""
        found = np.ones(len(self), dtype=bool)
        for kind, table in self.tables.items():
            passed = np.broadcast_to(allowed(kind, table), len(table))
            found[self.owner[self.devices_of[kind][~passed]]] = False
        return found

    def require(self, accepted: Mask, solver: str, rows: Ints | slice = slice(None)) -> None:
        """Raises unless `solver` accepts each home of `rows`, so that it ignores no constraint."""
        for home in np.arange(len(self))[rows][~accepted[rows]][:1].tolist():
            raise GridtideError(
                f"Home {self.names[home]!r} has a device, limit or charge that {solver} does not "
                "model."
            )

    @cached_property
    def discrete(self) -> Mask:
        """The homes that have a device with on/off choices."""
        return ~self.with_only(lambda _, table: ~table.discrete())
