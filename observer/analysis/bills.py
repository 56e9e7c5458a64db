"""The homes' bills at the final prices: equation (2.78) of the thesis."""

from dataclasses import dataclass

import numpy as np

from common.basics.arrays import Floats, Mask
from common.model.homes import Homes

MOST_LISTED_BILLS = 1_000


@dataclass(frozen=True)
class Accounts:
    """The committed schedules, added up. A silent meter's entries are zero."""

    homes_kw: Floats
    """The homes' total load in each slot."""
    gross_kw: float
    """An upper bound on the homes' summed absolute load in a slot, to scale rounding tolerances."""
    energy_kwh: Floats
    bill: Floats
    discomfort: Floats
    silent: Mask

    def listed_bills(self, homes: Homes) -> dict[str, float] | None:
        if len(homes) > MOST_LISTED_BILLS:
            return None
        return {homes.names[int(at)]: float(self.bill[at]) for at in np.flatnonzero(~self.silent)}


def compute_accounts(homes: Homes, plan_kw: Floats, silent: Mask, price: Floats) -> Accounts:
    """A home pays the slot's price for its net load, and is paid the same for an export."""
    homes_kw, gross_kw = np.zeros(homes.slots), 1.0
    energy_kwh, bill, discomfort = np.zeros((3, len(homes)))
    for start, rows, chunk in homes.chunks():
        own = slice(start, start + len(chunk))
        net_kw = chunk.net_kw(plan_kw[rows])
        net_kw[silent[own]] = 0
        homes_kw += net_kw.sum(axis=0)
        gross_kw += np.abs(net_kw).sum(axis=0).max()
        energy_kwh[own] = homes.slot_hours * net_kw.sum(axis=1)
        bill[own] = homes.slot_hours * np.einsum("hs,s->h", net_kw, price)
        discomfort[own] = chunk.discomfort(plan_kw[rows]) * ~silent[own]
    return Accounts(homes_kw, gross_kw, energy_kwh, bill, discomfort, silent)
