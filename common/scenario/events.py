"""The `events` of a scenario: unforeseen changes, each of which causes a replan."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from common.basics.arrays import Floats
from common.basics.validation import Name, Spec, Whole, either
from common.errors import InputError, suggest
from common.model.devices.base import DeviceTable
from common.model.homes import Homes
from common.model.supply import Supply
from common.scenario.homes import Device, check_homes, device_name
from common.values.forms import Series
from common.values.sampler import Sampler
from common.values.windows import clock_seconds

MAX_EVENTS = 1_000
_SUPPLY_KEYS = {"tariff": "linear", "limit_kw": "limit_kw", "other_load_kw": "other_load_kw"}
_Moment = either(
    lambda value: type(value).__name__, 'a time such as "18:00", or a slot', str=str, int=Whole
)


class EventSpec(Spec):
    """A change at the start of a slot. Its series cover the whole horizon, and apply from there."""

    at: _Moment  # type: ignore[valid-type]
    """A time of day, a slot's start as in schedule.csv, or a slot's number."""
    home: Name | None = None
    add: Device = None
    """A device that arrives at `home`."""
    tariff: Series = None
    """A new `linear` part of the supply cost."""
    limit_kw: Series = None
    other_load_kw: Series = None

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if (self.home is None) != (self.add is None):
            raise ValueError("a device that arrives needs both `home` and `add`")
        if self.add is None and all(getattr(self, key) is None for key in _SUPPLY_KEYS):
            raise ValueError("nothing changes. Give `add`, `tariff`, `limit_kw` or `other_load_kw`")
        return self


@dataclass(frozen=True)
class Arrival:
    home: int
    name: str
    kind: str
    table: DeviceTable


@dataclass(frozen=True)
class Event:
    slot: int
    description: str
    supply_changes: dict[str, Floats]
    arrival: Arrival | None

    def changed_supply(self, supply: Supply) -> Supply:
        later = np.arange(supply.slots) >= self.slot
        changed: dict[str, Any] = {
            key: np.where(later, new, getattr(supply, key))
            for key, new in self.supply_changes.items()
        }
        return replace(supply, **changed)

    def changed_homes(self, homes: Homes) -> Homes:
        if (tariff := self.supply_changes.get("linear")) is not None:
            homes = replace(homes, connection=homes.connection.at_tariff(tariff, self.slot))
        new = self.arrival
        return homes if new is None else homes.with_device(new.home, new.name, new.kind, new.table)


def build_events(
    specs: list[EventSpec], supply: Supply, homes: Homes, sampler: Sampler
) -> list[Event]:
    """In the order of their slots."""
    events: list[Event] = []
    for number, spec in enumerate(specs, start=1):
        events.append(build_event(spec, supply, homes, sampler.within(f"event {number}"), events))
    return sorted(events, key=lambda event: event.slot)


def build_event(
    spec: EventSpec, supply: Supply, homes: Homes, sampler: Sampler, others: list[Event]
) -> Event:
    slot = _slot(spec.at, sampler)
    if spec.tariff is not None and len(supply.kinks_kw):
        raise sampler.error("tariff", "a piecewise cost has no tariff to change. Remove the key")
    changes, words = {}, []
    for key, field in _SUPPLY_KEYS.items():
        if (value := getattr(spec, key)) is not None:
            changes[field] = sampler.series(spec, key, "price" if key == "tariff" else "power")[0]
            words.append(
                f"{key} becomes {value:g}" if isinstance(value, float) else f"{key} changes"
            )
    if changes.get("limit_kw", np.zeros(1)).min() < 0:
        raise sampler.error("limit_kw", "it is negative. Use 0 or more")
    arrival = None
    if spec.home is not None:
        arrival = _arrival(spec, slot, homes, sampler, others)
        words.insert(0, f"{arrival.name} arrives at {spec.home}")
    return Event(slot, ", ".join(words), changes, arrival)


def _arrival(
    spec: EventSpec, slot: int, homes: Homes, sampler: Sampler, others: list[Event]
) -> Arrival:
    index, name = homes.names.find(str(spec.home)), device_name(spec.add)
    if index is None:
        raise sampler.error("home", f"there is no {spec.home!r}. {suggest(spec.home, homes.names)}")
    home = homes.between(index, index + 1)
    arrived = [event.arrival for event in others if event.arrival is not None]
    if name in home.device_labels + [other.name for other in arrived if other.home == index]:
        raise sampler.error(
            "add", f"{spec.home!r} already has a {name!r}. Give this another `name`"
        )
    if spec.add.share is not None:
        raise sampler.error("add", "only a group under `population` has a `share`")
    own = sampler.within(f"device {name!r}")
    table = spec.add.table(own).absent_before(slot)
    spec.add.add_notes(table, own)
    check_homes(home.with_device(0, name, spec.add.kind, table), sampler.grid.labels, sampler.place)
    return Arrival(index, name, spec.add.kind, table)


def _slot(at: str | int, sampler: Sampler) -> int:
    grid = sampler.grid
    if isinstance(at, int):
        matches = [at] if at < grid.slots else []
    else:
        try:
            matches = np.flatnonzero(grid.clock_seconds == clock_seconds(at)).tolist()
        except ValueError:
            start = at.strip().replace(" ", "T")
            matches = [slot for slot, text in enumerate(grid.labels) if start in (text, text[:16])]
    if len(matches) > 1:
        raise sampler.error(
            "at", f"{at!r} comes {len(matches)} times. Give a slot's number, such as {matches[0]}"
        )
    if not matches:
        raise InputError(
            f"{sampler.place}, at: no slot begins at {at!r}. They begin every "
            f"{grid.slot_seconds / 60:g} min from {grid.labels[0]}, numbered 0 to {grid.slots - 1}."
        )
    return matches[0]
