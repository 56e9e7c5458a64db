"""A lower bound on the optimum from the meters' answers alone, and the test that ends a run.

At any one price, the least that the utility and every home could each make of it sum to no more
than the optimum (weak duality). All the terms must be for the same price, so a probe's price is
held until every meter has answered it. Loss makes that slower, and never wrong.
"""

import numpy as np

from common.basics.arrays import Floats
from common.model.supply import Supply
from utility_node.ledger import Batch
from utility_node.pricing.dispatch import least_net_cost, price_range

# An objective near zero is measured against this share of the money that changes hands instead.
_SMALLEST_SCALE = 1e-2
_MOST_EXCESS = 5e-4
# What reports in single precision can hide, as a share of the objective.
_ROUNDING = 2e-8


class Certificate:
    def __init__(self, supply: Supply, meters: int) -> None:
        self._supply = supply
        self.lower_bound: float | None = None
        self.probe = 0
        """The round in which the open probe began, or 0 if none is open."""
        self.probe_price = np.zeros(supply.slots)
        self.exact = False
        """Whether the latest probe asks for a search over on/off choices."""
        self.last_closed = 0
        self._answered = np.zeros(meters, dtype=bool)
        self._least_cost = np.zeros(meters)

    def open_probe(self, round_number: int, price: Floats, exact: bool = False) -> None:
        self.exact = exact
        self.probe, self.probe_price = round_number, np.clip(price, *price_range(self._supply))
        self._answered[:] = False

    def take(self, batch: Batch) -> None:
        if self.probe and batch.probe is not None and batch.least_cost is not None:
            answers = batch.probe == self.probe
            meters = batch.among(answers)
            self._least_cost[meters] = batch.least_cost[answers]
            self._answered[meters] = True

    def close_probe(self, round_number: int, load_kw: Floats) -> None:
        """Take the probe's bound, if every meter has answered it."""
        if not self.probe or not self._answered.all():
            return
        utility = least_net_cost(self._supply, self.probe_price, load_kw)
        rounding = 1e-12 * (abs(utility) + float(np.abs(self._least_cost).sum()))
        bound = utility + float(self._least_cost.sum()) - rounding
        self.lower_bound = bound if self.lower_bound is None else max(self.lower_bound, bound)
        self.probe, self.last_closed = 0, round_number

    def scale(self, objective: float, load_kw: Floats) -> float:
        """What a relative tolerance is relative to."""
        supply = self._supply
        # A kW in each slot keeps it above zero where the homes need nothing from the grid.
        size_kw = np.maximum(np.abs(load_kw), 1)
        turnover = supply.slot_hours * float(np.abs(supply.marginal_price(size_kw)) @ size_kw)
        return max(abs(objective), _SMALLEST_SCALE * turnover, 1e-12)

    def proves(self, tolerance: float, objective: float, load_kw: Floats, price: Floats) -> bool:
        """The limit is held, and the objective is within the tolerance of the optimum.

        An excess over the limit makes a schedule look cheaper than it is, by at most the excess at
        its shadow price. So that is added to the gap, and must be within the tolerance by itself.
        """
        if self.lower_bound is None or tolerance == 0:
            return False
        # Relative to the optimum, which may be as small as the bound, and with room for rounding.
        smaller = min(abs(objective), abs(self.lower_bound))
        allowed = max(tolerance - _ROUNDING, tolerance / 2) * self.scale(smaller, load_kw)
        if objective - self.lower_bound > allowed:
            return False
        supply, limits = self._supply, self._supply.limits
        if not limits.held(load_kw, min(5 * tolerance, _MOST_EXCESS)):
            return False
        shadow_price = supply.shadow_price(price, load_kw)
        excess_cost = supply.slot_hours * limits.hourly_worth_of_excess(load_kw, shadow_price)
        return max(objective - self.lower_bound, 0) + excess_cost <= allowed
