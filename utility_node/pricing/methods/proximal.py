"""The proximal method: sharing ADMM, with a penalty for each slot that tunes itself.

A meter minimises its discomfort and bill, plus penalty / 2 times the squared distance from the
answer that the utility holds. With L the load held, y the dual variable and rho ADMM's
penalty parameter:

    z = argmin cost(z) - y z + rho / 2 (z - L)^2, within the limit
    price = y + 2 rho (L - z),  penalty = rho * the number of meters that move together
    y += rho (L - z), scaled by the share of the meters that then move

For a quadratic cost and rho = 2 * quadratic, that price is just the marginal cost of L.

With a grid, z has an entry for each zone, and `Congestion` finds it.

Time is counted in passes, not rounds: in a pass, each meter moves once on average. So loss slows
the utility as much as it slows the meters, and the two stay in step.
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
        self._tuning: dict[str, Floats] = {}
        self._caution = DeadlineCaution(supply)
        self.penalty = self._balancing.penalty(self._balancing.rho)

    def tuning(self) -> dict[str, Floats]:
        return {"rho": self._balancing.rho, "moving_share": self._balancing.moving_share}

    def start_tuned(self, tuning: dict[str, Floats]) -> None:
        self._tuning = tuning
        self._balancing.start_from(tuning)
        self.penalty = self._balancing.penalty(self._balancing.rho)

    def expect_deadline(self, rounds: int) -> None:
        guess_kw = self.supply.other_load_kw + self.meters
        room_kw = self.supply.limit_kw - guess_kw if self.congestion is None else 0 * guess_kw
        self.penalty = self._balancing.penalty(self._rho(guess_kw, room_kw, rounds))

    def _rho(self, load_kw: Floats, room_kw: Floats, passes_left: float) -> Floats:
        least = self._caution.least_rho(load_kw, room_kw, self._dual, passes_left)
        return np.maximum(self._balancing.rho, least)

    def update(self, demand: Demand) -> None:
        if not demand.moved_share:
            return
        load_kw = demand.load_kw
        if not self._begun:
            self._begun = True
            self._balancing = ResidualBalancing(self.supply, load_kw, self.meters)
            self._balancing.start_from(self._tuning)
            self._dual = self.price if self.warm else self.supply.marginal_price(load_kw)
        # The last dual step is scaled by the share of meters that moved, to avoid wind-up.
        self._dual = self._dual + demand.moved_share * self._step
        congestion, state, room_kw = self.congestion, demand.grid, self.supply.limit_kw - load_kw
        if congestion and state and self._caution.applies(demand.passes_left):
            room_kw = np.minimum(room_kw, congestion.room_kw(state))
        rho = self._rho(load_kw, room_kw, demand.passes_left)
        supply, state = self._caution.aims(demand)
        if congestion and state:
            share = self._balancing.moving_share
            self._best_price, imbalance_kw, limited = congestion.dispatch(
                supply, state, demand.moved_share, self._dual, rho, share
            )
            self._step = self._best_price - self._dual
        else:
            supply_kw = penalised_supply_kw(supply, self._dual, rho, load_kw)
            imbalance_kw, limited = load_kw - supply_kw, supply_kw >= self.supply.limit_kw
            self._step = rho * imbalance_kw
            self._best_price = self._dual + self._step
        added = congestion.best.of_zones if congestion and congestion.best else 0.0
        self._balancing.observe(demand, imbalance_kw, limited, self._best_price + added)
        next_rho = self._rho(load_kw, room_kw, demand.passes_left)
        self.price = self._best_price + next_rho / rho * self._step
        self.penalty = self._balancing.penalty(next_rho)
        if congestion:
            congestion.quote(next_rho / rho)

    def best_price(self) -> Floats:
        return self._best_price

    def probe_price(self) -> Floats:
        """The quoted price extrapolates a step, which gives a poor bound if the cost is linear."""
        return np.where(self.supply.quadratic > 0, self.price, self._best_price)


RULE = Proximal
