"""The elements of a feeder in SI units, whichever format they were read from."""

import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from common.basics.validation import LARGEST_NUMBER
from common.basics.wording import count
from common.errors import InputError

# A neutral like the phase conductors, and no return through the earth: Z0 = Z1 + 3 Zn.
ZERO_SEQUENCE_RATIO = 4
# A closed switch. It keeps the flow's equations regular, and drops 0.1 mV at 1,000 A.
SWITCH_OHM = 1e-7
# The short-circuit power of a source that holds its voltage.
STIFF_VA = 1e13


class Bus(NamedTuple):
    rated_v: float
    position: tuple[float, float] = (math.nan, math.nan)


class Source(NamedTuple):
    name: str
    bus: str
    voltage_pu: float
    short_circuit_va: float = STIFF_VA
    r_over_x: float = 0.1
    zero_over_positive: float = 1.0


class Cable(NamedTuple):
    name: str
    ends: tuple[str, str]
    positive_ohm: complex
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


@dataclass(frozen=True)
class Record:
    """One element as a file has it."""

    elements: Elements
    name: str
    values: Mapping[str, Any]

    def error(self, problem: str) -> InputError:
        return self.elements.error(self.name, problem)

    def assume(self, sentence: str) -> None:
        self.elements.assume(self.name, sentence)

    def has(self, key: str) -> bool:
        value = self.values.get(key)
        return value is not None and value == value and value != ""

    def number(self, key: str, default: float | None = None) -> float:
        if self.has(key):
            return self._checked(key, self.values[key])
        if default is None:
            raise self.error(f"{key} is missing")
        return default

    def positive(self, key: str, default: float | None = None) -> float:
        if (value := self.number(key, default)) < 1 / LARGEST_NUMBER:
            raise self.error(f"{key} is {value:g}, but must be more than 0")
        return value

    def by_phase(self, key: str, default: float | None = None) -> list[float]:
        values = self.values[key] if self.has(key) else [None] * 3
        if not isinstance(values, list) or len(values) != 3:
            raise self.error(f"{key} is {reprlib.repr(values)}, but must be three numbers")
        return [Record(self.elements, self.name, {key: one}).number(key, default) for one in values]

    def flag(self, key: str, default: bool = True) -> bool:
        if not self.has(key):
            return default
        if self.values[key] not in (0, 1):
            raise self.error(f"{key} is {reprlib.repr(self.values[key])}, not true or false")
        return bool(self.values[key])

    def index(self, key: str) -> str:
        """The id of another element."""
        if not self.has(key):
            raise self.error(f"{key} is missing")
        return id_text(self.values[key])

    def impedance(self, resistance: str, reactance: str) -> complex:
        for key in resistance, reactance:
            if not self.has(key):
                raise self.error(f"its impedance is missing: it has no {key}")
        value = complex(self.number(resistance), self.number(reactance))
        if value.real < 0 or value == 0:
            raise self.error(
                f"{resistance} is {value.real:g} and {reactance} is {value.imag:g}. Give its "
                "impedance, with a resistance that is not negative"
            )
        return value

    def zero_sequence(self, resistance: str, reactance: str) -> complex | None:
        """None if it is left out, which some tools write as zeros."""
        if self.number(resistance, 0) == self.number(reactance, 0) == 0:
            return None
        return self.impedance(resistance, reactance)

    def _checked(self, key: str, value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise self.error(f"{key} is {reprlib.repr(value)}, which is not a number")
        # Above any real figure, a short-circuit power that stands for infinity aside.
        if abs(value) > 1e100:
            raise self.error(f"{key} is too large")
        return float(value)


def id_text(value: object) -> str:
    """pandas turns a column of whole numbers into floats once it has held a gap."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def from_size(size: float, real: float) -> complex:
    """The number with this size and real part, and an imaginary part that is not negative."""
    return complex(real, math.sqrt(max(size**2 - real**2, 0)))
