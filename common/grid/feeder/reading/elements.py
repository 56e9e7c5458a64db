"""The elements of a feeder in SI units, whichever format they were read from."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from common.basics.wording import count
from common.errors import InputError


class Bus(NamedTuple):
    rated_v: float
    position: tuple[float, float] = (math.nan, math.nan)


class Source(NamedTuple):
    name: str
    bus: str
    voltage_pu: float
    short_circuit_va: float = math.inf
    r_over_x: float = 0.1
    zero_over_positive: float = 1.0


class Cable(NamedTuple):
    name: str
    ends: tuple[str, str]
    positive_ohm: complex
    """Zero for a closed switch."""
    zero_ohm: complex | None
    rating_a: float = math.inf
    length_m: float = math.nan
    shunt_siemens: tuple[complex, complex] = (0, 0)
    """Zero sequence, then positive."""


class Transformer(NamedTuple):
    """Each pair is in the order of `ends`. Impedances are per unit of its own rating."""

    name: str
    ends: tuple[str, str]
    rating_va: float
    rated_v: tuple[float, float]
    tapped_v: tuple[float, float]
    windings: tuple[str, str]
    """Of d, y, yn, z and zn."""
    clock: int
    positive_pu: complex
    zero_pu: complex | None = None
    magnetising_pu: complex = 0
    earthing_ohm: tuple[complex, complex] = (0, 0)
    derating: float = 1.0


class Load(NamedTuple):
    name: str
    bus: str
    kva: tuple[complex, ...]
    """Drawn on each phase."""
    balanced: bool
    generator: bool = False
    """No home replaces it."""
    home: str | None = None
    """The id of the home that would take its place."""


@dataclass
class Elements:
    """Those in service. Each `name` is for a sentence, such as "cable 'L1'"."""

    place: str
    """How errors refer to the feeder."""
    buses: dict[str, Bus] = field(default_factory=dict)
    switched_off: set[str] = field(default_factory=set)
    """The buses that are out of service."""
    bus_called: dict[str, str | None] = field(default_factory=dict)
    """Buses by their names, where those differ from their ids. None if several share one."""
    sources: list[Source] = field(default_factory=list)
    branches: list[Cable | Transformer] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    assumed: dict[str, list[str]] = field(default_factory=dict)

    def error(self, element: str, problem: str) -> InputError:
        return InputError(f"{self.place}, {element}: {problem}{'' if problem[-1] in '.?' else '.'}")

    def assume(self, element: str, sentence: str) -> None:
        self.assumed.setdefault(sentence, []).append(element)

    def notes(self) -> list[str]:
        notes = []
        for sentence, (first, *rest) in self.assumed.items():
            others = f" and {count(len(rest), 'other')}" if rest else ""
            notes.append(f"{self.place}, {first}{others}: {sentence}.")
        return notes

    def in_service(self, element: str, *buses: str) -> bool:
        """Whether all these buses of an element are in service. An unknown bus is an error."""
        for bus in buses:
            if bus not in self.buses and bus not in self.switched_off:
                raise self.error(element, f"there is no bus {bus!r}")
        return self.switched_off.isdisjoint(buses)

    def not_modelled(self, element: str) -> InputError:
        return self.error(
            element,
            "Gridtide does not model this kind of element. It models sources, cables, switches, "
            "two-winding transformers, and loads and generators of constant power. Remove it, or "
            "take it out of service",
        )
