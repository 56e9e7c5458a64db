"""The `homes` and `population` of a scenario."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from common.basics.arrays import Ints
from common.basics.plugins import discover
from common.basics.validation import Count, Name, Whole, named_by, value_under
from common.errors import InfeasibleError, InputError
from common.grid.feeder.spec import PlaceKeys
from common.model.connection import Connections
from common.model.devices.base import SLACK, DeviceSpec, DeviceTable
from common.model.homes import Homes
from common.model.names import NameRun, Names
from common.model.supply import Supply
from common.values.forms import Choice, DrawnNumber, DrawnSeries, Measures, Uniform
from common.values.sampler import Sampler

MAX_HOMES = 5_000_000
MAX_DEVICES_IN_A_HOME = 100
# Homes, groups and devices as they are written. Each is an object of its own while it is checked.
MAX_LISTED = 1_000_000
# Homes and devices together, times slots. Memory grows with this.
MAX_VALUES = 400_000_000

Device: Any = named_by("kind", discover("common.model.devices", "SPEC"))


def device_name(device: DeviceSpec) -> str:
    return device.name or device.kind


class Household(PlaceKeys):
    base_load_kw: DrawnSeries = 0.0
    """Load that cannot be moved."""
    import_limit_kw: DrawnSeries = None
    """The most that the home may draw from the grid: its main fuse. The default is no limit."""
    export_limit_kw: DrawnSeries = 0.0
    """The most that the home may feed into the grid."""
    import_fee: Annotated[DrawnSeries, Measures("price")] = None
    """Per kWh imported, on top of the price."""
    export_price: Annotated[DrawnSeries, Measures("price")] = None
    """What a kWh exported earns in place of `supply.cost.linear`: a feed-in price."""
    demand_charge: DrawnNumber = None
    """Per kW of the home's highest import in the horizon."""
    devices: Annotated[list[Device], Field(max_length=MAX_DEVICES_IN_A_HOME)] = Field(
        default_factory=list
    )

    @model_validator(mode="after")
    def _distinct_devices(self) -> Self:
        for name, count in Counter(map(device_name, self.devices)).items():
            if count > 1:
                raise ValueError(f"{count} devices are called {name!r}. Give each its own `name`")
        return self

    def connection(self, sampler: Sampler) -> Connections:
        keys = "import_limit_kw", "export_limit_kw", "import_fee", "export_price", "demand_charge"
        given = {key: value for key in keys if (value := getattr(self, key)) is not None}
        return Connections.of(
            **{
                key: sampler.number(self, key) if _is_constant(value) else sampler.series(self, key)
                for key, value in given.items()
            }
        )


def _is_constant(value: object) -> bool:
    """A number, or a draw among numbers. A home draws its fuse or fee once, not in each slot."""
    if isinstance(value, Choice | Uniform):
        return all(map(_is_constant, value.choice if isinstance(value, Choice) else value.uniform))
    return isinstance(value, int | float)


class HomeSpec(Household):
    id: Name


class GroupSpec(Household):
    """Homes drawn at random, called NAME-1, NAME-2 and so on."""

    name: Name = "home"
    count: Count
    seed: Whole = 0
    """Fixes the draws. It is apart from a run's seed, which fixes the loss."""


def check_listed(document: object, source: str) -> None:
    """Check the count before validation, since YAML aliases can list millions of devices."""
    households = _entries(document, "homes") + _entries(document, "population")
    listed = len(households)
    if listed <= MAX_LISTED:
        listed += sum(len(_entries(household, "devices")) for household in households)
    if listed > MAX_LISTED:
        raise InputError(
            f"{source}: it lists more homes and devices than the limit of {MAX_LISTED:,}. "
            "Describe homes that are alike as a group under `population`."
        )


def _entries(mapping: object, key: str) -> list[object]:
    found = value_under(mapping, key)
    return found if isinstance(found, list) else []


