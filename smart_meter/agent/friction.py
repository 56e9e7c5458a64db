"""Keeps batteries without losses or wear from trading between homes.

Such a trade costs nothing, so the method would keep whatever its first swings of price began, and
no meter can see it. While the price still moves, a meter therefore answers as if discharging cost
as much as that movement. A battery that only serves another then stops, and the total load stays.
The cost fades as the price settles, and is in no report, so it moves neither optimum nor bound.
"""

import numpy as np

from common.basics.arrays import Floats, Mask
from common.model.devices.battery import Batteries
from common.model.homes import Homes

# After this many answers a meter runs the plain method, so the cost cannot keep a price moving.
_MOST_ANSWERS = 30


class Friction:
    def __init__(self, homes: Homes) -> None:
        def frictionless(table: Batteries) -> Mask:
            free = ~table.lossy() & (table.wear_cost == 0)
            return np.asarray(free & (table.max_discharge_kw > 0))

        others = homes.with_only(
            lambda _, table: ~frictionless(table) if isinstance(table, Batteries) else True
        )
        self._count, self._rows = len(homes), np.flatnonzero(~others)
        self._last_price = np.zeros((len(self._rows), homes.slots))
        self._answers = np.zeros(len(self._rows), dtype=np.int64)

    def per_kwh(self, asked: Mask, price: Floats) -> Floats | None:
        """Each home's cost of discharging, in the answer to this price. None if all are zero."""
        if not len(own := np.flatnonzero(asked[self._rows] & (self._answers < _MOST_ANSWERS))):
            return None
        rows, cost = self._rows[own], np.zeros(self._count)
        price = price if price.ndim == 1 else price[rows]
        # A rise in all slots alike moves no battery.
        cost[rows] = (price - self._last_price[own]).std(axis=1) * (self._answers[own] > 0)
        self._last_price[own] = price
        self._answers[own] += 1
        return cost
