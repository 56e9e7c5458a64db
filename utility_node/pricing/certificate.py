"""A lower bound on the optimum from the meters' answers alone, and the test that ends a run.

At any one price, let the utility and each home minimise its own net cost. The sum of those minima
is at most the optimum (weak duality). All the terms must be for the same price, so a probe's price
is repeated until every meter has answered it. Loss delays the bound but cannot make it wrong.
Several probes may be open, so that a good price need not wait for the last answer to a poor one.

With a grid, each zone's price includes the limits' shadow prices, and the congestion rent is taken
off the bound. A feeder's limits are linearised, so its bound is the latest and not the best so far.
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from common.basics.arrays import Floats, Mask
from common.grid.network import MOST_EXCESS, GridState
from common.model.supply import Supply
from utility_node.ledger import Batch
from utility_node.pricing.congestion import ShadowPrices
from utility_node.pricing.dispatch import least_net_cost, price_range

# The error of reports in single precision, as a share of the objective.
_ROUNDING = 2e-8
_EXCESS_SHARE = 0.8


@dataclass(frozen=True)
class Probe:
    number: int
    """The round in which it opened."""
    price: Floats
    congestion: ShadowPrices | None
    answered: Mask
    least_cost: Floats


class Certificate:
    def __init__(self, supply: Supply, meters: int) -> None:
        self._supply, self._meters = supply, meters
        self.lower_bound: float | None = None
        self.probes: list[Probe] = []
        """Those that are open, oldest first."""
        self.exact = False
        """Whether the latest probe asks for a search over on/off choices."""
        self.last_closed = 0
        self._of_the_rest: tuple[Mask, Probe, float] | None = None
        """The meters given up on, a probe, and the sum of all the other terms."""

    def open_probe(
        self, round_number: int, price: Floats, congestion: ShadowPrices | None, exact: bool = False
    ) -> None:
        self.exact, price = exact, np.clip(price, *price_range(self._supply))
        nobody = np.zeros(self._meters, dtype=bool)
        self.probes.append(Probe(round_number, price, congestion, nobody, np.zeros(self._meters)))

    def take(self, batch: Batch) -> None:
        for probe in self.probes:
            for answers, least_cost in batch.answers_to(probe.number):
                meters = batch.among(answers)
                probe.least_cost[meters], probe.answered[meters] = least_cost[answers], True

    def close_probes(
        self, round_number: int, load_kw: Floats, grid: GridState | None, given_up: Mask | None
    ) -> None:
        """Close each probe that every meter not given up on has answered, and any older one."""
        supply = self._supply
        linear = supply.network is None or supply.network.linear
        for probe in list(self.probes):
            everyone = probe.answered.all()
            if not everyone and (given_up is None or not (probe.answered | given_up).all()):
                continue
            utility = least_net_cost(supply, probe.price, load_kw)
            if probe.congestion and grid:
                error = 0 if linear else probe.congestion.linearisation_error(grid)
                utility -= supply.slot_hours * (probe.congestion.rent + error)
            if everyone:
                bound, best = _bound(utility, probe.least_cost), self.lower_bound
                self.lower_bound = bound if best is None or not linear else max(best, bound)
            if given_up is not None:
                self._of_the_rest = given_up, probe, _bound(utility, probe.least_cost[~given_up])
            self.probes = [later for later in self.probes if later.number > probe.number]
            self.last_closed = round_number

    def bound_without(self, given_up: Mask, their_kw: Floats, discomfort: float) -> float | None:
        """A bound on the best that the other homes can do, while these keep to their load.

        That load is [zone, slot]: one row if there is no grid.
        """
        if self._of_the_rest is None or not np.array_equal(self._of_the_rest[0], given_up):
            return None
        _, probe, rest = self._of_the_rest
        price = probe.price + (probe.congestion.of_zones if probe.congestion else 0)
        return rest + self._supply.slot_hours * float((price * their_kw).sum()) + discomfort

    def proves(
        self,
        tolerance: float,
        objective: float,
        bound: float | None,
        load_kw: Floats,
        grid: GridState | None,
        excess_cost: float,
    ) -> bool:
        """The limits are held, and the objective is within the tolerance of the optimum.

        An excess over a limit makes a schedule look cheaper than it is, by at most the excess at
        its shadow price. So that is added to the gap. That price is an estimate, so the excess by
        itself may take only a share of the tolerance.
        """
        if bound is None or tolerance == 0:
            return False
        supply, share = self._supply, min(5 * tolerance, MOST_EXCESS)
        # The tolerance is relative to the optimum, which may be as near zero as either of these.
        smaller = min(abs(objective), abs(bound))
        allowed = max(tolerance - _ROUNDING, tolerance / 2) * supply.cost_scale(smaller, load_kw)
        if max(objective - bound + excess_cost, excess_cost / _EXCESS_SHARE) > allowed:
            return False
        return supply.limit_held(load_kw, share) and (grid is None or grid.held(share))


def _bound(utility: float, least_costs: Floats) -> float:
    rounding = 1e-12 * (abs(utility) + float(np.abs(least_costs).sum()))
    return utility + float(least_costs.sum()) - rounding


_MOST_ROUNDS_UNPROBED = 10
# The cost is steady when a round changes it by at most one tolerance, or under loss by this many.
# Before the first bound, this many per meter also count as steady: with many meters the last answer
# to a probe takes longer, and the run goes on converging meanwhile.
_STEADY_UNDER_LOSS = 30.0
_STEADY_FOR_EACH_METER = 0.5
# Probes are this many passes apart, or this share of the passes so far if that is more.
_LEAST_PASSES_APART = 0.4
_LEAST_SHARE_APART = 0.06


class ProbeTiming:
    """When to open a probe. Each costs every home a second solve, and a late one delays the proof.

    With no loss a probe closes in its own round, so one opens only when the cost has steadied.
    Under loss it takes some passes to hear the last meter. Probes then open earlier, and overlap.
    """

    def __init__(self, meters: int, least_rounds_apart: int) -> None:
        """Probes overlap only if the method's `least_rounds_apart` is 1."""
        self._meters, self._least_rounds_apart = meters, least_rounds_apart
        self._passes, self._opened_at_pass = 0.0, -inf
        self._lossy = False
        self._cost = self._distance = inf

    def note(self, moved_share: float, cost: float, excess_cost: float, allowed: float) -> None:
        """Once a round. `allowed` is the largest gap that the tolerance accepts."""
        self._passes += moved_share
        self._lossy = moved_share < 1
        self._cost, self._distance = cost, max(abs(cost - self._cost), excess_cost) / allowed

    def due(self, round_number: int, certificate: Certificate, most_open: int, last: bool) -> bool:
        overlap = most_open > 1 and self._least_rounds_apart == 1
        unprobed = round_number - certificate.last_closed
        if len(certificate.probes) >= (most_open if overlap else 1):
            return False
        steady = _STEADY_UNDER_LOSS if overlap and self._lossy else 1
        if overlap and self._lossy and not certificate.last_closed:
            steady = max(steady, _STEADY_FOR_EACH_METER * self._meters)
        apart = max(_LEAST_PASSES_APART, _LEAST_SHARE_APART * self._passes)
        due = self._distance <= steady and self._passes - self._opened_at_pass >= apart
        due |= not certificate.probes and (last or unprobed >= _MOST_ROUNDS_UNPROBED)
        if due := due and unprobed >= self._least_rounds_apart:
            self._opened_at_pass = self._passes
        return due
