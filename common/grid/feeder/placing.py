"""Where each home is connected, and which of the file's loads stay."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from common.basics.arrays import Floats, Ints
from common.basics.wording import count
from common.errors import suggest
from common.grid.feeder.circuit import PHASES, THREE_PHASE, Circuit, Phasors
from common.grid.feeder.reading.elements import Elements
from common.grid.feeder.spec import PlaceKeys
from common.values.forms import Choice
from common.values.sampler import Sampler

ISLAND = "is on an island: no cable in service joins it to the source"


class Household(NamedTuple):
    keys: PlaceKeys
    sampler: Sampler
    id: str | None = None
    """None for a group."""


class Places(NamedTuple):
    """For each home."""

    bus: Ints
    phase: Ints
    power_factor: Floats


class Placing:
    def __init__(self, elements: Elements, circuit: Circuit) -> None:
        self._elements, self._loads = elements, elements.loads
        self._index = {name: bus for bus, name in enumerate(circuit.bus_names)}
        self._kva = np.array([load.kva for load in self._loads], dtype=complex).reshape(-1, 3)
        self._taken = np.zeros(len(self._loads), dtype=bool)
        self._called: dict[str | None, list[int]] = defaultdict(list)
        self._on_bus: dict[int, list[int]] = defaultdict(list)
        for number, load in enumerate(self._loads):
            if load.bus not in self._index:
                raise elements.error(load.name, f"its bus, {load.bus!r}, {ISLAND}")
            if not load.generator:
                self._called[load.home].append(number)
                self._on_bus[self._index[load.bus]].append(number)

    def place(self, households: Sequence[Household]) -> Places:
        """First the homes named after a load, then all that give a `bus`, then other groups."""

        def turn(number: int) -> int:
            household = households[number]
            return 1 if household.keys.bus is not None else 2 if household.id is None else 0

        found = {n: self._place(households[n]) for n in sorted(range(len(households)), key=turn)}
        ordered = (found[number] for number in range(len(households)))
        return Places(*map(np.concatenate, zip(*ordered, strict=True)))

    def other_load_kva(self) -> Phasors:
        """[bus, phase]: what no home has replaced."""
        kva = np.zeros((len(self._index), 3), dtype=complex)
        np.add.at(kva, np.array([self._index[load.bus] for load in self._loads], int), self._kva)
        return kva

    def staying(self) -> list[str]:
        return [load.name for load, kva in zip(self._loads, self._kva, strict=True) if kva.any()]

    def _place(self, household: Household) -> Places:
        keys, sampler, _ = household
        turns = np.arange(sampler.count)
        if keys.bus is None:
            loads = self._own_loads(household)
            bus = np.array([self._index[self._loads[load].bus] for load in loads])
            if keys.phase is None:
                phase = np.array([self._phase_of(load, sampler) for load in loads])
            else:
                phase = self._phases(keys.phase, household, turns)
            self._kva[loads], self._taken[loads] = 0, True
        else:
            names, picks = _picked(keys.bus, "bus", household, turns)
            bus = np.array([self._bus(name, sampler) for name in names])[picks]
            if keys.phase is None and household.id is not None:
                phase = np.array([self._phase_at(int(bus[0]), sampler)])
            else:
                # Shift the phase on each pass over the buses, or each of three would get only one.
                turns = turns % len(names) + turns // len(names)
                phase = self._phases(keys.phase or list("abc"), household, turns)
            places, homes = np.unique(len(PHASES) * bus + phase, return_counts=True)
            for place, there in zip(places.tolist(), homes.tolist(), strict=True):
                self._replace(place // len(PHASES), place % len(PHASES), there)
        return Places(bus, phase, sampler.number(keys, "power_factor"))

    def _own_loads(self, household: Household) -> list[int]:
        sampler = household.sampler
        if household.id is None:
            free = [
                n for n, load in enumerate(self._loads) if not (load.generator or self._taken[n])
            ]
            if len(free) < sampler.count:
                raise sampler.error(
                    "bus",
                    f"this key is missing, and the feeder has {count(len(free), 'load')} left for "
                    f"the group's {count(sampler.count, 'home')} to replace. Give a list of buses",
                )
            return free[: sampler.count]
        if len(loads := self._called.get(household.id, [])) != 1:
            names = [name for name in self._called if name is not None]
            found = f"{len(loads) or 'no'} loads of the feeder are called {household.id!r}"
            hint = f". {suggest(household.id, names)}" if names and not loads else ""
            raise sampler.error("bus", f"this key is missing, and {found}{hint}")
        return loads

    def _bus(self, name: str, sampler: Sampler) -> int:
        elements = self._elements
        known = name in elements.buses or name in elements.switched_off or name.isdecimal()
        bus = name if known else elements.bus_called.get(name, name)
        if bus is None:
            raise sampler.error("bus", f"several buses are called {name!r}. Give its index")
        if bus in elements.switched_off:
            raise sampler.error("bus", f"bus {name!r} is out of service")
        if bus not in elements.buses:
            hint = "" if name.isdecimal() else suggest(name, filter(None, elements.buses))
            raise sampler.error("bus", f"the feeder has no bus {name!r}. {hint}".rstrip())
        if bus not in self._index:
            raise sampler.error("bus", f"bus {name!r} {ISLAND}")
        return self._index[bus]

    def _phases(self, value: Any, household: Household, turns: Ints) -> Ints:
        names, picks = _picked(value, "phase", household, turns)
        return np.array([PHASES.index(name) for name in names])[picks]

    def _phase_of(self, load: int, sampler: Sampler) -> int:
        drawing = np.flatnonzero(self._kva[load])
        if self._loads[load].balanced or len(drawing) == 3:
            return THREE_PHASE
        if len(drawing) != 1:
            raise sampler.error(
                "phase",
                f"this key is missing, and {self._loads[load].name} draws on {len(drawing)} "
                "phases, which does not tell it. Give a, b, c or abc",
            )
        return int(drawing[0])

    def _phase_at(self, bus: int, sampler: Sampler) -> int:
        for load in self._on_bus[bus]:
            if not self._taken[load]:
                return self._phase_of(load, sampler)
        sampler.note("no `phase` is given, so it draws equally on all three")
        return THREE_PHASE

    def _replace(self, bus: int, phase: int, homes: int) -> None:
        """Each home replaces one load on its phase: a balanced one whole, another on that phase."""
        own = slice(None) if phase == THREE_PHASE else slice(phase, phase + 1)
        for load in self._on_bus[bus]:
            balanced = self._loads[load].balanced
            if homes and (not self._taken[load] if balanced else self._kva[load, own].any()):
                self._kva[load, slice(None) if balanced else own] = 0
                self._taken[load] = True
                homes -= 1


def _picked(value: Any, key: str, household: Household, turns: Ints) -> tuple[list[str], Ints]:
    """Some options, and which of them each home has."""
    if isinstance(value, Choice):
        return value.choice, household.sampler.pick(value, key)
    options = value if isinstance(value, list) else [value]
    if household.id is not None and len(options) > 1:
        three = ". For all three phases, write abc" if key == "phase" else ""
        raise household.sampler.error(key, f"only a group may have a list{three}")
    return options, turns % len(options)
