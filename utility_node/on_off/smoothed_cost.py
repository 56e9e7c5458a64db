"""The supply cost, smoothed at its kinks and its limit: an augmented Lagrangian (Moreau envelope).

At a kink no home can gain by moving alone, though two could by trading places. The smoothed cost
lets one go first. With y the relaxed price, a load L costs

    the least, over supplies z within the limit, of cost(z) + h * (y (L - z) + rho / 2 (L - z)^2)

which becomes the true cost as rho grows.
"""

from dataclasses import dataclass

from common.basics.arrays import Floats
from common.model.supply import Supply
from utility_node.pricing.dispatch import penalised_supply_kw


@dataclass(frozen=True)
class SmoothedCost:
    supply: Supply
    price: Floats
    rho: Floats

    def _beyond_kw(self, load_kw: Floats) -> Floats:
        return load_kw - penalised_supply_kw(self.supply, self.price, self.rho, load_kw)

    def slot_costs(self, load_kw: Floats) -> Floats:
        beyond_kw = self._beyond_kw(load_kw)
        hourly = (self.price + self.rho * beyond_kw / 2) * beyond_kw
        return self.supply.slot_costs(load_kw - beyond_kw) + self.supply.slot_hours * hourly

    def marginal_price(self, load_kw: Floats) -> Floats:
        return self.price + self.rho * self._beyond_kw(load_kw)
