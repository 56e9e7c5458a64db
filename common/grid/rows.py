"""What each kind of grid limit provides: rows, each a function of some loads in one slot.

A lower limit is a row with its sign turned, so every row is `value <= most`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from common.basics.arrays import Floats, Ints, Mask

# The tolerance of a limit of zero is a share of this instead.
_SMALLEST_SIZE_KW = 0.1


class OperatingPoint(NamedTuple):
    at_kw: Floats
    """[load, slot]. Where the AC flow of the loads asked for fails, lighter ones with a flow."""
    values: Floats
    """[row, slot], at those loads."""
    gradient: Callable[[int, Ints], Floats]
    """For a slot and some rows: [row, load], the change in each value per kW."""


class LimitRows(Protocol):
    """The arrays broadcast to [row, slot]."""

    @property
    def most(self) -> Floats: ...

    @property
    def size(self) -> Floats:
        """What a tolerance is a share of: the limit for a power, and 1 for a value per unit."""

    @property
    def margin(self) -> Floats:
        """A row that is further than this from its limit may be left out of a linearisation."""

    def operating_point(self, load_kw: Floats) -> OperatingPoint: ...


@dataclass(frozen=True)
class GroupLimits:
    """A linear row for each limit on the import or export of a group. Groups may overlap."""

    names: list[str]
    sign: Floats
    """1 for import, and -1 for export."""
    members: Mask
    """[row, zone]."""
    most: Floats
    """[row, slot], in kW."""

    @cached_property
    def size(self) -> Floats:
        return np.maximum(self.most, _SMALLEST_SIZE_KW)

    @cached_property
    def margin(self) -> Floats:
        return self.most + 1

    @cached_property
    def factors(self) -> Floats:
        """[row, zone]."""
        return self.sign[:, None] * self.members

    def operating_point(self, load_kw: Floats) -> OperatingPoint:
        def gradient(_slot: int, rows: Ints) -> Floats:
            return self.factors[rows]

        return OperatingPoint(load_kw, self.factors @ load_kw, gradient)

    def excess_kw(self, zone_kw: Floats) -> Floats:
        """[row, slot]."""
        return np.maximum(self.factors @ zone_kw - self.most, 0)

    def describe(self, row: int) -> str:
        return f"the {'import' if self.sign[row] > 0 else 'export'}_kw of {self.names[row]!r}"

    def during(self, slots: slice) -> "GroupLimits":
        return replace(self, most=self.most[:, slots])
