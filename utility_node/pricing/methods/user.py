"""Runs a user's `Method` as a price rule.

The method gets copies and gives back only a price and a penalty. The bound is computed from the
meters' answers, and holds at any price, so no method can make it false.
"""

import reprlib

import numpy as np

from common.basics.arrays import Floats
from common.basics.validation import LARGEST_NUMBER
from common.model.supply import Supply
from common.protocol.methods.subgradient import SubgradientSpec
from common.protocol.methods.user import Market, Method, UserMethodSpec
from utility_node.pricing.dispatch import best_supply_kw, price_range
from utility_node.pricing.methods.base import Demand
from utility_node.pricing.methods.scales import typical_slope
from utility_node.pricing.methods.subgradient import Subgradient


class UserRule(Subgradient):
    """The user sets the price. The base class keeps the averages and sets congestion prices."""

    def __init__(self, spec: UserMethodSpec, supply: Supply, meters: int) -> None:
        super().__init__(SubgradientSpec(name="subgradient"), supply, meters)
        self._user = spec
        self._method: Method = spec.fresh()
        self._slope: float | None = None
        self.penalty = self._read_penalty("before round 1")
        if self.penalty is not None:
            self.averaged, self.probe_interval = False, 1

    def update(self, demand: Demand) -> None:
        market, when = self._market(demand), f"in round {demand.round}"
        super().update(demand)
        with self._user.calling(when):
            returned = self._method.update(market)
        price = self._numbers(returned, "returned a price", when)
        self.price = np.clip(price, *price_range(self.supply))
        self.penalty = self._read_penalty(when)
        if self.averaged != (self.penalty is None):
            raise self._user.fault(
                f"changed its penalty from or to None {when}. Give it one before round 1, or never"
            )

    def best_price(self) -> Floats:
        return super().best_price() if self.averaged else self.price

    def findings(self) -> dict[str, Floats]:
        return {"average_price": self._average_price} if self.averaged else {}

    def _market(self, demand: Demand) -> Market:
        supply, load_kw = self.supply, demand.load_kw
        self._slope = self._slope or typical_slope(supply, load_kw)
        arrays = {
            "price": self.price,
            "load_kw": load_kw,
            "supply_kw": best_supply_kw(supply, self.price, load_kw),
            "limit_kw": supply.limit_kw,
            "marginal_cost": supply.marginal_price(load_kw),
        }
        return Market(
            round=demand.round,
            homes=self.meters,
            slope=self._slope,
            moved_share=demand.moved_share,
            **{name: np.array(values, dtype=np.float64) for name, values in arrays.items()},
        )

    def _read_penalty(self, when: str) -> Floats | None:
        with self._user.calling(when):
            given = self._method.penalty
        if given is None:
            return None
        by_slot = [given] * self.supply.slots if np.isscalar(given) else given
        penalty = self._numbers(by_slot, "set a penalty", when)
        if penalty.min() < 1 / LARGEST_NUMBER:
            raise self._user.fault(
                f"set a penalty of {penalty.min():g} {when}. It must be at least "
                f"{1 / LARGEST_NUMBER:g}"
            )
        return penalty

    def _numbers(self, given: object, did: str, when: str) -> Floats:
        """Checks that `given` has a finite, bounded number for each slot, and returns a copy."""
        slots = self.supply.slots
        with self._user.calling(when):
            values = np.array(given)
        if values.dtype.kind not in "fiu" or values.shape != (slots,):
            shown = f"shape {values.shape}" if values.dtype.kind in "fiu" else reprlib.repr(given)
            raise self._user.fault(
                f"{did} of {shown} {when}. It must be a number for each of the {slots:,} slots"
            )
        if len(unusable := np.flatnonzero(~(np.abs(values) <= LARGEST_NUMBER))):
            shown = f"{values[unusable[0]]:g}".replace("nan", "NaN")
            raise self._user.fault(
                f"{did} of {shown} for slot {unusable[0]} {when}. It must be finite and at most "
                f"{LARGEST_NUMBER:g} in size: if it diverged, take smaller steps"
            )
        return values.astype(np.float64)
