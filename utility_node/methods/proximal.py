"""The proximal method: sharing ADMM, with a penalty for each slot that tunes itself.

A meter minimises its discomfort and bill, plus penalty / 2 times the squared distance from the
answer that the utility holds. With L the load held, y the multiplier and k the stiffness:

    z = argmin cost(z) - y z + k / 2 (z - L)^2, within the limit
    price = y + 2 k (L - z),  penalty = k * meters
    y += k (L - z), scaled by the share of the meters that then move

For a quadratic cost and k = 2 * quadratic, that price is just the marginal cost of L.

Time is counted in sweeps, not rounds: a sweep has passed when each meter has moved once, on
average. So loss slows the utility as much as it slows the meters, and the two stay in step.
"""

import numpy as np

from common.arrays import Floats
from common.methods.proximal import ProximalSpec
from common.supply import Supply
from utility_node.dispatch import penalised_supply_kw
from utility_node.methods.base import Demand, PriceRule
from utility_node.methods.scales import typical_load_kw, typical_price

# Stiffness, in units of a typical price over a typical load: the first, the least and the most.
_FIRST_STIFFNESS = 0.25
_LEAST_STIFFNESS = 1e-3
_MOST_STIFFNESS = 1e6
# The penalty begins at this share of the one that is safe if all homes move alike, since they
# seldom do, and rises to the whole of it over the first sweeps.
_FIRST_BOLDNESS = 0.6
_BOLD_SWEEPS = 8
# Each tuning waits this much longer than the last, and changes a stiffness by at most this factor.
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
        stiffness = self._tuner.stiffness
        supply_kw = penalised_supply_kw(self.supply, self._multiplier, stiffness, load_kw)
        imbalance_kw = load_kw - supply_kw
        self._step = stiffness * imbalance_kw
        self._best_price = self._multiplier + self._step
        self._tuner.observe(demand, supply_kw)
        self.price = self._best_price + self._tuner.stiffness * imbalance_kw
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
        self.stiffness = np.maximum(2 * supply.quadratic, _FIRST_STIFFNESS * unit)
        self._least = np.maximum(supply.quadratic / 2, _LEAST_STIFFNESS * unit)
        self._most = _MOST_STIFFNESS * unit
        self._supply, self._limited = supply, np.zeros(supply.slots, dtype=bool)
        self._sweeps = self._tuned_at_sweep = 0
        self._patience_sweeps = 1.0
        self._swept = 0.0
        self._sample_kw: Floats | None = None
        # Sums of squares: over this sweep, and over the sweeps since the last tuning.
        self._sweep_imbalance, self._imbalance, self._movement = np.zeros((3, supply.slots))

    def penalty(self) -> Floats:
        caution = min(self._sweeps / _BOLD_SWEEPS, 1)
        share = _FIRST_BOLDNESS + (1 - _FIRST_BOLDNESS) * caution
        penalty: Floats = self.stiffness * self._meters * share
        return penalty

    def observe(self, demand: Demand, supply_kw: Floats) -> None:
        self._swept += demand.moved_share
        self._sweep_imbalance += demand.moved_share * (demand.load_kw - supply_kw) ** 2
        self._limited |= supply_kw >= self._supply.limit_kw
        if self._swept < 1 - 1e-9:
            return
        before_kw, self._sample_kw = self._sample_kw, demand.sample_kw.astype(float)
        if before_kw is not None:
            # A row of zeros is a meter that had not been heard yet: it has not moved, but arrived.
            moves_kw = (self._sample_kw - before_kw) * before_kw.any(axis=1, keepdims=True)
            self._movement += (moves_kw**2).mean(axis=0) * (self._meters / self._swept) ** 2
            self._imbalance += self._sweep_imbalance / self._swept
            self._sweeps += 1
            if self._sweeps - self._tuned_at_sweep >= round(self._patience_sweeps):
                self._tune()
        self._swept = self._sweep_imbalance[:] = 0

    def _tune(self) -> None:
        quiet_kw = _QUIET_SHARE * np.sqrt((self._imbalance + self._movement).mean())
        quiet_kw += 1e-7 * self._size_kw
        imbalance_kw = _IMBALANCE_WEIGHT * np.sqrt(self._imbalance) + quiet_kw
        change = np.sqrt(imbalance_kw / (np.sqrt(self._movement) + quiet_kw))
        changed = self.stiffness * np.clip(change, 1 / _MOST_CHANGE, _MOST_CHANGE)
        # On a smooth stretch of the cost, nothing is gained by being stiffer than the cost itself.
        own = 2 * self._supply.quadratic
        most = np.where(self._limited | (own == 0), self._most, np.maximum(own, self.stiffness))
        self.stiffness = np.maximum(np.minimum(changed, most), self._least)
        self._limited[:] = False
        self._imbalance[:] = self._movement[:] = 0
        self._tuned_at_sweep = self._sweeps
        self._patience_sweeps *= _TUNING_SLOWDOWN


RULE = Proximal
