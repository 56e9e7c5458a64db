"""What the held answers add up to: the load to expect, its cost, and a bound on the optimum.

A meter that stays silent is given up on. Its load is then taken as fixed, and the cost and the
bound are those of the problem that is left for the other meters.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from common.basics.arrays import Floats, Mask
from common.grid.network import GridState
from common.model.supply import Supply
from common.protocol.messages.meters import NOTHING_HELD
from utility_node.ledger import Ledger
from utility_node.pricing.certificate import Certificate
from utility_node.pricing.silent_homes import SilentHomes


@dataclass(frozen=True)
class Estimate:
    load_kw: Floats
    """The total: what the homes would commit to, the silent homes' load, and the other load."""
    grid: GridState | None = None
    discomfort: float = 0.0
    objective: float | None = None
    """The cost of the held answers, once there is one from every meter."""
    given_up: Mask | None = None
    """The meters whose host is away, or that have not answered a price for too long."""
    cost: float | None = None
    """The objective with those meters' load fixed, once all the others have an answer held."""
    bound: float | None = None
    """A lower bound on `cost`."""


@dataclass(frozen=True)
class Estimator:
    supply: Supply
    ledger: Ledger
    silent: SilentHomes
    certificate: Certificate

    def close_round(self, round_number: int, patience_rounds: float) -> Estimate:
        supply, ledger, certificate = self.supply, self.ledger, self.certificate
        homes_kw, discomfort = ledger.standing()
        load_kw = self.silent.expected_kw(homes_kw)
        grid = self._grid_at(ledger.standing_kw, load_kw)
        given_up = self._silent_since(round_number - patience_rounds)
        certificate.close_probes(round_number, load_kw, grid, given_up)

        objective = cost = bound = None
        unheard = ledger.held == NOTHING_HELD
        if not unheard.any():
            objective = supply.cost(homes_kw + supply.other_load_kw) + discomfort
        if given_up is None:
            cost, bound = objective, certificate.lower_bound
        elif not (given_up.all() or (unheard & ~given_up).any()):
            cost = supply.cost(load_kw) + discomfort
            fixed_kw = self._fixed_kw(given_up, load_kw, grid)
            bound = certificate.bound_without(given_up, fixed_kw, ledger.standing(given_up)[1])
        return Estimate(load_kw, grid, discomfort, objective, given_up, cost, bound)

    def of_latest_answers(self) -> Estimate:
        """The load and the grid alone, from the held answers themselves and not their means."""
        load_kw = self.silent.expected_kw(self.ledger.held_load_kw())
        return Estimate(load_kw, self._grid_at(lambda: self.ledger.load_kw, load_kw))

    def _grid_at(self, net_kw: Callable[[], Floats], load_kw: Floats) -> GridState | None:
        network = self.supply.network
        return network.state(self.silent.zone_kw(network, net_kw(), load_kw)) if network else None

    def _silent_since(self, oldest_round: float) -> Mask | None:
        if oldest_round <= 0 and not self.silent.dead:
            return None
        silent: Mask = self.silent.absent | (np.maximum(self.ledger.newest, 0) < oldest_round)
        return silent if silent.any() else None

    def _fixed_kw(self, given_up: Mask, load_kw: Floats, grid: GridState | None) -> Floats:
        """[zone, slot]: the load expected of all the homes, less that of the ones that answer."""
        network, others = self.supply.network, np.flatnonzero(~given_up)
        if network and grid:
            return grid.zone_kw - network.zone_kw(self.ledger.standing_kw()[others], others)
        return (load_kw - self.supply.other_load_kw - self.ledger.standing(others)[0])[None]
