"""The utility's side of a scenario, as arrays with a value for each slot."""

from dataclasses import dataclass, replace

import numpy as np

from common.basics.arrays import Floats
from common.grid.network import Network

# An objective near zero is measured against this share of the money that changes hands instead.
_SMALLEST_SCALE = 1e-2
# A limit of zero is measured against this share of the peak load instead.
_SMALLEST_SIZE = 1e-3
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Supply:
    """A slot at total load P costs h * (quadratic * P^2 + linear * P + rises . (P - kinks)+).

    A piecewise cost has its first price in `linear`, and each later segment as a rise in price at
    a kink. `limit_kw` bounds the supply, and is infinite where there is no limit.
    """

    slot_hours: float
    quadratic: Floats
    linear: Floats
    kinks_kw: Floats
    rises: Floats
    limit_kw: Floats
    other_load_kw: Floats
    silent_home_kw: Floats | None = None
    """The load to allow for each home that is not heard. None leaves it to the utility."""
    network: Network | None = None
    """The grid's limits, if there are any besides `limit_kw`."""

    @property
    def slots(self) -> int:
        return len(self.linear)

    @property
    def limited(self) -> bool:
        return bool(np.isfinite(self.limit_kw).any())

    def during(self, slots: slice) -> "Supply":
        by_slot = ("quadratic", "linear", "limit_kw", "other_load_kw", "silent_home_kw")
        series = {name: getattr(self, name) for name in by_slot}
        rest = {name: kw[slots] for name, kw in series.items() if kw is not None}
        return replace(self, network=self.network and self.network.during(slots), **rest)

    def slot_costs(self, load_kw: Floats) -> Floats:
        hourly = (self.quadratic * load_kw + self.linear) * load_kw
        for kink_kw, rise in zip(self.kinks_kw, self.rises, strict=True):
            hourly += rise * np.maximum(load_kw - kink_kw, 0)
        return self.slot_hours * hourly

    def cost(self, load_kw: Floats) -> float:
        return float(self.slot_costs(load_kw).sum())

    def marginal_price(self, load_kw: Floats) -> Floats:
        """The cost of the last kWh in each slot."""
        price = 2 * self.quadratic * load_kw + self.linear
        for kink_kw, rise in zip(self.kinks_kw, self.rises, strict=True):
            price += rise * (load_kw > kink_kw)
        return price

    def excess_kw(self, load_kw: Floats) -> Floats:
        """[..., slot]: the load over `limit_kw`."""
        return np.maximum(load_kw - self.limit_kw, 0)

    def largest_excess_kw(self, load_kw: Floats) -> float:
        return float(self.excess_kw(load_kw).max())

    def limit_held(self, load_kw: Floats, share: float) -> bool:
        """No slot exceeds the limit by more than this share of it."""
        size_kw = np.maximum(self.limit_kw, _SMALLEST_SIZE * max(np.abs(load_kw).max(), 1))
        return not (self.excess_kw(load_kw) > share * size_kw).any()

    def overload_kwh(self, load_kw: Floats) -> float:
        """The energy over the supply limit, without the slots that only rounding puts over."""
        excess_kw = self.excess_kw(load_kw)
        return self.slot_hours * float(
            excess_kw[excess_kw > _ROUNDING * np.abs(load_kw).max()].sum()
        )

    def cost_scale(self, objective: float, load_kw: Floats) -> float:
        """What a relative gap is relative to: the objective's size, with a floor near zero."""
        # A kW in each slot keeps it above zero where the homes need nothing from the grid.
        size_kw = np.maximum(np.abs(load_kw), 1)
        turnover = self.slot_hours * float(np.abs(self.marginal_price(size_kw)) @ size_kw)
        return max(abs(objective), _SMALLEST_SCALE * turnover, 1e-12)

    def shadow_price(self, price: Floats, load_kw: Floats) -> Floats:
        """The part of a price that the limit causes, and not the marginal cost."""
        return np.maximum(price - self.marginal_price(load_kw), 0)
