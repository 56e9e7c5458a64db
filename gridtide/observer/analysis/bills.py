"""The homes' bills at the final prices: equation (2.78) of the thesis."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from common.basics.arrays import Floats
from common.model.homes import Homes

MOST_LISTED_BILLS = 1_000


@dataclass(frozen=True)
class Accounts:
    """Every home's schedule, added up."""

    gross_kw: float
    """An upper bound on the homes' summed absolute load in a slot, to scale rounding tolerances."""
    energy_kwh: Floats
    bill: Floats
    """With the fees."""
    discomfort: Floats
    fees: Floats

    def listed_bills(self, homes: Homes) -> dict[str, float] | None:
        if len(homes) > MOST_LISTED_BILLS:
            return None
        return {homes.names[home]: bill for home, bill in enumerate(self.bill.tolist())}


def compute_accounts(
    homes: Homes, plan_kw: Floats, price_of: Callable[[slice], Floats]
) -> Accounts:
    """A home pays its price for its net load, which may be an export, and its fees."""
    gross_kw, (energy_kwh, bill, discomfort, fees) = 1.0, np.zeros((4, len(homes)))
    for start, rows, chunk in homes.chunks():
        own = slice(start, start + len(chunk))
        net_kw = chunk.net_kw(plan_kw[rows])
        price = np.broadcast_to(price_of(own), net_kw.shape)
        gross_kw += np.abs(net_kw).sum(axis=0).max()
        energy_kwh[own] = homes.slot_hours * net_kw.sum(axis=1)
        fees[own] = chunk.fees(plan_kw[rows])
        bill[own] = fees[own] + homes.slot_hours * np.einsum("hs,hs->h", net_kw, price)
        discomfort[own] = chunk.discomfort(plan_kw[rows])
    return Accounts(gross_kw, energy_kwh, bill, discomfort, fees)
