"""Spending the last rounds before a deadline on holding the limit.

ADMM approaches the optimum from over the limit, while the limit's shadow price is still too low. A
day that started then would be overloaded. So as the deadline nears, rho rises in the slots close to
the limit: an overload raises the price sharply, and the larger penalty keeps homes from returning.
In the last passes the utility also aims below the limit, by a share of the latest overload. Neither
measure moves the optimum, since both vanish once supply and load agree.

Time is counted in passes, so that heavy loss makes the utility cautious earlier.
"""

from dataclasses import replace

import numpy as np

from common.basics.arrays import Floats
from common.grid.network import GridState
from common.model.supply import Supply
from utility_node.pricing.methods.base import Demand
from utility_node.pricing.methods.scales import typical_load_kw, typical_price

# rho >= _RHO * price / (typical load / urgency + _ROOM_WEIGHT * room under the limit), where
# urgency = (_URGENT_PASSES / (passes left + 1)) ** _URGENCY_POWER, and price is the larger of the
# typical price and _DUAL_SHARE of the largest dual variable.
_RHO = 0.5
_ROOM_WEIGHT = 0.5
_URGENT_PASSES = 20
_URGENCY_POWER = 1.5
_DUAL_SHARE = 0.4
# That floor is capped so that rho * overload, the price's step, is at most this many such prices.
_MOST_STEP = 4.0
# In the last passes the limit is lowered by this share of the overload, which halves in each pass.
_MARGIN = 0.15
_MARGIN_PASSES = 4


class DeadlineCaution:
    def __init__(self, supply: Supply) -> None:
        self._supply = supply
        self._margin_kw: Floats | float = 0.0
        self._grid_margin: Floats | float = 0.0

    def applies(self, passes_left: float) -> bool:
        return passes_left < _URGENT_PASSES

    def least_rho(
        self, load_kw: Floats, room_kw: Floats, dual: Floats, passes_left: float
    ) -> Floats | float:
        """`room_kw` is how far the total load is from the nearest limit."""
        if not self.applies(passes_left):
            return 0.0
        supply, urgency = self._supply, (_URGENT_PASSES / (passes_left + 1)) ** _URGENCY_POWER
        price = max(typical_price(supply, load_kw), _DUAL_SHARE * float(np.abs(dual).max()))
        softness_kw = _ROOM_WEIGHT * np.maximum(room_kw, 0) + typical_load_kw(load_kw) / urgency
        rho: Floats = price / np.maximum(softness_kw / _RHO, -room_kw / _MOST_STEP)
        return rho

    def aims(self, demand: Demand) -> tuple[Supply, GridState | None]:
        """The supply and the grid, with their limits less the margin. Call once a round."""
        supply, state, kept = self._supply, demand.grid, 2**-demand.moved_share
        if demand.passes_left >= _MARGIN_PASSES:
            return supply, state
        wanted_kw = _MARGIN * np.maximum(demand.load_kw - supply.limit_kw, 0)
        self._margin_kw = np.maximum(kept * self._margin_kw, wanted_kw)
        if state is not None:
            wanted = _MARGIN * np.maximum(state.excess, 0)
            self._grid_margin = np.maximum(kept * self._grid_margin, wanted)
            state = state._replace(reserve=self._grid_margin)
        return replace(supply, limit_kw=supply.limit_kw - self._margin_kw), state
