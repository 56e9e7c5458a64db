"""The proximal method: sharing ADMM, with a penalty for each slot that tunes itself.

A meter minimises its discomfort and bill, plus penalty / 2 times the squared distance from the
answer that the utility holds. With L the load held, y the dual variable and rho ADMM's
penalty parameter:

    z = argmin cost(z) - y z + rho / 2 (z - L)^2, within the limit
    price = y + 2 rho (L - z),  penalty = rho * meters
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
from utility_node.pricing.methods.base import Demand, PriceRule
from utility_node.pricing.methods.deadline import DeadlineCaution
from utility_node.pricing.methods.scales import typical_load_kw, typical_price

# Rho, in units of a typical price over a typical load: the first, the least and the most.
_FIRST_RHO = 0.25
_LEAST_RHO = 1e-3
_MOST_RHO = 1e6
# The penalty begins at this share of the one that is safe if all homes move alike, since they
# seldom do, and rises to the whole of it over the first passes.
_RHO_RAMP_START = 0.6
_RHO_RAMP_PASSES = 8
# Each tuning waits this much longer than the last, and changes rho by at most this factor.
_TUNING_SLOWDOWN = 1.1
_MOST_CHANGE = 3.0
_IMBALANCE_WEIGHT = 1.5
# This share of the typical residual is added to both, so a slot with small ones keeps its rho.
_QUIET_SHARE = 0.05


class Proximal(PriceRule):
    def __init__(self, spec: ProximalSpec, supply: Supply, meters: int) -> None:
        super().__init__(spec, supply, meters)
        guess_kw = supply.other_load_kw + meters  # 1 kW a home.
        self._balancing = _ResidualBalancing(supply, guess_kw, meters)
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
            self._balancing = _ResidualBalancing(self.supply, load_kw, self.meters)
            self._dual = self.price if self.warm else self.supply.marginal_price(load_kw)
        # The last step counts only as far as the meters have answered the price that it led to.
        self._dual = self._dual + demand.moved_share * self._step
        rho = self._rho(load_kw, demand.passes_left)
        supply = self._caution.supply_to_aim_for(load_kw, demand.passes_left, demand.moved_share)
        supply_kw = penalised_supply_kw(supply, self._dual, rho, load_kw)
        imbalance_kw = load_kw - supply_kw
        self._step = rho * imbalance_kw
        self._best_price = self._dual + self._step
        self._balancing.observe(demand, supply_kw)
        rho = self._rho(load_kw, demand.passes_left)
        self.price = self._best_price + rho * imbalance_kw
        self.penalty = self._balancing.penalty(rho)

    def best_price(self) -> Floats:
        return self._best_price


class _ResidualBalancing:
    """Balances ADMM's two residuals in each slot, both in kW, so no scale of money matters.

    Where supply and load stay apart while the homes hardly move, the price should move faster: rho
    rises. Where the homes keep moving while the two agree, it falls.
    """

    def __init__(self, supply: Supply, load_kw: Floats, meters: int) -> None:
        self._meters, self._size_kw = meters, typical_load_kw(load_kw)
        unit = typical_price(supply, load_kw) / self._size_kw
        self.rho = np.maximum(2 * supply.quadratic, _FIRST_RHO * unit)
        self._least = np.maximum(supply.quadratic / 2, _LEAST_RHO * unit)
        self._most = _MOST_RHO * unit
        self._supply, self._limited = supply, np.zeros(supply.slots, dtype=bool)
        self._passes = self._tuned_at_pass = 0
        self._patience_passes = 1.0
        self._pass_share = 0.0
        self._sample_kw: Floats | None = None
        # Sums of squares: over this pass, and over the passes since the last tuning.
        self._pass_imbalance, self._imbalance, self._movement = np.zeros((3, supply.slots))

    def penalty(self, rho: Floats) -> Floats:
        ramp = min(self._passes / _RHO_RAMP_PASSES, 1)
        share = _RHO_RAMP_START + (1 - _RHO_RAMP_START) * ramp
        penalty: Floats = rho * self._meters * share
        return penalty

    def observe(self, demand: Demand, supply_kw: Floats) -> None:
        self._pass_share += demand.moved_share
        self._pass_imbalance += demand.moved_share * (demand.load_kw - supply_kw) ** 2
        self._limited |= supply_kw >= self._supply.limit_kw
        if self._pass_share < 1 - 1e-9:
            return
        before_kw, self._sample_kw = self._sample_kw, demand.sample_kw.astype(float)
        if before_kw is not None:
            # A row of zeros is a meter that had not been heard yet: it has not moved, but arrived.
            moves_kw = (self._sample_kw - before_kw) * before_kw.any(axis=1, keepdims=True)
            self._movement += (moves_kw**2).mean(axis=0) * (self._meters / self._pass_share) ** 2
            self._imbalance += self._pass_imbalance / self._pass_share
            self._passes += 1
            if self._passes - self._tuned_at_pass >= round(self._patience_passes):
                self._tune()
        self._pass_share = self._pass_imbalance[:] = 0

    def _tune(self) -> None:
        quiet_kw = _QUIET_SHARE * np.sqrt((self._imbalance + self._movement).mean())
        quiet_kw += 1e-7 * self._size_kw
        imbalance_kw = _IMBALANCE_WEIGHT * np.sqrt(self._imbalance) + quiet_kw
        change = np.sqrt(imbalance_kw / (np.sqrt(self._movement) + quiet_kw))
        changed = self.rho * np.clip(change, 1 / _MOST_CHANGE, _MOST_CHANGE)
        # On a smooth stretch of the cost, nothing is gained by a rho above the cost's own slope.
        own = 2 * self._supply.quadratic
        most = np.where(self._limited | (own == 0), self._most, np.maximum(own, self.rho))
        self.rho = np.maximum(np.minimum(changed, most), self._least)
        self._limited[:] = False
        self._imbalance[:] = self._movement[:] = 0
        self._tuned_at_pass = self._passes
        self._patience_passes *= _TUNING_SLOWDOWN


RULE = Proximal
