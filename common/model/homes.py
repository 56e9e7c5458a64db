"""Any number of homes, as arrays.

Devices are numbered home by home, and a plan is an array with a row of kW for each device.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.errors import GridtideError
from common.model.connection import Connections
from common.model.devices.base import SLACK, DeviceTable, State
from common.model.names import NameRun, Names

# Rows handled at once where temporaries would otherwise be as large as the fleet.
_CHUNK_VALUES = 500_000
_SOLVER_ERROR = 2e-6


class DeviceState(NamedTuple):
    """One state of one device. The arrays hold each slot's end, and a bound may be infinite."""

    device: int
    state: State
    initial: float
    values: Floats
    lower: Floats
    upper: Floats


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

    def take(self, chosen: Ints) -> "Homes":
        """These homes, in ascending order, under names that are only numbers."""
        counts = self.first_device[chosen + 1] - self.first_device[chosen]
        first_device = np.concatenate([[0], counts.cumsum()])
        devices = np.repeat(self.first_device[chosen] - first_device[:-1], counts)
        devices += np.arange(len(devices))
        tables: dict[str, DeviceTable] = {}
        devices_of: dict[str, Ints] = {}
        for kind, own in self.devices_of.items():
            rows = np.minimum(np.searchsorted(own, devices), len(own) - 1)
            if len(found := np.flatnonzero(own[rows] == devices)):
                tables[kind], devices_of[kind] = self.tables[kind].take(rows[found]), found
        return replace(
            self,
            names=Names([NameRun("sample", 1, len(chosen))]),
            base_load_kw=self.base_load_kw[chosen],
            connection=self.connection.take(chosen),
            first_device=first_device,
            device_label=self.device_label[devices],
            tables=tables,
            devices_of=devices_of,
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
        connection = self.connection.after(self.net_kw(plan_kw)[:, :slot])
        base_load_kw = self.base_load_kw[:, slot:].copy()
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

    def wanted_kw(self) -> Floats:
        """The plan in which every device runs uncoordinated, whatever the connection allows."""
        return self.plan_of(lambda table: table.uncoordinated_kw(self.slot_hours))

    def curtailed(self, plan_kw: Floats) -> Floats:
        """The plan with generation cut to each export limit. No storage may discharge in it."""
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

    def breach_kw(self, plan_kw: Floats) -> Floats:
        """About how far each device is from being able to run its plan: zero or less if it can."""
        breach_kw = np.zeros(self.device_count)
        for kind, table in self.tables.items():
            devices = self.devices_of[kind]
            breach_kw[devices] = table.breach_kw(plan_kw[devices], self.slot_hours)
        return breach_kw

    def within_fuse(self, plan_kw: Floats) -> Floats:
        """The plan under each import limit, as a load manager would run it.

        Each device in turn, by `FUSE_PRIORITY`, takes the room that those before it leave. Nothing
        looks ahead, so a device may end short of its need.
        """
        if not self.connection.limits_import():
            return plan_kw
        most_kw = self.connection.most_net_kw()
        over = np.asarray((self.net_kw(plan_kw) > most_kw + SLACK).any(axis=1))
        if not over.any():
            return plan_kw
        least_kw = self.plan_of(lambda table: np.maximum(table.power_range_kw()[0], 0))
        held_kw = np.where(over[self.owner, None], np.minimum(plan_kw, least_kw), plan_kw)
        room_kw = most_kw - self.net_kw(held_kw)
        position = np.arange(self.device_count) - self.first_device[self.owner]
        for kind, table in sorted(self.tables.items(), key=lambda pair: pair[1].FUSE_PRIORITY):
            own = self.devices_of[kind]
            waiting = over[self.owner[own]]
            for turn in np.unique(position[own[waiting]]):
                rows = np.flatnonzero(waiting & (position[own] == turn))
                devices, owners = own[rows], self.owner[own[rows]]
                allowed_kw = held_kw[devices] + np.maximum(room_kw[owners], 0)
                kw = table.take(rows).held_to(plan_kw[devices], allowed_kw, self.slot_hours)
                room_kw[owners] -= kw - held_kw[devices]
                held_kw[devices] = kw
        return held_kw

    def fees(self, plan_kw: Floats) -> Floats:
        """Each home's import fees, export fees and demand charge."""
        if not self.has_fees.any():
            return np.zeros(len(self))
        return self.connection.fees(self.net_kw(plan_kw), self.slot_hours)

    def own_cost(self, plan_kw: Floats) -> Floats:
        """What each home bears besides the price. A meter reports it as its discomfort."""
        return self.discomfort(plan_kw) + self.fees(plan_kw)

    def most_own_cost(self) -> float:
        """An upper bound on the homes' total `own_cost`, and on its spread between plans."""
        hours = self.slot_hours
        most = sum(float(table.most_discomfort(hours).sum()) for table in self.tables.values())
        if self.has_fees.any():
            most += float(self.connection.most_fees(*self.net_range_kw(), hours).sum())
        return most

    def net_range_kw(self) -> tuple[Floats, Floats]:
        """The least and the most net load that the devices allow, whatever the connection does."""
        least_kw = self.net_kw(self.plan_of(lambda table: table.power_range_kw()[0]))
        return least_kw, self.net_kw(self.plan_of(lambda table: table.power_range_kw()[1]))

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
        """The homes that have on/off choices, in a device or in the connection."""
        return ~self.with_only(lambda _, table: ~table.discrete()) | self.chooses_direction

    @cached_property
    def chooses_direction(self) -> Mask:
        """The homes for which importing or exporting is an on/off choice in some slot."""
        found = np.zeros(len(self), dtype=bool)
        for start, _, chunk in self.chunks() if self.has_fees.any() else ():
            if (chunk.connection.spread() < 0).any():
                choices = chunk.connection.choices(*chunk.net_range_kw())
                found[start : start + len(chunk)] = choices.any(axis=1)
        return found

    @cached_property
    def has_fees(self) -> Mask:
        return self.connection.has_fees()

    @cached_property
    def on_off(self) -> Mask:
        """The `discrete` homes whose relaxed plan is seldom a schedule."""
        return ~self.with_only(lambda _, table: ~table.on_off()) | self.chooses_direction

    def relaxation_exact(self, plan_kw: Floats) -> Mask:
        """The homes that are not `on_off`, and can run this plan of their relaxation."""
        exact = ~self.on_off
        for kind, table in self.tables.items():
            if (table.discrete() & ~table.on_off()).any():
                kw = plan_kw[self.devices_of[kind]]
                slack_kw = _SOLVER_ERROR * np.abs(kw).max(axis=1, initial=1.0)
                breached = table.discrete() & (table.breach_kw(kw, self.slot_hours) > slack_kw)
                exact[self.owner[self.devices_of[kind][breached]]] = False
        return exact


def device_states(homes: Homes, plan_kw: Floats) -> list[DeviceState]:
    """The states that a plan leads to, such as each state of charge, in the devices' order."""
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
