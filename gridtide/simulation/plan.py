"""One plan to negotiate, and the central solves that plans are measured against."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from common.basics.arrays import Floats
from common.errors import InfeasibleError
from common.scenario.document import Scenario
from gridtide.observer.reference.optimum import (
    When,
    cost_ceiling,
    find_reference,
    is_large,
    limit_too_low,
)
from gridtide.observer.reference.solution import Reference
from gridtide.observer.run_log import RunLog


@dataclass(frozen=True)
class WarmStart:
    """What a plan takes from those before it, for its own slots."""

    price: Floats | None = None
    congestion_price: Floats | None = None
    """[zone, slot]."""
    net_kw: Floats | None = None
    """[home, slot]: each home opens near this. It goes to that home's host alone."""
    tuning: dict[str, Floats] = field(default_factory=dict)
    rounds_before: int = 0


@dataclass(frozen=True, eq=False)
class Plan:
    number: int
    """How many plans came before it."""
    window: slice
    scenario: Scenario
    """The window as the planners see it."""
    tariff: Floats
    """What the homes know of the window's prices beforehand."""
    cause: str
    """The events that called for it, if any did."""
    start: WarmStart | None
    """None for a day's first plan, which the services' own configs describe."""
    tolerates_overload: bool
    """A limit that cannot be held is counted, and is no error."""
    reference: Reference | None = None
    past_cost: float = 0.0
    """What to add to its costs, to make them those of the whole horizon."""
    past_kw: Floats = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def _cost_ceiling(self) -> float:
        return cost_ceiling(self.scenario)

    def check_feasible(self, log: RunLog) -> None:
        """With no exact central solve, an infeasible limit shows as a bound above any cost."""
        latest = log.latest
        if self.tolerates_overload or (self.reference and self.reference.exact) or not latest:
            return
        limited = latest.limit_excess_kw or self.scenario.supply.network
        if limited and latest.lower_bound is not None and latest.lower_bound > self._cost_ceiling:
            raise limit_too_low(self.scenario)


class Foresight(NamedTuple):
    """The optimum of a whole horizon, with every series and event known from the start."""

    reference: Reference | None = None
    why_none: str = ""


def find_foresight(scenario: Scenario, when: When) -> Foresight:
    """Rolling plans count an overload and go on, so a limit that cannot be held is no error."""
    if when == "never":
        return Foresight()
    if when == "auto" and is_large(scenario):
        why = "the horizon is too large. --reference always solves it."
    else:
        try:
            return Foresight(find_reference(scenario.with_events(scenario.events), when))
        except InfeasibleError as error:
            why = f"perfect foresight cannot hold the limits either. {error}"
    return Foresight(why_none=f"There is no optimum: {why}")
