"""What a home runs where it has no plan. Each file here with a `RULE` is one `fallback`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from common.basics.arrays import Floats

if TYPE_CHECKING:
    from common.model.homes import Homes

DEFAULT_FALLBACK = "uncoordinated"
CheapestPlan = Callable[[], Floats]
"""Solves the homes at the tariff that they know beforehand."""


@dataclass(frozen=True)
class FallbackRule:
    schedules: Callable[[str], bool]
    """Whether the rule schedules a kind of device. The other kinds run uncoordinated."""
    plan_kw: Callable[["Homes", CheapestPlan], Floats]
    """[device, slot]. The homes' connection limits are applied to it afterwards."""
    needs_tariff: bool = False
