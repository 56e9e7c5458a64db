"""What the observer needs of a constant step's rounds, to set the theory's bounds beside a run."""

import numpy as np

from common.basics.arrays import Floats
from utility_node.pricing.methods.base import Demand


class StepRecord:
    """Counts the latest unbroken rounds in which all held answers are to the rule's own prices."""

    def __init__(self) -> None:
        self.first_round = 1
        """The round of the price that the steps start from."""
        self._round = self._counted = 0
        self._largest_imbalance_kw = 0.0
        self._capped = False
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
            self._counted, self._capped = 0, False
            self._series = {"first_price": before, "first_floor": floor}
        self._counted += 1
        mean_kw = self._series.get("counted_supply_kw", supply_kw)
        self._series["counted_supply_kw"] = mean_kw + (supply_kw - mean_kw) / self._counted
        self._series["last_price"] = after

    def note_cap(self) -> None:
        """The latest step was cut short by the highest price at which supply is finite."""
        self._capped = True

    def findings(self) -> dict[str, Floats]:
        if not self._counted:
            return {}
        return self._series | {
            "counted_rounds": np.array([float(self._counted)]),
            "largest_imbalance_kw": np.array([self._largest_imbalance_kw]),
            "price_was_capped": np.array([float(self._capped)]),
        }
