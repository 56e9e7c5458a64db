"""Limits on the total load of groups of homes. They may nest and overlap, and are linear."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.grid.rows import OperatingPoint

# A limit of zero is held to a share of this instead.
_SMALLEST_SIZE_KW = 0.1


@dataclass(frozen=True)
class GroupLimits:
    """A row for each limit on a group's import, and for each on its export."""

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
