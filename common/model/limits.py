"""Limits on the homes' load, as the rows of one model. The supply limit is the first row.

Whatever asks whether the limits hold, by how much they fail or what that is worth asks here, and
so covers every row.
"""

from dataclasses import dataclass

import numpy as np

from common.basics.arrays import Floats

SUPPLY_ROW = 0
# A limit of zero is measured against this share of the peak flow instead.
_SMALLEST_SIZE = 1e-3


@dataclass(frozen=True)
class Limits:
    most_kw: Floats
    """[row, slot]: the most that each row's flow may be. Infinite where it has no limit."""

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.most_kw).any())

    def flows_kw(self, load_kw: Floats) -> Floats:
        """[..., row, slot]: what each row limits. The supply's flow is the total load."""
        return load_kw[..., None, :]

    def excess_kw(self, load_kw: Floats) -> Floats:
        """[..., row, slot]."""
        return np.maximum(self.flows_kw(load_kw) - self.most_kw, 0)

    def room_kw(self, load_kw: Floats) -> Floats:
        """[slot]: what any one home may add. It is negative where a limit is exceeded."""
        room_kw: Floats = (self.most_kw - self.flows_kw(load_kw)).min(axis=0)
        return room_kw

    def largest_excess_kw(self, load_kw: Floats) -> float:
        return float(self.excess_kw(load_kw).max())

    def total_excess_kw(self, load_kw: Floats) -> Floats:
        """Summed over the rows and slots, for each of several loads."""
        total_kw: Floats = self.excess_kw(load_kw).sum(axis=-1).sum(axis=-1)
        return total_kw

    def held(self, load_kw: Floats, share: float) -> bool:
        """No flow exceeds its limit by more than this share of it."""
        peak_kw = np.maximum(np.abs(self.flows_kw(load_kw)).max(axis=1, keepdims=True), 1)
        size_kw = np.maximum(self.most_kw, _SMALLEST_SIZE * peak_kw)
        return not (self.excess_kw(load_kw) > share * size_kw).any()

    def hourly_worth_of_excess(self, load_kw: Floats, shadow_price: Floats) -> float:
        """The excess at each row's shadow price per kWh, for slots of one hour."""
        return float(shadow_price.reshape(-1) @ self.excess_kw(load_kw).reshape(-1))
