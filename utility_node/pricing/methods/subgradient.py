"""The asynchronous dual subgradient method: price += step * (the load held - the best supply)."""

import numpy as np

from common.basics.arrays import Floats
from common.model.supply import Supply
from common.protocol.methods.subgradient import SubgradientSpec
from utility_node.pricing.dispatch import best_supply_kw, price_range
from utility_node.pricing.methods.base import Demand, PriceRule
from utility_node.pricing.methods.scales import typical_slope

# Default steps, in units of the supply curve's slope: a diminishing rule's first, and a constant.
_FIRST_STEP = 0.5
_CONSTANT_STEP = 0.01
# A default diminishing step doubles in a slot that stays over its limit for this many rounds.
_STUCK_ROUNDS = 5
_MOST_BOOST = 4096


class Subgradient(PriceRule):
    averaged = True
    probe_interval = 10

    def __init__(self, spec: SubgradientSpec, supply: Supply, meters: int) -> None:
        super().__init__(spec, supply, meters)
        self._spec = spec
        self._size = spec.step.a
        self._boosts = spec.step.a is None and spec.step.rule != "constant"
        self._boost = np.ones(supply.slots)
        self._rounds_over = np.zeros(supply.slots)
        self._lowest_kw = np.zeros(supply.slots)
        self._floor = supply.marginal_price(self._lowest_kw)
        self._ceiling = price_range(supply)[1]
        self._rounds, self._total_weight = 0, 0.0
        self._average_price = self._recent_price = self.price
        self._average_supply_kw: Floats = np.zeros(supply.slots)
        self._record = StepRecord()

    def update(self, demand: Demand) -> None:
        supply, load_kw, step = self.supply, demand.load_kw, self._spec.step
        supply_kw = best_supply_kw(supply, self.price, load_kw)
        self._average(demand.round, supply_kw)
        if self._size is None:
            first = _CONSTANT_STEP if step.rule == "constant" else _FIRST_STEP
            self._size = first * typical_slope(supply, load_kw) / step.decay(1)
            # Small steps would climb slowly from the first price, so restart at the mean load's.
            if not self.warm:
                self.price = supply.marginal_price(np.full(supply.slots, load_kw.mean()))
            self._record.first_round = demand.round + 1
            return
        if self._boosts and demand.moved_share:
            self._boost_where_stuck(demand)
        if self.congestion and demand.grid:
            self.congestion.ascend(demand.grid, self._size * step.decay(demand.round) * self._boost)
        # The thesis keeps prices at or above zero. In general the floor is the marginal cost of
        # the least load, which is zero until an export shows otherwise.
        if (load_kw < self._lowest_kw).any():
            self._lowest_kw = np.minimum(self._lowest_kw, load_kw)
            self._floor = supply.marginal_price(self._lowest_kw)
        move = self._size * step.decay(demand.round) * self._boost * (load_kw - supply_kw)
        before, uncapped = self.price, np.maximum(self.price + move, self._floor)
        self.price = np.minimum(uncapped, self._ceiling)
        if step.rule == "constant":
            self._record.add(demand, supply_kw, before, self.price, self._floor)
            self._record.capped |= bool((uncapped > self._ceiling).any())

    def _average(self, round_number: int, supply_kw: Floats) -> None:
        self._rounds += 1
        self._total_weight += self.weight(round_number)
        share = self.weight(round_number) / self._total_weight
        self._average_supply_kw += share * (supply_kw - self._average_supply_kw)
        self._average_price = (
            self._average_price + (self.price - self._average_price) / self._rounds
        )
        # Polynomial-decay averaging: round n weighs about n^19, so early prices hardly count.
        recent_share = 20 / (self._rounds + 19)
        self._recent_price = self._recent_price + recent_share * (self.price - self._recent_price)

    def _boost_where_stuck(self, demand: Demand) -> None:
        """Doubles the step, since a limit's shadow price can be far above any known cost.

        A slot's step doubles only finitely often, so the method's convergence is not affected.
        """
        over = demand.load_kw > self.supply.limit_kw * 1.001
        if demand.grid:
            over |= (demand.grid.excess > 1e-3 * demand.grid.size).any(axis=0)
        self._rounds_over = (self._rounds_over + demand.moved_share) * over
        if (stuck := self._rounds_over >= _STUCK_ROUNDS).any():
            self._boost[stuck] = np.minimum(2 * self._boost[stuck], _MOST_BOOST)
            self._rounds_over[stuck] = 0

    def best_price(self) -> Floats:
        return self._recent_price

    def weight(self, round_number: int) -> float:
        if self._spec.average == "uniform":
            return 1.0
        return self._spec.step.decay(round_number) / self._spec.step.decay(1)

    def findings(self) -> dict[str, Floats]:
        return {
            "average_price": self._average_price,
            "average_supply_kw": self._average_supply_kw,
            "step_a": np.array([self._size or 0.0]),
            **self._record.findings(),
        }


class StepRecord:
    """The figures from which the observer computes the theoretical bounds of a constant step.

    The theory needs every held answer to be to a price that the steps produced. So only the latest
    consecutive rounds in which that holds are counted.
    """

    def __init__(self) -> None:
        self.first_round = 1
        """The round of the price that the steps start from."""
        self._round = self._counted = 0
        self._largest_imbalance_kw = 0.0
        self.capped = False
        """Whether a counted step was cut short by the highest price at which supply is finite."""
        self._series: dict[str, Floats] = {}

    def add(
        self, demand: Demand, supply_kw: Floats, before: Floats, after: Floats, floor: Floats
    ) -> None:
        imbalance_kw = float(np.linalg.norm(demand.load_kw - supply_kw))
        self._largest_imbalance_kw = max(self._largest_imbalance_kw, imbalance_kw)
        unbroken, self._round = demand.round == self._round + 1, demand.round
        if demand.oldest_answer < self.first_round:
            self._counted = 0
            return
        if not (self._counted and unbroken):
            self._counted, self.capped = 0, False
            self._series = {"first_price": before, "first_floor": floor}
        self._counted += 1
        mean_kw = self._series.get("counted_supply_kw", supply_kw)
        self._series["counted_supply_kw"] = mean_kw + (supply_kw - mean_kw) / self._counted
        self._series["last_price"] = after

    def findings(self) -> dict[str, Floats]:
        if not self._counted:
            return {}
        return self._series | {
            "counted_rounds": np.array([float(self._counted)]),
            "largest_imbalance_kw": np.array([self._largest_imbalance_kw]),
            "price_was_capped": np.array([float(self.capped)]),
        }


RULE = Subgradient
