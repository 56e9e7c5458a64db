"""Reads and checks the values of one element of a feeder."""

import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from common.basics.validation import LARGEST_NUMBER
from common.errors import InputError
from common.grid.feeder.reading.elements import Elements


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
