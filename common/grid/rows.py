"""What each kind of grid limit provides: rows, each a function of some loads in one slot.

A lower limit is a row with its sign turned, so every row is `value <= most`.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from common.basics.arrays import Floats, Ints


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

    def describe(self, row: int) -> str:
        """For a sentence, such as "the lowest voltage of home 'h1'"."""
