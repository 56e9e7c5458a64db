"""Spending the last rounds before a deadline on holding the limit.

ADMM nears the optimum from over the limit, while the limit's shadow price is still being learned.
A day that starts then is overloaded. So as the deadline nears, rho rises in the slots that are
close to the limit: homes shed an overload at once, and a low price no longer draws them back. In
the last passes the utility also aims below the limit, by a share of the latest overload. Both fade
as a run converges, since they act only on the distance between supply and load.

Time is counted in passes, so that heavy loss makes the utility cautious earlier.
"""

from dataclasses import replace

import numpy as np

from common.basics.arrays import Floats
from common.grid.network import GridState
from common.model.supply import Supply
from utility_node.pricing.methods.base import Demand
from utility_node.pricing.methods.scales import typical_load_kw, typical_price

# At the limit, rho is at least this many typical prices over a typical load, times the urgency.
# That is 1 with this many passes left, and grows as this power.
_RHO = 0.5
_URGENT_PASSES = 20
_URGENCY_POWER = 1.5
# This share of the largest dual variable stands in for the typical price, if it is more.
_DUAL_SHARE = 0.4
# How much the room under the limit lowers that floor.
_ROOM_WEIGHT = 0.5
# But one step of the price is at most this many of those prices, or prices and bills run away.
_MOST_STEP = 4.0
# The margin is this share of the overload, in the last so many passes. It halves in each pass.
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
