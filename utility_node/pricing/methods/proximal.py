"""The proximal method: sharing ADMM, with a penalty for each slot that tunes itself.

A meter minimises its discomfort and bill, plus penalty / 2 times the squared distance from the
answer that the utility holds. With L the load held, y the dual variable and rho ADMM's
penalty parameter:

    z = argmin cost(z) - y z + rho / 2 (z - L)^2, within the limit
    price = y + 2 rho (L - z),  penalty = rho * the number of meters that move together
    y += rho (L - z), scaled by the share of the meters that then move

For a quadratic cost and rho = 2 * quadratic, that price is just the marginal cost of L.

Time is counted in passes, not rounds: a pass has passed when each meter has moved once, on
average. So loss slows the utility as much as it slows the meters, and the two stay in step.
"""

import numpy as np

from common.basics.arrays import Floats
from common.model.supply import Supply
from common.protocol.methods.proximal import ProximalSpec
from utility_node.pricing.dispatch import penalised_supply_kw
from utility_node.pricing.methods.balancing import ResidualBalancing
from utility_node.pricing.methods.base import Demand, PriceRule
from utility_node.pricing.methods.deadline import DeadlineCaution


class Proximal(PriceRule):
    def __init__(self, spec: ProximalSpec, supply: Supply, meters: int) -> None:
        super().__init__(spec, supply, meters)
        guess_kw = supply.other_load_kw + meters  # 1 kW a home.
        self._balancing = ResidualBalancing(supply, guess_kw, meters)
        self._dual = self._best_price = self.price
        self._step: Floats = np.zeros(supply.slots)
        self._begun = False
        self._caution = DeadlineCaution(supply)
        self.penalty = self._balancing.penalty(self._balancing.rho)

    def expect_deadline(self, rounds: int) -> None:
        guess_kw = self.supply.other_load_kw + self.meters
        self.penalty = self._balancing.penalty(self._rho(guess_kw, rounds))

    def _rho(self, load_kw: Floats, passes_left: float) -> Floats:
        least = self._caution.least_rho(load_kw, self._dual, passes_left)
        return np.maximum(self._balancing.rho, least)

    def update(self, demand: Demand) -> None:
        if not demand.moved_share:
            return
        load_kw = demand.load_kw
        if not self._begun:
            self._begun = True
            self._balancing = ResidualBalancing(self.supply, load_kw, self.meters)
            self._dual = self.price if self.warm else self.supply.marginal_price(load_kw)
        # The last step counts only as far as the meters have answered the price that it led to.
        self._dual = self._dual + demand.moved_share * self._step
        rho = self._rho(load_kw, demand.passes_left)
        supply = self._caution.supply_to_aim_for(load_kw, demand.passes_left, demand.moved_share)
        supply_kw = penalised_supply_kw(supply, self._dual, rho, load_kw)
        imbalance_kw = load_kw - supply_kw
        self._step = rho * imbalance_kw
        self._best_price = self._dual + self._step
        self._balancing.observe(demand, imbalance_kw, supply_kw >= self.supply.limit_kw)
        rho = self._rho(load_kw, demand.passes_left)
        self.price = self._best_price + rho * imbalance_kw
        self.penalty = self._balancing.penalty(rho)

    def best_price(self) -> Floats:
        return self._best_price

    def probe_price(self) -> Floats:
        """The quoted price looks a step ahead. Where the cost is linear, that misses its slope."""
        return np.where(self.supply.quadratic > 0, self.price, self._best_price)


RULE = Proximal
