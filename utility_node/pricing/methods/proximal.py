"""The proximal method: sharing ADMM, with a penalty for each slot that tunes itself.

A meter minimises its discomfort and bill, plus penalty / 2 times the squared distance from the
answer that the utility holds. With L the load held, y the multiplier and k the rho:

    z = argmin cost(z) - y z + k / 2 (z - L)^2, within the limit
    price = y + 2 k (L - z),  penalty = k * meters
    y += k (L - z), scaled by the share of the meters that then move

For a quadratic cost and k = 2 * quadratic, that price is just the marginal cost of L.

Time is counted in passes, not rounds: a pass has passed when each meter has moved once, on
average. So loss slows the utility as much as it slows the meters, and the two stay in step.
"""

import numpy as np

from common.basics.arrays import Floats
from common.model.supply import Supply
from common.protocol.methods.proximal import ProximalSpec
from utility_node.pricing.dispatch import penalised_supply_kw
from utility_node.pricing.methods.base import Demand, PriceRule
from utility_node.pricing.methods.scales import typical_load_kw, typical_price

# Rho, in units of a typical price over a typical load: the first, the least and the most.
_FIRST_RHO = 0.25
_LEAST_RHO = 1e-3
_MOST_RHO = 1e6
# The penalty begins at this share of the one that is safe if all homes move alike, since they
# seldom do, and rises to the whole of it over the first passes.
_RHO_RAMP_START = 0.6
_RHO_RAMP_PASSES = 8
# Each tuning waits this much longer than the last, and changes a rho by at most this factor.
_TUNING_SLOWDOWN = 1.1
_MOST_CHANGE = 3.0
_IMBALANCE_WEIGHT = 1.5
# Slots with little going on lean on the typical slot, and so stay as they are.
_QUIET_SHARE = 0.05


class Proximal(PriceRule):
    def __init__(self, spec: ProximalSpec, supply: Supply, meters: int) -> None:
        super().__init__(spec, supply, meters)
        self._tuner = _Tuner(supply, supply.other_load_kw + meters, meters)  # A guess: 1 kW a home.
        self._multiplier = self._best_price = self.price
        self._step: Floats = np.zeros(supply.slots)
        self._begun = False
        self.penalty = self._tuner.penalty()

    def update(self, demand: Demand) -> None:
        if not demand.moved_share:
            return
        load_kw = demand.load_kw
        if not self._begun:
            self._begun, self._tuner = True, _Tuner(self.supply, load_kw, self.meters)
            self._multiplier = self.price if self.warm else self.supply.marginal_price(load_kw)
        # The last step counts only as far as the meters have answered the price that it led to.
        self._multiplier = self._multiplier + demand.moved_share * self._step
        rho = self._tuner.rho
        supply_kw = penalised_supply_kw(self.supply, self._multiplier, rho, load_kw)
        imbalance_kw = load_kw - supply_kw
        self._step = rho * imbalance_kw
        self._best_price = self._multiplier + self._step
        self._tuner.observe(demand, supply_kw)
        self.price = self._best_price + self._tuner.rho * imbalance_kw
        self.penalty = self._tuner.penalty()

    def best_price(self) -> Floats:
        return self._best_price


class _Tuner:
    """Balances ADMM's two residuals in each slot, both in kW, so no scale of money matters.

    Where supply and load stay apart while the homes hardly move, the price should move faster: the
    slot stiffens. Where the homes keep moving while the two agree, it softens.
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

    def penalty(self) -> Floats:
        caution = min(self._passes / _RHO_RAMP_PASSES, 1)
        share = _RHO_RAMP_START + (1 - _RHO_RAMP_START) * caution
        penalty: Floats = self.rho * self._meters * share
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
        # On a smooth stretch of the cost, nothing is gained by being stiffer than the cost itself.
        own = 2 * self._supply.quadratic
        most = np.where(self._limited | (own == 0), self._most, np.maximum(own, self.rho))
        self.rho = np.maximum(np.minimum(changed, most), self._least)
        self._limited[:] = False
        self._imbalance[:] = self._movement[:] = 0
        self._tuned_at_pass = self._passes
        self._patience_passes *= _TUNING_SLOWDOWN


RULE = Proximal