def build_homes(
    households: Sequence[HomeSpec | GroupSpec], supply: Supply, sampler: Sampler
) -> Homes:
    names = _names(households, sampler.place)
    _check_size(households, len(names), sampler)
    base_load_kw, connections, device_counts = [], [], []
    labels: dict[str, int] = {}
    labelled: list[tuple[Ints, int]] = []
    pieces: dict[str, list[tuple[Ints, DeviceTable]]] = defaultdict(list)
    devices_so_far = 0
    for household in households:
        own = own_sampler(household, sampler)
        base_load_kw.append(own.series(household, "base_load_kw"))
        if household.export_price is not None and supply.kinks_kw.size:
            raise own.error(
                "export_price",
                "it is set against supply.cost.linear, which a piecewise cost does not have. Give "
                "the price of imports as `linear`, or remove the key",
            )
        connections.append(household.connection(own))
        drawn = [draw_device(device, own) for device in household.devices]
        counts = np.zeros(own.count, dtype=np.int64)
        for owners, _ in drawn:
            counts[owners] += 1
        next_device = devices_so_far + counts.cumsum() - counts
        for device, (owners, table) in zip(household.devices, drawn, strict=True):
            if len(owners):
                numbers = next_device[owners]
                next_device[owners] += 1
                pieces[device.kind].append((numbers, table))
                labelled.append((numbers, labels.setdefault(device_name(device), len(labels))))
        device_counts.append(counts)
        devices_so_far += int(counts.sum())
    device_label = np.empty(devices_so_far, dtype=np.int32)
    for numbers, label in labelled:
        device_label[numbers] = label
    tables, devices_of = {}, {}
    for kind in sorted(pieces):
        numbers = np.concatenate([numbers for numbers, _ in pieces[kind]])
        table = type(pieces[kind][0][1]).join([table for _, table in pieces.pop(kind)])
        order = slice(None) if np.all(np.diff(numbers) > 0) else np.argsort(numbers)
        tables[kind], devices_of[kind] = table.take(order), numbers[order]
    homes = Homes(
        names,
        sampler.grid.slot_hours,
        base_load_kw[0] if len(households) == 1 else np.concatenate(base_load_kw),
        Connections.join(connections).at_tariff(supply.linear),
        np.concatenate([[0], np.concatenate(device_counts).cumsum()]),
        list(labels),
        device_label,
        tables,
        devices_of,
    )
    for _, _, chunk in homes.chunks():
        check_homes(chunk, sampler.grid.labels, sampler.place)
    return homes


def check_homes(homes: Homes, slot_labels: Sequence[str], source: str) -> None:
    """Refuse a home that has no schedule, and say why."""
    for kind, table in homes.tables.items():
        for fault in table.faults(homes.slot_hours):
            if fault.rows.any():
                row = int(fault.rows.argmax())
                device = int(homes.devices_of[kind][row])
                raise fault.error(
                    f"{source}, home {homes.names[int(homes.owner[device])]!r}, "
                    f"device {homes.device_name(device)!r}{fault.when(row, slot_labels)}: "
                    f"{fault.explain(row)}"
                )
    for fault in homes.connection.faults():
        if fault.rows.any():
            row = int(fault.rows.argmax())
            raise fault.error(f"{source}, home {homes.names[row]!r}: {fault.explain(row)}")
    if homes.base_load_kw.min() < 0:
        _, most_kw = homes.net_range_kw()
        for home, slot in np.argwhere(most_kw < homes.connection.least_net_kw() - SLACK)[:1]:
            limit = homes.connection.limit_text("export_limit_kw", home, slot)
            raise InfeasibleError(
                f"{source}, home {homes.names[int(home)]!r}: base_load_kw is "
                f"{homes.base_load_kw[home, slot]:g} at {slot_labels[slot]}, which exports more "
                f"than {limit} allows. Raise the limit, or give generation as a `solar` device."
            )


def own_sampler(household: HomeSpec | GroupSpec, sampler: Sampler) -> Sampler:
    if isinstance(household, HomeSpec):
        return sampler.within(f"home {household.id!r}")
    group = sampler.within(f"group {household.name!r}", household.name)
    return replace(group, members=np.arange(household.count), seed=household.seed)


def draw_device(device: DeviceSpec, household: Sampler) -> tuple[Ints, DeviceTable]:
    """The homes of a household that have the device, and a row for each of them."""
    name = device_name(device)
    sampler = household.within(f"device {name!r}", name)
    owners: Ints = np.arange(sampler.count)
    if device.share is not None:
        ranked = np.argsort(sampler.random("share").uniform())
        owners = np.sort(ranked[: round(device.share * sampler.count)])
        sampler = replace(sampler, members=owners)
    table = device.table(sampler)
    device.add_notes(table, sampler)
    return owners, table


def _names(households: Sequence[HomeSpec | GroupSpec], source: str) -> Names:
    if not households:
        raise InputError(f"{source}: there are no homes. Add some under `homes` or `population`.")
    names = Names(
        [
            NameRun(entry.id)
            if isinstance(entry, HomeSpec)
            else NameRun(entry.name, 1, entry.count)
            for entry in households
        ]
    )
    for (stem, numbered), count in Counter((run.stem, run.first) for run in names.runs).items():
        if count > 1 and numbered:
            raise InputError(
                f"{source}: {count} groups are called {stem!r}. Give each its own name."
            )
        if not numbered and (count > 1 or names.find_numbered(stem) is not None):
            raise InputError(f"{source}: two homes are called {stem!r}. Give each its own id.")
    return names


def _check_size(households: Sequence[Household], homes: int, sampler: Sampler) -> None:
    if homes > MAX_HOMES:
        raise InputError(
            f"{sampler.place}: {homes:,} homes are more than the limit of {MAX_HOMES:,}."
        )
    devices = sum(
        getattr(household, "count", 1) * (1 if device.share is None else device.share)
        for household in households
        for device in household.devices
    )
    if (values := round(homes + devices) * sampler.grid.slots) > MAX_VALUES:
        raise InputError(
            f"{sampler.place}: homes and devices times slots come to {values:,}, more than the "
            f"limit of {MAX_VALUES:,}. Use fewer homes or longer slots."
        )
